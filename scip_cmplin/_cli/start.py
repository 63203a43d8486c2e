"""A start solution, which may come from another solver and need not be complete."""

from collections.abc import Mapping

import pyscipopt

from scip_cmplin._bench.answer import best_values, solution_from
from scip_cmplin._cli.printing import number
from scip_cmplin._files.instance import OBJECTIVE_VARIABLE

_COMPLETION_SECONDS = 30.0


def add_start(model: pyscipopt.Model, values: Mapping[str, float]) -> float | None:
    """Give the model a solution with these values, and return its objective. None if there is none."""
    # The objective's own variable follows from the others, and a file seldom has it to the last digit.
    chosen = {name: value for name, value in values.items() if name != OBJECTIVE_VARIABLE}
    zeros = {variable.name: 0.0 for variable in model.getVars() if variable.name != OBJECTIVE_VARIABLE}
    # SCIP's files leave zeros out, and a partial solution leaves out what is unknown. Try both readings.
    for fixed in (zeros | chosen, chosen) if chosen else (zeros,):
        if completed := _complete(model, fixed):
            solution = solution_from(model, completed)
            if model.checkSol(solution, printreason=False, original=True):
                objective: float = model.getSolObjVal(solution)
                model.addSol(solution)
                return objective
    return None


def describe_start(objective: float | None) -> str:
    if objective is None:
        return "not used: it is infeasible, or could not be completed"
    return f"feasible, objective {number(objective)}"


def _complete(model: pyscipopt.Model, fixed: Mapping[str, float]) -> dict[str, float]:
    copy = pyscipopt.Model(sourceModel=model, origcopy=True)
    for variable in copy.getVars():
        if (value := fixed.get(variable.name)) is not None:
            lower, upper = variable.getLbOriginal(), variable.getUbOriginal()
            nearest = min(max(value if variable.vtype() == "CONTINUOUS" else round(value), lower), upper)
            if not copy.isFeasEQ(nearest, value):
                return {}
            copy.chgVarLb(variable, nearest)
            copy.chgVarUb(variable, nearest)
    copy.resetParams()
    copy.setParams({"display/verblevel": 0, "limits/stallnodes": 1, "limits/time": _COMPLETION_SECONDS})
    copy.optimize()
    if copy.getStatus() == "userinterrupt":
        raise KeyboardInterrupt
    return best_values(copy)
