"""What the day-ahead market, the reliability run and the hourly clearing have planned for the hours to come."""

import numpy as np

from gridclear import v1 as pb
from gridclear.core.domain import calendar, terms
from gridclear.core.engine.fleet import GeneratorFleet
from gridclear.core.grid.arrays import Bools
from gridclear.core.runtime.store import Store

_HOURS = 24


class Plans:
    def __init__(self, store: Store) -> None:
        self.hour_ahead = store.table("commitments", pb.Schedule)
        self.assignments = store.table("assignments", pb.Assignments)
        self._day_ahead = store.table("day_ahead", pb.Schedule)
        self._hourly: tuple[int, GeneratorFleet, Bools] | None = None

    def record(self, schedule: pb.Schedule) -> None:
        self._hourly = None
        if schedule.market == pb.MARKET_HOUR_AHEAD:
            self.hour_ahead.put((schedule.start,), schedule)
            return
        kept = self._day_ahead.get(schedule.start) or pb.Schedule(start=schedule.start)
        for each in schedule.positions:
            if each.committed or each.HasField("stored_mwh"):
                kept.positions.add(resource=each.resource, mw=each.mw, committed=each.committed)
        self._day_ahead.put((schedule.start,), kept)

    def forget_past(self, hour: int) -> None:
        self.hour_ahead.drop_before(hour)
        self.assignments.drop_before(hour)
        self._day_ahead.drop_before(hour)

    def running(self, hour: int, fleet: GeneratorFleet) -> Bools:
        """By hour from this one, and unit.

        A unit that the hourly clearing has added is taken to run on, and so is every unit where no plan reaches.
        """
        if self._hourly is None or self._hourly[:2] != (hour, fleet):
            rows: list[Bools] = []
            added = running = np.zeros(len(fleet.names), bool)
            for start in range(hour, hour + _HOURS * calendar.HOUR, calendar.HOUR):
                day_ahead = self._day_ahead.get(start)
                hour_ahead = self.hour_ahead.get(start)
                planned = _committed(day_ahead, fleet) if day_ahead else running & ~added
                running = _committed(hour_ahead, fleet) if hour_ahead else planned | added
                added = running & ~planned
                rows.append(running)
            self._hourly = hour, fleet, np.array(rows)
        return self._hourly[2]

    def storage_and_demand(self, hour: int, fleet: GeneratorFleet) -> list[pb.Schedule.Position]:
        schedule = self.hour_ahead.get(hour) or self._day_ahead.get(hour) or pb.Schedule()
        others = (each for each in schedule.positions if each.resource not in fleet.index)
        return [each for each in others if fleet.book.resource(each.resource).kind not in terms.GENERATORS]


def _committed(schedule: pb.Schedule, fleet: GeneratorFleet) -> Bools:
    return fleet.among(position.resource for position in schedule.positions if position.committed)
