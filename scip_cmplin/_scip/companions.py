"""The plugins that work beside the presolver. They all go by its name."""

from __future__ import annotations

import pyscipopt

from scip_cmplin._scip.brancher import FirstOrderBranching
from scip_cmplin._scip.exactness import ExactProducts
from scip_cmplin._scip.heuristic import TabuHeuristic
from scip_cmplin._scip.separator import StandardSeparator


class Companions:
    def __init__(self, model: pyscipopt.Model, name: str) -> None:
        self.name = name
        self.heuristic, self.branching = TabuHeuristic(), FirstOrderBranching()
        self.separator, self.exactness = StandardSeparator(), ExactProducts()
        self._all = (self.heuristic, self.branching, self.separator, self.exactness)
        for plugin in self._all:
            plugin.include(model, name)

    def dismiss(self) -> None:
        for plugin in self._all:
            plugin.worker = None


COMPANION_COUNTS = {"Heurs": 1, "Branchrules": 1, "Sepas": 1, "Conshdlrs": 1}


def is_name_taken(model: pyscipopt.Model, name: str) -> bool:
    kinds = ("presolving", "heuristics", "branching", "separating", "constraints")
    prefixes = tuple(f"{kind}/{name}/" for kind in kinds)
    return any(parameter.startswith(prefixes) for parameter in model.getParams())
