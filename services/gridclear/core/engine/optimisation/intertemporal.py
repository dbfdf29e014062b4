"""Intertemporal constraints: the starts, stops, minimum times and ramps that tie hourly periods together.

This is the three-variable formulation of Rajan and Takriti, with Pan and Guan's trajectories and Damci-Kurt's ramps.
PJM's presentations name unit commitment without giving its rules, so each constraint here is assumed.

Arrays are by hour and unit. A term of a row is (variable, hours from the row's own, coefficient), so that
("on", -1, c) is c x on[t-1]. `held` is the MW that a running unit keeps back for its upward ancillary services.
"""

import numpy as np

from gridclear.core.engine.optimisation.dispatch import Optimisation
from gridclear.core.engine.optimisation.dynamics import Dynamics, loosest
from gridclear.core.engine.optimisation.program import ABSENT, Term
from gridclear.core.engine.optimisation.ramp_curves import RampPosition, limit_ramp_time
from gridclear.core.engine.optimisation.unit_hours import Part, UnitHours, numbered, shifted
from gridclear.core.grid.arrays import Bools, Floats, Ints
from gridclear.core.grid.ramps import RampCurve

_ON: Part = "on", 0, 1
_OUTPUT: Part = "output", 0, 1
_HELD: Part = "held", 0, 1
_MINUTES = 60
_DERATE_TIE_BREAK_COST = 1e-3
"""In $, so that a derate lifts no ramp limit that it need not."""


class _Model:
    """The variables, and what is known of each unit in each hour and in the hour `before` it."""

    def __init__(self, optimisation: Optimisation, dynamics: Dynamics) -> None:
        self.optimisation = optimisation
        self.periods = optimisation.periods
        self.dynamics = dynamics
        self.table = UnitHours(optimisation)
        units = [period.problem.units for period in self.periods]
        self.first_hour = np.arange(len(units))[:, None] == 0
        self.on_outage = np.broadcast_to(dynamics.out, self.table.shape)
        self.min_up_hours = np.maximum(dynamics.min_up_hours, 1)

        must_run = np.array([each.on for each in units])
        self.may_run = np.array([each.on | each.optional for each in units])
        self.must_run_before = np.vstack([dynamics.was_on == 1, must_run[:-1]])
        self.may_run_before = np.vstack([dynamics.was_on != 0, self.may_run[:-1]])
        self.may_start = self.may_run & ~self.must_run_before
        self.may_stop = ~must_run & self.may_run_before

        self.min_mw = np.array([each.floor_mw for each in units])
        self.max_mw = np.array([each.ceiling_mw for each in units])
        initial_mw = np.where(dynamics.was_on == 1, dynamics.was_mw, np.nan)
        self.min_before_mw = np.vstack([np.fmin(initial_mw, self.min_mw[0]), self.min_mw[:-1]])
        self.max_before_mw = np.vstack([np.where(initial_mw >= 0, initial_mw, self.max_mw[0]), self.max_mw[:-1]])

        # In the first hour, on[t-1] and output[t-1] are constants, which go to a row's right-hand side.
        self.initially_on = np.where(self.first_hour, dynamics.was_on, 0)
        self.initial_mw = np.nan_to_num(dynamics.was_mw)
        self.output_before_known = ~(self.first_hour & np.isnan(dynamics.was_mw))

    def lags(self, hours: Ints) -> range:
        """0, 1 and so on, for as many hours as the longest of these times has within the horizon."""
        return range(min(int(hours.max(initial=1)), len(self.periods)))

    def earlier_start(self, lag: int, coefficient: Floats | Bools) -> Part:
        """coefficient x start[t-lag], unless an outage has ended that run since."""
        outages = np.cumsum(self.on_outage, axis=0)
        return "start", -lag, coefficient * (outages == shifted(outages, -lag, 0))


def add_intertemporal_constraints(optimisation: Optimisation, dynamics: Dynamics) -> UnitHours:
    """Returns the variables. Their `prices` are those of the limits that a unit's own best schedule does not heed."""
    model = _Model(optimisation, dynamics)
    _add_state_transitions(model)
    _add_minimum_up_times(model)
    _add_minimum_down_times(model)
    derate_mw = _add_derates(model)

    startup_cut_mw = _out_of_reach_mw(model, dynamics.startup_trajectory_mw(model.min_mw), derate_mw)
    shutdown_cut_mw = _out_of_reach_mw(model, dynamics.shutdown_trajectory_mw(model.min_mw), derate_mw)
    _add_startup_trajectories(model, startup_cut_mw)
    _add_shutdown_trajectories(model, startup_cut_mw, shutdown_cut_mw)

    _add_ramp_up_limits(model)
    _add_ramp_down_limits(model, derate_mw)
    _add_segmented_ramp_limits(model)
    if dynamics.warm:
        _add_warm_start_savings(model)
    return model.table


def _add_state_transitions(model: _Model) -> None:
    """on[t] - on[t-1] = start[t] - stop[t] - trip[t], and each start pays the start-up cost.

    A trip is a stop that an outage forces. It begins a minimum down time, but heeds no ramp or minimum up time.
    """
    dynamics = model.dynamics
    _add_transition(model, "start", model.may_start, dynamics.startup_cost, loosest(dynamics.startup_mw), 0)
    _add_transition(model, "stop", model.may_stop & ~model.on_outage, 0, loosest(dynamics.shutdown_mw), -1)
    model.table.columns("trip", model.may_stop & model.on_outage, 0)
    # A unit whose initial state is not known may begin in either.
    least = model.first_hour & model.must_run_before
    most = model.first_hour & model.may_run_before
    terms: list[Part] = [_ON, ("on", -1, -1), ("start", 0, -1), ("stop", 0, 1), ("trip", 0, 1)]
    model.table.rows(model.may_start | model.may_stop, least, most, *terms)


def _add_transition(
    model: _Model, name: str, possible: Bools, cost: Floats | float, limit_mw: Floats, shift: int
) -> None:
    """The columns of starts or of stops, which tighten the row of each piece of an offer curve, in MW:

    piece[t+shift] <= width x on[t+shift] - its MW above the start-up or shut-down limit x transition[t]
    """
    column = numbered(possible)
    terms: list[Term] = []
    for hour in range(-shift, len(model.periods)):
        for pieces, rows in model.periods[hour + shift].generation.gates:
            # A unit that may start and stop around one hour would lose the piece twice.
            cut = possible[hour, pieces.unit] & ((model.min_up_hours[pieces.unit] > 1) | (shift == 0))
            above_mw = np.clip(pieces.low_mw + pieces.width_mw - limit_mw[pieces.unit], 0, pieces.width_mw)
            terms.append((column[hour, pieces.unit[cut]], rows[cut], above_mw[cut]))
    model.table.columns(name, possible, cost, *terms)


def _add_minimum_up_times(model: _Model) -> None:
    """The sum of start[t-n], for n < the minimum up time and since any outage, <= on[t]."""
    starts = [model.earlier_start(lag, lag < model.min_up_hours) for lag in model.lags(model.min_up_hours)]
    model.table.rows(model.table.with_any(*starts), -np.inf, 0, ("on", 0, -1), *starts)


def _add_minimum_down_times(model: _Model) -> None:
    """on[t] + the sum of stop[t-n] + trip[t-n], for n < the minimum down time, <= 1.

    A unit that cannot start yet gives no offline reserve, so a second row adds the share of that which it holds.
    """
    table = model.table
    hours = np.maximum(model.dynamics.min_down_hours, 1)
    stops: list[Part] = [(name, -lag, lag < hours) for lag in model.lags(hours) for name in ("stop", "trip")]
    may_have_stopped = table.with_any(*stops)
    table.rows(may_have_stopped, -np.inf, 1, _ON, *stops)
    offers_offline = (model.dynamics.min_down_hours > 0) & table.with_offline_offers()
    table.rows(may_have_stopped & offers_offline, -np.inf, 1, _ON, ("offline share", 0, 1), *stops)


def _add_derates(model: _Model) -> Floats:
    """Where a maximum falls faster than a unit can ramp down, the unit may drop to that maximum and no further.

        output[t] >= maximum x derated[t], in MW
        derated[t] <= on[t]

    Returns the MW by which `derated` lifts the ramp-down limit.
    """
    table = model.table
    slowest_mw = np.broadcast_to(model.dynamics.ramp_down_mw, table.shape).copy()
    for hour, period in enumerate(model.periods):
        slowest_mw[hour, list(period.problem.units.ramps.curves)] = 0
    forced_mw = model.max_before_mw - model.max_mw - slowest_mw
    needed = (forced_mw > 1e-9) & model.may_run & model.may_run_before & model.output_before_known
    model.optimisation.add_modes(table.columns("derated", needed, _DERATE_TIE_BREAK_COST))
    table.rows(needed, 0, np.inf, _OUTPUT, ("derated", 0, -model.max_mw))
    table.rows(needed, 0, np.inf, _ON, ("derated", 0, -1))
    return np.where(needed, forced_mw, 0)


def _out_of_reach_mw(model: _Model, trajectory_mw: Floats, derate_mw: Floats) -> Floats:
    """cut[n] = maximum - trajectory[n]: what a unit cannot reach n hours after its first hour, or before its last."""
    cut_mw: Floats = np.maximum(model.max_mw - trajectory_mw, 0)
    # Past its first hour, a trajectory holds only for a unit whose limits never force a step on it.
    steady = ~derate_mw.any(axis=0) & (model.min_mw == model.min_mw[0]).all(axis=0)
    cut_mw[1:] *= steady
    return cut_mw


def _add_startup_trajectories(model: _Model, startup_cut_mw: Floats) -> None:
    """output[t] + held[t] <= maximum x on[t] - the sum of startup_cut[n] x start[t-n] - last_cut x stop[t+1], in MW.

    last_cut is the maximum less the shut-down limit. The sum takes only those starts that the minimum up time keeps
    out of one run with that stop. A unit that may run for one hour alone loses the greater of its two cuts and not
    both, which takes two rows.
    """
    table = model.table
    first_cut_mw = startup_cut_mw[0]
    last_cut_mw = np.maximum(model.max_mw - np.maximum(loosest(model.dynamics.shutdown_mw), model.min_mw), 0)
    one_hour = model.min_up_hours == 1
    within_maximum: list[Part] = [_OUTPUT, ("on", 0, -model.max_mw), _HELD]

    hours = np.maximum(model.min_up_hours - 1, 1)
    starts = [model.earlier_start(n, mw * (n < hours)) for n, mw in enumerate(startup_cut_mw)]
    stop: Part = "stop", 1, np.maximum(last_cut_mw - first_cut_mw * one_hour, 0)
    table.rows(model.may_run & table.with_any(*starts, stop), -np.inf, 0, *within_maximum, *starts, stop)

    start: Part = "start", 0, np.maximum(first_cut_mw - last_cut_mw, 0)
    stop = "stop", 1, last_cut_mw * one_hour
    table.rows(model.may_run & table.with_any(stop), -np.inf, 0, *within_maximum, start, stop)


def _add_shutdown_trajectories(model: _Model, startup_cut_mw: Floats, shutdown_cut_mw: Floats) -> None:
    """output[t] <= maximum x on[t] - the sums of shutdown_cut[n] x stop[t+1+n] and startup_cut[n] x start[t-n], in MW.

    The sums take only those stops and starts of which the minimum up time lets no two happen.
    """
    stops: list[Part] = [("stop", n + 1, mw * (n < model.min_up_hours)) for n, mw in enumerate(shutdown_cut_mw)]
    spare_hours = model.min_up_hours - (shutdown_cut_mw > 0).sum(axis=0)
    starts = [model.earlier_start(n, mw * (n < spare_hours)) for n, mw in enumerate(startup_cut_mw)]
    needed = model.may_run & model.table.with_any(*stops[1:])
    model.table.priced_rows(needed, 0, _OUTPUT, ("on", 0, -model.max_mw), *stops, *starts)


def _add_ramp_up_limits(model: _Model) -> None:
    """output[t] + held[t] - output[t-1] <= ramp, or in a run's first hour output[t] + held[t] <= startup, in MW.

    One row says both. A unit can always rise to its minimum.

        output[t] + held[t] - output[t-1] <= (min + ramp) x on[t] - min x on[t-1] - (min + ramp - startup) x start[t]
    """
    dynamics = model.dynamics
    min_mw = np.minimum(model.min_mw, model.min_before_mw)
    ramp_mw = np.clip(dynamics.ramp_up_mw, model.min_mw - min_mw, model.max_mw - min_mw)
    reachable_mw = np.minimum(model.min_mw + dynamics.ramp_up_mw, model.max_mw)
    startup_mw = np.clip(dynamics.startup_mw, model.min_mw, reachable_mw)
    terms: list[Part] = [
        _OUTPUT,
        _HELD,
        ("on", 0, -min_mw - ramp_mw),
        ("output", -1, -1),
        ("on", -1, min_mw),
        ("start", 0, min_mw + ramp_mw - startup_mw),
    ]
    ramp_binds = min_mw + ramp_mw < model.max_mw
    startup_binds = startup_mw < np.minimum(loosest(dynamics.startup_mw), model.max_mw)
    needed = model.output_before_known & model.may_run & (ramp_binds | startup_binds)
    model.table.priced_rows(needed, (model.initial_mw - min_mw) * model.initially_on, *terms)


def _add_ramp_down_limits(model: _Model, derate_mw: Floats) -> None:
    """output[t-1] - output[t] <= ramp, or in a run's last hour output[t-1] <= shutdown, in MW.

    One row says both, and an outage lifts it.

        output[t-1] - output[t] <= (min + ramp) x on[t-1] - min x on[t] - (min + ramp - shutdown) x stop[t]
                                   + derate x derated[t]
    """
    dynamics = model.dynamics
    min_mw = np.minimum(model.min_mw, model.min_before_mw)
    ramp_mw = np.minimum(dynamics.ramp_down_mw, model.max_before_mw - min_mw)
    reachable_mw = np.minimum(model.min_before_mw + dynamics.ramp_down_mw, model.max_before_mw)
    shutdown_mw = np.minimum(np.maximum(dynamics.shutdown_mw, model.min_before_mw), reachable_mw)
    terms: list[Part] = [
        ("output", -1, 1),
        ("on", -1, -min_mw - ramp_mw),
        ("output", 0, -1),
        ("on", 0, min_mw),
        ("stop", 0, min_mw + ramp_mw - shutdown_mw),
        ("derated", 0, -derate_mw),
    ]
    ramp_binds = min_mw + ramp_mw < model.max_before_mw
    in_no_other_row = model.first_hour | (shutdown_mw < loosest(dynamics.shutdown_mw))
    shutdown_binds = in_no_other_row & (shutdown_mw < model.max_before_mw)
    needed = model.output_before_known & model.may_run_before & ~model.on_outage & (ramp_binds | shutdown_binds)
    model.table.priced_rows(needed, (min_mw + ramp_mw - model.initial_mw) * model.initially_on, *terms)


def _add_segmented_ramp_limits(model: _Model) -> None:
    """The two ramp limits again, for each unit whose rate changes with output."""
    limited = model.output_before_known & ~model.on_outage & np.isfinite(model.dynamics.ramp_up_mw)
    needed = limited & model.may_run & model.may_run_before
    for hour, period in enumerate(model.periods):
        for unit, curve in period.problem.units.ramps.curves.items():
            if needed[hour, unit]:
                _add_segmented_ramp_limit(model, hour, unit, curve)


def _add_segmented_ramp_limit(model: _Model, hour: int, unit: int, curve: RampCurve) -> None:
    """With T(x) the minutes in which the unit would ramp from 0 to x MW:

        T(output[t] + held[t]) - T(output[t-1]) <= 60 + T(maximum[t]) x start[t]
        T(output[t-1]) - T(output[t]) <= 60 + T(maximum[t-1]) x (stop[t] + derated[t])

    The last terms lift the limit where other rows hold it. A unit can always rise to its minimum.
    Segmented ramp rates are from PJM, "Synchronized Reserve Capability and Performance Proposal", 30 June 2020.
    """
    program = model.optimisation.program
    ancillary = model.periods[hour].ancillary
    if hour:
        before = model.periods[hour - 1].ancillary.ramp_position(unit, curve)
    else:
        initial_minutes = curve.minutes_to(model.dynamics.was_mw[[unit]])
        before = RampPosition(program.columns(1, 0, 1, 1), initial_minutes, np.empty(0, np.intp))

    def minutes_to(mw: Floats) -> float:
        return float(curve.minutes_to(mw[hour, unit]))

    with_held = ancillary.ramp_position(unit, curve, _MINUTES)
    rising_minutes = max(_MINUTES, minutes_to(model.min_mw) - minutes_to(model.min_before_mw))
    start = model.table.column("start", hour, unit)
    limit_ramp_time(program, before, with_held, rising_minutes, (start, minutes_to(model.max_mw)))

    columns = [model.table.column(name, hour, unit) for name in ("stop", "derated")]
    lifts = [(column, minutes_to(model.max_before_mw)) for column in columns if column != ABSENT]
    limit_ramp_time(program, ancillary.ramp_position(unit, curve), before, _MINUTES, *lifts)


def _add_warm_start_savings(model: _Model) -> None:
    """A start costs less if it is matched with a recent stop, as in Knueven's formulation.

    after_n[t] matches start[t] with stop[t-n], and first[t] with the time off in which the unit began.

        first[t] + the sum over n of after_n[t] <= start[t]
        the sum over n of after_n[t+n] <= stop[t]
        the sum over t of first[t] <= 1
    """
    table = model.table
    dynamics = model.dynamics
    hours = range(len(model.periods))
    saving = dynamics.warm_saving(dynamics.hours_off + np.array(hours)[:, None])
    table.columns("first", model.may_start & (dynamics.was_on == 0) & (saving > 0), -saving)
    for n in hours[1:]:
        saving = dynamics.warm_saving(n) * (n >= dynamics.min_down_hours)
        table.columns(f"after {n}", model.may_start & table.with_any(("stop", -n, saving)), -saving)

    of_start: list[Part] = [("first", 0, 1), *((f"after {n}", 0, 1) for n in hours[1:])]
    table.rows(table.with_any(*of_start), -np.inf, 0, *of_start, ("start", 0, -1))
    of_stop: list[Part] = [(f"after {n}", n, 1) for n in hours[1:]]
    table.rows(table.with_any(*of_stop), -np.inf, 0, *of_stop, ("stop", 0, -1))
    firsts: list[Part] = [("first", hour, 1) for hour in hours]
    table.rows(table.with_any(*firsts) & model.first_hour, -np.inf, 1, *firsts)
