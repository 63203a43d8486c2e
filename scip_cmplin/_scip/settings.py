"""SCIP parameters that suit the new rows. Only defaults are changed, and only until freeTransform."""

from __future__ import annotations

from collections.abc import Mapping

import pyscipopt

from scip_cmplin._scip.library import Scip

Value = bool | int | float | str

# These take time in proportion to the products, and find nothing that the construction has not.
LIGHT_PRESOLVING: dict[str, Value] = {
    "propagating/probing/maxprerounds": 0,
    "presolving/sparsify/maxrounds": 0,
    "presolving/dualsparsify/maxrounds": 0,
    "presolving/domcol/maxrounds": 0,
    "presolving/gateextraction/maxrounds": 0,
    "presolving/implint/maxrounds": 0,
    "constraints/linear/presolpairwise": False,
    "constraints/setppc/presolpairwise": False,
    "constraints/logicor/presolpairwise": False,
    "constraints/knapsack/presolpairwise": False,
    "constraints/varbound/presolpairwise": False,
    "presolving/maxrestarts": 0,
}

# The LP is tight but slow, so each LP solve should go to a node.
WITH_SIMPLEX: dict[str, Value] = {
    "branching/pscost/priority": 100_000,
    **{
        f"separating/{name}/freq": -1
        for name in (
            "aggregation",
            "clique",
            "cmir",
            "flowcover",
            "gomory",
            "gomorymi",
            "strongcg",
            "knapsackcover",
            "impliedbounds",
            "mcf",
            "mixing",
            "zerohalf",
        )
    },
}

# Everything here either solves LPs of its own or learns from SCIP's.
WITHOUT_LP: dict[str, Value] = {
    "lp/solvefreq": -1,
    "conflict/enable": False,
    "nodeselection/bfs/stdpriority": 1_000_000,
}


class Settings:
    def __init__(self, model: pyscipopt.Model, scip: Scip) -> None:
        self._model, self._scip = model, scip
        self._defaults: dict[str, Value] = {}
        self.changed: dict[str, Value] = {}

    def is_default(self, name: str) -> bool:
        parameter = self._scip.getParam(name.encode())
        return bool(
            parameter and self._scip.paramIsDefault(parameter) and not self._scip.paramIsFixed(parameter)
        )

    def change(self, values: Mapping[str, Value]) -> None:
        for name, value in values.items():
            if self.is_default(name) and self._model.getParam(name) != value:
                self._defaults[name], self.changed[name] = self._model.getParam(name), value
                self._model.setParam(name, value)

    def restore(self) -> None:
        """Put back the defaults, except where the user has set a value since."""
        while self._defaults:
            name, default = self._defaults.popitem()
            if self._model.getParam(name) == self.changed[name]:
                self._model.setParam(name, default)
