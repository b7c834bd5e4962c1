"""Values and exact sparse derivatives of nodes u = φ(Σ c · z_a · z_b), a whole level of nodes at a time.

z holds 1, the variables and the nodes. Whatever is constant is substituted first, and terms that vanish are
dropped, so a node that is left does depend on a free variable and does reach a function.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from eicp.ipopt.elementary import FUNCTIONS, IDENTITY, POWER
from eicp.ipopt.expressions import ONE
from eicp.ipopt.patterns import OuterProducts, Sparsity, Supports, add_up
from eicp_models.types import Indices, Mask, Vector


class Terms(NamedTuple):
    """Products c · z[first] · z[second], each in the sum of a node."""

    node: Indices
    first: Indices
    second: Indices
    coefficient: Vector

    def only(self, chosen: Mask | Indices) -> "Terms":
        """Return some of the terms."""
        return Terms(self.node[chosen], self.first[chosen], self.second[chosen], self.coefficient[chosen])


class Nodes(NamedTuple):
    """A model's functions. Arrays have an entry for each column of z; the `roots` hold the functions' values."""

    terms: Terms
    kinds: Indices
    exponents: Vector
    begin: int  # the first column that is a node
    roots: Indices


class Graph:
    """The functions at one point, which `move_to` sets.

    Attributes
    ----------
    z : ndarray
        The value of each column.
    free : ndarray of int
        The columns of the variables on which the functions depend.
    jacobian_rows, jacobian_columns : ndarray of int
        The function, and the place in `free`, of each first derivative, in the order of the functions.
    hessian_pattern : Sparsity
        The lower triangle's positions, by places in `free`.
    """

    def __init__(self, nodes: Nodes, z: Vector, unfixed: Mask) -> None:
        self.z, self._roots = z, nodes.roots
        # Of each node's φ. The gradients that are kept are those of its sum.
        self._slopes, self._bends = np.ones(len(z)), np.zeros(len(z))
        self._exponents = nodes.exponents
        self._kinds = np.where((nodes.kinds == POWER) & (nodes.exponents == 1), IDENTITY, nodes.kinds)
        varies = unfixed.copy()
        with np.errstate(all="ignore"):
            by_level = [self._fold(columns, terms, varies) for columns, terms in _by_level(nodes)]
        needed = np.zeros(len(z), dtype=bool)
        needed[nodes.roots] = True
        for k in reversed(range(len(by_level))):
            by_level[k] = terms = by_level[k].only(needed[by_level[k].node])
            needed[terms.first] = needed[terms.second] = True
        self.free = np.flatnonzero(needed & unfixed)

        n = len(self.free)
        supports = Supports(np.zeros(len(z), dtype=np.intp), np.zeros(len(z), dtype=np.intp), np.arange(n))
        supports.begins[self.free], supports.lengths[self.free] = np.arange(n), 1
        self._levels: list[_Level] = []
        for terms in by_level:
            if len(terms.node):
                self._levels.append(level := _Level(terms, supports, self._kinds))
                supports = level.added_to(supports)
        self._gradients = np.ones(len(supports.variables))
        self.jacobian_rows, self._jacobian_entries = supports.entries(nodes.roots)
        self.jacobian_columns = supports.variables[self._jacobian_entries]

        products = [terms.only(terms.second != ONE) for terms in by_level]
        self._products = Terms(*map(np.concatenate, zip(*products, strict=True)))
        self._bent = np.flatnonzero(needed & varies & (self._kinds != IDENTITY))
        a, b = (np.concatenate([side, self._bent]) for side in (self._products.first, self._products.second))
        self._outer = OuterProducts(a, b, supports, n)
        self.hessian_pattern = self._outer.pattern
        self._point: bytes | None = None
        self._differentiated = False

    def move_to(self, x: Vector) -> None:
        """Evaluate every node, unless x is the point already."""
        if x.tobytes() != self._point:
            self._point, self._differentiated = None, False
            self.z[self.free] = x
            for level in self._levels:
                self._apply(level.groups, level.sums(self.z))
            self._point = x.tobytes()

    def values(self) -> Vector:
        """Return the value of each function."""
        return self.z[self._roots]

    def jacobian(self) -> Vector:
        """Return the first derivatives."""
        self._differentiate()
        return self._gradients[self._jacobian_entries]

    def hessian(self, weights: Vector) -> Vector:
        """Return the second derivatives of a weighted sum of the functions."""
        self._differentiate()
        slopes, (node, first, second, coefficient) = self._slopes, self._products
        adjoints = np.zeros(len(self.z))  # the derivative of that sum by each node
        adjoints[self._roots] = weights
        for level in self._levels[:0:-1]:
            rows, columns = level.partial_pattern.rows, level.partial_pattern.columns
            np.add.at(adjoints, columns, adjoints[rows] * slopes[rows] * level.partials)
        of_products = (adjoints * slopes)[node] * coefficient * slopes[first] * slopes[second]
        of_functions = 0.5 * adjoints[self._bent] * self._bends[self._bent]
        return self._outer.values(np.concatenate([of_products, of_functions]), self._gradients)

    def _differentiate(self) -> None:
        if not self._differentiated:
            for level in self._levels:
                level.differentiate(self.z, self._slopes, self._gradients)
            self._differentiated = True

    def _apply(self, groups: list["_Group"], sums: Vector) -> None:
        for kind, places, columns in groups:
            derivatives = FUNCTIONS[kind](sums[places], self._exponents[columns])
            self.z[columns], self._slopes[columns], self._bends[columns] = derivatives

    def _fold(self, columns: Indices, terms: Terms, varies: Mask) -> Terms:
        """Substitute the constants into one level, evaluate its constant nodes, and return the others' terms."""
        node, first, second, coefficient = terms
        known = np.where(varies, 1.0, self.z)
        coefficient = coefficient * known[first] * known[second]
        first, second = np.where(varies[first], first, ONE), np.where(varies[second], second, ONE)
        halves = Sparsity(node, np.maximum(first, second))
        merged = sp.csr_array((coefficient, (halves.slots, np.minimum(first, second))), (halves.size, len(varies)))
        merged.eliminate_zeros()
        slots = np.repeat(np.arange(halves.size), np.diff(merged.indptr))
        terms = Terms(halves.rows[slots], halves.columns[slots], merged.indices.astype(np.intp), merged.data)

        varies[terms.node[terms.first != ONE]] = True
        varies[columns[self._exponents[columns] == 0]] = False
        settled, left_over = columns[~varies[columns]], terms.only(~varies[terms.node])
        sums = add_up(np.searchsorted(settled, left_over.node), left_over.coefficient, len(settled))
        self._apply(_grouped(settled, self._kinds), sums)
        self._slopes[settled] = 1.0  # it may be undefined, and has no use
        return terms.only(varies[terms.node])


class _Group(NamedTuple):
    """The nodes of one kind among some: their places there, and their columns."""

    kind: int
    places: Indices
    columns: Indices


class _Level:
    """Nodes that depend on earlier levels only. Terms are in the order of node and first ≥ second."""

    def __init__(self, terms: Terms, supports: Supports, kinds: Indices) -> None:
        node, first, second, coefficient = terms
        self._columns, width = np.unique(node), len(kinds)
        self.groups = _grouped(self._columns, kinds)
        # A sum is Σ_a z_a (Cz)_a, with one row of C for each column a that comes first in one of its terms.
        begins = np.flatnonzero(np.diff(node * width + first, prepend=-1))
        self._C = sp.csr_array((coefficient, second, np.append(begins, len(node))), (len(begins), width))
        self._owner, self._leading = np.searchsorted(self._columns, node[begins]), first[begins]

        # Its partial derivatives by the columns are Dz, and the chain rule takes them on to the variables.
        by, other = np.concatenate([first, second]), np.concatenate([second, first])
        kept = by != ONE
        self.partial_pattern = partial = Sparsity(np.tile(node, 2)[kept], by[kept])
        self._D = sp.csr_array(
            (np.tile(coefficient, 2)[kept], (partial.slots, other[kept])), (partial.size, width)
        )
        self.partials = np.zeros(partial.size)
        self._link, self._source = supports.entries(partial.columns)
        self._gradient_pattern = Sparsity(partial.rows[self._link], supports.variables[self._source])
        self._place = slice(len(supports.variables), len(supports.variables) + self._gradient_pattern.size)

    def added_to(self, supports: Supports) -> Supports:
        """Return the supports with those of this level's gradients, which follow them in the array."""
        begins = np.searchsorted(self._gradient_pattern.rows, self._columns)
        supports.begins[self._columns] = self._place.start + begins
        supports.lengths[self._columns] = np.diff(begins, append=self._gradient_pattern.size)
        return supports._replace(variables=np.concatenate([supports.variables, self._gradient_pattern.columns]))

    def sums(self, z: Vector) -> Vector:
        """Return the argument of each node's φ."""
        return add_up(self._owner, (self._C @ z) * z[self._leading], len(self._columns))

    def differentiate(self, z: Vector, slopes: Vector, gradients: Vector) -> None:
        """Set `partials`, and this level's part of `gradients`."""
        self.partials = self._D @ z
        links = (self.partials * slopes[self.partial_pattern.columns])[self._link]
        gradients[self._place] = self._gradient_pattern.sum(links * gradients[self._source])


def _grouped(columns: Indices, kinds: Indices) -> list[_Group]:
    places = {kind: np.flatnonzero(kinds[columns] == kind) for kind in np.unique(kinds[columns]).tolist()}
    return [_Group(kind, chosen, columns[chosen]) for kind, chosen in places.items()]


def _by_level(nodes: Nodes) -> list[tuple[Indices, Terms]]:
    """Return the columns and terms of each level. Nothing depends on a root, so all roots go last."""
    terms, count = nodes.terms, len(nodes.kinds)
    parents, children = np.tile(terms.node, 2), np.concatenate([terms.first, terms.second])
    parents, children = parents[children >= nodes.begin], children[children >= nodes.begin]
    level = np.zeros(count, dtype=np.intp)
    while (late := level[parents] <= level[children]).any():
        np.maximum.at(level, parents[late], level[children[late]] + 1)
    level[nodes.roots] = level.max()
    columns = _split(level[nodes.begin :], level.max() + 1)
    parts = _split(level[terms.node], level.max() + 1)
    return [(nodes.begin + chosen, terms.only(part)) for chosen, part in zip(columns, parts, strict=True)]


def _split(labels: Indices, count: int) -> list[Indices]:
    """Return the places of each label."""
    return np.split(np.argsort(labels, kind="stable"), np.bincount(labels, minlength=count).cumsum()[:-1])
