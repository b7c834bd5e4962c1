"""All eigenvalues of an EiCP, and the extreme one with a proof."""

from eicp.spectral.one_end import extreme
from eicp.spectral.results import ExtremeResult, Spectrum
from eicp.spectral.whole import spectrum

__all__ = ["ExtremeResult", "Spectrum", "extreme", "spectrum"]
