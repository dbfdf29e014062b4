"""The schedule that each unit would choose for itself at given prices, by dynamic programming over its runs.

This is the unit's subproblem in a Lagrangian relaxation of unit commitment.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from gridclear.core.engine.optimisation.dynamics import Dynamics, loosest
from gridclear.core.engine.optimisation.problem import Problem
from gridclear.core.grid.arrays import Bools, Floats, Ints

_BARRED = -1e11

Margins = Sequence[tuple[Floats, Floats]]
"""For each period, the LMP at each unit and what each ancillary offer would earn above its price."""


@dataclass(frozen=True)
class Earnings:
    """The profit of each state and each transition, in $, by hour and unit."""

    running: Floats
    """By the hours for which it has run. The last stands for any more."""
    last: Floats
    """In the hour before a stop."""
    idle: Floats
    start: Floats
    stop: Floats


def earnings(
    problems: Sequence[Problem], margins: Margins, ramp_prices: Mapping[str, Floats], dynamics: Dynamics
) -> Earnings:
    """profit = the profit at minimum output + the margins of the best uses of the room above it, in $.

    That room ends at the start-up trajectory, the maximum or the shut-down limit.
    `ramp_prices` is what the ramp limits add to each variable, so that no limit need tie hours together.
    """
    online = []
    idle = np.zeros(ramp_prices["on"].shape)
    for hour, (problem, (lmp, by_offer)) in enumerate(zip(problems, margins, strict=True)):
        units = problem.units
        offers = problem.offers
        price = lmp + ramp_prices["output"][hour]
        at_minimum = price * units.low_mw - units.running_cost - units.curves.area(units.low_mw)
        at_minimum += ramp_prices["on"][hour]
        # What is held downward is taken to cost no output, so these earnings are never too low.
        downward = offers.down & ~offers.up & (offers.unit >= 0)
        np.add.at(at_minimum, offers.unit[downward], (np.maximum(by_offer, 0) * offers.high_mw)[downward])

        trajectory_mw = dynamics.startup_trajectory_mw(units.low_mw)
        limits_mw = np.array([*trajectory_mw, units.high_mw, loosest(dynamics.shutdown_mw)])
        room_mw = np.clip(limits_mw, units.low_mw, units.high_mw) - units.low_mw
        margin, width_mw = _uses_of_room(problem, price, by_offer, ramp_prices["held"][hour])
        better_uses_mw = np.cumsum(width_mw, axis=1) - width_mw
        used_mw = np.clip(room_mw[..., None] - better_uses_mw, 0, width_mw)
        online.append(at_minimum + (margin * used_mw).sum(axis=2))

        np.maximum.at(idle[hour], offers.unit[offers.offline], (by_offer * offers.offline_reach_mw)[offers.offline])
    by_limit = np.stack(online, axis=1)
    start = ramp_prices["start"] - dynamics.startup_cost
    return Earnings(running=by_limit[:-1], last=by_limit[-1], idle=idle, start=start, stop=ramp_prices["stop"])


def best_schedules(earned: Earnings, dynamics: Dynamics, must_run: Bools, may_run: Bools) -> tuple[Floats, Bools]:
    """Each unit's greatest profit within its minimum up and down times, and the hours in which it then runs."""
    hours, count = must_run.shape
    on_outage = np.broadcast_to(dynamics.out, must_run.shape)
    # The best profit so far, if the present run or rest began before the first hour, or in each hour since.
    runs, rests = np.full((2, hours + 1, count), -np.inf)
    runs[0, dynamics.was_on != 0] = 0
    rests[0, dynamics.was_on != 1] = 0
    # When the best run or rest that ends as each hour begins had itself begun; -1 is before the first hour.
    run_began, rest_began = np.full((2, hours + 1, count), -1)
    shutdown_loss = np.zeros((1, count))
    for hour in range(hours):
        past = slice(hour + 1)
        lasted = np.append(np.inf, hour - np.arange(hour + 1))[:, None]

        stops = np.where(lasted[past] < dynamics.min_up_hours, -np.inf, runs[past] + shutdown_loss)
        stops = np.where(on_outage[hour], runs[past], stops)
        starts = np.where(lasted[past] < dynamics.min_down_hours, -np.inf, rests[past])
        if dynamics.warm:
            starts[0] += dynamics.warm_saving(dynamics.hours_off + hour)
            starts += dynamics.warm_saving(lasted[past])
        run_began[hour] = stops.argmax(axis=0) - 1
        rest_began[hour] = starts.argmax(axis=0) - 1
        runs[hour + 1] = starts.max(axis=0) + earned.start[hour]
        rests[hour + 1] = stops.max(axis=0) + earned.stop[hour]

        hours_run = np.minimum(lasted[:, 0], len(earned.running) - 1).astype(int)
        running = earned.running[hours_run, hour]
        runs[: hour + 2] += np.where(may_run[hour], running, _BARRED)
        rests[: hour + 2] += np.where(must_run[hour], _BARRED, earned.idle[hour])
        shutdown_loss = np.minimum(earned.last[hour] - running, 0)

    run_began[-1] = runs.argmax(axis=0) - 1
    rest_began[-1] = rests.argmax(axis=0) - 1
    ending_on, ending_off = runs.max(axis=0), rests.max(axis=0)
    return np.maximum(ending_on, ending_off), _backtrack(ending_on > ending_off, run_began, rest_began)


def _backtrack(on: Bools, run_began: Ints, rest_began: Ints) -> Bools:
    """The whole schedule, from the state of the last hour."""
    schedule = np.zeros((len(run_began) - 1, len(on)), bool)
    since = np.where(on, run_began[-1], rest_began[-1])
    for hour in reversed(range(len(schedule))):
        schedule[hour] = on
        changes = since == hour
        on = on ^ changes
        since = np.where(changes, np.where(on, run_began[hour], rest_began[hour]), since)
    return schedule


def _uses_of_room(problem: Problem, price: Floats, by_offer: Floats, ramp_price: Floats) -> tuple[Floats, Floats]:
    """By unit, best first: the margin and the MW of each piece of its curve, and each upward offer, that would gain."""
    units = problem.units
    offers = problem.offers
    count = len(price)
    upward = np.flatnonzero((offers.unit >= 0) & offers.up & ~offers.offline)
    unit = offers.unit[upward]
    reach_mw = np.zeros(count)
    reach_mw[unit] = offers.upward_reach_mw[upward]
    held_margin, held_mw = _ranked(count, unit, by_offer[upward] + ramp_price[unit], offers.high_mw[upward])
    held_mw = np.diff(np.minimum(np.cumsum(held_mw, axis=1), reach_mw[:, None]), axis=1, prepend=0)

    flat = units.curves.steps(units.low_mw, units.high_mw)
    sloped = units.curves.slopes(units.low_mw, units.high_mw)
    return _ranked(
        count,
        np.concatenate([flat.unit, sloped.unit, np.repeat(np.arange(count), held_mw.shape[1])]),
        np.concatenate([price[flat.unit] - flat.price, price[sloped.unit] - sloped.price, held_margin.ravel()]),
        np.concatenate([flat.width_mw, sloped.width_mw, held_mw.ravel()]),
    )


def _ranked(count: int, unit: Ints, margin: Floats, mw: Floats) -> tuple[Floats, Floats]:
    """The positive margins and their MW, with a row for each unit, best first and padded with zeros."""
    gaining = np.flatnonzero(margin > 0)
    order = gaining[np.lexsort((-margin[gaining], unit[gaining]))]
    place = np.arange(len(order)) - np.searchsorted(unit[order], unit[order])
    table = np.zeros((2, count, place.max(initial=0) + 1))
    table[:, unit[order], place] = margin[order], mw[order]
    return table[0], table[1]
