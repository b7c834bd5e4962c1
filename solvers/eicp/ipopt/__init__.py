"""The bridge from Pyomo models to Ipopt, through cyipopt.

Pyomo's own cyipopt interface needs a compiled library that no wheel ships. Here `reader` splits a model into
quadratic parts and small nonlinear ones, `program` assembles exact sparse derivatives from them, and
`session` runs Ipopt.
"""

from eicp.ipopt.model import ModelResult, solve_model

__all__ = ["ModelResult", "solve_model"]
