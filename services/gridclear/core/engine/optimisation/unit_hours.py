"""Columns by hour and unit, and rows that are written once for all of them."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from gridclear.core.engine.optimisation.dispatch import Optimisation
from gridclear.core.engine.optimisation.program import ABSENT, Solution, Term
from gridclear.core.grid.arrays import Bools, Floats, Ints

Part = tuple[str, int, ArrayLike]
"""A term of a row: ("on", -1, c) is c x on[t-1]. One that falls outside the hours is left out."""


class UnitHours:
    """It starts with the periods' own `on` and `output`, and two sums.

    `held` is all that a running unit holds upward, and `offline share` how much of its offline offers it holds.
    """

    def __init__(self, optimisation: Optimisation) -> None:
        self._program = optimisation.program
        self._periods = optimisation.periods
        self._columns = {
            "on": np.array([period.generation.on for period in self._periods]),
            "output": np.array([period.generation.output for period in self._periods]),
        }
        self.shape = self._columns["on"].shape
        self._priced: list[tuple[Ints, Bools, Sequence[Part]]] = []

    def columns(self, name: str, needed: Bools, cost: ArrayLike, *terms: Term) -> Ints:
        """Adds a variable from 0 to 1 for each needed unit-hour. `terms` know them by `numbered`."""
        self._columns[name] = np.full(self.shape, ABSENT)
        self._columns[name][needed] = self._program.columns(int(needed.sum()), self._at(cost, needed), 0, 1, *terms)
        return self._columns[name][needed]

    def column(self, name: str, hour: int, unit: int) -> int:
        return int(self._columns[name][hour, unit])

    def rows(self, needed: Bools, low: ArrayLike, high: ArrayLike, *parts: Part) -> Ints:
        """Adds low <= the sum of the parts <= high, for each needed unit-hour."""
        terms: list[Term] = []
        for name, shift, coefficient in parts:
            if name in ("held", "offline share"):
                terms += self._held(needed, offline=name != "held")
            else:
                columns = self._at(shifted(self._columns[name], shift, ABSENT), needed).astype(np.intp)
                terms.append((np.arange(len(columns)), columns, self._at(coefficient, needed)))
        return self._program.rows(int(needed.sum()), self._at(low, needed), self._at(high, needed), *terms)

    def priced_rows(self, needed: Bools, most: ArrayLike, *parts: Part) -> None:
        """Rows that count towards `prices`."""
        self._priced.append((self.rows(needed, -np.inf, most, *parts), needed, parts))

    def prices(self, solution: Solution) -> dict[str, Floats]:
        """For each variable, the sum over the priced rows of shadow price x coefficient."""
        prices = {name: np.zeros(self.shape) for name in ("on", "output", "held", "start", "stop", "derated")}
        for rows, needed, parts in self._priced:
            duals = np.zeros(self.shape)
            duals[needed] = solution.duals[rows]
            for name, shift, coefficient in parts:
                prices[name] += shifted(duals * np.asarray(coefficient), -shift, 0)
        return prices

    def with_any(self, *parts: Part) -> Bools:
        """Where one of these parts has both a column and a coefficient."""
        found = np.zeros(self.shape, bool)
        for name, shift, coefficient in parts:
            found |= (shifted(self._columns[name], shift, ABSENT) != ABSENT) & (np.asarray(coefficient) != 0)
        return found

    def with_offline_offers(self) -> Bools:
        found = np.zeros(self.shape, bool)
        for hour, period in enumerate(self._periods):
            offers = period.problem.offers
            found[hour, offers.unit[offers.offline]] = True
        return found

    def _held(self, needed: Bools, *, offline: bool) -> list[Term]:
        row = numbered(needed)
        terms: list[Term] = []
        for hour, period in enumerate(self._periods):
            offers = period.problem.offers
            own = np.flatnonzero(np.append(needed[hour], False)[offers.unit] & (offers.offline == offline) & offers.up)
            weight = 1 / offers.offline_reach_mw[own] if offline else 1
            terms.append((row[hour, offers.unit[own]], period.ancillary.held[own], weight))
        return terms

    def _at(self, values: ArrayLike, needed: Bools) -> Floats:
        return np.broadcast_to(np.asarray(values, float), self.shape)[needed]


def numbered(needed: Bools) -> Ints:
    """Each needed unit-hour's place among them."""
    return np.cumsum(needed).reshape(needed.shape) - 1


def shifted(by_hour: ArrayLike, hours: int, beyond: float) -> Floats:
    """Each hour gets the values of so many hours later."""
    values = np.asarray(by_hour, float)
    padding = np.full((abs(hours), values.shape[1]), beyond)
    return np.vstack([values, padding])[hours:] if hours >= 0 else np.vstack([padding, values])[:hours]
