"""SciPy's BLAS for dense square matrices, for use in kernels only.

Numba does not bind dsymv, and its `np.dot` is slow to compile. A routine's address is passed as a number,
because code that holds a pointer cannot be cached on disk.
"""

from functools import cache
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import get_cython_function_address, intrinsic


@cache
def address_of(routine: str) -> int:
    """Return where a routine is in this process."""
    return get_cython_function_address("scipy.linalg.cython_blas", routine)


def _bind(letter: str, dimensions: int) -> Any:
    """Return `product(address, factor, M, x, out)` for a routine that begins with a letter and M's dimensions."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def by_reference(value: Any) -> Any:
            return cgutils.alloca_once_value(builder, value)

        M, x, out = (context.make_array(signature.args[k])(context, builder, arguments[k]) for k in (2, 3, 4))
        order = by_reference(builder.trunc(out.nitems, cgutils.int32_t))
        stride, flag = by_reference(cgutils.int32_t(1)), by_reference(cgutils.int8_t(ord(letter)))
        alpha, beta = by_reference(arguments[1]), by_reference(ir.DoubleType()(0.0))
        passed = [flag, *[order] * dimensions, alpha, M.data, order, x.data, stride, beta, out.data, stride]
        routine = ir.FunctionType(ir.VoidType(), [value.type for value in passed])
        builder.call(builder.inttoptr(arguments[0], routine.as_pointer()), passed)
        return context.get_dummy_value()

    @intrinsic
    def product(_: Any, address: Any, factor: Any, matrix: Any, x: Any, out: Any) -> Any:
        if not all(array.layout == "C" and array.dtype == types.float64 for array in (matrix, x, out)):
            return None  # Numba then refuses to compile the call
        return types.none(types.intp, types.float64, matrix, x, out), emit

    return product


# out = factor · Mx, or factor · Mᵀx. Fortran sees the transpose of a C-ordered M.
dgemv = _bind("T", dimensions=2)
dgemv_transposed = _bind("N", dimensions=2)
dsymv = _bind("L", dimensions=1)
