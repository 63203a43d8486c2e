"""Take the measurements that the rules of `auto` ask for."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from scip_cmplin._bound.evidence import multiplied_bound, standard_bound
from scip_cmplin._bound.node import NodeSolver
from scip_cmplin._bound.relaxation import Relaxation
from scip_cmplin._bound.tree import Tree
from scip_cmplin._core import auto, formulations
from scip_cmplin._core.budget import Budget, OverBudget
from scip_cmplin._core.program import BinaryProgram
from scip_cmplin._core.selection import Selection
from scip_cmplin._core.structure import Structure
from scip_cmplin._errors import Stopped
from scip_cmplin._options import Options


@dataclass(frozen=True)
class Situation:
    """What the solve offers to decide by."""

    program: BinaryProgram | None
    good_value: Callable[[], float]  # of a solution of the program, or infinity
    may_replace_lp: bool


@dataclass(frozen=True)
class Choice:
    formulation: str
    reason: str
    selection: Selection
    tree: Tree | None = None  # present where first-order bounds take the place of SCIP's LP


def choose(structure: Structure, situation: Situation, options: Options, budget: Budget) -> Choice:
    """Pick a formulation, or raise Declined."""
    rows = structure.rows
    auto.check_rows(int(rows.sizes[rows.is_equation].max(initial=0)), not rows.is_equation.all())
    compact = _compact(structure, options, budget)
    lp_budget = replace(budget, max_nonzeros=min(budget.max_nonzeros, auto.MAX_LP_NONZEROS))
    formulation, selection, strong = "compact", compact, compact
    with suppress(OverBudget):
        strong = formulations.strong(structure, compact, lp_budget)
        if auto.simplex_takes(
            formulations.nonzeros(structure, strong), formulations.nonzeros(structure, compact)
        ):
            formulation, selection = "strong", strong

    program = situation.program
    if program is None or not np.isfinite(solution := situation.good_value()):
        covered = structure.both_in(rows.covers(rows.is_equation), structure.products).all()
        reason = auto.judge_by_sizes(len(structure.products), len(compact.products), bool(covered))
        return Choice(formulation, reason, selection)
    standard = standard_bound(program, structure, solution, budget.is_stopped)
    solver = NodeSolver(Relaxation(program, structure, selection), budget.is_stopped)
    root = multiplied_bound(solver, solution)
    budget.poll()
    reason = auto.judge_by_bounds(standard, root.bound, solution)
    if not (situation.may_replace_lp and program.is_whole):
        return Choice(formulation, reason, selection)
    stronger = _stronger(program, structure, selection, strong, lp_budget)
    # SCIP's rows then only have to be exact, so the fewest do.
    reason += "; a first-order method bounds the nodes"
    return Choice("compact", reason, compact, Tree(solver, root, stronger))


def _compact(structure: Structure, options: Options, budget: Budget) -> Selection:
    limit = auto.product_limit(len(structure.products))
    try:
        tight = replace(budget, max_products=min(budget.max_products, limit))
        return formulations.compact(structure, options.selection, options.weights, tight)
    except OverBudget as error:
        raise auto.too_many_products() if error.limit == limit else error from None


def _stronger(
    program: BinaryProgram, structure: Structure, current: Selection, strong: Selection, budget: Budget
) -> Iterator[Relaxation]:
    """The larger LPs to try at the root. Each is built only if the root is still open."""
    if strong.multiplications > current.multiplications:
        yield Relaxation(program, structure, strong)
    with suppress(OverBudget, Stopped):
        full = formulations.full(structure, budget)
        if len(full.products) > len(strong.products):
            yield Relaxation(program, structure, full)
