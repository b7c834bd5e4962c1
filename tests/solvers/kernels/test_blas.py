import numba
import numpy as np
import pytest

from eicp.kernels import blas


def test_products_do_without_numbas_private_helpers(monkeypatch):
    def gone(*_):
        raise AttributeError

    @numba.njit(_nrt=False)
    def products(M, x, out, transposed):
        blas.dgemv(0, 2.0, M, x, out)  # no routine lies at address 0
        blas.dgemv_transposed(0, 3.0, M, x, transposed)

    monkeypatch.setattr(blas, "_call_routine", gone)
    M, x, out, transposed = np.arange(9.0).reshape(3, 3), np.array([1.0, -2, 4]), np.empty(3), np.empty(3)
    M.flags.writeable = False
    products(M, x, out, transposed)
    assert out == pytest.approx(2 * M @ x) and transposed == pytest.approx(3 * x @ M)
