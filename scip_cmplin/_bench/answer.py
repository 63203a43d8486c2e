"""Solutions by name, and their check against a model that no plugin has touched."""

import math
from collections.abc import Mapping

import pyscipopt
from pyscipopt.scip import Solution


def best_values(model: pyscipopt.Model) -> dict[str, float]:
    """The best solution over the original variables. Empty if there is none."""
    if not model.getNSols():
        return {}
    best = model.getBestSol()
    return {variable.name: model.getSolVal(best, variable) for variable in model.getVars()}


def solution_from(model: pyscipopt.Model, values: Mapping[str, float]) -> Solution:
    """A variable without a value is 0, as in a solution file."""
    solution = model.createOrigSol()
    for variable in model.getVars():
        model.setSolVal(solution, variable, values.get(variable.name, 0.0))
    return solution


def holds(model: pyscipopt.Model, solution: Solution, objective: float) -> bool:
    """Whether the solution is feasible for the original problem, and has the value claimed."""
    feasible = model.checkSol(solution, printreason=False, original=True)
    value = model.getObjoffset() + sum(v.getObj() * model.getSolVal(solution, v) for v in model.getVars())
    return bool(feasible) and math.isclose(value, objective, rel_tol=1e-6, abs_tol=1e-6)
