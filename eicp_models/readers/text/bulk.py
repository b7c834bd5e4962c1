"""The fast path for large Matrix Market files: prove that the text is plain, then let SciPy parse it.

SciPy's parser is quick but stops at the first byte of a number that it does not know, and ignores the
rest of the line. So the text is checked first, in vectorised passes. Each byte that is no digit becomes
a token, which also records whether digits precede it. Two neighbouring tokens decide whether a field is
well formed and whether it ends there; the field ends must then spell the same pattern for every line.
"""

import io
import os
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import product
from typing import Any

import numpy as np

# Small enough to stay in the processor's cache through all passes.
_CHUNK = 2**19
_OTHER, _BLANK, _NEWLINE, _MINUS, _PLUS, _POINT, _EXPONENT, _EXPONENT_SIGN = range(8)
_AFTER_DIGITS = 8
_KINDS = {b" \t": _BLANK, b"\n": _NEWLINE, b"-": _MINUS, b"+": _PLUS, b".": _POINT, b"eE": _EXPONENT}
_KIND_OF_BYTE = bytes(next((kind for key, kind in _KINDS.items() if byte in key), _OTHER) for byte in range(256))


def _meaning(previous: int, token: int) -> str:
    """Return what a token ends: "" nothing, "i" an index, "v" a value, "$" a line, "V" both, "!" a fault."""
    before, kind, digits = previous % _AFTER_DIGITS, token % _AFTER_DIGITS, token >= _AFTER_DIGITS
    opening = before in (_BLANK, _NEWLINE)
    complete = digits or previous == _POINT + _AFTER_DIGITS
    if kind in (_BLANK, _NEWLINE) and complete:
        return "V" if kind == _NEWLINE else "i" if opening else "v"
    if kind in (_BLANK, _NEWLINE) and opening:
        return "$" if (before, kind) == (_BLANK, _NEWLINE) else ""
    allowed = {
        _MINUS: opening and not digits,
        _POINT: opening or before == _MINUS,
        _EXPONENT: complete and (opening or before in (_MINUS, _POINT)),
        _EXPONENT_SIGN: not digits,
    }
    return "" if allowed.get(kind) else "!"


_MEANINGS = [_meaning(previous, token) for previous, token in product(range(16), repeat=2)]
_MARK_OF_PAIR = "".join(meaning or " " for meaning in _MEANINGS).encode()
_SILENT_PAIRS = bytes(pair for pair, meaning in enumerate(_MEANINGS) if not meaning)


def count_plain_lines(text: bytes, start: int, width: int) -> int | None:
    """Count the lines after the line end at `start`, if each is `width` − 1 indices and a plain number."""
    if not text.endswith(b"\n"):
        return None
    data = np.frombuffer(text, dtype=np.uint8)
    with ThreadPoolExecutor(min(os.cpu_count() or 1, 8)) as pool:
        counts = list(pool.map(lambda span: _count_chunk(data[span], width), _chunks(text, start)))
    return None if -1 in counts else sum(counts)


def _chunks(text: bytes, start: int) -> Iterator[slice]:
    """Yield spans that begin and end with a line end."""
    while start < len(text) - 1:
        end = text.find(b"\n", min(start + _CHUNK, len(text) - 1))
        yield slice(start, end + 1)
        start = end


def _count_chunk(chunk: np.ndarray, width: int) -> int:
    positions = np.flatnonzero(chunk - np.uint8(ord("0")) > 9)
    tokens = np.frombuffer(bytearray(chunk.take(positions)).translate(_KIND_OF_BYTE), dtype=np.uint8)
    later = tokens[1:]
    signs = (tokens[:-1] == _EXPONENT) & ((later == _MINUS) | (later == _PLUS))
    later |= signs.view(np.uint8) * np.uint8(_EXPONENT_SIGN)
    later |= (np.diff(positions) > 1).view(np.uint8) * np.uint8(_AFTER_DIGITS)
    marks = (tokens[:-1] * np.uint8(16) + later).tobytes().translate(_MARK_OF_PAIR, _SILENT_PAIRS)
    if b"$" in marks:  # blanks at the end of a line
        marks = marks.replace(b"v$", b"V").replace(b"i$", b"V").replace(b"$", b"")
    count = len(marks) // width
    return count if marks == (b"i" * (width - 1) + b"V") * count else -1


class _Reheaded:
    """A stream of the text from `start` on, under another header."""

    def __init__(self, header: str, text: bytes, start: int) -> None:
        self._header, self._body = io.BytesIO(header.encode()), io.BytesIO(text)
        self._body.seek(start)

    def read(self, size: int = -1) -> bytes:
        return self._header.read(size) or self._body.read(size)


def parse_plain(text: bytes, start: int, storage: str, sizes: tuple[int, ...]) -> Any:
    """Return the real general matrix in lines that `count_plain_lines` accepted, or None if SciPy objects."""
    from scipy.io import mmread

    header = f"%%MatrixMarket matrix {storage} general\n{' '.join(map(str, sizes))}"
    try:
        return mmread(_Reheaded(header, text, start), spmatrix=False)
    except (ValueError, OverflowError):  # an index out of range, which the slow path reports with its line
        return None
