"""Predict where a growing support will go, many layers ahead."""

import numpy as np

from eicp.kernels.jit import allocating_kernel
from eicp_models.types import Indices, Mask, Vector

Csr = tuple[Vector, Indices, Indices]


@allocating_kernel
def flood(A: Csr, B: Csr, eigenvalue: float, x: Vector, inside: Mask, seeds: Indices, limit: int) -> None:
    """Add up to `limit` unknowns to `inside`, breadth first from each seed in turn.

    An unknown joins if its w is negative, and takes the largest value of x beside it, which then decides
    about its own neighbours. This is a Gauss-Seidel sweep that follows the front and does not decay.
    """
    queue = np.empty(len(x), dtype=np.int64)
    seen = inside.copy()
    head = tail = 0
    for seed in seeds:
        if not seen[seed]:
            queue[tail], seen[seed] = seed, True
            tail += 1
        while head < tail and limit > 0:
            i = queue[head]
            head += 1
            w = level = 0.0
            for (data, indices, indptr), weight in ((A, -1.0), (B, eigenvalue)):
                for k in range(indptr[i], indptr[i + 1]):
                    w += weight * data[k] * x[indices[k]]
                    level = max(level, abs(x[indices[k]]))
            if w >= 0.0:
                continue
            x[i], inside[i] = level, True
            limit -= 1
            for _, indices, indptr in (A, B):
                for k in range(indptr[i], indptr[i + 1]):
                    if not seen[indices[k]]:
                        queue[tail], seen[indices[k]] = indices[k], True
                        tail += 1


@allocating_kernel
def balance_forces(A: Csr, w: Vector, inside: Mask, pulled: Indices) -> None:
    """Move the edge of the support out to where the contact pressure w > 0 makes up for the pull w < 0.

    On a mesh, an edge that is k layers short pulls as hard as k layers press. Each `pulled` unknown, which
    is `inside` already, shares its excess among the neighbours outside that it is coupled to.
    """
    data, indices, indptr = A
    excess = w.copy()
    queue = np.empty(len(w), dtype=np.int64)
    tail = len(pulled)
    for k in range(tail):
        queue[k] = pulled[k]
    head = 0
    while head < tail:
        i = queue[head]
        head += 1
        coupling = 0.0
        for k in range(indptr[i], indptr[i + 1]):
            coupling += data[k] if data[k] > 0.0 and not inside[indices[k]] else 0.0
        for k in range(indptr[i], indptr[i + 1]):
            j = indices[k]
            if data[k] > 0.0 and not inside[j] and w[j] != 0.0:
                excess[j] += excess[i] * data[k] / coupling
                if excess[j] < 0.0:
                    queue[tail], inside[j] = j, True
                    tail += 1
