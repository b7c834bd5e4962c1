"""What goes to standard error: notes, the progress line, and the notice that Numba is compiling."""

import codecs
import ctypes
import os
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from typing import Any, cast

from eicp.core.run import Callback, Progress, Sampled

SOLVED, NOT_SOLVED, BAD_INPUT, INTERRUPTED, BROKEN_PIPE = 0, 1, 2, 130, 141
SPELL_OUT = "eicp.spell_out"

_OUTPUT, _ERRORS = 1, 2  # file descriptors
_QUIET_SECONDS = 1.0
_REFRESH_SECONDS = 0.2
_SPELLINGS = {
    **{"λ": "lambda", "σ": "sigma", "Σ": "sum", "∞": "inf", "ᵀ": "'", "‖": "||", "…": "..."},
    **{"−": "-", "–": "-", "×": "x", "≥": ">=", "≤": "<=", "≠": "!=", "ú": "u", "á": "a"},
}


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    symbols = error.object[error.start : error.end]
    return "".join(_SPELLINGS.get(symbol) or ascii(symbol)[1:-1] for symbol in symbols), error.end


codecs.register_error(SPELL_OUT, _spell_out)


def note(message: str) -> None:
    """Tell the user something, apart from the result on standard output."""
    _STATUS.clear()
    print(f"eicp: {message}", file=sys.stderr, flush=True)


@contextmanager
def chatter_diverted() -> Iterator[None]:
    """Send what solvers and users' files print to standard error, so that standard output is the result alone."""
    sys.stdout.flush()
    original = os.dup(_OUTPUT)
    os.dup2(_ERRORS, _OUTPUT)  # Ipopt writes from C
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        if os.name == "posix":
            ctypes.CDLL(None).fflush(None)
        os.dup2(original, _OUTPUT)
        os.close(original)


class _StatusLine:
    """A line that is redrawn in place."""

    def __init__(self) -> None:
        self._width = 0

    def show(self, text: str) -> None:
        text = text[: shutil.get_terminal_size().columns - 1]
        print("\r" + text.ljust(self._width), end="", file=sys.stderr, flush=True)
        self._width = len(text)

    def clear(self) -> None:
        if self._width:
            print("\r" + " " * self._width + "\r", end="", file=sys.stderr, flush=True)
            self._width = 0


_STATUS = _StatusLine()


@contextmanager
def progress_line() -> Iterator[Callback | None]:
    """Yield a callback that shows how a long solve is going, or None if standard error is no terminal."""
    due = _QUIET_SECONDS

    def show(progress: Progress) -> None:
        nonlocal due
        if progress.seconds >= due:
            due = progress.seconds + _REFRESH_SECONDS
            value = "" if progress.eigenvalue is None else f"  eigenvalue {progress.eigenvalue:.10g}"
            _STATUS.show(
                f"{progress.seconds:.1f} s  iteration {progress.iteration:,}  "
                f"residual {progress.residual:.1e}{value}"
            )

    try:
        yield cast(Callback, Sampled(show)) if sys.stderr.isatty() else None
    finally:
        _STATUS.clear()


@contextmanager
def announcing_compilation() -> Iterator[None]:
    """Say once that Numba is compiling. Loading from its cache raises no such event."""
    from numba.core import event

    class Announcer(event.Listener):
        announced = False

        def on_start(self, _: Any) -> None:
            if not self.announced:
                self.announced = True
                note("compiling numerical kernels; they are cached for later runs.")

        def on_end(self, _: Any) -> None:
            """Numba requires this method; the end needs no notice."""

    with event.install_listener("numba:compile", Announcer()):
        yield
