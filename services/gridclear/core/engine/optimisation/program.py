"""A linear or mixed-integer program, passed to HiGHS as arrays."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import highspy
import numpy as np
from numpy.typing import ArrayLike, NDArray

from gridclear.core.grid.arrays import Floats, Ints
from gridclear.errors import BrokenInvariant

Term = tuple[ArrayLike, Ints, ArrayLike]
"""Entries of new rows: which of those rows, which columns, and the coefficients. New columns take the same, turned."""

ABSENT = -1
"""In place of a column or row that was not needed. Its entries are dropped."""

_NONE = np.empty(0, np.int32)
_OPTIONS = {
    "output_flag": False,
    "threads": 1,
    "mip_max_nodes": 200,
    # These programs have tight relaxations and easy feasible points. The rest cost more than they save.
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_allow_restart": False,
    "mip_pscost_minreliable": 0,
}
_QUICK = {"presolve": "off", "simplex_dual_edge_weight_strategy": 1}
_THOROUGH = {"presolve": "on", "simplex_dual_edge_weight_strategy": 2}
"""Presolve and exact steepest edges repay what they cost to set up only on a large program that has no basis yet."""
_LARGE_ROWS = 20_000
_CUT_OFF = highspy.HighsModelStatus.kObjectiveBound, highspy.HighsModelStatus.kInfeasible


class CutoffExceeded(Exception):
    """No solution costs as little as the cutoff."""


@dataclass(eq=False)
class Solution:
    """Arrays are copied out of HiGHS only when they are asked for."""

    _found: Any
    cost: float
    bound: float
    """No solution costs less."""

    @cached_property
    def values(self) -> Floats:
        return np.fromiter(self._found.col_value, float)

    @cached_property
    def duals(self) -> Floats:
        """The rise in cost for a unit rise in each row's bound. Meaningless while a column is integral."""
        return np.fromiter(self._found.row_dual, float)

    @cached_property
    def reduced_costs(self) -> Floats:
        return np.fromiter(self._found.col_dual, float)


class Program:
    """Limits are gaps and node counts and there is one thread, so the answer never depends on the machine's load."""

    def __init__(self) -> None:
        self._highs: Any = highspy.Highs()  # type: ignore[no-untyped-call]  # Its stubs are incomplete.
        self._set(_OPTIONS | _QUICK)
        self._columns = self._rows = 0
        self._solved = self._has_cutoff = False

    def columns(self, count: int, cost: ArrayLike, low: ArrayLike, high: ArrayLike, *terms: Term) -> Ints:
        """Adds variables, low <= x <= high, and returns their numbers. `terms` enter them in existing rows."""
        if count:
            column, row, value = _entries(terms) if terms else (_NONE, _NONE, np.empty(0))
            starts = np.searchsorted(column, np.arange(count)).astype(np.int32)
            bounds = _filled(count, cost), _filled(count, low), _filled(count, high)
            _check(self._highs.addCols(count, *bounds, len(row), starts, row, value))
        self._columns += count
        return np.arange(self._columns - count, self._columns)

    def rows(self, count: int, low: ArrayLike, high: ArrayLike, *terms: Term) -> Ints:
        """Adds constraints, low <= the sum of the terms <= high, and returns their numbers."""
        if count:
            row, column, value = _entries(terms)
            starts = np.searchsorted(row, np.arange(count)).astype(np.int32)
            bounds = _filled(count, low), _filled(count, high)
            _check(self._highs.addRows(count, *bounds, len(row), starts, column, value))
        self._rows += count
        return np.arange(self._rows - count, self._rows)

    def bounds(self, columns: Ints) -> tuple[Floats, Floats]:
        """Of columns in rising order."""
        _, _, _, low, high, _ = self._highs.getCols(len(columns), columns.astype(np.int32))
        return low[: len(columns)], high[: len(columns)]

    def bound_columns(self, columns: Ints, low: ArrayLike, high: ArrayLike) -> None:
        count = len(columns)
        _check(self._highs.changeColsBounds(count, columns.astype(np.int32), _filled(count, low), _filled(count, high)))

    def bound_rows(self, rows: Ints, low: ArrayLike, high: ArrayLike) -> None:
        count = len(rows)
        _check(self._highs.changeRowsBounds(count, rows.astype(np.int32), _filled(count, low), _filled(count, high)))

    def price_columns(self, columns: Ints, cost: ArrayLike) -> None:
        _check(self._highs.changeColsCost(len(columns), columns.astype(np.int32), _filled(len(columns), cost)))

    @contextmanager
    def cutoff(self, cost: float) -> Iterator[None]:
        """Within it, `solve` raises CutoffExceeded once it has proved that no solution costs this much or less."""
        self._has_cutoff = True
        self._set({"objective_bound": cost})
        try:
            yield
        finally:
            self._has_cutoff = False
            self._set({"objective_bound": np.inf})

    def solve(self) -> Solution:
        self._set(_QUICK if self._solved or self._rows < _LARGE_ROWS else _THOROUGH)
        self._solved = True
        self._highs.run()
        if self._has_cutoff and self._highs.getModelStatus() in _CUT_OFF:
            raise CutoffExceeded
        if self._highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            # A warm start can stall on nearly parallel rows, where a presolved cold one does not.
            self._highs.clearSolver()
            self._highs.setOptionValue("presolve", "on")
            self._highs.run()
        self._expect_optimal()
        cost = self._highs.getObjectiveValue()
        return Solution(self._highs.getSolution(), cost, cost)

    def solve_integral(self, columns: Ints, gap: float, target_cost: float, start: Floats | None = None) -> Solution:
        """Branch and bound on these columns, to within `gap` or down to `target_cost`, if the nodes allow.

        `start` is a guess at their values.
        """
        indices = columns.astype(np.int32)
        self._highs.changeColsIntegrality(len(indices), indices, np.ones(len(indices), np.uint8))
        self._set(_QUICK | {"presolve": "on", "mip_rel_gap": gap, "objective_target": target_cost})
        if start is not None:
            self._highs.setSolution(len(indices), indices, start)
        self._highs.run()
        info = self._highs.getInfo()
        if info.primal_solution_status != highspy.SolutionStatus.kSolutionStatusFeasible:
            self._expect_optimal()
        solution = Solution(self._highs.getSolution(), info.objective_function_value, info.mip_dual_bound)
        self._highs.changeColsIntegrality(len(indices), indices, np.zeros(len(indices), np.uint8))
        self._highs.setOptionValue("objective_target", -np.inf)
        return solution

    def _set(self, options: Mapping[str, object]) -> None:
        for option, value in options.items():
            _check(self._highs.setOptionValue(option, value))

    def _expect_optimal(self) -> None:
        if (status := self._highs.getModelStatus()) != highspy.HighsModelStatus.kOptimal:
            raise BrokenInvariant(f"HiGHS stopped with the status {self._highs.modelStatusToString(status)!r}")


def _entries(terms: Sequence[Term]) -> tuple[Floats, NDArray[np.int32], Floats]:
    """The nonzeros in order of the new row or column: its place, the existing column or row, and the coefficient."""
    new = np.concatenate([_filled(len(old), which) for which, old, _ in terms])
    old = np.concatenate([old for _, old, _ in terms]).astype(np.int32)
    value = np.concatenate([_filled(len(old), values) for _, old, values in terms])
    kept = np.flatnonzero((old != ABSENT) & (value != 0))
    order = kept[np.argsort(new[kept], kind="stable")]
    return new[order], old[order], value[order]


def _filled(count: int, values: ArrayLike) -> Floats:
    filled = np.empty(count)
    filled[:] = values
    return filled


def _check(status: highspy.HighsStatus) -> None:
    if status == highspy.HighsStatus.kError:
        raise BrokenInvariant("HiGHS refused a change to the program")
