"""MATLAB v4: a plain sequence of matrices, each under a header of five integers."""

import struct
from functools import partial

import numpy as np
import scipy.sparse as sp

from eicp_models.errors import InputError
from eicp_models.readers.assembly import as_float, require_size
from eicp_models.readers.faults import COMPLEX, decoding
from eicp_models.readers.variables import Variable, Variables
from eicp_models.types import Matrix

_HEADER_BYTES = 20
_PRECISIONS = ("f8", "f4", "i4", "i2", "u2", "u1")
_FULL, _TEXT, _SPARSE = range(3)


def recognises(data: bytes) -> bool:
    return _header(data, 0) is not None


def parse(data: bytes) -> Variables:
    """List the variables."""
    variables, position = {}, 0
    while position < len(data):
        header = _header(data, position)
        if header is None:
            raise InputError(f"the MATLAB v4 file is damaged or truncated at byte {position:,}.")
        name, kind, dtype, shape, imaginary, start = header
        require_size(shape)
        position = start + shape[0] * shape[1] * dtype.itemsize * (1 + imaginary)
        if position > len(data):
            raise InputError(f"the MATLAB v4 file ends inside the variable {name!r}; it is truncated.")
        array = np.frombuffer(data, dtype, shape[0] * shape[1], start).reshape(shape, order="F")
        variables[name] = _variable(array, kind, imaginary)
    return variables


def _header(data: bytes, position: int) -> tuple[str, int, np.dtype, tuple[int, int], bool, int] | None:
    if len(data) < position + _HEADER_BYTES:
        return None
    for machine, order in enumerate("<>"):
        code, height, width, imaginary, length = struct.unpack_from(f"{order}5I", data, position)
        precision, kind = divmod(code - 1000 * machine, 10)
        start = position + _HEADER_BYTES + length
        plausible = 0 <= precision < len(_PRECISIONS) and kind <= _SPARSE and imaginary <= 1 and 1 < length < 256
        if plausible and data[start - 1 : start] == b"\0":
            name = data[start - length : start].rstrip(b"\0").decode("latin-1")
            return name, kind, np.dtype(order + _PRECISIONS[precision]), (height, width), bool(imaginary), start
    return None


def _variable(array: np.ndarray, kind: int, imaginary: bool) -> Variable:
    if kind == _TEXT:
        return Variable.unusable("text")
    shape = array.shape
    if kind == _SPARSE:  # rows of (i, j, real[, imaginary]), and a last one with the size
        with decoding("MATLAB v4 file"):
            shape, imaginary = (int(array[-1, 0]), int(array[-1, 1])), array.shape[1] == 4
    if imaginary:
        return Variable.unusable("complex", shape, COMPLEX)
    return Variable.of(array) if kind == _FULL else Variable(shape, partial(_load_sparse, array[:-1], shape))


def _load_sparse(entries: np.ndarray, shape: tuple[int, ...]) -> Matrix:
    require_size(shape, len(entries))
    with decoding("MATLAB v4 file"), np.errstate(invalid="raise"):
        rows, columns, values = as_float(entries).T
        return sp.coo_array((values, (rows.astype(np.int64) - 1, columns.astype(np.int64) - 1)), shape=shape)
