"""Seeded random matrices, several of them awkward on purpose."""

import numpy as np

from eicp_models.gallery.catalogue import family
from eicp_models.problems.eicp import EiCP
from eicp_models.types import Matrix


def random_orthogonal(n: int, rng: np.random.Generator) -> Matrix:
    """Draw an orthogonal matrix from the Haar distribution."""
    Q, R = np.linalg.qr(rng.standard_normal((n, n)))
    return Q * np.sign(R.diagonal())


@family
def uniform(n: int, seed: int = 0) -> Matrix:
    """Entries uniform on [−1, 1]."""
    return np.random.default_rng(seed).uniform(-1, 1, (n, n))


@family
def gaussian(n: int, seed: int = 0) -> Matrix:
    """Symmetric, with standard normal entries off the diagonal."""
    matrix = np.random.default_rng(seed).standard_normal((n, n))
    return (matrix + matrix.T) / np.sqrt(2)


@family
def skew(n: int, seed: int = 0) -> Matrix:
    """Skew-symmetric, so that every solution has λ = 0."""
    matrix = uniform(n, seed)
    return matrix - matrix.T


@family
def mostly_negative(n: int, seed: int = 0) -> Matrix:
    """Entries uniform on [−1, 0.2]."""
    return np.random.default_rng(seed).uniform(-1, 0.2, (n, n))


@family
def signs(n: int, seed: int = 0) -> Matrix:
    """Entries ±1, which brings ties and degenerate solutions."""
    return np.random.default_rng(seed).choice([-1.0, 1.0], (n, n))


@family
def triangular(n: int, seed: int = 0) -> Matrix:
    """Upper triangular, uniform on [−1, 1]."""
    return np.triu(uniform(n, seed))


@family
def rank_one(n: int, seed: int = 0) -> Matrix:
    """uvᵀ for standard normal u and v."""
    return np.outer(*np.random.default_rng(seed).standard_normal((2, n)))


@family
def graded(n: int, seed: int = 0) -> Matrix:
    """Uniform on [−1, 1], with rows and columns each scaled over four decades."""
    grades = np.logspace(0, -4, n)
    return grades[:, None] * uniform(n, seed) * grades


@family
def cyclic(n: int, seed: int = 0) -> Matrix:
    """One cycle through all unknowns, with weights of random sign and size 0.5 to 1.5."""
    rng = np.random.default_rng(seed)
    return np.roll(np.diag(rng.uniform(0.5, 1.5, n) * rng.choice([-1.0, 1.0], n)), 1, axis=1)


@family
def asymmetric_pair(n: int, seed: int = 0) -> EiCP:
    """A uniform A with a positive definite B that has a large skew part."""
    A, root, twist = np.random.default_rng(seed).uniform(-1, 1, (3, n, n))
    return EiCP(A, root @ root.T / n + 0.1 * np.eye(n) + (twist - twist.T) / np.sqrt(n), copy=False)
