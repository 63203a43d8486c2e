"""The presolver that users include."""

from __future__ import annotations

import time
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import pyscipopt
from pyscipopt import SCIP_PRESOLTIMING, SCIP_RESULT
from pyscipopt.scip import Constraint

from scip_cmplin._core.budget import MAX_NONZEROS, MAX_PRODUCTS, Budget
from scip_cmplin._errors import Declined
from scip_cmplin._options import Options
from scip_cmplin._plan import make_plan, report_of
from scip_cmplin._report import Report
from scip_cmplin._scip.modes import check_mode
from scip_cmplin._scip.read import read
from scip_cmplin._scip.write import apply


class CompactLinPresol(pyscipopt.Presol):
    def __init__(
        self,
        formulation: str = "auto",
        selection: str = "auto",
        *,
        rows: str | Iterable[Constraint] = "all",
        weights: Mapping[str, float] | None = None,
        max_products: int = MAX_PRODUCTS,
        max_nonzeros: int = MAX_NONZEROS,
        tune: bool = True,
        heuristic: bool = True,
    ) -> None:
        given: Any = (rows, {} if weights is None else weights)
        self._options = Options(formulation, selection, *given, max_products, max_nonzeros, tune, heuristic)
        self.report = Report(reason="the model has not been presolved yet")
        self._done = False

    def include(
        self,
        model: pyscipopt.Model,
        *,
        name: str = "cmplin",
        desc: str = "compact linearization",
        priority: int = 9_500_000,
        maxrounds: int = -1,
        timing: Any = SCIP_PRESOLTIMING.FAST,
    ) -> None:
        pyscipopt.Model.includePresol(model, self, name, desc, priority, maxrounds, timing)

    def presolinit(self) -> None:
        self._done = False

    def presolexec(self, nrounds: int, presoltiming: Any) -> dict[str, Any]:
        if self._done:
            return {"result": SCIP_RESULT.DIDNOTRUN}
        self._done, start, budget = True, time.perf_counter(), Budget()
        try:
            check_mode(self.model)
            reading = read(self.model, budget)
            plan = make_plan(reading, self._options, budget)
        except Declined as declined:
            self.report = Report(reason=str(declined))
            return {"result": SCIP_RESULT.DIDNOTFIND}
        changes = apply(reading, plan.linearization, budget, implied=True)
        self.report = replace(report_of(reading.problem, plan), seconds=time.perf_counter() - start)
        return {"result": SCIP_RESULT.SUCCESS, "nnewaddconss": changes.added, "nnewdelconss": changes.deleted}
