"""Move limits, which settle a dispatch whose losses would otherwise swing it from corner to corner."""

import numpy as np

from gridclear.core.engine.optimisation.program import Program, Solution
from gridclear.core.grid.arrays import Bools, Floats, Ints

_PRICE_TOLERANCE = 0.001
_LEAST_MW = 0.01


class Damper:
    """A column's reach halves each time it turns back, and doubles while it presses on.

    A solution stands only if no move limit holds back a column that would gain over a tenth of a cent a MW.
    """

    def __init__(self, program: Program, columns: Ints) -> None:
        self._program, self._columns = program, columns
        self._low, self._high = program.bounds(columns)
        self._reach = np.full(len(columns), np.inf)
        self._step = np.zeros(len(columns))
        self._last: Floats | None = None

    def holds_back(self, solution: Solution) -> bool:
        return bool(self._pressing(solution).any())

    def follow(self, solution: Solution) -> None:
        values = solution.values[self._columns]
        if self._last is not None:
            step = np.where(np.abs(values - self._last) > 1e-6, values - self._last, 0)
            turned, pressing = step * self._step < 0, self._pressing(solution)
            self._reach[pressing & (step * self._step > 0)] *= 2
            self._reach[turned] = np.maximum(np.abs(step[turned]) / 2, _LEAST_MW)
            self._step = np.where(step != 0, step, self._step)
            limits = np.maximum(values - self._reach, self._low), np.minimum(values + self._reach, self._high)
            self._program.bound_columns(self._columns, *limits)
        self._last = values

    def release(self) -> None:
        self._program.bound_columns(self._columns, self._low, self._high)
        self._reach[:], self._step[:], self._last = np.inf, 0, None

    def _pressing(self, solution: Solution) -> Bools:
        if self._last is None:
            return np.zeros(len(self._columns), bool)
        values = solution.values[self._columns]
        at_limit = (
            (np.abs(values - self._last) > self._reach - 1e-6)
            & (self._low + 1e-6 < values)
            & (values < self._high - 1e-6)
        )
        pressing: Bools = at_limit & (np.abs(solution.reduced_costs[self._columns]) > _PRICE_TOLERANCE)
        return pressing
