"""Bounds and branching decisions for the nodes of SCIP's tree."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from scip_cmplin._bound.node import Effort, Node, NodeSolver
from scip_cmplin._bound.relaxation import Domain, Relaxation
from scip_cmplin._core import arrays, auto
from scip_cmplin._core.arrays import Floats, Mask

ROOT_EFFORT = Effort(iterations=400, rounds=8, min_progress=0.01)
NODE_EFFORT = Effort(iterations=200, rounds=1, min_progress=0.15)
WARM_START_BYTES = 200_000_000


class Incumbent(Protocol):
    def cutoff(self) -> float:
        """Only solutions below this finite value matter."""

    def look_near(self, point: Floats, work: float) -> None:
        """Try for a better solution from an LP point that took this much work."""


@dataclass(frozen=True)
class Verdict:
    """All arrays are over the program's free variables."""

    bound: float
    is_one: Mask
    is_zero: Mask
    point: Floats
    branch_on: int | None


@dataclass(frozen=True)
class LargerLP:
    growth: float  # its nonzeros over those of the first LP
    build: Callable[[], Relaxation | None]


@dataclass
class _Parent:
    node: Node
    variable: int
    # The gain that each direction promises at a pseudocost of 1.
    scale: tuple[float, float]
    children_left: int = 2


class Tree:
    def __init__(self, solver: NodeSolver, root: Node, larger: list[LargerLP], standard_bound: float) -> None:
        self._solver, self._root, self._larger, self._standard_bound = solver, root, larger, standard_bound
        program = solver.relaxation.program
        self._free, width = program.free, program.problem.width
        self._coupling = arrays.symmetric(program.problem.products, width, np.abs(program.product_cost))
        self._gain, self._count = np.zeros((2, width)), np.zeros((2, width))
        self._parents: dict[int, _Parent] = {}
        self._bytes = 0
        self._floor = -np.inf  # the root bound of a larger LP that was dropped

    def process(
        self, number: int, parent_number: int | None, lower: Floats, upper: Floats, incumbent: Incumbent
    ) -> Verdict:
        """Bound a node."""
        parent = self._parents.get(parent_number or 0)
        if parent_number is None:
            node = self._root = self._solve_root(self._within(self._root, lower, upper), incumbent)
        else:
            start = self._within(parent.node if parent else self._root, lower, upper)
            node = self._solve(start, NODE_EFFORT, incumbent)
        if parent and parent_number:
            self._learn(parent, node, min(node.bound, incumbent.cutoff()))
            parent.children_left -= 1
            if not parent.children_left:
                self._forget(parent_number)
        is_one, is_zero = node.domain.is_one[self._free], node.domain.is_zero[self._free]
        is_open = ~is_one & ~is_zero
        point = np.where(is_open, node.iterate.primal[self._free], is_one)
        branch_on = None
        if is_open.any() and max(node.bound, self._floor) < incumbent.cutoff():
            branch_on = self._branch(number, node, is_open)
        return Verdict(max(node.bound, self._floor), is_one, is_zero, point, branch_on)

    def _solve(self, node: Node, effort: Effort, incumbent: Incumbent) -> Node:
        while True:
            cutoff, work = incumbent.cutoff(), self._solver.work
            node = self._solver.solve(node, cutoff, effort)
            if node.bound < cutoff:
                incumbent.look_near(node.iterate.primal[self._free], self._solver.work - work)
            # A better solution lets the same duals fix more.
            if incumbent.cutoff() >= cutoff:
                return node

    def _solve_root(self, node: Node, incumbent: Incumbent) -> Node:
        """Solve the root, and move on to each larger LP that pays."""
        node, size = self._solve(node, ROOT_EFFORT, incumbent), 1.0
        while self._larger and node.bound < incumbent.cutoff() and not self._solver.is_stopped():
            larger, whole_gap = self._larger.pop(0), incumbent.cutoff() - self._standard_bound
            is_promising = auto.may_try_larger_lp(
                incumbent.cutoff() - node.bound, whole_gap, larger.growth / size
            )
            if not is_promising or (relaxation := larger.build()) is None:
                continue
            smaller, self._solver = self._solver, NodeSolver(relaxation, self._solver.is_stopped)
            start = replace(Node.cold(relaxation), domain=relaxation.adopt(smaller.relaxation, node.domain))
            trial = self._solve(start, ROOT_EFFORT, incumbent)
            if auto.larger_lp_pays(trial.bound - node.bound, whole_gap, larger.growth / size):
                node, size = trial, larger.growth
            else:
                self._solver = smaller
                domain = smaller.relaxation.adopt(relaxation, trial.domain)
                self._floor = max(self._floor, trial.bound)
                node = replace(node, domain=domain)
        return node

    def _within(self, node: Node, lower: Floats, upper: Floats) -> Node:
        is_one, is_zero = node.domain.is_one.copy(), node.domain.is_zero.copy()
        is_one[self._free] |= lower > 0.5
        is_zero[self._free] |= upper < 0.5
        return replace(node, domain=Domain(is_one, is_zero))

    def _branch(self, number: int, node: Node, is_open: Mask) -> int:
        """Pseudocosts, per unit of the product cost that hangs on a variable at this node."""
        x = np.zeros(self._coupling.shape[0])
        x[self._free[is_open]] = node.iterate.primal[self._free[is_open]]
        weight = self._coupling @ x
        weight += 0.01 * weight.mean() + 1e-9
        x = x.clip(0.01, 0.99)
        scale = np.array([x, 1 - x]) * weight
        average = self._gain.sum(axis=1) / np.maximum(self._count.sum(axis=1), 1) + 1e-9
        promise = scale * (self._gain + average[:, None]) / (self._count + 1)
        position = int(np.where(is_open, promise.prod(axis=0)[self._free], -1).argmax())
        variable = int(self._free[position])
        self._remember(number, _Parent(node, variable, (scale[0, variable], scale[1, variable])))
        return position

    def _learn(self, parent: _Parent, child: Node, bound: float) -> None:
        direction = int(child.domain.is_one[parent.variable])
        self._gain[direction, parent.variable] += max(bound - parent.node.bound, 0) / parent.scale[direction]
        self._count[direction, parent.variable] += 1

    def _remember(self, number: int, parent: _Parent) -> None:
        self._forget(number)
        self._parents[number] = parent
        self._bytes += parent.node.size_in_bytes
        while self._bytes > WARM_START_BYTES:
            self._forget(next(iter(self._parents)))

    def _forget(self, number: int) -> None:
        if number in self._parents:
            self._bytes -= self._parents.pop(number).node.size_in_bytes

    def restart(self) -> None:
        """SCIP numbers the nodes of a new tree from 1 again."""
        self._parents, self._bytes = {}, 0
