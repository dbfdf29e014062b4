"""Which units run in which hours and at what output, and what their minimum up and down times then demand."""

import numpy as np

from gridclear import v1 as pb
from gridclear.core.domain import calendar
from gridclear.core.engine.fleet import GeneratorFleet
from gridclear.core.grid.arrays import Bools, Floats
from gridclear.core.runtime.store import Store

_MEMORY_HOURS = 7 * 24


class Commitments:
    """An hour's entry comes from the day-ahead market, and is replaced when the hour itself is cleared."""

    def __init__(self, store: Store) -> None:
        self._hours = store.table("commitments", pb.Names)
        self._outputs = store.table("scheduled_outputs", pb.Numbers)
        self._stored = store.table("stored_energy", pb.Level)

    def record(self, schedule: pb.Schedule) -> None:
        self._put(schedule.start, {each.resource: each.mw for each in schedule.positions if each.committed})
        for position in schedule.positions:
            if position.HasField("stored_mwh"):
                self._stored.put((position.resource,), pb.Level(name=position.resource, mw=position.stored_mwh))

    def add(self, schedule: pb.Schedule) -> None:
        self._put(schedule.start, self._scheduled_mw(schedule.start) | {p.resource: p.mw for p in schedule.positions})

    def forget_past(self, now: int) -> None:
        self._hours.drop_before(now - _MEMORY_HOURS * calendar.HOUR)
        self._outputs.drop_before(now - calendar.HOUR)

    def stored_mwh(self, name: str) -> float | None:
        """What a store's last day-ahead schedule leaves in it."""
        level = self._stored.get(name)
        return None if level is None else level.mw

    def state(self, fleet: GeneratorFleet, hour: int) -> Floats:
        """1 for each unit that runs, 0 for each that does not, and NaN where that is not known."""
        found = self._hours.get(hour)
        if found is not None:
            return fleet.among(found.names).astype(float)
        return fleet.by_unit((pb.Level(name=unit.resource, mw=unit.on) for unit in _initial(fleet, hour)), np.nan)

    def output_mw(self, fleet: GeneratorFleet, hour: int) -> Floats:
        """Each unit's scheduled output, or NaN where that is not known."""
        scheduled_mw = {unit.resource: unit.mw for unit in _initial(fleet, hour) if unit.HasField("mw")}
        scheduled_mw |= self._scheduled_mw(hour)
        output_mw = fleet.by_unit((pb.Level(name=name, mw=mw) for name, mw in scheduled_mw.items()), np.nan)
        return np.where(self.state(fleet, hour) == 0, 0, output_mw)

    def hours_held(self, fleet: GeneratorFleet, hour: int) -> tuple[Floats, Floats]:
        """For how many hours from this one each unit must stay on, and for how many it must stay off."""
        last = self.state(fleet, hour - calendar.HOUR)
        lasted = np.full(len(last), np.inf)
        longest = int(np.maximum(fleet.min_up_hours, fleet.min_down_hours).max(initial=0))
        for back in range(min(longest, _MEMORY_HOURS), 0, -1):
            earlier = hour - back * calendar.HOUR
            state = self.state(fleet, earlier)
            if self._hours.get(earlier) is None:
                given = (unit for unit in _initial(fleet, earlier) if unit.HasField("hours"))
                lasted = back - 1 + fleet.by_unit((pb.Level(name=u.resource, mw=u.hours) for u in given), np.inf)
            lasted[state == 1 - last] = back - 1
        held_on = np.where(last == 1, np.ceil(fleet.min_up_minutes / 60 - lasted), 0)
        held_off = np.where(last == 0, np.ceil(fleet.min_down_minutes / 60 - lasted), 0)
        return held_on, held_off

    def needed_again_soon(self, fleet: GeneratorFleet, hour: int) -> Bools:
        """Running units that, if stopped in this hour, could not rest long enough before their next planned one."""
        soon = np.zeros(len(fleet.names), bool)
        for ahead in range(1, min(int(fleet.min_down_hours.max(initial=0)), _MEMORY_HOURS)):
            soon |= (self.state(fleet, hour + ahead * calendar.HOUR) == 1) & (ahead < fleet.min_down_hours)
        running: Bools = self.state(fleet, hour - calendar.HOUR) == 1
        return soon & running

    def hours_to_stop(self, fleet: GeneratorFleet, hour: int) -> Floats:
        """For how many hours from this one each unit is planned to run, if it is then to stop without an outage."""
        hours = np.full(len(fleet.names), np.inf)
        running = self.state(fleet, hour) == 1
        ahead = 1
        while running.any() and self._hours.get(later := hour + ahead * calendar.HOUR) is not None:
            stops = running & (self.state(fleet, later) == 0)
            hours[stops & ~fleet.among(fleet.book.out(later, calendar.HOUR)[0])] = ahead
            running &= ~stops
            ahead += 1
        return hours

    def _put(self, hour: int, output_mw: dict[str, float]) -> None:
        self._hours.put((hour,), pb.Names(names=output_mw))
        self._outputs.put((hour,), pb.Numbers(values=output_mw.values()))

    def _scheduled_mw(self, hour: int) -> dict[str, float]:
        """By running unit. State that an earlier release stored has no outputs."""
        names = (self._hours.get(hour) or pb.Names()).names
        outputs = self._outputs.get(hour)
        return dict(zip(names, outputs.values if outputs else [np.nan] * len(names), strict=True))


def _initial(fleet: GeneratorFleet, hour: int) -> list[pb.InitialState.Unit]:
    """The operator's word on the hour before a market's first."""
    given = fleet.book.initial_state
    return list(given.units) if given.start == hour + calendar.HOUR else []
