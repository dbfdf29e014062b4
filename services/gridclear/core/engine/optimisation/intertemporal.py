"""Ties hourly periods together with starts, stops, minimum times and ramps. Arrays are by hour and unit."""

import numpy as np

from gridclear.core.engine.optimisation.dispatch import Optimisation
from gridclear.core.engine.optimisation.dynamics import Dynamics, loosest
from gridclear.core.engine.optimisation.program import ABSENT, Solution, Term
from gridclear.core.engine.optimisation.ramp_curves import Climb, limit_climb
from gridclear.core.engine.optimisation.unit_hours import Part, UnitHours, numbered, shifted
from gridclear.core.grid.arrays import Bools, Floats, Ints
from gridclear.core.grid.ramps import RampCurve

_ON: Part = "on", 0, 1
_HELD: Part = "held", 0, 1
_MINUTES = 60
_TIE_BREAK = 1e-3
"""In $, so that a derate lifts no ramp limit that it need not."""


class IntertemporalConstraints:
    """The three-variable formulation of Rajan and Takriti, with Pan and Guan's trajectories and Damci-Kurt's ramps.

    A `trip` is a stop that an outage forces. It starts a rest as any stop does, but heeds no ramp or minimum run.
    """

    def __init__(self, optimisation: Optimisation, dynamics: Dynamics) -> None:
        self._optimisation = optimisation
        self._periods = optimisation.periods
        self._dynamics = dynamics
        self._table = table = UnitHours(optimisation)
        units = [period.problem.units for period in self._periods]
        self._low = np.array([each.floor_mw for each in units])
        self._high = np.array([each.ceiling_mw for each in units])
        self._out = np.broadcast_to(dynamics.out, table.shape)
        self._first_hour = np.arange(len(units))[:, None] == 0
        surely = np.array([each.on for each in units])
        self._maybe = np.array([each.on | each.optional for each in units])
        surely_before = np.vstack([dynamics.was_on == 1, surely[:-1]])
        self._maybe_before = np.vstack([dynamics.was_on != 0, self._maybe[:-1]])
        may_start = self._maybe & ~surely_before
        may_stop = ~surely & self._maybe_before

        was_running_mw = np.where(dynamics.was_on == 1, dynamics.was_mw, np.nan)
        self._low_before = np.vstack([np.fmin(was_running_mw, self._low[0]), self._low[:-1]])
        self._high_before = np.vstack([np.where(was_running_mw >= 0, was_running_mw, self._high[0]), self._high[:-1]])
        self._known = ~(self._first_hour & np.isnan(dynamics.was_mw))
        self._was_on = np.where(self._first_hour, dynamics.was_on, 0)
        self._was_mw = np.nan_to_num(dynamics.was_mw)

        self._add_switches("start", may_start, dynamics.startup_cost, loosest(dynamics.startup_mw), 0)
        self._add_switches("stop", may_stop & ~self._out, 0, loosest(dynamics.shutdown_mw), -1)
        table.columns("trip", may_stop & self._out, 0)
        was_on = self._first_hour & surely_before, self._first_hour & self._maybe_before
        switches: list[Part] = [("start", 0, -1), ("stop", 0, 1), ("trip", 0, 1)]
        table.rows(may_start | may_stop, *was_on, _ON, ("on", -1, -1), *switches)
        self._add_minimum_up_times()
        self._add_minimum_down_times()
        derated = self._add_derates()
        self._add_trajectories(derated)
        self._add_ramp_up_limits()
        self._add_ramp_down_limits(derated)
        self._add_ramp_curves()
        if dynamics.warm:
            self._discount_warm_starts(may_start)

    def ramp_prices(self, solution: Solution) -> dict[str, Floats]:
        """The prices of the limits that a unit's own best schedule does not heed."""
        return self._table.prices(solution)

    def _add_switches(self, name: str, possible: Bools, cost: Floats | float, limit_mw: Floats, shift: int) -> None:
        """Each enters the gates of the pieces that lie above its limit, in its own hour or the one before."""
        number, terms = numbered(possible), list[Term]()
        for hour in range(-shift, len(self._periods)):
            for pieces, rows in self._periods[hour + shift].generation.gates:
                # A unit that may start and stop around one hour would lose the piece twice.
                own = possible[hour, pieces.unit] & ((self._dynamics.min_up_hours[pieces.unit] > 1) | (shift == 0))
                above_mw = np.clip(pieces.low_mw + pieces.width_mw - limit_mw[pieces.unit], 0, pieces.width_mw)
                terms.append((number[hour, pieces.unit[own]], rows[own], above_mw[own]))
        self._table.columns(name, possible, cost, *terms)

    def _add_minimum_up_times(self) -> None:
        """the starts of the last `min_up_hours`, since any outage, <= on"""
        hours = np.maximum(self._dynamics.min_up_hours, 1)
        recent = [self._start_before(lag, hours > lag) for lag in self._lags(hours)]
        self._table.rows(self._table.with_any(*recent), -np.inf, 0, ("on", 0, -1), *recent)

    def _add_minimum_down_times(self) -> None:
        """on + the stops and trips of the last `min_down_hours` <= 1. A resting unit holds no offline reserve."""
        table, hours = self._table, np.maximum(self._dynamics.min_down_hours, 1)
        recent: list[Part] = [(name, -lag, hours > lag) for lag in self._lags(hours) for name in ("stop", "trip")]
        table.rows(table.with_any(*recent), -np.inf, 1, _ON, *recent)
        resting = table.with_any(*recent) & (self._dynamics.min_down_hours > 0) & table.with_offline_offers()
        table.rows(resting, -np.inf, 1, _ON, ("offline share", 0, 1), *recent)

    def _lags(self, hours: Ints) -> range:
        return range(min(int(hours.max(initial=1)), len(self._periods)))

    def _start_before(self, lag: int, coefficient: Floats | Bools) -> Part:
        """A start so many hours ago, unless an outage has ended its run since."""
        outages = np.cumsum(self._out, axis=0)
        return "start", -lag, coefficient * (outages == shifted(outages, -lag, 0))

    def _add_derates(self) -> Floats:
        """Where a maximum falls faster than a unit can follow, it may drop to that maximum and no further.

        output >= maximum x derated, in MW. Returns the MW by which that lifts the limit on coming down.
        """
        ramp_mw = self._dynamics.ramp_down_mw
        slowest_mw = np.broadcast_to(ramp_mw, self._table.shape).copy()
        for hour, period in enumerate(self._periods):
            slowest_mw[hour, list(period.problem.units.ramps.curves)] = 0
        forced_mw = self._high_before - self._high - slowest_mw
        needed = (forced_mw > 1e-9) & self._maybe & self._maybe_before & self._known
        self._optimisation.add_modes(self._table.columns("derated", needed, _TIE_BREAK))
        self._table.rows(needed, 0, np.inf, ("output", 0, 1), ("derated", 0, -self._high))
        self._table.rows(needed, 0, np.inf, _ON, ("derated", 0, -1))
        return np.where(needed, forced_mw, 0)

    def _add_trajectories(self, derated_mw: Floats) -> None:
        """output + held <= maximum x on - what a recent start or a coming stop puts out of reach, in MW.

        A row takes in only those starts and stops of which a minimum run lets no two happen.
        """
        table, dynamics, up_hours = self._table, self._dynamics, np.maximum(self._dynamics.min_up_hours, 1)
        climb = np.maximum(self._high - dynamics.climb_mw(self._low), 0)
        descent = np.maximum(self._high - dynamics.descent_mw(self._low), 0)
        # These hold only for a unit whose limits never force a step on it.
        steady = ~derated_mw.any(axis=0) & (self._low == self._low[0]).all(axis=0)
        climb[1:] *= steady
        descent[1:] *= steady
        last_mw = np.maximum(self._high - np.maximum(loosest(dynamics.shutdown_mw), self._low), 0)
        brief = up_hours == 1
        output: list[Part] = [("output", 0, 1), ("on", 0, -self._high)]

        climbing = [self._start_before(n, mw * (n < np.maximum(up_hours - 1, 1))) for n, mw in enumerate(climb)]
        ending: Part = "stop", 1, np.maximum(last_mw - climb[0] * brief, 0)
        table.rows(self._maybe & table.with_any(*climbing, ending), -np.inf, 0, *output, _HELD, *climbing, ending)

        ending, beginning = ("stop", 1, last_mw * brief), ("start", 0, np.maximum(climb[0] - last_mw, 0))
        table.rows(self._maybe & table.with_any(ending), -np.inf, 0, *output, _HELD, beginning, ending)

        falling: list[Part] = [("stop", n + 1, mw * (n < up_hours)) for n, mw in enumerate(descent)]
        spare_hours = up_hours - (descent > 0).sum(axis=0)
        climbing = [self._start_before(n, mw * (n < spare_hours)) for n, mw in enumerate(climb)]
        table.priced_rows(self._maybe & table.with_any(*falling[1:]), 0, *output, *falling, *climbing)

    def _add_ramp_up_limits(self) -> None:
        """output + held - the output before <= ramp, or in a run's first hour output + held <= start-up limit, in MW.

        A unit can always rise to its minimum.
        """
        dynamics, low = self._dynamics, np.minimum(self._low, self._low_before)
        up_mw = np.clip(dynamics.ramp_up_mw, self._low - low, self._high - low)
        first_mw = np.clip(dynamics.startup_mw, self._low, np.minimum(self._low + dynamics.ramp_up_mw, self._high))
        rise: list[Part] = [("output", 0, 1), _HELD, ("on", 0, -low - up_mw), ("output", -1, -1), ("on", -1, low)]
        rise.append(("start", 0, low + up_mw - first_mw))
        binds = (low + up_mw < self._high) | (first_mw < np.minimum(loosest(dynamics.startup_mw), self._high))
        self._table.priced_rows(self._known & self._maybe & binds, (self._was_mw - low) * self._was_on, *rise)

    def _add_ramp_down_limits(self, derated_mw: Floats) -> None:
        """the output before - output <= ramp, or before a stop the output before <= shut-down limit, in MW."""
        dynamics, low, high = self._dynamics, np.minimum(self._low, self._low_before), self._high_before
        down_mw = np.minimum(dynamics.ramp_down_mw, high - low)
        reachable_mw = np.minimum(self._low_before + dynamics.ramp_down_mw, high)
        last_mw = np.minimum(np.maximum(dynamics.shutdown_mw, self._low_before), reachable_mw)
        fall: list[Part] = [("output", -1, 1), ("on", -1, -low - down_mw), ("output", 0, -1), ("on", 0, low)]
        fall += [("stop", 0, low + down_mw - last_mw), ("derated", 0, -derated_mw)]
        ungated = self._first_hour | (last_mw < loosest(dynamics.shutdown_mw))
        binds = (low + down_mw < high) | (ungated & (last_mw < high))
        needed = self._known & self._maybe_before & ~self._out & binds
        self._table.priced_rows(needed, (low + down_mw - self._was_mw) * self._was_on, *fall)

    def _add_ramp_curves(self) -> None:
        """The same two limits in minutes, for each unit whose rate changes with output."""
        limited = self._known & ~self._out & np.isfinite(self._dynamics.ramp_up_mw)
        for hour, period in enumerate(self._periods):
            for unit, curve in period.problem.units.ramps.curves.items():
                if limited[hour, unit] and self._maybe[hour, unit] and self._maybe_before[hour, unit]:
                    self._add_ramp_curve(hour, unit, curve)

    def _add_ramp_curve(self, hour: int, unit: int, curve: RampCurve) -> None:
        program, ancillary = self._optimisation.program, self._periods[hour].ancillary
        if hour:
            before = self._periods[hour - 1].ancillary.climb(unit, curve)
        else:
            was_minutes = curve.minutes_to(self._dynamics.was_mw[[unit]])
            before = Climb(program.columns(1, 0, 1, 1), was_minutes, np.empty(0, np.intp))
        low, low_before, high, high_before = curve.minutes_to(
            np.array([each[hour, unit] for each in (self._low, self._low_before, self._high, self._high_before)])
        )
        start, stop, derated = (self._table.column(name, hour, unit) for name in ("start", "stop", "derated"))
        # Other rows limit a run's first and last hour.
        highest = ancillary.climb(unit, curve, _MINUTES)
        limit_climb(program, before, highest, max(_MINUTES, low - low_before), (start, high))
        lifts = [(column, high_before) for column in (stop, derated) if column != ABSENT]
        limit_climb(program, ancillary.climb(unit, curve), before, _MINUTES, *lifts)

    def _discount_warm_starts(self, may_start: Bools) -> None:
        """Each start is matched with one stop, as Knueven does, or with the rest in which the unit began."""
        table, dynamics, hours = self._table, self._dynamics, range(len(self._periods))
        saving = dynamics.warm_saving(dynamics.hours_off + np.array(hours)[:, None])
        table.columns("first", may_start & (dynamics.was_on == 0) & (saving > 0), -saving)
        for rest in hours[1:]:
            saving = dynamics.warm_saving(rest) * (rest >= dynamics.min_down_hours)
            table.columns(f"after {rest}", may_start & table.with_any(("stop", -rest, saving)), -saving)
        of_start: list[Part] = [("first", 0, 1), *((f"after {rest}", 0, 1) for rest in hours[1:])]
        of_stop: list[Part] = [(f"after {rest}", rest, 1) for rest in hours[1:]]
        of_first: list[Part] = [("first", hour, 1) for hour in hours]
        table.rows(table.with_any(*of_start), -np.inf, 0, *of_start, ("start", 0, -1))
        table.rows(table.with_any(*of_stop), -np.inf, 0, *of_stop, ("stop", 0, -1))
        table.rows(table.with_any(*of_first) & self._first_hour, -np.inf, 1, *of_first)
