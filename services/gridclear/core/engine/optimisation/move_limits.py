"""Move limits, which settle a dispatch whose losses would otherwise swing it from corner to corner."""

import numpy as np

from gridclear.core.engine.optimisation.program import Program, Solution
from gridclear.core.grid.arrays import Bools, Floats, Ints

_PRICE_TOLERANCE = 0.001
_LEAST_MW = 0.01


class MoveLimits:
    """|column - its value in the last solution| <= radius, in MW.

    The radius halves each time a column turns back, and doubles while it presses on.
    A solution stands only if no move limit holds back a column that would gain over a tenth of a cent a MW.
    """

    def __init__(self, program: Program, columns: Ints) -> None:
        self._program = program
        self._columns = columns
        self._low, self._high = program.bounds(columns)
        self._radius = np.full(len(columns), np.inf)
        self._step = np.zeros(len(columns))
        self._last: Floats | None = None

    def bind(self, solution: Solution) -> bool:
        return bool(self._binding(solution).any())

    def follow(self, solution: Solution) -> None:
        values = solution.values[self._columns]
        if self._last is not None:
            step = np.where(np.abs(values - self._last) > 1e-6, values - self._last, 0)
            turned = step * self._step < 0
            binding = self._binding(solution)
            self._radius[binding & (step * self._step > 0)] *= 2
            self._radius[turned] = np.maximum(np.abs(step[turned]) / 2, _LEAST_MW)
            self._step = np.where(step != 0, step, self._step)
            low = np.maximum(values - self._radius, self._low)
            high = np.minimum(values + self._radius, self._high)
            self._program.bound_columns(self._columns, low, high)
        self._last = values

    def release(self) -> None:
        self._program.bound_columns(self._columns, self._low, self._high)
        self._radius[:] = np.inf
        self._step[:] = 0
        self._last = None

    def _binding(self, solution: Solution) -> Bools:
        if self._last is None:
            return np.zeros(len(self._columns), bool)
        values = solution.values[self._columns]
        at_limit = np.abs(values - self._last) > self._radius - 1e-6
        within_bounds = (self._low + 1e-6 < values) & (values < self._high - 1e-6)
        would_gain = np.abs(solution.reduced_costs[self._columns]) > _PRICE_TOLERANCE
        binding: Bools = at_limit & within_bounds & would_gain
        return binding
