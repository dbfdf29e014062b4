"""A mixed-integer program for SciPy, written one column and one row at a time."""

import math

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import coo_array


class Program:
    """An expression is a list of (column, coefficient)."""

    def __init__(self):
        self.costs, self.lows, self.highs, self.whole = [], [], [], []
        self.row_lows, self.row_highs, self._entries = [], [], []

    def column(self, low=0, high=math.inf, cost=0, whole=False):
        self.costs.append(cost)
        self.lows.append(low)
        self.highs.append(high)
        self.whole.append(whole)
        return len(self.costs) - 1

    def row(self, expression, low=-math.inf, high=math.inf):
        self._entries += [(len(self.row_lows), column, factor) for column, factor in expression]
        self.row_lows.append(low)
        self.row_highs.append(high)
        return len(self.row_lows) - 1

    def solve(self, choices=None):
        """Gives the cost and the values, or None if there are none. Whole columns keep their values in `choices`."""
        lows, highs = self.lows, self.highs
        if choices is not None:
            lows, highs = (np.where(self.whole, choices.round(), bounds) for bounds in (lows, highs))
        rows, columns, factors = zip(*self._entries, strict=True)
        matrix = coo_array((factors, (rows, columns)), shape=(len(self.row_lows), len(self.costs)), dtype=float)
        found = milp(
            self.costs,
            integrality=self.whole,
            bounds=Bounds(lows, highs),
            constraints=LinearConstraint(matrix, self.row_lows, self.row_highs),
            options={"mip_rel_gap": 1e-9},
        )
        assert found.status in (0, 2), found.message
        return (found.fun, found.x) if found.success else None
