"""Trips and other losses of supply, and the reserve events that the operator declares for them."""

from collections.abc import Sequence
from datetime import date
from itertools import product

import numpy as np

from gridclear import v1 as pb
from gridclear.core.domain import calendar
from gridclear.core.domain.terms import RTO
from gridclear.core.domain.zones import Zones
from gridclear.core.runtime import envelope
from gridclear.studies.cases.model import Case, ScriptedEvent, Trip
from gridclear.studies.simulator.fleet import SCAN_SECONDS, Fleet
from gridclear.studies.simulator.market import Market
from gridclear.studies.simulator.telemetry import capability

_RETURN_SECONDS = 600
"""Supply lost outside the case comes back over this long, once its event has ended."""


class Disturbances:
    """One event runs at a time: a new one ends the last."""

    def __init__(self, case: Case, days: Sequence[date], fleet: Fleet, market: Market) -> None:
        self._case = case
        self._fleet = fleet
        self._market = market
        self._zones = Zones(case.network)
        self._trips: dict[int, list[Trip]] = {}
        """This and the calls are by the scan in which each falls."""
        for trip in dict.fromkeys(case.trips):
            for time in dict.fromkeys(trip.time.on(day) for day in days):
                self._trips.setdefault(time - time % SCAN_SECONDS, []).append(trip)
        self._calls: dict[int, tuple[ScriptedEvent, int]] = {}
        for call, day in product(case.events, days):
            start = call.window.start.on(day)
            self._calls[start - start % SCAN_SECONDS] = call, call.window.end.on(day)
        self._back_at = np.zeros(len(fleet.resources))
        self._event: pb.ReserveEvent | None = None
        self._ends_at = 0
        self._outside: list[tuple[float, int]] = []
        """The MW of each loss outside the case, and when its event ends."""

    @property
    def in_event(self) -> bool:
        return self._event is not None

    def restore(self, now: int) -> None:
        """Bring back the resources whose outages have ended, and mark those that cannot provide reserve."""
        fleet = self._fleet
        day = calendar.day_of(now)
        fleet.tripped &= self._back_at > now
        fleet.no_reserve[:] = False
        fleet.no_reserve[[fleet.index[name] for name, window in self._case.unable if now in window.on(day)]] = True
        self._outside = [(mw, end) for mw, end in self._outside if now < end + _RETURN_SECONDS]

    def apply(self, time: int) -> float:
        """Trip and declare whatever is due in one scan. Returns the MW that are lost outside the case."""
        if self._event and time >= self._ends_at:
            self.end_event(time)
        trips = self._trips.pop(time, [])
        lost_mw = sum(self._trip(trip, time) for trip in trips)
        if time in self._calls:
            call, end = self._calls.pop(time)
            self._outside.append((call.mw, end))
            self._declare(time, end, call.zone, lost_mw + call.mw)
        elif lost_mw > 0:
            self._declare(time, time + self._case.event_minutes * calendar.MINUTE, trips[0].zone, lost_mw)
        return sum(mw * min(max(1 - (time - end) / _RETURN_SECONDS, 0), 1) for mw, end in self._outside)

    def end_event(self, time: int) -> None:
        if self._event:
            self._event.end = time
            self._market.submit([envelope.submission(f"event/{self._event.start}/end", self._event)])
            self._event = None

    def _trip(self, trip: Trip, time: int) -> float:
        fleet = self._fleet
        index = self._fleet.index[trip.resource]
        was_regulating = fleet.assigned_mw[pb.PRODUCT_REGULATION][index] > 0
        lost_mw = fleet.trip(index)
        if was_regulating:
            self._market.report([capability(fleet, index, time)])
        self._back_at[index] = max(self._back_at[index], time + trip.hours * calendar.HOUR)
        return lost_mw

    def _declare(self, time: int, end: int, zone: str, lost_mw: float) -> None:
        self.end_event(time)
        self._event = pb.ReserveEvent(event=calendar.iso(time), start=time, zone=zone)
        self._ends_at = end
        self._market.submit([envelope.submission(f"event/{time}/start", self._event)])
        self._fleet.call_reserve(lost_mw, self._zones.within(zone or RTO))
