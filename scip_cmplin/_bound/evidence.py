"""Quick estimates of two LP bounds, for `auto` to compare."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from scip_cmplin._bound.node import Effort, Node, NodeSolver
from scip_cmplin._bound.relaxation import Relaxation
from scip_cmplin._core import formulations
from scip_cmplin._core.program import BinaryProgram
from scip_cmplin._core.structure import Structure

STANDARD_EFFORT = Effort(iterations=300, rounds=1, min_progress=0.01)
MULTIPLIED_EFFORT = Effort(iterations=300, rounds=4, min_progress=0.01)


def standard_bound(
    program: BinaryProgram, structure: Structure, solution: float, is_stopped: Callable[[], bool]
) -> float:
    """The standard LP's value. An unfinished solve errs upwards, so that doubt counts against applying."""
    relaxation = Relaxation(program, structure, formulations.standard(structure))
    # With only the objective to press on it, a product needs just one side of its standard inequalities.
    cost = relaxation.cost[relaxation.width :]
    is_constrained = (
        np.bincount(relaxation.rows.matrix.indices, minlength=len(relaxation.cost))[relaxation.width :] > 0
    )
    cuts = np.flatnonzero(np.column_stack([cost < 0, cost < 0, cost > 0]) | is_constrained[:, None])
    node = NodeSolver(relaxation, is_stopped).estimate(Node.cold(relaxation, cuts), solution, STANDARD_EFFORT)
    x = node.iterate.primal[: relaxation.width].astype(float)
    first, second = x[relaxation.first], x[relaxation.second]
    y = np.where(cost < 0, np.minimum(first, second), np.maximum(first + second - 1, 0))
    return max(node.bound, float(program.constant + (relaxation.cost * np.concatenate([x, y])).sum()))


def multiplied_bound(solver: NodeSolver, target: float) -> Node:
    return solver.estimate(Node.cold(solver.relaxation), target, MULTIPLIED_EFFORT)
