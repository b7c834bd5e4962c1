"""How a fault in a file becomes one message. Parsers give the cause and the line; `blaming` adds the file."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from types import ModuleType

from eicp_models.errors import InputError

COMPLEX = "the entries are complex, and the problem is real; save the real part if that is what you mean."


class LineError(InputError):
    """A fault at a known line of a text file, or row of a sheet."""

    def __init__(self, line: int, cause: str) -> None:
        super().__init__(cause)
        self.line = line


@contextmanager
def blaming(place: str, unit: str = "line") -> Iterator[None]:
    """Put the place, and the line if known, before the message of any InputError."""
    try:
        yield
    except InputError as error:
        line = f", {unit} {error.line}" if isinstance(error, LineError) else ""
        raise InputError(f"{place}{line}: {error}") from error.__cause__


@contextmanager
def decoding(kind: str) -> Iterator[None]:
    """Report a failure to decode binary data as damage. Libraries raise almost any exception for it."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        detail = " ".join(str(error).split())[:200] or type(error).__name__
        raise InputError(f"the {kind} is damaged or truncated ({detail}); copy or export it again.") from error


def optional_module(name: str, needed_for: str) -> ModuleType:
    """Import a library of the extra `files`."""
    try:
        return import_module(name)
    except ModuleNotFoundError as error:
        if error.name != name:
            raise
        raise InputError(f"reading {needed_for} needs {name}; install it with: pip install {name}") from None


def quoted(text: str) -> str:
    """Quote a piece of a file, shortened to suit a message."""
    return repr(text if len(text) <= 40 else text[:37] + "...")
