"""The intertemporal constraints of real time's look-ahead: starts and ramps between a few unevenly spaced instants.

All are assumed. Arrays are by instant and unit, and terms are written as in `intertemporal`. Whatever is chosen,
each unit can keep to the low end of its dispatch limits, so the program always has a solution.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gridclear.core.engine.optimisation.dispatch import Optimisation
from gridclear.core.engine.optimisation.program import ABSENT, Solution
from gridclear.core.engine.optimisation.unit_hours import Part, UnitHours
from gridclear.core.grid.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class Steps:
    """Each limit is for the step into an instant. The first instant's dispatch limits hold its own."""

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


class _DispatchLimits(NamedTuple):
    must_run: Bools
    may_run: Bools
    low_mw: Floats
    high_mw: Floats

    def before(self) -> "_DispatchLimits":
        """Those of the instant before each."""
        return _DispatchLimits._make(np.roll(values, 1, axis=0) for values in self)


class LookAheadConstraints:
    def __init__(self, optimisation: Optimisation, steps: Steps) -> None:
        self.optimisation = optimisation
        table = UnitHours(optimisation)
        units = [period.problem.units for period in optimisation.periods]
        optional = np.array([each.optional for each in units])
        may_run = optional | [each.on for each in units]
        limits = _DispatchLimits(
            must_run=may_run & ~optional,
            may_run=may_run,
            low_mw=np.array([each.low_mw for each in units]),
            high_mw=np.array([each.high_mw for each in units]),
        )
        if optional.any():
            _add_starts(table, steps, optional)
            _add_minimum_up_times(table, steps, may_run)
        self._ramp_rows = np.array(
            [_add_ramp_up_limits(table, steps, limits), _add_ramp_down_limits(table, steps, limits)]
        )

    def prices_of_next_step(self, solution: Solution) -> Floats:
        """The shadow prices of the limits on rising and on falling from each instant to the next."""
        prices = np.where(self._ramp_rows == ABSENT, 0, -solution.duals[self._ramp_rows])
        return np.roll(prices, -1, axis=1)


def _add_starts(table: UnitHours, steps: Steps, optional: Bools) -> None:
    """on[t] - on[t-1] <= start[t], and each start pays the start-up cost."""
    first = np.arange(len(optional))[:, None] == 0
    table.columns("start", optional & steps.may_start, steps.startup_cost)
    table.rows(optional, -np.inf, first & steps.was_on, ("on", 0, 1), ("on", -1, -1), ("start", 0, -1))


def _add_minimum_up_times(table: UnitHours, steps: Steps, may_run: Bools) -> None:
    """start[t] + the starts of less than the minimum up time ago <= on[t]."""
    starts: list[Part] = []
    for lag in range(len(may_run)):
        minutes_ago = steps.minutes - np.roll(steps.minutes, lag)
        starts.append(("start", -lag, (minutes_ago[:, None] < steps.min_up_minutes) | (lag == 0)))
    table.rows(may_run & table.with_any(*starts), -np.inf, 0, ("on", 0, -1), *starts)


def _add_ramp_up_limits(table: UnitHours, steps: Steps, limits: _DispatchLimits) -> Ints:
    """output[t] - output[t-1] <= ramp x on[t-1] + startup x (1 - on[t-1]), in MW."""
    before = limits.before()
    ramp_mw = np.clip(steps.ramp_up_mw, limits.low_mw - before.low_mw, limits.high_mw)
    startup_mw = np.clip(steps.startup_mw, limits.low_mw, limits.high_mw)
    ramp_binds = before.low_mw + ramp_mw < limits.high_mw
    startup_binds = (startup_mw < limits.high_mw) & ~before.must_run
    terms: list[Part] = [("output", 0, 1), ("output", -1, -1), ("on", -1, startup_mw - ramp_mw)]
    return _add_step_rows(table, limits.may_run & (ramp_binds | startup_binds), startup_mw, terms)


def _add_ramp_down_limits(table: UnitHours, steps: Steps, limits: _DispatchLimits) -> Ints:
    """output[t-1] - output[t] <= ramp x on[t] + shutdown x (1 - on[t]), in MW."""
    before = limits.before()
    ramp_mw = np.clip(steps.ramp_down_mw, before.low_mw - limits.low_mw, before.high_mw)
    shutdown_mw = np.clip(steps.shutdown_mw, before.low_mw, before.high_mw)
    ramp_binds = limits.low_mw + ramp_mw < before.high_mw
    shutdown_binds = (shutdown_mw < before.high_mw) & ~limits.must_run
    terms: list[Part] = [("output", -1, 1), ("output", 0, -1), ("on", 0, shutdown_mw - ramp_mw)]
    return _add_step_rows(table, before.may_run & (ramp_binds | shutdown_binds), shutdown_mw, terms)


def _add_step_rows(table: UnitHours, needed: Bools, most_mw: Floats, terms: list[Part]) -> Ints:
    """For each instant but the first, which has none before it. Returns the rows by instant and unit."""
    needed[0] = False
    rows = np.full(needed.shape, ABSENT)
    rows[needed] = table.rows(needed, -np.inf, most_mw, *terms)
    return rows
