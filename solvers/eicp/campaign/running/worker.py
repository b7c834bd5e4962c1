"""The worker process: read a job, measure it, write the reply."""

import faulthandler
import gc
import os
import pickle
import sys
from typing import Any

from eicp.campaign.running.environment import environment
from eicp.campaign.running.job import Reply
from eicp.campaign.running.measure import LoadWatcher, Stopwatch


def serve() -> None:
    """Answer the jobs on standard input until it closes."""
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # What a method reads or prints, in Python or in C, must not touch the two pipes.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    sys.stdout = sys.stderr
    faulthandler.enable()
    own_pid = os.getpid()

    def send(message: Any) -> None:
        if os.getpid() == own_pid:  # not a process that a method has forked
            replies.write(pickle.dumps(message))
            replies.flush()

    here, stopwatch = environment(), Stopwatch(LoadWatcher(send))
    while requests.peek(1):
        # A reused worker follows its owner's folder, import path and environment.
        job, folder, sys.path[:], variables = pickle.load(requests)
        os.chdir(folder)
        os.environ.clear()
        os.environ.update(variables)
        # A full collection over Numba's and Pyomo's objects would otherwise land inside some short run.
        gc.collect()
        gc.freeze()
        send(Reply(stopwatch.measure(job), here))
    requests.close()
    replies.close()
