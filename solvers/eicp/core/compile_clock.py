"""Add up the time that Numba spends compiling or loading, without importing Numba before it is needed."""

import sys
from functools import cache
from time import perf_counter
from typing import Any


def compile_seconds() -> float:
    """Return the total since this was first called with Numba imported."""
    return _clock().seconds if "numba.core.event" in sys.modules else 0.0


@cache
def _clock() -> Any:
    from numba.core import event

    class Clock(event.Listener):
        seconds, depth, started = 0.0, 0, 0.0

        def on_start(self, _: Any) -> None:
            self.started = self.started if self.depth else perf_counter()
            self.depth += 1

        def on_end(self, _: Any) -> None:
            self.depth -= 1
            self.seconds += 0.0 if self.depth else perf_counter() - self.started

    clock = Clock()
    event.register("numba:compiler_lock", clock)
    return clock
