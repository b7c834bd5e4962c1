"""The fast path for large Matrix Market files: prove that the text is plain, and let SciPy parse it.

SciPy's parser is quick, but it stops at the first byte of a value that it does not know and ignores the
rest of the line. So each chunk is checked on its way there. The check keeps one bit for each byte, and
moves a cursor through all lines at once: adding a cursor to a run of ones carries it to the run's end.
"""

import io
import re
from typing import IO, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from eicp_models.readers.text.numbers import FORTRAN_EXPONENT

Bits: TypeAlias = NDArray[np.uint64]

# Small enough to stay in the processor's cache through all passes.
_CHUNK = 2**18
# How many indices a line has, and whether a value follows them.
_FIELDS = {"array real": (0, True), "coordinate pattern": (2, False), "coordinate real": (2, True)}
_ONE, _LAST_BIT = np.uint64(1), np.uint64(63)
_LEADING_PLUS = re.compile(rb"\+(?<![^ \n]\+)(?=[0-9.])")


def _bits(mask: np.ndarray) -> Bits:
    return np.packbits(mask, bitorder="little").view("<u8")


def _advanced(cursors: Bits) -> Bits:
    moved = cursors << _ONE
    moved[1:] |= cursors[:-1] >> _LAST_BIT
    return moved


def _past_one(cursors: Bits, kind: Bits) -> Bits:
    """Move each cursor that stands on a byte of this kind past it."""
    on = cursors & kind
    return (cursors ^ on) | _advanced(on)


def _past_all(cursors: Bits, kind: Bits) -> Bits:
    """Move each cursor past a run of bytes of this kind. One that crosses a whole word is lost."""
    total = cursors + kind
    total[1:] += total[:-1] < kind[:-1]
    return total & ~kind


def _are_plain(chunk: bytes, indices: int, valued: bool) -> bool:
    """Tell whether each line is blank, or has exactly these fields. Cursors that meet a fault are dropped."""
    text = np.frombuffer(chunk, dtype=np.uint8)
    digit, newline, blank = (
        _bits(text - np.uint8(ord("0")) <= 9),
        _bits(text == ord("\n")),
        _bits(text == ord(" ")),
    )
    starts = _advanced(newline)
    starts[0] |= _ONE
    cursors = _past_all(starts, blank)
    ends = cursors & newline
    for index in range(indices):
        cursors = _past_all(cursors & digit, digit)
        if valued or index < indices - 1:
            cursors = _past_all(cursors & blank, blank)
    if valued:
        minus = _bits(text == ord("-"))
        sign = minus | _bits(text == ord("+")) if b"+" in chunk else minus
        point, exponent = _bits(text == ord(".")), _bits(text | np.uint8(0x20) == ord("e"))
        cursors = _past_one(cursors, minus)
        fraction = _past_one(_past_all(cursors & digit, digit), point) | (_advanced(cursors & point) & digit)
        cursors = _past_all(fraction, digit)
        cursors = (cursors & ~exponent) | _past_all(_past_one(_advanced(cursors & exponent), sign) & digit, digit)
    return np.array_equal(ends | (_past_all(cursors, blank) & newline), newline)


def plain_lines(chunk: bytes, storage: str) -> bytes | None:
    """Return whole lines in a spelling that SciPy reads rightly, or None if one of them may be at fault."""
    if b"\r" in chunk:
        chunk = chunk.replace(b"\r\n", b"\n")
    if b"D" in chunk or b"d" in chunk or b"\t" in chunk:
        chunk = chunk.translate(FORTRAN_EXPONENT).replace(b"\t", b" ")
    for _ in range(2):
        chunk += b"\n" * (64 - len(chunk) % 64)  # ends the last line, and fills the last word of bits
        if _are_plain(chunk, *_FIELDS[storage]):
            return chunk
        chunk = _LEADING_PLUS.sub(b"", chunk)
    return None


class _CheckedLines(io.RawIOBase):
    """A header, and then a stream's lines for as long as they are plain."""

    def __init__(self, header: str, source: IO[bytes], storage: str) -> None:
        self._ready, self._source, self._storage = memoryview(header.encode()), source, storage
        self.plain = True

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        if not self._ready and self.plain and (block := self._source.read(_CHUNK)):
            rest = self._source.readline(_CHUNK)
            lines = plain_lines(block + rest, self._storage)
            self.plain = lines is not None and len(rest) < _CHUNK
            self._ready = memoryview(lines or b"")
        size = min(len(buffer), len(self._ready))
        buffer[:size], self._ready = self._ready[:size], self._ready[size:]
        return size


def read_entries(source: IO[bytes], storage: str, sizes: tuple[int, ...]) -> Any:
    """Return the general matrix in the rest of a stream, or None if the careful reader must look at it."""
    from scipy.io import mmread

    header = f"%%MatrixMarket matrix {storage} general\n{' '.join(map(str, sizes))}\n"
    lines = _CheckedLines(header, source, storage)
    try:
        matrix = mmread(io.BufferedReader(lines, _CHUNK), spmatrix=False)
    except (ValueError, OverflowError):  # a wrong count, or an index out of range
        return None
    return matrix if lines.plain else None
