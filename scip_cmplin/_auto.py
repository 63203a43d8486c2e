"""Take the measurements that the rules of `auto` ask for."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from scip_cmplin._bound.evidence import multiplied_bound, standard_bound
from scip_cmplin._bound.node import Node, NodeSolver
from scip_cmplin._bound.relaxation import Relaxation
from scip_cmplin._bound.tree import LargerLP, Tree
from scip_cmplin._core import auto, formulations
from scip_cmplin._core.budget import Budget, OverBudget
from scip_cmplin._core.program import BinaryProgram
from scip_cmplin._core.selection import Selection
from scip_cmplin._core.structure import Structure
from scip_cmplin._errors import Stopped
from scip_cmplin._options import Options

_BY_TREE = "; a first-order method bounds the nodes"


@dataclass(frozen=True)
class Situation:
    """What the solve offers to decide by."""

    program: BinaryProgram | None
    good_value: Callable[[], float]  # of a solution of the program, or infinity
    may_replace_lp: bool = False
    on_bound: Callable[[float], None] = lambda bound: None  # hears of a valid bound on the program

    @property
    def allows_tree(self) -> bool:
        return self.may_replace_lp and self.program is not None and self.program.is_whole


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
        if auto.simplex_takes(*(formulations.nonzeros(structure, each) for each in (strong, compact))):
            formulation, selection = "strong", strong

    program = situation.program
    if program is None or not np.isfinite(solution := situation.good_value()):
        covered = structure.both_in(rows.covers(rows.is_equation), structure.products).all()
        reason = auto.judge_by_sizes(len(structure.products), len(compact.products), bool(covered))
        return Choice(formulation, reason, selection)

    uses_tree = situation.allows_tree
    standard = standard_bound(program, structure, solution, budget.is_stopped)
    solver = NodeSolver(Relaxation(program, structure, selection), budget.is_stopped)
    # The tree picks up where this stops. SCIP's LP may never get as far, so for that go all the way.
    root = multiplied_bound(solver, auto.convincing_bound(standard, solution) if uses_tree else solution)
    budget.poll()
    situation.on_bound(root.bound)
    reason = auto.judge_by_bounds(standard, root.bound, solution, uses_tree)
    if not uses_tree:
        return Choice(formulation, reason, selection)
    tree = Tree(solver, root, _larger_lps(program, structure, selection, strong, lp_budget), standard)
    # SCIP's rows then only have to be exact, so the fewest do.
    return Choice("compact", reason + _BY_TREE, compact, tree)


def requested(
    formulation: str, selection: Selection, structure: Structure, situation: Situation, budget: Budget
) -> Choice:
    """The user's formulation. What is left to choose is the method for its LP."""
    choice, program = Choice(formulation, "the formulation was requested", selection), situation.program
    if not (program and situation.allows_tree and selection.multiplications > auto.MAX_SIMPLEX_ROWS):
        return choice
    relaxation = Relaxation(program, structure, selection)
    tree = Tree(NodeSolver(relaxation, budget.is_stopped), Node.cold(relaxation), [], -np.inf)
    return replace(choice, reason=choice.reason + _BY_TREE, tree=tree)


def _compact(structure: Structure, options: Options, budget: Budget) -> Selection:
    """Multiplied equations give the better bound, so take those unless they induce too much."""
    limit, rows = auto.product_limit(len(structure.products)), structure.rows
    tight = replace(budget, max_products=min(budget.max_products, limit))
    if (rows.covers(rows.is_equation) & rows.covers(~rows.is_equation)).any():
        with suppress(OverBudget):
            by_equations = replace(structure, prefers_equations=True)
            return replace(
                formulations.compact(by_equations, options.selection, options.weights, tight), minimal=False
            )
    try:
        return formulations.compact(structure, options.selection, options.weights, tight)
    except OverBudget as error:
        raise auto.too_many_products() if error.limit == limit else error from None


def _larger_lps(
    program: BinaryProgram, structure: Structure, first: Selection, strong: Selection, budget: Budget
) -> list[LargerLP]:
    def build_full() -> Relaxation | None:
        with suppress(OverBudget, Stopped):
            full = formulations.full(structure, budget)
            if len(full.products) > len(strong.products):
                return Relaxation(program, structure, full)
        return None

    size = formulations.multiplied_nonzeros(structure, first)
    larger = [LargerLP(max(formulations.full_nonzeros(structure) / size, 1), build_full)]
    if strong is not first:
        growth = formulations.multiplied_nonzeros(structure, strong) / size
        larger.insert(0, LargerLP(growth, lambda: Relaxation(program, structure, strong)))
    return larger
