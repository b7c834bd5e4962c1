"""Solve eigenvalue complementarity problems: find λ and x ≠ 0 with x ≥ 0, w = (λB − A)x ≥ 0, xᵀw = 0.

The names in `__all__` are supported; everything else is private.

>>> import eicp
>>> round(eicp.solve([[2, 1], [1, 2]]).eigenvalue, 12)
3.0
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from eicp.core.registry import methods
from eicp.core.result import AVEResult, Result, Status
from eicp.core.run import Progress
from eicp.core.solve import solve, solve_ave
from eicp_models import AVE, EiCP, InputError, gallery, residual

if TYPE_CHECKING:
    from eicp import plot
    from eicp.campaign import compare, register_method
    from eicp.ipopt import ModelResult, solve_model
    from eicp.spectral import ExtremeResult, Spectrum, extreme, spectrum
    from eicp.storage import load_result
    from eicp_models.readers import read_matrix

__version__ = "0.1.0"
__all__ = [
    "AVE",
    "AVEResult",
    "EiCP",
    "ExtremeResult",
    "InputError",
    "ModelResult",
    "Progress",
    "Result",
    "Spectrum",
    "Status",
    "compare",
    "extreme",
    "gallery",
    "load_result",
    "methods",
    "plot",
    "read_matrix",
    "register_method",
    "residual",
    "solve",
    "solve_ave",
    "solve_model",
    "spectrum",
]

# Loaded on first use, to keep `import eicp` quick.
_LAZY_HOMES = {
    "compare": "eicp.campaign",
    "register_method": "eicp.campaign",
    "solve_model": "eicp.ipopt",
    "ModelResult": "eicp.ipopt",
    "ExtremeResult": "eicp.spectral",
    "Spectrum": "eicp.spectral",
    "extreme": "eicp.spectral",
    "spectrum": "eicp.spectral",
    "load_result": "eicp.storage",
    "read_matrix": "eicp_models.readers",
}


def __getattr__(name: str) -> Any:
    if name == "plot":
        return import_module("eicp.plot")
    if name not in _LAZY_HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_LAZY_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
