"""Structured problems: finite-element models and matrices with known properties."""

import numpy as np
import scipy.sparse as sp

from eicp_models.errors import InputError
from eicp_models.gallery.catalogue import sparse_family
from eicp_models.gallery.papers import toeplitz_band
from eicp_models.problems.eicp import EiCP
from eicp_models.types import Matrix


@sparse_family
def grcar(n: int) -> Matrix:
    """−1 below the diagonal, 1 on it and on three diagonals above: far from normal."""
    return toeplitz_band(n, {-1: -1.0, 0: 1.0, 1: 1.0, 2: 1.0, 3: 1.0})


def _five_point(side: int, seed: int, symmetric: bool) -> Matrix:
    path = toeplitz_band(side, {-1: 1.0, 0: 0.0, 1: 1.0})
    matrix = sp.csr_array(sp.kronsum(path, path) + sp.eye_array(side * side))
    matrix.eliminate_zeros()
    matrix.data = np.random.default_rng(seed).uniform(-1, 1, matrix.nnz)
    return sp.csr_array(sp.triu(matrix) + sp.triu(matrix, 1).T) if symmetric else matrix


@sparse_family
def five_point(n: int, seed: int = 0) -> Matrix:
    """Symmetric couplings uniform on [−1, 1] on an n × n grid, so of order n²."""
    return _five_point(n, seed, symmetric=True)


@sparse_family
def five_point_asymmetric(n: int, seed: int = 0) -> Matrix:
    """Independent couplings uniform on [−1, 1] on an n × n grid, so of order n²."""
    return _five_point(n, seed, symmetric=False)


def _assemble(element: np.ndarray, elements: int) -> Matrix:
    """Chain equal two-node elements that have two unknowns at each node."""
    unknowns = 2 * np.arange(elements)[:, None] + np.arange(4)
    rows, columns = np.repeat(unknowns, 4, axis=1), np.tile(unknowns, 4)
    return sp.coo_array((np.tile(element.ravel(), elements), (rows.ravel(), columns.ravel()))).tocsr()


def _without(matrix: Matrix, supports: list[int]) -> Matrix:
    kept = np.setdiff1d(np.arange(matrix.shape[0]), supports)
    return matrix[kept][:, kept]


@sparse_family
def damage_bar(n: int, a: float = 1.0, b: float = 4.0, c: float = 8.0) -> EiCP:
    """Stability of a softening bar with n linear elements, so of order 2n.

    Minimise ∫ aβ′² + b(v′ − cβ)² over ∫ β² on (0, 1), with β ≥ 0 and v free, v(0) = v(1) = 0.
    The minimum is bc² if π²a ≥ bc², and (π²a)^⅓ (bc²)^⅔ otherwise. v has no mass, so B is semidefinite.
    The unknowns go node by node, v before β.
    """
    h = 1 / n
    slope, mean = np.array([-1, 1]) / h, np.array([0.5, 0.5])
    gradient, mass = h * np.outer(slope, slope), h / 6 * np.array([[2, 1], [1, 2]])
    K, M = np.zeros((2, 4, 4))
    K[::2, ::2] = b * gradient
    K[1::2, 1::2] = a * gradient + b * c**2 * mass
    K[::2, 1::2] = -b * c * h * np.outer(slope, mean)
    K[1::2, ::2] = K[::2, 1::2].T
    M[1::2, 1::2] = mass
    K, M = (_without(_assemble(element, n), [0, 2 * n]) for element in (K, M))
    return EiCP(K, M, convention="pareto", free=M.diagonal() == 0, copy=False)


@sparse_family
def beam_on_wall(n: int, foundation: float = 1000.0) -> EiCP:
    """Buckling load of a pinned beam beside a rigid wall, with n ≥ 2 cubic elements, so of order 2n.

    Minimise ∫ u″² + k u² over ∫ u′² on (0, 1), where k is the stiffness of an elastic `foundation`.
    The wall keeps the nodal deflections non-negative; the rotations are free.
    """
    if n < 2:
        raise InputError("beam_on_wall needs 2 elements or more.")
    h = 1 / n
    # Rotations are scaled by h, which keeps all entries of one size.
    bending = np.array([[12, 6, -12, 6], [6, 4, -6, 2], [-12, -6, 12, -6], [6, 2, -6, 4]]) / h**3
    shortening = np.array([[36, 3, -36, 3], [3, 4, -3, -1], [-36, -3, 36, -3], [3, -1, -3, 4]]) / (30 * h)
    mass = np.array([[156, 22, 54, -13], [22, 4, 13, -3], [54, 13, 156, -22], [-13, -3, -22, 4]]) * h / 420
    supports = [0, 2 * n]
    K, G = (_without(_assemble(element, n), supports) for element in (bending + foundation * mass, shortening))
    rotations = np.delete(np.arange(2 * n + 2) % 2 == 1, supports)
    return EiCP(K, G, convention="pareto", free=rotations, copy=False)
