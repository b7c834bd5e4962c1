"""Matrix Market: coordinate and array storage, of real, integer and pattern entries."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from eicp_models.errors import InputError
from eicp_models.readers.assembly import Symmetry, as_positions, from_entries, mirrored, require_size
from eicp_models.readers.faults import COMPLEX, LineError, quoted
from eicp_models.readers.source import filled_lines, line_at
from eicp_models.readers.text import bulk
from eicp_models.readers.text.numbers import Columns
from eicp_models.readers.variables import Variable, dimensions
from eicp_models.types import Matrix, Vector

_BANNER = re.compile(rb"(?im)^[ \t]*%+[ \t]*Matrix ?Market[ \t]+(?:matrix|vector)\b.*|^[ \t]*%%MatrixMarket.*")
_BANNER_WITHIN = 2**14
# Below this many bytes, importing SciPy's parser takes longer than it saves.
_BULK_FROM = 2**20
_FIELDS = ("real", "double", "integer", "unsigned-integer", "pattern", "complex")
_SYMMETRIES: dict[str, Symmetry] = {
    "general": "general",
    "symmetric": "symmetric",
    "hermitian": "symmetric",
    "skew-symmetric": "skew-symmetric",
}


@dataclass(frozen=True)
class _Header:
    vector: bool
    sparse: bool
    field: str
    symmetry: Symmetry
    shape: tuple[int, int]
    entries: int
    line: int  # of the sizes
    end: int  # of that line, in bytes


def recognises(text: bytes) -> bool:
    return _BANNER.search(text, 0, _BANNER_WITHIN) is not None


def parse(text: bytes) -> Variable:
    """Return the matrix of a file that has a banner."""
    text = text if text.endswith(b"\n") else text + b"\n"
    header = _parse_header(text)
    body = Columns(text, header.end)
    matrix = _read_sparse(text, header, body) if header.sparse else _read_dense(text, header, body)
    return Variable.of(matrix, line=header.line)


def _parse_header(text: bytes) -> _Header:
    banner = _BANNER.search(text)
    assert banner is not None
    banner_line = line_at(text, banner.start())
    words = re.sub(r"^[\s%]*matrix ?market", "", banner[0].decode().lower()).split()
    words += ["general"] * (len(words) == 3)
    choices = (("matrix", "vector"), ("coordinate", "array"), _FIELDS, tuple(_SYMMETRIES))
    if len(words) != len(choices):
        raise LineError(banner_line, "the banner must be like '%%MatrixMarket matrix coordinate real general'.")
    for word, known in zip(words, choices, strict=True):
        if word not in known:
            raise LineError(banner_line, f"the banner has {quoted(word)} in place of {' or '.join(known)}.")
    vector, sparse, field, symmetry = words[0] == "vector", words[1] == "coordinate", words[2], words[3]
    if field == "complex":
        raise LineError(banner_line, COMPLEX)
    if field == "pattern" and not sparse:
        raise LineError(banner_line, "an array cannot be a pattern; correct the banner.")

    lines = (entry for entry in filled_lines(text, banner.end()) if entry[1].lstrip()[:1] not in ("%", "#"))
    line, content, end = next(lines, (banner_line, "", 0))
    names = (["length"] if vector else ["rows", "columns"]) + ["entries"] * sparse
    words = content.partition("%")[0].split()
    if len(words) != len(names) or not all(re.fullmatch(r"\+?[0-9]{1,30}", word) for word in words):
        found = quoted(content.strip()) if content else "the end of the file; is it truncated?"
        raise LineError(line, f"expected the sizes ({', '.join(names)}), but found {found}")
    sizes = [int(word) for word in words]
    shape = (sizes[0], 1 if vector else sizes[1])
    entries = sizes[-1] if sparse else shape[0] * shape[1]
    try:
        require_size(shape, entries)
    except InputError as error:
        raise LineError(line, str(error)) from None
    if 0 in shape:
        raise LineError(line, f"the matrix is empty ({dimensions(shape)}).")
    if symmetry != "general" and shape[0] != shape[1]:
        raise LineError(line, f"a {symmetry} matrix must be square, but this one is {dimensions(shape)}.")
    return _Header(vector, sparse, field, _SYMMETRIES[symmetry], shape, entries, line, end)


def _read_sparse(text: bytes, header: _Header, body: Columns) -> Matrix:
    pattern = header.field == "pattern"
    entries = None if header.vector else _sparse_in_bulk(text, header, pattern)
    if entries is None:
        table = body.read(3 - header.vector - pattern)
        body.require_count(len(table), header.entries, header.line)
        rows = as_positions(table[:, 0], header.shape[0], 1, "row index", body.line_of)
        columns = np.zeros_like(rows)
        if not header.vector:
            columns = as_positions(table[:, 1], header.shape[1], 1, "column index", body.line_of)
        entries = sp.coo_array((np.ones(len(table)) if pattern else table[:, -1], (rows, columns)), header.shape)
    _require_field(entries.data, header, body)
    matrix = from_entries(entries, header.symmetry, body.line_of)
    if pattern:  # a position that is listed twice is still one entry
        np.sign(matrix.data, out=matrix.data)
    return matrix


def _sparse_in_bulk(text: bytes, header: _Header, pattern: bool) -> Any:
    if len(text) < _BULK_FROM or bulk.count_plain_lines(text, header.end, 3 - pattern) != header.entries:
        return None
    if pattern and any(text.find(byte, header.end) >= 0 for byte in b".eE"):  # the last column is an index
        return None
    storage = "coordinate pattern" if pattern else "coordinate real"
    entries = bulk.parse_plain(text, header.end, storage, (*header.shape, header.entries))
    return entries if entries is not None and np.isfinite(entries.data).all() else None


def _read_dense(text: bytes, header: _Header, body: Columns) -> Matrix:
    count = bulk.count_plain_lines(text, header.end, 1) if len(text) >= _BULK_FROM else None
    values = bulk.parse_plain(text, header.end, "array real", (count, 1)) if count else None
    values = (body.read(1) if values is None or not np.isfinite(values).all() else values).ravel()
    _require_field(values, header, body)
    n, skew = header.shape[0], header.symmetry == "skew-symmetric"
    if header.symmetry != "general" and len(values) != n * n:
        body.require_count(len(values), n * (n - 1 if skew else n + 1) // 2, header.line)
        upper = np.zeros((n, n))
        upper[~np.tri(n, k=0 if skew else -1, dtype=bool)] = values
        return mirrored(upper.T, -1.0 if skew else 1.0)
    body.require_count(len(values), header.entries, header.line)
    if header.symmetry == "general":
        return values.reshape(header.shape, order="F")
    columns, rows = np.divmod(np.arange(n * n), n)
    return from_entries(sp.coo_array((values, (rows, columns))), header.symmetry, body.line_of).toarray()


def _require_field(values: Vector, header: _Header, body: Columns) -> None:
    if header.field.endswith("integer") and (fractional := values != np.floor(values)).any():
        entry = int(fractional.argmax())
        raise LineError(
            body.line_of(entry),
            f"{float(values[entry])} is not an integer, as the banner declares; change the banner to 'real'.",
        )
