"""SciPy's BLAS for dense square matrices, for use in kernels only.

Numba does not bind dsymv, and its `np.dot` is slow to compile. A routine's address is passed as a number,
because code that holds a pointer cannot be cached on disk. The call is written in LLVM, with helpers that
Numba does not promise to keep; where they fail, plain loops take its place.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numba import types
from numba.extending import get_cython_function_address, intrinsic


@cache
def address_of(routine: str) -> int:
    """Return where a routine is in this process."""
    return get_cython_function_address("scipy.linalg.cython_blas", routine)


def _call_routine(letter: str, dimensions: int, context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    from llvmlite import ir
    from numba.core import cgutils

    def by_reference(value: Any) -> Any:
        return cgutils.alloca_once_value(builder, value)

    nothing = context.get_dummy_value()
    M, x, out = (context.make_array(signature.args[k])(context, builder, arguments[k]) for k in (2, 3, 4))
    order = by_reference(builder.trunc(out.nitems, cgutils.int32_t))
    stride, flag = by_reference(cgutils.int32_t(1)), by_reference(cgutils.int8_t(ord(letter)))
    alpha, beta = by_reference(arguments[1]), by_reference(ir.DoubleType()(0.0))
    passed = [flag, *[order] * dimensions, alpha, M.data, order, x.data, stride, beta, out.data, stride]
    routine = ir.FunctionType(ir.VoidType(), [value.type for value in passed])
    builder.call(builder.inttoptr(arguments[0], routine.as_pointer()), passed)
    return nothing


def _dot(_: int, factor: float, M: np.ndarray, x: np.ndarray, out: np.ndarray) -> None:
    for i in range(len(out)):
        total = 0.0
        for j in range(len(x)):
            total += M[i, j] * x[j]
        out[i] = factor * total


def _dot_transposed(_: int, factor: float, M: np.ndarray, x: np.ndarray, out: np.ndarray) -> None:
    for i in range(len(out)):
        out[i] = 0.0
    for j in range(len(x)):
        for i in range(len(out)):
            out[i] += factor * x[j] * M[j, i]


def _bind(letter: str, dimensions: int, fallback: Callable[..., None]) -> Any:
    """Return `product(address, factor, M, x, out)` for a routine that begins with a letter and M's dimensions."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        try:
            return _call_routine(letter, dimensions, context, builder, signature, arguments)
        except (ImportError, AttributeError, TypeError):
            return context.compile_internal(builder, fallback, signature, arguments)

    @intrinsic
    def product(_: Any, address: Any, factor: Any, matrix: Any, x: Any, out: Any) -> Any:
        if not all(array.layout == "C" and array.dtype == types.float64 for array in (matrix, x, out)):
            return None  # Numba then refuses to compile the call
        return types.none(types.intp, types.float64, matrix, x, out), emit

    return product


# out = factor · Mx, or factor · Mᵀx. Fortran sees the transpose of a C-ordered M.
dgemv = _bind("T", dimensions=2, fallback=_dot)
dgemv_transposed = _bind("N", dimensions=2, fallback=_dot_transposed)
dsymv = _bind("L", dimensions=1, fallback=_dot)
