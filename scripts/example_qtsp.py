"""Find the tour that turns least: the angular TSP, with subtour constraints added lazily.

The presolver multiplies the degree rows. The constraint handler below knows nothing of that, and is
the one that a linear TSP would use.
"""

from itertools import combinations

import numpy as np
from pyscipopt import SCIP_RESULT, Conshdlr, quicksum
from scipy.sparse.csgraph import connected_components, depth_first_order

import example_options
import generate

MIN_VIOLATION = 1e-3  # of a cut at a fractional point; weaker ones only slow the LP down


class Subtours(Conshdlr):
    """Every proper subset W of the nodes holds at most |W| - 1 edges."""

    def __init__(self, x, nodes):
        self.x = x
        self.nodes = nodes

    def include(self, model):
        # Negative priorities: SCIP calls us after its integrality check, so on integer points only.
        model.includeConshdlr(
            self, "subtours", "subtour elimination", enfopriority=-10, chckpriority=-10, sepafreq=1
        )
        # A constraint of our own tells symmetry detection and sub-MIPs that there is more than the rows.
        model.addPyCons(model.createCons(self, "subtours", initial=False, propagate=False))

    def conscheck(self, constraints, solution, checkintegrality, checklprows, printreason, completely):
        return {"result": SCIP_RESULT.INFEASIBLE if self.subtours(solution) else SCIP_RESULT.FEASIBLE}

    def consenfolp(self, constraints, nusefulconss, solinfeasible):
        subtours = self.subtours(None)
        for nodes in subtours:
            inside = quicksum(self.model.getTransformedVar(self.x[edge]) for edge in combinations(nodes, 2))
            self.model.addCons(inside <= len(nodes) - 1, name="subtour")
        return {"result": SCIP_RESULT.CONSADDED if subtours else SCIP_RESULT.FEASIBLE}

    def consenfops(self, constraints, nusefulconss, solinfeasible, objinfeasible):
        # Nothing makes a pseudo solution obey a new constraint, so let SCIP branch.
        return {"result": SCIP_RESULT.INFEASIBLE if self.subtours(None) else SCIP_RESULT.FEASIBLE}

    def conssepalp(self, constraints, nusefulconss):
        result = SCIP_RESULT.DIDNOTFIND
        for nodes in light_cuts(self.edge_values(None), 2 - MIN_VIOLATION):
            row = self.model.createEmptyRowUnspec("subtour", lhs=None, rhs=len(nodes) - 1, local=False)
            for edge in combinations(nodes, 2):
                self.model.addVarToRow(row, self.model.getTransformedVar(self.x[edge]), 1.0)
            infeasible = self.model.addCut(row)
            self.model.addPoolCut(row)
            self.model.releaseRow(row)
            if infeasible:
                return {"result": SCIP_RESULT.CUTOFF}
            result = SCIP_RESULT.SEPARATED
        return {"result": result}

    def conslock(self, constraint, locktype, nlockspos, nlocksneg):
        # The check asks for a connected graph and the cuts limit edges, so neither direction is safe.
        locks = nlockspos + nlocksneg
        for variable in self.x.values():
            locked = variable if constraint.isOriginal() else self.model.getTransformedVar(variable)
            self.model.addVarLocksType(locked, locktype, locks, locks)

    def subtours(self, solution):
        """The node sets of an integer solution's cycles, or none if it is one tour."""
        count, labels = connected_components(self.edge_values(solution) > 0.5)
        return [np.flatnonzero(labels == label).tolist() for label in range(count)] if count > 1 else []

    def edge_values(self, solution):
        """The symmetric matrix of a solution. None stands for the current LP or pseudo solution."""
        values = np.zeros((self.nodes, self.nodes))
        for edge, variable in self.x.items():
            values[edge] = self.model.getSolVal(solution, variable)
        return values + values.T


def light_cuts(weights, limit):
    """The cuts lighter than `limit` among Stoer and Wagner's phases, which include a minimum cut."""
    weights = weights.copy()
    everyone = set(range(len(weights)))
    groups = {node: {node} for node in everyone}
    while len(groups) > 1:
        attachment = np.full(len(weights), -np.inf)
        attachment[list(groups)] = 0.0
        order = []
        for _ in groups:
            order.append(int(attachment.argmax()))
            cut = attachment[order[-1]]
            attachment += weights[order[-1]]
            attachment[order[-1]] = -np.inf
        kept, last = order[-2:]
        if cut < limit:
            yield sorted(min(groups[last], everyone - groups[last], key=len))
        groups[kept] |= groups.pop(last)
        weights[kept] += weights[last]
        weights[:, kept] += weights[:, last]


def main(argv=None):
    options = example_options.parse(__doc__.splitlines()[0], "--nodes", 15, argv)
    instance = generate.qtsp(options.size, options.seed)
    model = instance.model
    handler = Subtours(instance.x, options.size)
    handler.include(model)
    example_options.solve(model, options)
    if model.getNSols():
        edges = handler.edge_values(model.getBestSol()) > 0.5
        print("tour:", *depth_first_order(edges, 0, return_predecessors=False))


if __name__ == "__main__":
    main()
