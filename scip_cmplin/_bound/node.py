"""Bound one node: iterate, add violated standard inequalities, and fix variables by reduced cost."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from scip_cmplin._bound.lagrangian import DualBound
from scip_cmplin._bound.pdhg import Iterate, Pdhg
from scip_cmplin._bound.relaxation import Domain, Relaxation, Restriction
from scip_cmplin._core import arrays
from scip_cmplin._core.arrays import Floats, Ints
from scip_cmplin._core.multiply import standard_violations

CHECK_INTERVAL = 20  # iterations
MIN_VIOLATION = 0.03
# Below this relative gap, single precision could not close it.
PRECISE_GAP = 1e-4


@dataclass(frozen=True)
class Effort:
    iterations: int  # at most, in each round
    rounds: int
    # Stop when two checks close less than this share of the gap to the cutoff.
    min_progress: float


@dataclass(frozen=True)
class Node:
    """A node's outcome, which is also the warm start of its children."""

    domain: Domain
    cuts: Ints  # the standard inequalities in its LP
    iterate: Iterate  # over all of the relaxation's columns and rows, then the cuts
    bound: float = -np.inf  # holds for the solutions that are better than the cutoff

    @classmethod
    def cold(cls, relaxation: Relaxation, cuts: Ints | None = None) -> Node:
        cuts = arrays.no_keys() if cuts is None else cuts
        start = Iterate(np.zeros(len(relaxation.cost)), np.zeros(len(relaxation.rows) + len(cuts)))
        return cls(relaxation.whole_domain(), cuts, start)

    @property
    def size_in_bytes(self) -> int:
        return (
            self.iterate.primal.nbytes
            + self.iterate.dual.nbytes
            + self.domain.is_zero.nbytes
            + self.cuts.nbytes
        )


class NodeSolver:
    def __init__(self, relaxation: Relaxation, is_stopped: Callable[[], bool]) -> None:
        self.relaxation, self.is_stopped = relaxation, is_stopped
        self.work = 0.0

    def estimate(self, node: Node, target: float, effort: Effort) -> Node:
        """Like `solve`, but nothing is fixed, so that the result holds whatever the target is."""
        return self.solve(node, target, effort, may_fix=False)

    def solve(self, node: Node, cutoff: float, effort: Effort, may_fix: bool = True) -> Node:
        """The node with a better bound, which is infinite if no solution is left in it."""
        for _ in range(effort.rounds):
            domain = self.relaxation.propagate(node.domain)
            restriction = None if domain is None else self.relaxation.restrict(domain, node.cuts)
            if domain is None or restriction is None:
                return replace(node, bound=np.inf)
            node, found, has_stalled = self._iterate(
                replace(node, domain=domain), restriction, cutoff, effort
            )
            if node.bound >= cutoff:
                return node
            node, fixed = self._fix(node, restriction, found, cutoff) if may_fix else (node, 0)
            node, added = self._separate(node)
            if self.is_stopped() or (
                has_stalled and not added and fixed < 0.3 * len(restriction.columns) + 1
            ):
                break
        domain = self.relaxation.propagate(node.domain)
        return replace(node, bound=np.inf) if domain is None else replace(node, domain=domain)

    def _iterate(
        self, node: Node, restriction: Restriction, cutoff: float, effort: Effort
    ) -> tuple[Node, DualBound, bool]:
        lp, old = restriction.lp, node.iterate
        start = Iterate(old.primal[restriction.columns], old.dual[restriction.rows], old.weight)
        best, iterate, has_stalled = lp.bound(start.dual), start, True
        if best.value < cutoff and len(lp.rows):
            method = Pdhg(lp, start, precise=cutoff - node.bound < PRECISE_GAP * abs(cutoff))
            history, has_stalled = [], False
            while method.iterations < effort.iterations and best.value < cutoff and not has_stalled:
                method.advance(CHECK_INTERVAL)
                found = lp.bound(method.iterate.dual)
                best = max(best, found, key=lambda bound: bound.value)
                history.append(found.value)
                if len(history) > 2:
                    has_stalled = np.ptp(history[-3:]) < effort.min_progress * (cutoff - best.value)
                has_stalled |= self.is_stopped()
            iterate = method.iterate
            self.work += (method.iterations + 30) * method.iteration_work
        elif not len(lp.rows):
            iterate = replace(start, primal=(lp.cost < 0).astype(float))
        dual = np.zeros(len(old.dual), dtype=iterate.dual.dtype)
        dual[restriction.rows] = iterate.dual
        lifted = Iterate(restriction.lift(iterate.primal), dual, iterate.weight)
        return replace(node, iterate=lifted, bound=max(node.bound, best.value)), best, has_stalled

    def _fix(self, node: Node, restriction: Restriction, found: DualBound, cutoff: float) -> tuple[Node, int]:
        """Fix what cannot move off its cheaper bound without passing the cutoff."""
        relaxation, width, gap = self.relaxation, self.relaxation.width, cutoff - found.value
        reduced_cost = np.zeros(len(relaxation.cost))
        reduced_cost[restriction.columns] = found.reduced_cost
        penalty: Floats = np.maximum(reduced_cost, 0)
        # A product at 1 needs both of its factors at 1.
        penalty[width:] += penalty[relaxation.first] + penalty[relaxation.second]
        is_zero = node.domain.is_zero | (penalty > gap)
        is_one = node.domain.is_one | (reduced_cost[:width] < -gap)
        return replace(node, domain=Domain(is_one, is_zero)), int(is_zero[restriction.columns].sum())

    def _separate(self, node: Node) -> tuple[Node, int]:
        """Add the violated standard inequalities, and drop those that are slack."""
        relaxation, primal, dual = self.relaxation, node.iterate.primal, node.iterate.dual
        if not relaxation.needs_cuts:
            return node, 0
        violation = standard_violations(
            primal[relaxation.first], primal[relaxation.second], primal[relaxation.width :]
        )
        own = len(relaxation.rows)
        stays = (dual[own:] != 0) | (violation[node.cuts] > -MIN_VIOLATION) & ~node.domain.is_zero[
            relaxation.width + node.cuts // 3
        ]
        violation[node.cuts] = 0
        added = np.flatnonzero(violation > MIN_VIOLATION)
        dual = np.concatenate([dual[:own], dual[own:][stays], np.zeros(len(added), dtype=dual.dtype)])
        return replace(
            node, cuts=np.append(node.cuts[stays], added), iterate=replace(node.iterate, dual=dual)
        ), len(added)
