import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from eicp import gallery
from eicp.linalg import Pencil, cholesky, lu, plan
from eicp.linalg.layouts import Banded, Dense, Sparse
from eicp.linalg.planning import layouts


def shuffled(matrix, seed):
    order = np.random.default_rng(seed).permutation(matrix.shape[0])
    return matrix[order][:, order]


@pytest.mark.parametrize("seed", range(6))
def test_every_layout_solves_and_gives_the_determinant_sign(seed):
    matrix = shuffled(gallery.five_point_asymmetric(9, seed), seed)
    dense, rhs = matrix.toarray(), np.arange(81.0)
    candidates = layouts(matrix)
    assert {type(layout) for layout in candidates} == {Banded, Dense, Sparse}
    for layout in candidates:
        factor = layout.lu(layout.add_diagonal(layout.pack(matrix), rhs / 81))
        expected = dense + np.diag(rhs / 81)
        np.testing.assert_allclose(expected @ factor.solve(rhs), rhs, atol=1e-8)
        np.testing.assert_allclose(expected.T @ factor.solve_transposed(rhs), rhs, atol=1e-8)
        assert factor.determinant_sign() == np.linalg.slogdet(expected).sign


@pytest.mark.parametrize("matrix", [gallery.five_point(9), gallery.tridiagonal(90) + gallery.tridiagonal(90).T])
def test_cholesky_succeeds_exactly_above_the_top_eigenvalue(matrix):
    matrix = shuffled(matrix, 1)
    n = matrix.shape[0]
    top = np.linalg.eigvalsh(matrix.toarray())[-1]
    for layout in layouts(matrix):
        assert layout.cholesky(layout.pack((top - 1e-9) * sp.eye_array(n) - matrix)) is None
        assert layout.cholesky(layout.pack((top + 1e-9) * sp.eye_array(n) - matrix)) is not None
        definite = (top + 1) * sp.eye_array(n) - matrix
        np.testing.assert_allclose(definite @ layout.cholesky(layout.pack(definite)).solve(np.ones(n)), 1)


@pytest.mark.parametrize("sparse_a", [False, True])
@pytest.mark.parametrize("B", [sp.eye_array(100, format="csr"), gallery.dominant_pentadiagonal(100), np.eye(100)])
def test_pencil_adds_shift_and_diagonal_and_leaves_its_matrices_alone(sparse_a, B):
    dense, diagonal = gallery.five_point_asymmetric(10).toarray(), np.linspace(1, 2, 100)
    pencil = Pencil(sp.csr_array(dense) if sparse_a else dense.copy(), B)
    for shift in (3.0, -7.0):
        solution = pencil.lu(shift, diagonal).solve(np.ones(100))
        np.testing.assert_allclose(shift * (B @ solution) - dense @ solution + diagonal * solution, 1)


def test_singular_and_indefinite_matrices_give_none():
    for matrix in (np.ones((3, 3)), sp.diags_array(np.arange(100.0))):
        assert lu(matrix) is None
        assert cholesky(matrix) is None


def test_plan_follows_the_pattern():
    assert plan(shuffled(gallery.pentadiagonal(5000), 0)).width <= 3
    assert isinstance(plan(gallery.five_point(400)), Sparse)


def test_fill_is_ruinous_for_a_random_graph_but_not_for_a_tree():
    n = 50_000
    identity = sp.eye_array(n, format="csr")
    assert not Pencil(sp.random_array((n, n), density=5 / n, rng=0, format="csr"), identity).affordable
    children = np.arange(1, n)
    tree = sp.csr_array((np.ones(n - 1), (children, (children - 1) // 2)), shape=(n, n))
    assert Pencil(tree + tree.T, identity).affordable


@pytest.mark.parametrize("coupling", [1e-3, 3.0])
@pytest.mark.parametrize("neighbours", [0.0, -1.0])
def test_a_long_row_does_not_fill_in_the_lu_factors(neighbours, coupling, monkeypatch):
    n, made = 3000, []
    monkeypatch.setattr("scipy.sparse.linalg.splu", lambda matrix: made.append(splu(matrix)) or made[0])
    border = sp.csr_array(coupling * np.random.default_rng(0).uniform(0.5, 1, (1, n)))
    inner = sp.diags_array([neighbours, 2.0, neighbours], offsets=[-1, 0, 1], shape=(n, n))
    matrix = sp.block_array([[sp.eye_array(1), border], [border.T, inner]], format="csr")
    factor, x = lu(matrix), np.cos(np.arange(n + 1))
    assert made[0].nnz < 50 * n
    np.testing.assert_allclose(factor.solve(matrix @ x), x, atol=1e-7)
    np.testing.assert_allclose(factor.solve_transposed(matrix.T @ x), x, atol=1e-7)


def test_a_band_with_a_border_is_cheap_to_factorize():
    n = 100_000
    border = sp.csr_array(np.full((n, 1), 1e-3))
    matrix = sp.block_array(
        [[gallery.pentadiagonal(n) + sp.eye_array(n), border], [border.T, [[5.0]]]], format="csr"
    )
    assert plan(matrix).cost < 1e9
    np.testing.assert_allclose(matrix @ cholesky(matrix).solve(np.ones(n + 1)), 1)
