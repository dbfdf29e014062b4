"""The schedule that each unit would choose for itself at given prices, by dynamic programming over its runs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from gridclear.core.engine.optimisation.dynamics import Dynamics, loosest
from gridclear.core.engine.optimisation.problem import Problem
from gridclear.core.grid.arrays import Bools, Floats, Ints
from gridclear.core.grid.curves import Pieces

_BARRED = -1e11

Margins = Sequence[tuple[Floats, Floats]]
"""For each period, the LMP at each unit and what each ancillary offer would earn above its price."""


@dataclass(frozen=True)
class Earnings:
    """What an hour earns a unit, by hour and unit."""

    running: Floats
    """By the hours for which it has run. The last stands for any more."""
    last: Floats
    """In the hour before a stop."""
    idle: Floats
    start: Floats
    stop: Floats


def earnings(
    problems: Sequence[Problem],
    margins: Margins,
    ramps: Mapping[str, Floats],
    dynamics: Dynamics,
) -> Earnings:
    """`ramps` is what the ramp limits add, so that no limit need tie hours together."""
    hours = []
    for hour, (problem, (lmp, by_offer)) in enumerate(zip(problems, margins, strict=True)):
        units = problem.units
        offers = problem.offers
        price = lmp + ramps["output"][hour]
        base = price * units.low_mw - units.running_cost - units.curves.area(units.low_mw) + ramps["on"][hour]
        # What is held downward is taken to cost no output, so these earnings are never too low.
        downward = offers.down & ~offers.up & (offers.unit >= 0)
        np.add.at(base, offers.unit[downward], (np.maximum(by_offer, 0) * offers.high_mw)[downward])
        margin, width_mw = _uses_of_room(problem, price, by_offer, ramps["held"][hour])
        before_mw = np.cumsum(width_mw, axis=1) - width_mw
        limits_mw = np.array([*dynamics.climb_mw(units.low_mw), units.high_mw, loosest(dynamics.shutdown_mw)])
        room_mw = np.clip(limits_mw, units.low_mw, units.high_mw) - units.low_mw
        idle = np.zeros(len(base))
        np.maximum.at(idle, offers.unit[offers.offline], (by_offer * offers.offline_reach_mw)[offers.offline])
        hours.append([*base + (margin * np.clip(room_mw[..., None] - before_mw, 0, width_mw)).sum(axis=2), idle])
    earned = np.array(hours).transpose(1, 0, 2)
    return Earnings(earned[:-2], earned[-2], earned[-1], ramps["start"] - dynamics.startup_cost, ramps["stop"])


def best_schedules(earned: Earnings, dynamics: Dynamics, must: Bools, may: Bools) -> tuple[Floats, Bools]:
    """Each unit's greatest earnings, and the hours in which it then runs."""
    hours, count = must.shape
    # The best earnings so far, if the present run or rest began before the first hour, or in each hour since.
    runs, rests = np.full((2, hours + 1, count), -np.inf)
    runs[0, dynamics.was_on != 0], rests[0, dynamics.was_on != 1] = 0, 0
    started, stopped = np.full((2, hours + 1, count), -1)
    cut = np.zeros((1, count))
    out = np.broadcast_to(dynamics.out, must.shape)
    for hour in range(hours):
        past, lasted = slice(hour + 1), np.append(np.inf, hour - np.arange(hour + 1))[:, None]
        stops = np.where(lasted[past] < dynamics.min_up_hours, -np.inf, runs[past] + cut)
        stops = np.where(out[hour], runs[past], stops)
        starts = np.where(lasted[past] < dynamics.min_down_hours, -np.inf, rests[past])
        if dynamics.warm:
            starts[0] += dynamics.warm_saving(dynamics.hours_off + hour)
            starts += dynamics.warm_saving(lasted[past])
        started[hour], stopped[hour] = stops.argmax(axis=0) - 1, starts.argmax(axis=0) - 1
        runs[hour + 1], rests[hour + 1] = starts.max(axis=0) + earned.start[hour], stops.max(axis=0) + earned.stop[hour]

        running = earned.running[np.minimum(lasted[:, 0], len(earned.running) - 1).astype(int), hour]
        runs[: hour + 2] += np.where(may[hour], running, _BARRED)
        rests[: hour + 2] += np.where(must[hour], _BARRED, earned.idle[hour])
        cut = np.minimum(earned.last[hour] - running, 0)
    started[-1], stopped[-1] = runs.argmax(axis=0) - 1, rests.argmax(axis=0) - 1
    on, off = runs.max(axis=0), rests.max(axis=0)
    return np.maximum(on, off), _traced(on > off, started, stopped)


def _traced(on: Bools, started: Ints, stopped: Ints) -> Bools:
    schedule = np.zeros((len(started) - 1, len(on)), bool)
    since = np.where(on, started[-1], stopped[-1])
    for hour in reversed(range(len(schedule))):
        schedule[hour], changes = on, since == hour
        on = on ^ changes
        since = np.where(changes, np.where(on, started[hour], stopped[hour]), since)
    return schedule


def _uses_of_room(problem: Problem, price: Floats, by_offer: Floats, ramp_price: Floats) -> tuple[Floats, Floats]:
    """By unit, best first: the margin and the MW of each piece of its curve, and each offer, that would gain."""
    units = problem.units
    offers = problem.offers
    pieces = Pieces(
        *map(
            np.concatenate,
            zip(*(cut(units.low_mw, units.high_mw) for cut in (units.curves.steps, units.curves.slopes)), strict=True),
        )
    )
    upward = np.flatnonzero((offers.unit >= 0) & offers.up & ~offers.offline)
    holder, reach_mw = offers.unit[upward], np.zeros(len(price))
    reach_mw[holder] = offers.upward_reach_mw[upward]
    gain, held_mw = _ranked(len(price), holder, by_offer[upward] + ramp_price[holder], offers.high_mw[upward])
    held_mw = np.diff(np.minimum(np.cumsum(held_mw, axis=1), reach_mw[:, None]), axis=1, prepend=0)
    unit = np.append(pieces.unit, np.repeat(np.arange(len(price)), gain.shape[1]))
    return _ranked(
        len(price), unit, np.append(price[pieces.unit] - pieces.price, gain), np.append(pieces.width_mw, held_mw)
    )


def _ranked(count: int, unit: Ints, margin: Floats, mw: Floats) -> tuple[Floats, Floats]:
    gaining = np.flatnonzero(margin > 0)
    order = gaining[np.lexsort((-margin[gaining], unit[gaining]))]
    place = np.arange(len(order)) - np.searchsorted(unit[order], unit[order])
    table = np.zeros((2, count, place.max(initial=0) + 1))
    table[:, unit[order], place] = margin[order], mw[order]
    return table[0], table[1]
