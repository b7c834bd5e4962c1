"""Plain Pyomo models of the papers' formulations, for any Pyomo solver."""

from eicp_models.formulations.absolute import ave_mpcc
from eicp_models.formulations.symmetric import logarithmic, quadratic, rayleigh
from eicp_models.formulations.variational import gap, mlcp_node

__all__ = ["ave_mpcc", "gap", "logarithmic", "mlcp_node", "quadratic", "rayleigh"]
