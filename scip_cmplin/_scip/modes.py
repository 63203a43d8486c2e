"""The ways of running SCIP that the plugin stays out of."""

from __future__ import annotations

import pyscipopt

from scip_cmplin._errors import Declined
from scip_cmplin._scip.library import Scip


def check_mode(model: pyscipopt.Model) -> None:
    """Raise Declined if the model that we would read is not the whole, final model."""
    scip = Scip(model)
    if scip.getNActivePricers():
        raise Declined("a pricer may add variables to the rows")
    if scip.getNActiveBenders():
        raise Declined("Benders' decomposition keeps part of the model elsewhere")
    if model.getParam("reoptimization/enable"):
        raise Declined("reoptimization reuses the presolved model for other objectives")
    if scip.isExact():
        raise Declined("exact solving needs rational arithmetic, and the plugin uses floating point")


def is_counting(model: pyscipopt.Model) -> bool:
    return bool(model.getParam("constraints/countsols/active"))


def why_presolver_never_ran(model: pyscipopt.Model, name: str) -> str:
    for parameter in ("presolving/maxrounds", f"presolving/{name}/maxrounds"):
        if model.getParam(parameter) == 0:
            return f"the plugin never ran, because presolving is switched off ({parameter} is 0)"
    return "the plugin never ran, because SCIP ended presolving before its turn"
