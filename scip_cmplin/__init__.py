"""Compact linearization of binary products, as a presolver for SCIP."""

from scip_cmplin._linearize import linearize
from scip_cmplin._model import Model
from scip_cmplin._presolver import CompactLinPresol
from scip_cmplin._report import Report

__version__ = "0.1.0"
__all__ = ["CompactLinPresol", "Model", "Report", "__version__", "linearize"]
