"""How numbers are spelled, and strict reading of columns of them."""

import io
import math
import re
import warnings
from collections.abc import Iterator
from itertools import dropwhile, islice

import numpy as np

from eicp_models.readers.faults import COMPLEX, LineError, quoted
from eicp_models.readers.source import filled_lines, line_at
from eicp_models.types import Vector

EXPONENT = r"(?:[eEdD][+-]?[0-9]+)?"
PLAIN_NUMBER = re.compile(rf"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+){EXPONENT}")
NOT_FINITE = re.compile(r"(?i)[+-]?(nan|inf|infinity|∞)")
_COMPLEX = re.compile(r"\(?[0-9.,eE+\- ]*[0-9.] ?\*?(?:[ij]|im)\)?")
FORTRAN_EXPONENT = bytes.maketrans(b"dD", b"ee")
# Text is read this many bytes at a time, so that only a block with a fault is read slowly.
_BLOCK = 2**20
# This many bytes at the end of a text show whether its numbers have a fixed format.
TAIL = 4096
_LAST_NUMBER = re.compile(rb"(?<![0-9.])[0-9.][0-9.eEdD+-]*$")
_SHAPE = bytes.maketrans(b"123456789EdD-", b"000000000eee+")


def why_no_number(word: str) -> str:
    """Say what is wrong with a word that stands where a number should."""
    if not word:
        return "a value is missing; write 0 for a zero."
    if NOT_FINITE.fullmatch(word) or PLAIN_NUMBER.fullmatch(word):
        return f"{quoted(word)} is not finite in float64; every entry must be."
    if _COMPLEX.fullmatch(word):
        return f"in {quoted(word)}, {COMPLEX}"
    return f"{quoted(word)} is not a number."


def read_plain(
    text: bytes, width: int, separator: str | None = None, comments: str | None = None
) -> Vector | None:
    """Return rows of `width` finite numbers at the speed of NumPy's reader, or None if there is anything else."""
    try:
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # about empty input
            stream = io.BytesIO(text.translate(FORTRAN_EXPONENT))
            values = np.loadtxt(stream, delimiter=separator, comments=comments, ndmin=2, encoding="utf-8")
    except ValueError:
        return None
    return values if values.shape[1] == width and np.isfinite(values).all() else None


def require_whole_last_number(text: bytes) -> None:
    """Refuse a text that stops inside its last number, where a fixed format on the lines above shows that."""
    *earlier, last = text[-TAIL:].split(b"\n")
    numbers = (match[0] for line in earlier[1:] if (match := _LAST_NUMBER.search(line.rstrip())))
    endings = set(dropwhile(lambda number: b"." not in number, numbers))  # past the sizes in a header
    shapes = {ending.partition(b".")[2].translate(_SHAPE) for ending in endings}
    if len(shapes) != 1 or not (cut := _LAST_NUMBER.search(last)):
        return
    shape, written = shapes.pop(), cut[0].partition(b".")[2].translate(_SHAPE)
    # Numbers in their shortest spelling can be equally long by chance, but not many of them.
    fixed = shape.startswith(b"0" * 6) and len(endings) >= (2 if b"e" in shape else 12)
    if fixed and written != shape and shape.startswith(written):
        raise LineError(
            line_at(text, len(text)),
            f"the file seems truncated inside the number {quoted(cut[0].decode())}; if not, end that line.",
        )


class Columns:
    """Lines that each hold the same count of blank-separated numbers, between two bytes of a text."""

    def __init__(self, text: bytes, start: int, end: int | None = None, comment: str = "%") -> None:
        self._text, self._start, self._comment = text, start, comment
        self._end = len(text) if end is None else end
        self._blocks: list[tuple[int, int]] = []  # the first row and the first byte of each

    def read(self, width: int) -> Vector:
        """Return the numbers, a row a line, or name the first line at fault."""
        parts, start, rows = [np.empty((0, width))], self._start, 0
        while start < self._end:
            end = self._text.find(b"\n", start + _BLOCK, self._end) + 1 or self._end
            values = read_plain(self._text[start:end], width, comments=self._comment)
            if values is None:
                values = np.array([self._parse(line, words, width) for line, words in self._lines(start, end)])
            parts.append(values.reshape(-1, width))
            self._blocks.append((rows, start))
            start, rows = end, rows + len(values)
        return np.concatenate(parts)

    def line_of(self, row: int) -> int:
        """Return the line that holds a row that was read."""
        first, start = max(block for block in self._blocks if block[0] <= row)
        return next(islice(self._lines(start, self._end), row - first, None))[0]

    def require_count(self, found: int, declared: int, header_line: int) -> None:
        """Refuse a count of rows that disagrees with the header."""
        claim = f"line {header_line} declares {declared:,} entries"
        if found < declared:
            last = self.line_of(found - 1) if found else header_line
            raise LineError(last, f"the data ends after {found:,} entries, but {claim}; is the file truncated?")
        if found > declared:
            raise LineError(self.line_of(declared), f"{claim}, but there are more: {found:,} in all.")

    def _lines(self, start: int, stop: int) -> Iterator[tuple[int, list[str]]]:
        for line, content, end in filled_lines(self._text, start):
            if end > stop:
                return
            if not content.lstrip().startswith("#") and (words := content.partition(self._comment)[0].split()):
                yield line, words

    @staticmethod
    def _parse(line: int, words: list[str], width: int) -> list[float]:
        numbers = []
        for word in words:
            number = float(word.lower().replace("d", "e")) if PLAIN_NUMBER.fullmatch(word) else math.nan
            if not math.isfinite(number):
                hint = " This format has decimal points and blanks, no commas." if "," in word else ""
                raise LineError(line, why_no_number(word) + hint)
            numbers.append(number)
        if len(numbers) != width:
            cause = "truncated or ragged" if len(numbers) < width else "ragged, or unlike its header"
            raise LineError(line, f"found {len(numbers)} values, expected {width}; the data is {cause}.")
        return numbers
