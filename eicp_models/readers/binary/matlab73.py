"""MATLAB v7.3, which is HDF5 with every array transposed, through h5py."""

import io
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from eicp_models import limits
from eicp_models.errors import InputError
from eicp_models.readers.assembly import from_columns, require_size
from eicp_models.readers.faults import COMPLEX, decoding, optional_module
from eicp_models.readers.variables import Variable, Variables
from eicp_models.types import Matrix

_KIND = "MATLAB v7.3 file"
_HDF5 = b"\x89HDF\r\n\x1a\n"
_NUMERIC = {"double", "single", "logical", *(f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64))}
_DEEPEST_STRUCT = 8


def recognises(data: bytes) -> bool:
    return data.startswith((b"MATLAB 7.3 MAT-file", _HDF5)) or data.startswith(_HDF5, 512)


def parse(data: bytes) -> Variables:
    """List the variables, with the fields of a struct as `struct.field`."""
    h5py = optional_module("h5py", "MATLAB v7.3 files")
    with decoding(_KIND):
        return dict(_members(h5py, h5py.File(io.BytesIO(data), "r"), ""))


def _members(h5py: Any, group: Any, prefix: str) -> Iterator[tuple[str, Variable]]:
    for key in group:
        # "#refs#" holds the contents of cells, and links could lead to other files.
        if key.startswith("#") or not isinstance(group.get(key, getlink=True), h5py.HardLink):
            continue
        item, name = group[key], prefix + key
        category = item.attrs.get("MATLAB_class", b"")
        category = category.decode() if isinstance(category, bytes) else str(category)
        if not category:
            cause = "this HDF5 item is not from MATLAB, so rows and columns could be swapped; save it as .npy."
            yield name, Variable.unusable("plain HDF5", None, cause)
        elif category == "struct" and isinstance(item, h5py.Group) and name.count(".") < _DEEPEST_STRUCT:
            yield from _members(h5py, item, f"{name}.")
        elif category not in _NUMERIC:
            yield name, Variable.unusable("text" if category == "char" else f"a MATLAB {category}")
        else:
            yield name, _numeric(item)


def _numeric(item: Any) -> Variable:
    if item.attrs.get("MATLAB_empty"):
        return Variable.of(np.empty((0, 0)))
    if "MATLAB_sparse" in item.attrs:
        shape = (int(item.attrs["MATLAB_sparse"]), item["jc"].size - 1)
        values, load = item.get("data"), partial(_load_sparse, item, shape)
    else:
        shape = item.shape[::-1]
        values, load = item, partial(_load_dense, item, shape)
    if values is not None and values.dtype.names:
        return Variable.unusable("complex", shape, COMPLEX)
    return Variable(shape, load)


def _load_dense(dataset: Any, shape: tuple[int, ...]) -> np.ndarray:
    require_size(shape)
    with decoding(_KIND):
        return _read(dataset).T


def _load_sparse(group: Any, shape: tuple[int, int]) -> Matrix:
    with decoding(_KIND):
        require_size(shape, group["ir"].size if "ir" in group else 0)
        values, rows, starts = (_read(group[key]) if key in group else np.empty(0) for key in ("data", "ir", "jc"))
        return from_columns(values.ravel(), rows.ravel(), starts.ravel(), shape)


def _read(dataset: Any) -> np.ndarray:
    if dataset.external or dataset.is_virtual:
        raise InputError("the values lie in another file, which MATLAB never writes; save them in this one.")
    limits.BYTES.require(dataset.nbytes, f"the variable has {dataset.nbytes:,} bytes")
    return np.asarray(dataset[()])
