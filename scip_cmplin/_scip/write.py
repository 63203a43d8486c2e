"""Apply a linearization to the model that it was read from."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from scip_cmplin._core import arrays
from scip_cmplin._core.arrays import Floats, Ints
from scip_cmplin._core.budget import Budget
from scip_cmplin._core.build import Linearization
from scip_cmplin._core.multiply import LinearRows
from scip_cmplin._core.program import is_pushed_against
from scip_cmplin._errors import Stopped
from scip_cmplin._scip.library import Slot, pointer_array
from scip_cmplin._scip.names import Names
from scip_cmplin._scip.read import Reading
from scip_cmplin._scip.variables import BINARY, CONTINUOUS, INTEGER, NOT_IMPLIED, STRONGLY_IMPLIED

ITEMS_PER_POLL = 2048


@dataclass
class Changes:
    """The counts that SCIP expects from a presolver, and the variable behind each column."""

    columns: Any
    added: int = 0
    deleted: int = 0
    aggregated: int = 0
    bounds: int = 0
    types: int = 0

    def counters(self) -> dict[str, int]:
        return {
            "nnewaddconss": self.added,
            "nnewdelconss": self.deleted,
            "nnewaggrvars": self.aggregated,
            "nnewchgbds": self.bounds,
            "nnewchgvartypes": self.types,
        }


def apply(reading: Reading, linearization: Linearization, budget: Budget, tuned: bool = False) -> Changes:
    """Add the products and rows, and only then replace the user's constraints.

    `tuned` tells SCIP that the products follow from their factors. If the budget stops the work,
    the model still has all of its constraints and none of the new rows.
    """
    writer = _Writer(reading, linearization, budget)
    writer.add_products(implied=tuned)
    writer.add_rows()
    writer.prepare_variables()
    if tuned:
        writer.branch_on_factors_first()
    writer.replace_constraints()
    return writer.changes


class _Writer:
    def __init__(self, reading: Reading, linearization: Linearization, budget: Budget) -> None:
        self._reading, self._linearization, self._budget = reading, linearization, budget
        self._scip, self._names, self._slot = reading.scip, Names(reading), Slot("p")
        self.changes = Changes(pointer_array(reading.columns.pointers))

    def add_products(self, implied: bool) -> None:
        scip, slot = self._scip, self._slot
        kind = (CONTINUOUS, STRONGLY_IMPLIED if implied else NOT_IMPLIED)
        if self._linearization.needs_integral_products:
            kind = (BINARY, NOT_IMPLIED)
        added = []
        for name in self._polled(self._names.products(self._linearization.new_products)):
            scip.createVarImpl(slot.address, name, 0.0, 1.0, 0.0, *kind, True, False, *[None] * 5)
            added.append(slot.value)
            scip.addVar(slot.value)
            scip.releaseVar(slot.address)
        self.changes.columns = np.concatenate([self.changes.columns, pointer_array(added)])

    def add_rows(self) -> None:
        linearization = self._linearization
        rows, names, added = linearization.rows, self._names.rows(linearization), []
        is_lazy = (linearization.is_lazy & (not self._reading.is_original)).tolist()
        variables = self.changes.columns[rows.matrix.indices]
        try:
            for row, name in enumerate(self._polled(names)):
                lazy = is_lazy[row]
                flags = (not lazy, True, True, True, True, False, False, False, lazy)
                added.append(self._add_linear(name, rows, row, variables, flags))
        except Stopped:
            for constraint in added:
                self._scip.delCons(constraint)
            raise

    def prepare_variables(self) -> None:
        scip, columns, variables = self._scip, self.changes.columns, self._reading.problem.variables
        for column in self._linearization.reused_variables.tolist():
            variable = int(columns[column])
            if variables.lower[column] < 0:
                scip.chgVarLb(variable, 0.0)
                self.changes.bounds += 1
            if variables.upper[column] > 1:
                scip.chgVarUb(variable, 1.0)
                self.changes.bounds += 1
            if self._linearization.needs_integral_products and scip.varGetType(variable) == CONTINUOUS:
                scip.chgVarType(variable, INTEGER, self._slot.address)
                self.changes.types += 1
        if not self._reading.is_original:
            # The products are integral only because their factors are, so those must stay in the model.
            factors = arrays.factors_of(self._linearization.selection.products, len(variables))
            for variable in columns[arrays.distinct(np.concatenate(factors))].tolist():
                scip.markDoNotMultaggrVar(variable)

    def branch_on_factors_first(self) -> None:
        scip, linearization = self._scip, self._linearization
        columns = (
            linearization.columns if linearization.needs_integral_products else linearization.reused_variables
        )
        for variable in self.changes.columns[columns].tolist():
            if scip.varGetBranchPriority(variable) == 0:
                scip.chgVarBranchPriority(variable, -1)

    def replace_constraints(self) -> None:
        scip, reading, linearization = self._scip, self._reading, self._linearization
        for wrapper, parts in reading.wrappers.items():
            for part in parts:
                scip.setConsChecked(part, True)
            self._delete(wrapper)
        variables = self.changes.columns[linearization.rewritten.matrix.indices]
        for row, source in enumerate(linearization.rewritten_from.tolist()):
            if not self._aggregate_objective_variable(row, source):
                self._add_rewritten(row, source, variables)
        for source in [*linearization.rewritten_from.tolist(), *linearization.removed.tolist()]:
            if source < len(reading.constraints):
                self._delete(reading.constraints[source])

    def _add_rewritten(self, row: int, source: int, variables: Any) -> None:
        scip, reading, rows = self._scip, self._reading, self._linearization.rewritten
        name, rest = self._names.constraint(source), reading.rests.get(source, [])
        flags = (True, True, True, True, True, False, False, False, False)
        if source < len(reading.constraints):
            old = reading.constraints[source]
            hints = (scip.consIsInitial(old), scip.consIsSeparated(old))
            flags = (*hints, True, True, scip.consIsPropagated(old), *flags[5:8], scip.consIsRemovable(old))
        # SCIP checks a nonlinear constraint with an absolute tolerance, and keeps that when it turns one
        # into a linear constraint itself. One that we create is checked relative to its sides.
        is_strict = not reading.is_original and any(
            1 < abs(side[row]) < np.inf for side in (rows.lhs, rows.rhs)
        )
        if not rest and not is_strict:
            self._add_linear(name, rows, row, variables, flags)
            return
        entries, slot = slice(*rows.matrix.indptr[row : row + 2]), self._slot
        leaves = np.zeros(entries.stop - entries.start, dtype=np.uintp)
        addresses = range(leaves.ctypes.data, leaves.ctypes.data + leaves.nbytes, leaves.itemsize)
        for address, variable in zip(addresses, variables[entries].tolist(), strict=True):
            scip.createExprVar(address, variable, None, None)
        children = np.concatenate([leaves, pointer_array(node for _, node in rest)])
        weights = np.concatenate([rows.matrix.data[entries], [weight for weight, _ in rest]])
        total = Slot("p")
        scip.createExprSum(
            total.address, len(children), children.ctypes.data, weights.ctypes.data, 0, None, None
        )
        scip.createConsNonlinear(slot.address, name, total.value, *self._sides(rows, row), *flags)
        self._add_created()
        for address in (total.address, *addresses):
            scip.releaseExpr(address)

    def _aggregate_objective_variable(self, row: int, source: int) -> bool:
        """Move the products into the objective, where a constraint only defines a variable for it."""
        reading, rows = self._reading, self._linearization.rewritten
        problem, variables = reading.problem, reading.problem.variables
        if reading.is_original or problem.has_rest[source]:
            return False
        entries = slice(*rows.matrix.indptr[row : row + 2])
        columns: Ints = rows.matrix.indices[entries]
        values: Floats = rows.matrix.data[entries]
        own = columns < problem.width
        continuous = np.flatnonzero(own)[~variables.binary[columns[own]]]
        if len(continuous) != 1:
            return False
        column, value = columns[continuous], values[continuous]
        variable = int(self.changes.columns[column[0]])
        is_alone = variables.down_locks[column] + variables.up_locks[column] == 2
        is_defined = rows.lhs[row] == rows.rhs[row] and is_alone[0] and variables.cost[column[0]] != 0
        is_pushed = (
            problem.dual_reductions and is_pushed_against(problem, np.array([source]), column, value)[0]
        )
        is_plain = (self._scip.varGetType(variable), self._scip.varGetImplType(variable)) == (
            CONTINUOUS,
            NOT_IMPLIED,
        )
        is_product = column[0] in self._linearization.columns
        if (
            not (is_defined or is_pushed)
            or not is_plain
            or is_product
            or self._scip.doNotMultaggrVar(variable)
        ):
            return False
        constant = (rows.rhs[row] if np.isfinite(rows.rhs[row]) else rows.lhs[row]) / value[0]
        scalars = -np.delete(values, continuous) / value[0]
        least, greatest = constant + np.minimum(scalars, 0).sum(), constant + np.maximum(scalars, 0).sum()
        if least < variables.lower[column[0]] or greatest > variables.upper[column[0]]:
            return False
        terms = self.changes.columns[np.delete(columns, continuous)]
        infeasible, aggregated = Slot("i"), Slot("i")
        self._scip.multiaggregateVar(
            variable,
            len(terms),
            terms.ctypes.data,
            scalars.ctypes.data,
            constant,
            infeasible.address,
            aggregated.address,
        )
        self.changes.aggregated += bool(aggregated.value)
        return bool(aggregated.value)

    def _add_linear(
        self, name: bytes, rows: LinearRows, row: int, variables: Any, flags: Iterable[int]
    ) -> int:
        entries = slice(rows.matrix.indptr[row], rows.matrix.indptr[row + 1])
        own, values = variables[entries], rows.matrix.data[entries]
        self._scip.createConsLinear(
            self._slot.address,
            name,
            len(own),
            own.ctypes.data,
            values.ctypes.data,
            *self._sides(rows, row),
            *flags,
            False,
        )
        return self._add_created()

    def _add_created(self) -> int:
        constraint: int = self._slot.value
        self._scip.addCons(constraint)
        self._scip.releaseCons(self._slot.address)
        self.changes.added += 1
        return constraint

    def _delete(self, constraint: int) -> None:
        self._scip.delCons(constraint)
        self.changes.deleted += 1

    def _sides(self, rows: LinearRows, row: int) -> tuple[float, float]:
        return max(rows.lhs[row], -self._scip.infinity), min(rows.rhs[row], self._scip.infinity)

    def _polled(self, names: Iterable[bytes]) -> Iterator[bytes]:
        for count, name in enumerate(names):
            if count % ITEMS_PER_POLL == 0:
                self._budget.poll()
            yield name
