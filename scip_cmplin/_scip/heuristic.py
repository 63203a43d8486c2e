"""Run the tabu search within a solve, on a share of the solve's work."""

from __future__ import annotations

import time
from functools import cached_property
from typing import Any

import pyscipopt
from pyscipopt import SCIP_HEURTIMING, SCIP_LPSOLSTAT, SCIP_RESULT

from scip_cmplin._core.arrays import Floats
from scip_cmplin._core.budget import Budget
from scip_cmplin._scip.companion import Companion
from scip_cmplin._scip.solutions import Solutions
from scip_cmplin._search.search import Search

# After the first run, this share of the solve, which halves after so many runs without success.
SHARE, PATIENCE = 0.1, 5
MAX_WORK_PER_RUN = 150_000


class Improver:
    """With `offers` off, it only tells the presolver what a good solution costs."""

    def __init__(self, solutions: Solutions, seed: int, budget: Budget, offers: bool) -> None:
        self.solutions, self._budget = solutions, budget
        self._search = Search(solutions.program, seed, solutions.offer if offers else lambda _: True)
        self._credit, self._failures, self._counted_work = 0.0, 0, 0.0
        self.seconds = 0.0

    @cached_property
    def first_value(self) -> float:
        """The lowest value of the first run. Constraints that were not read may rule it out."""
        self._run(self._search.first_work, None)
        return self._search.lowest_value

    def earn(self, work: float, share: float = SHARE) -> None:
        self._credit += share * work * PATIENCE / (PATIENCE + self._failures)

    def earn_from_simplex(self, model: pyscipopt.Model) -> None:
        iterations = model.getNLPIterations() + model.getNStrongbranchLPIterations()
        self.earn((iterations - self._counted_work) * (20 + model.getNLPRows() / 50))
        self._counted_work = iterations

    @property
    def is_due(self) -> bool:
        return self._credit >= min(self._search.walk_work, MAX_WORK_PER_RUN)

    def run_from(self, hint: Floats | None) -> bool:
        """Spend the credit, from a new incumbent of SCIP's or else from the hint."""
        work, self._credit = self._credit, 0.0
        improved = self._run(work, hint)
        self._failures = 0 if improved else self._failures + 1
        return improved

    def _run(self, work: float, hint: Floats | None) -> bool:
        search, before, start = self._search, self.solutions.best_value(), time.perf_counter()
        if before < search.best_value - 1e-6 and (incumbent := self.solutions.best_point()) is not None:
            hint, search.best, search.best_value = incumbent, incumbent, before
        try:
            search.run(work, self._budget.poll, hint)
        finally:
            self.seconds += time.perf_counter() - start
        return self.solutions.best_value() < before


class TabuHeuristic(Companion[Improver], pyscipopt.Heur):
    def _register(self, model: pyscipopt.Model, name: str) -> None:
        timing = SCIP_HEURTIMING.DURINGLPLOOP | SCIP_HEURTIMING.AFTERLPNODE
        model.includeHeur(
            self, name, "tabu search on the quadratic model", "Q", priority=-1_234, timingmask=timing
        )

    def heurexec(self, heurtiming: Any, nodeinfeasible: bool) -> dict[str, Any]:
        return self._delegate(self._improve)

    def _improve(self, improver: Improver) -> Any:
        improver.earn_from_simplex(self._model)
        if not improver.is_due:
            return SCIP_RESULT.DIDNOTRUN
        has_point = self._model.getLPSolstat() == SCIP_LPSOLSTAT.OPTIMAL
        improved = improver.run_from(improver.solutions.lp_point() if has_point else None)
        return SCIP_RESULT.FOUNDSOL if improved else SCIP_RESULT.DIDNOTFIND
