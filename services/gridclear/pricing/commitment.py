"""Which units run in real time: the hourly plans, with what real time has started or kept on, within minimum times."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gridclear import v1 as pb
from gridclear.core.domain import calendar
from gridclear.core.engine.fleet import GeneratorFleet
from gridclear.core.grid.arrays import Bools, Floats
from gridclear.core.grid.ramps import Ramps
from gridclear.core.runtime.store import Store
from gridclear.pricing.dispatch_limits import MINUTES
from gridclear.pricing.plans import Plans

_LONGEST_DELAY = 30 * calendar.MINUTE
"""A unit is kept on through a rest that is too short, unless a longer one would delay its next run by no more."""


@dataclass(frozen=True)
class Timeline:
    """From the interval that starts now. Times are instants, and tables are by interval and unit."""

    starts: Floats
    running: Bools
    out: Bools
    """On outage, or about to be: such a unit is stopped from any output."""
    was_on: Bools
    rested_at: Floats
    """When each unit that is off has had its minimum down time."""
    first_mw: Floats
    """The most from a unit whose start ends within this interval. Infinite for the others."""
    starting: Collection[str]
    """The units that real time has told to start."""

    @property
    def resting(self) -> Bools:
        return ~self.was_on & (self.rested_at > float(self.starts[0]))

    @cached_property
    def stop_at(self) -> Floats:
        """When the present run of each unit is to end. Infinite if that is not known, or an outage ends it."""
        first_off = np.argmin(self.running, axis=0)
        units = np.arange(len(first_off))
        ends = ~self.running[first_off, units] & ~self.out[first_off, units]
        return np.where(ends, self.starts[first_off], np.inf)

    def descent_mw(self, interval: int, economic_min_mw: Floats, ramps: Ramps) -> Floats:
        """The most in an interval from which each unit can be at its minimum when it is to stop."""
        minutes_left = np.maximum(self.stop_at - interval - calendar.INTERVAL, 0) / calendar.MINUTE
        return np.where(np.isinf(minutes_left), np.inf, ramps.reach(economic_min_mw, np.minimum(minutes_left, 1e4)))


class Commitment:
    def __init__(self, store: Store, plans: Plans) -> None:
        self._plans = plans
        self._status = store.table("unit_status", pb.UnitStatus)
        self._starts = store.table("starts", pb.Span)
        self._kept_on = store.table("kept_on", pb.Instant)

    def begin(self, state: pb.InitialState) -> None:
        for unit in state.units:
            since = state.start - round(unit.hours * calendar.HOUR) if unit.HasField("hours") else 0
            self._status.put((unit.resource,), pb.UnitStatus(on=unit.on, since=max(since, 0)))

    def start(self, name: str, at_minimum: int, until: int) -> None:
        self._starts.put((name,), pb.Span(start=at_minimum, end=until))

    def is_starting(self, name: str) -> bool:
        return self._starts.get(name) is not None

    @property
    def kept_on(self) -> set[str]:
        return {str(name) for (name,), _ in self._kept_on.items()}

    def keep_on(self, until: dict[str, int]) -> None:
        """In place of all that were kept on before."""
        for name in self.kept_on:
            self._kept_on.delete((name,))
        for name, time in until.items():
            self._kept_on.put((name,), pb.Instant(time=time))

    def record(self, now: int, fleet: GeneratorFleet, on: Bools) -> None:
        """The state in which a unit is first seen is taken to have lasted."""
        for name, runs in zip(fleet.names, on.tolist(), strict=True):
            status = self._status.get(name)
            if status is None or status.on != runs:
                self._status.put((name,), pb.UnitStatus(on=runs, since=now if status else 0))
        for key, span in self._starts.items():
            if span.end <= now + calendar.INTERVAL:
                self._starts.delete(key)

    def timeline(
        self, now: int, fleet: GeneratorFleet, forced_out: Collection[str], *, keeping: bool = True
    ) -> Timeline:
        """A forced outage is taken to last. Without `keeping`, units that are only kept on are let go."""
        hour = calendar.hour_of(now)
        hourly = self._plans.running(hour, fleet)
        starts = np.arange(now, hour + len(hourly) * calendar.HOUR, calendar.INTERVAL, dtype=float)
        times = starts[:, None]
        running = hourly[((starts - hour) // calendar.HOUR).astype(int)]
        at_minimum = self._add_starts(running, starts, fleet)
        kept_on = ((name, kept.time) for (name,), kept in self._kept_on.items()) if keeping else ()
        statuses = [self._status.get(name) for name in fleet.names]
        was_on = np.array([each.on if each else on for each, on in zip(statuses, running[0], strict=True)], bool)
        since = np.array([each.since if each else 0 for each in statuses], float)
        for name, until in kept_on:
            unit = fleet.index.get(str(name))
            if unit is not None and (was_on[unit] or np.isfinite(at_minimum[unit])):
                running[:, unit] |= (starts < until) & (was_on[unit] | (starts + calendar.INTERVAL >= at_minimum[unit]))

        rested_at = since + fleet.min_down_minutes * calendar.MINUTE
        running &= was_on | (times >= rested_at)
        running |= was_on & (times < since + fleet.min_up_minutes * calendar.MINUTE)
        outage, outage_hour = _outages(starts, fleet, forced_out)
        _keep_rests(running, starts, was_on, outage, fleet)
        running &= ~outage

        floor_mw = fleet.economic_min_mw
        ramps = fleet.ramps(hour)
        minutes_up = (now + calendar.INTERVAL - at_minimum) / calendar.MINUTE
        arriving = ~was_on & ~hourly[0] & (minutes_up >= 0)
        arrived_mw = np.minimum(
            ramps.reach(floor_mw, np.clip(minutes_up, 0, MINUTES)), ramps.startup_limit_mw(floor_mw, MINUTES)
        )
        first_mw = np.where(arriving, arrived_mw, np.inf)
        starting = [fleet.names[unit] for unit in np.flatnonzero(np.isfinite(at_minimum)).tolist()]
        return Timeline(starts, running, outage_hour, was_on, rested_at, first_mw, starting)

    def _add_starts(self, running: Bools, starts: Floats, fleet: GeneratorFleet) -> Floats:
        """A unit is dispatched from the interval by whose end it is at its minimum. Returns when that is."""
        at_minimum = np.full(len(fleet.names), np.inf)
        for (name,), span in self._starts.items():
            unit = fleet.index.get(str(name))
            if unit is not None:
                at_minimum[unit] = span.start
                running[:, unit] |= (starts + calendar.INTERVAL >= span.start) & (starts < span.end)
        return at_minimum


def _outages(starts: Floats, fleet: GeneratorFleet, forced: Iterable[str]) -> tuple[Bools, Bools]:
    """By interval and unit: whether it is on outage, and whether that is so in any part of the hour."""
    outage = np.tile(fleet.among(forced), (len(starts), 1))
    outage_hour = outage.copy()
    for each in fleet.book.outages.values():
        unit = fleet.index.get(each.resource)
        if unit is not None and each.start < each.end:
            outage[:, unit] |= (each.start <= starts) & (starts < each.end)
            outage_hour[:, unit] |= (calendar.hour_of(each.start) <= starts) & (starts < each.end)
    return outage, outage_hour


def _keep_rests(running: Bools, starts: Floats, was_on: Bools, outage: Bools, fleet: GeneratorFleet) -> None:
    """Where the rest after a unit's present run is too short, it runs through it, or its next run begins later."""
    times = starts[:, None]
    off = ~running | outage
    stop_at = np.where(off.any(axis=0), starts[off.argmax(axis=0)], np.inf)
    later = ~off & (times > stop_at)
    restart_at = np.where(later.any(axis=0), starts[later.argmax(axis=0)], np.inf)
    rested_at = stop_at + fleet.min_down_minutes * calendar.MINUTE
    resting = was_on & (stop_at <= times) & (times < rested_at)
    bridged = (restart_at + _LONGEST_DELAY < rested_at) & ~(outage & (times < restart_at)).any(axis=0)
    running[:] = np.where(bridged, running | (resting & (times < restart_at)), running & ~resting)
