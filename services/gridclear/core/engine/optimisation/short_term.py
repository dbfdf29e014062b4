"""Ties together a few unevenly spaced instants, with ramps and starts. Arrays are by instant and unit.

Whatever is chosen, each unit can keep to the low end of its windows, so the program always has a solution.
"""

from dataclasses import dataclass

import numpy as np

from gridclear.core.engine.optimisation.dispatch import Optimisation
from gridclear.core.engine.optimisation.program import ABSENT, Solution
from gridclear.core.engine.optimisation.unit_hours import Part, UnitHours
from gridclear.core.grid.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class Steps:
    """Each limit is for the step into an instant. The first instant's windows hold its own."""

    minutes: Floats
    """Of each instant, from now."""
    ramp_up_mw: Floats
    ramp_down_mw: Floats
    startup_mw: Floats
    shutdown_mw: Floats
    was_on: Bools
    may_start: Bools
    startup_cost: Floats
    min_up_minutes: Floats


class ShortTermCoupling:
    def __init__(self, optimisation: Optimisation, steps: Steps) -> None:
        self.optimisation = optimisation
        table = UnitHours(optimisation)
        units = [period.problem.units for period in optimisation.periods]
        optional = np.array([each.optional for each in units])
        maybe = optional | [each.on for each in units]
        low_mw = np.array([each.low_mw for each in units])
        high_mw = np.array([each.high_mw for each in units])
        if optional.any():
            _add_starts(table, steps, optional, maybe)
        self._ramp_rows = _add_ramps(table, steps, maybe & ~optional, maybe, low_mw, high_mw)

    def prices_of_next_step(self, solution: Solution) -> Floats:
        """The shadow prices of the limits on rising and on falling from each instant to the next."""
        prices = np.where(self._ramp_rows == ABSENT, 0, -solution.duals[self._ramp_rows])
        return np.roll(prices, -1, axis=1)


def _add_starts(table: UnitHours, steps: Steps, optional: Bools, maybe: Bools) -> None:
    """on - on before <= start, and the starts of the last minimum run <= on."""
    first = np.arange(len(optional))[:, None] == 0
    table.columns("start", optional & steps.may_start, steps.startup_cost)
    table.rows(optional, -np.inf, first & steps.was_on, ("on", 0, 1), ("on", -1, -1), ("start", 0, -1))
    recent: list[Part] = []
    for lag in range(len(optional)):
        minutes_ago = steps.minutes - np.roll(steps.minutes, lag)
        recent.append(("start", -lag, (minutes_ago[:, None] < steps.min_up_minutes) | (lag == 0)))
    table.rows(maybe & table.with_any(*recent), -np.inf, 0, ("on", 0, -1), *recent)


def _add_ramps(table: UnitHours, steps: Steps, surely: Bools, maybe: Bools, low_mw: Floats, high_mw: Floats) -> Ints:
    """output - output before <= ramp, or the start-up limit if it was off. Likewise down. All in MW."""
    rows = np.full((2, *maybe.shape), ABSENT)
    later = np.arange(len(maybe))[:, None] > 0
    maybe_before = later & np.roll(maybe, 1, axis=0)
    low_before_mw, high_before_mw = np.roll(low_mw, 1, axis=0), np.roll(high_mw, 1, axis=0)

    up_mw = np.clip(steps.ramp_up_mw, low_mw - low_before_mw, high_mw)
    first_mw = np.clip(steps.startup_mw, low_mw, high_mw)
    binds = ((first_mw < high_mw) & ~np.roll(surely, 1, axis=0)) | (low_before_mw + up_mw < high_mw)
    rise: list[Part] = [("output", 0, 1), ("output", -1, -1), ("on", -1, first_mw - up_mw)]
    needed = later & maybe & binds
    rows[0, needed] = table.rows(needed, -np.inf, first_mw, *rise)

    down_mw = np.clip(steps.ramp_down_mw, low_before_mw - low_mw, high_before_mw)
    last_mw = np.clip(steps.shutdown_mw, low_before_mw, high_before_mw)
    binds = ((last_mw < high_before_mw) & ~surely) | (low_mw + down_mw < high_before_mw)
    fall: list[Part] = [("output", -1, 1), ("output", 0, -1), ("on", 0, last_mw - down_mw)]
    needed = maybe_before & binds
    rows[1, needed] = table.rows(needed, -np.inf, last_mw, *fall)
    return rows
