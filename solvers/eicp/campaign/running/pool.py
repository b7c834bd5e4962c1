"""Run jobs in worker processes that may crash or hang, and keep the healthy ones for the next job.

The workers are new interpreters that never import the caller's script, so it needs no `__main__` guard.
"""

import atexit
import math
import multiprocessing
import os
import pickle
import signal
import subprocess
import sys
import threading
from contextlib import suppress
from functools import cache
from io import BufferedReader
from multiprocessing.process import BaseProcess
from pathlib import Path
from queue import Empty, SimpleQueue
from time import monotonic, sleep
from typing import Any

from eicp.campaign.rows import CRASHED
from eicp.campaign.running.job import Clock, Job, Reply
from eicp.core.result import Status

# A method gets this much beyond its time limit to stop by itself and hand in its best point.
_GRACE_SECONDS, _GRACE_SHARE = 2.0, 0.25
_IDLE_SECONDS = 15.0
_POLL_SECONDS = 0.25
_THREAD_VARIABLES = (
    *("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "BLIS_NUM_THREADS"),
    *("VECLIB_MAXIMUM_THREADS", "NUMBA_NUM_THREADS"),
)
_SERVE = "import sys; sys.path[:] = sys.argv[1:]; from eicp.campaign.running.worker import serve; serve()"
# A worker stuck in compiled code cannot notice that its owner has died, so a tiny process does it for it:
# the owner's end of this pipe closes however the owner ends.
_GUARD = """import os, sys
sys.stdin.buffer.read()
try: getattr(os, "killpg", os.kill)(int(sys.argv[1]), 9)
except OSError: pass
"""


class _Worker:
    """One worker process, its guard, and a thread that reads what it says."""

    def __init__(self, threads: int) -> None:
        self.threads = threads
        self.campaign = ""
        self.ran_user_code = False
        self.idle_timer: threading.Timer | None = None
        shared: dict[str, Any] = {"stdin": subprocess.PIPE, "start_new_session": True, "bufsize": 0}
        command = [sys.executable, "-c", _SERVE, *map(str, sys.path)]
        self._process = subprocess.Popen(command, stdout=subprocess.PIPE, env=self._environ(), **shared)
        self._guard = subprocess.Popen([sys.executable, "-IS", "-c", _GUARD, str(self._process.pid)], **shared)
        self._messages: SimpleQueue[Any] = SimpleQueue()
        self._stopping = threading.Lock()
        threading.Thread(target=self._listen, daemon=True).start()

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def run(self, job: Job) -> Reply:
        """Return the job's reply. After a crash or a hang the worker is dead."""
        limit = job.settings.time_limit
        allowed = math.inf if limit is None else limit * (1 + _GRACE_SHARE) + _GRACE_SECONDS
        self._send((job, Path.cwd(), sys.path, self._environ() | job.limits))
        deadline = math.inf
        while True:
            try:
                message = self._messages.get(timeout=_POLL_SECONDS)
            except Empty:
                if self.alive and monotonic() < deadline:
                    continue
                if self.alive:
                    break
                message = None  # a child of the dead worker holds the pipe open
            if isinstance(message, Reply):
                return message
            if message is None:
                return Reply({"status": CRASHED, "message": self._last_words()})
            deadline = monotonic() + allowed if message is Clock.RESTART else math.inf
        self.stop()
        hung = f"It did not stop at the time limit, and was killed after {allowed:g} s."
        return Reply({"status": str(Status.TIME_LIMIT), "message": hung})

    def stop(self) -> None:
        """End the worker and whatever it started."""
        with self._stopping:
            self.close_pipes()
            self._guard.wait()
            self._process.kill()
            self._process.wait()

    def close_pipes(self) -> None:
        for process in (self._guard, self._process):
            assert process.stdin is not None
            process.stdin.close()

    def _environ(self) -> dict[str, str]:
        return os.environ | dict.fromkeys(_THREAD_VARIABLES, str(self.threads))

    def _send(self, request: Any) -> None:
        assert self._process.stdin is not None
        unsent = memoryview(pickle.dumps(request))
        with suppress(OSError, ValueError):  # the worker is dead, as the listener will tell
            while unsent:
                unsent = unsent[self._process.stdin.write(unsent) :]

    def _listen(self) -> None:
        assert self._process.stdout is not None
        with BufferedReader(self._process.stdout) as stream:  # type: ignore[type-var]
            try:
                with suppress(EOFError, pickle.UnpicklingError):
                    while True:
                        self._messages.put(pickle.load(stream))
            finally:
                self._messages.put(None)

    def _last_words(self) -> str:
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(_GRACE_SECONDS)
        self.stop()
        code = self._process.returncode
        cause = f"signal {-code} ({signal.strsignal(-code)})" if code < 0 else f"exit status {code}"
        return f"The worker process ended with {cause}."


_lock = threading.Lock()
_idle: list[_Worker] = []
_busy: list[_Worker] = []


def execute(job: Job) -> Reply:
    """Run a job in a worker process. This is what an executor is given to call, so it too is isolated."""
    if (parent := multiprocessing.parent_process()) is not None and parent.pid == job.owner:
        _end_with(parent)
    worker = _acquire(job)
    try:
        return worker.run(job)
    except BaseException:
        worker.stop()
        raise
    finally:
        _release(worker)


def stop_workers(campaign: str | None = None) -> None:
    """End the workers that are busy with a campaign, or by default every worker."""
    with _lock:
        workers = [*_idle, *_busy] if campaign is None else [w for w in _busy if w.campaign == campaign]
    for worker in workers:
        worker.stop()


@cache
def _end_with(parent: BaseProcess) -> None:
    """End this member of a campaign's process pool when the campaign is killed; Python would leave it running."""
    started_by = os.getppid()

    def watch() -> None:
        # After a fork, siblings hold the pipe behind `is_alive` open, but then the parent's id changes.
        while parent.is_alive() and os.getppid() == started_by:
            sleep(_POLL_SECONDS)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _acquire(job: Job) -> _Worker:
    def suits(worker: _Worker) -> bool:
        # A user's code may leave anything behind, stale modules included, so it stays within its campaign.
        clean = worker.campaign == job.campaign or not worker.ran_user_code
        return clean and worker.threads == job.settings.threads and worker.alive

    with _lock:
        worker = next(filter(suits, reversed(_idle)), None)
        if worker is None:
            worker = _Worker(job.settings.threads)
        else:
            _idle.remove(worker)
            assert worker.idle_timer is not None
            worker.idle_timer.cancel()
        worker.campaign = job.campaign
        worker.ran_user_code |= job.has_user_code
        _busy.append(worker)
    return worker


def _release(worker: _Worker) -> None:
    with _lock:
        _busy.remove(worker)
        _idle.append(worker)
        worker.idle_timer = threading.Timer(_IDLE_SECONDS if worker.alive else 0, _retire, [worker])
        worker.idle_timer.daemon = True
        worker.idle_timer.start()


def _retire(worker: _Worker) -> None:
    with _lock:
        if worker not in _idle:
            return
        _idle.remove(worker)
    worker.stop()


def _disown_workers() -> None:
    """In a forked child, let go of the parent's workers: its copies of their pipes would keep them alive."""
    global _lock
    _lock = threading.Lock()
    for workers in (_idle, _busy):
        while workers:
            workers.pop().close_pipes()


atexit.register(stop_workers)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_disown_workers)
