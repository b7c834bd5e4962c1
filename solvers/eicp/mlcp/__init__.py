"""The mixed linear complementarity problem (MLCP) on the simplex, and the enumerative tree that solves it."""

from eicp.mlcp.problem import MLCP
from eicp.mlcp.tree import search

__all__ = ["MLCP", "search"]
