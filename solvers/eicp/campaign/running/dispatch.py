"""Hand jobs to an executor, or run them one by one, and yield the replies as they come."""

from collections.abc import Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from typing import TypeVar

from eicp.campaign.running.job import Job, Reply
from eicp.campaign.running.pool import execute

_Key = TypeVar("_Key")
# Enough to keep a cluster busy, without holding every problem in memory.
_MOST_JOBS, _MOST_BYTES = 2000, 2**30


def dispatch(
    jobs: Iterable[tuple[_Key, Job]], executor: Executor | None
) -> Generator[tuple[_Key, Reply], None, None]:
    """If the executor itself fails, the replies that did arrive are yielded before its error is raised."""
    if executor is None:
        yield from ((key, execute(job)) for key, job in jobs)
        return
    pending: dict[Future[Reply], tuple[_Key, int]] = {}
    failures: list[BaseException] = []

    def collect(timeout: float | None) -> Iterator[tuple[_Key, Reply]]:
        done = wait(pending, timeout, FIRST_COMPLETED).done
        for future in [future for future in pending if future in done]:
            key, _ = pending.pop(future)
            try:
                reply = future.result()
            except Exception as error:  # noqa: BLE001 (raised below)
                failures.append(error)
            else:
                yield key, reply

    try:
        for key, job in jobs:
            try:
                pending[executor.submit(execute, job)] = key, len(job.problem)
            except Exception as error:  # noqa: BLE001 (raised below)
                failures.append(error)
                break
            full = len(pending) >= _MOST_JOBS or sum(size for _, size in pending.values()) > _MOST_BYTES
            yield from collect(None if full else 0)
        while pending:
            yield from collect(None)
    finally:
        for future in pending:
            future.cancel()
    if failures:
        # No method is to blame, since each runs in a process of its own, so this is not made a row.
        raise BrokenExecutor(f"The executor failed: {failures[0]!r}") from failures[0]
