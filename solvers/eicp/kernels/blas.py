"""BLAS routines that Numba does not bind itself.

A routine's address is passed as a number, because code that holds a pointer cannot be cached on disk.
"""

from functools import cache
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import get_cython_function_address, intrinsic


@cache
def dsymv_address() -> int:
    """Return where SciPy's dsymv is in this process."""
    return get_cython_function_address("scipy.linalg.cython_blas", "dsymv")


@intrinsic
def dsymv(_: Any, address: Any, factor: Any, matrix: Any, x: Any, out: Any) -> Any:
    """out = factor · Mx for contiguous arrays, reading one triangle of M. For use in kernels only."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def by_reference(value: Any) -> Any:
            return cgutils.alloca_once_value(builder, value)

        M, source, target = (
            context.make_array(signature.args[k])(context, builder, arguments[k]) for k in (2, 3, 4)
        )
        order = by_reference(builder.trunc(target.nitems, cgutils.int32_t))
        stride = by_reference(cgutils.int32_t(1))
        lower = by_reference(cgutils.int8_t(ord("L")))
        alpha, beta = by_reference(arguments[1]), by_reference(ir.DoubleType()(0.0))
        passed = [lower, order, alpha, M.data, order, source.data, stride, beta, target.data, stride]
        routine = ir.FunctionType(ir.VoidType(), [value.type for value in passed])
        builder.call(builder.inttoptr(arguments[0], routine.as_pointer()), passed)
        return context.get_dummy_value()

    return types.none(types.intp, types.float64, matrix, x, out), emit
