"""The load and the wind and sun of the next hours: what they are now, plus the change that was forecast."""

from collections.abc import Callable

import numpy as np

from gridclear import v1 as pb
from gridclear.core.domain import calendar
from gridclear.core.engine.fleet import GeneratorFleet
from gridclear.core.grid.arrays import Floats
from gridclear.core.runtime.store import Store

_NEAR = 3 * calendar.HOUR


class Forecasts:
    def __init__(self, store: Store) -> None:
        self._hours = store.table("shapes", pb.Forecast)
        self._arrays: dict[int, tuple[GeneratorFleet, Floats, Floats]] = {}

    def record(self, forecast: pb.Forecast, now: int) -> None:
        """A late revision carries the error that telemetry shows already, so it would count that twice."""
        if forecast.start > now + _NEAR or self._hours.get(forecast.start) is None:
            self._hours.put((forecast.start,), forecast)
            self._arrays.pop(forecast.start, None)

    def forget_past(self, hour: int) -> None:
        self._hours.drop_before(hour - calendar.HOUR)
        self._arrays = {start: each for start, each in self._arrays.items() if start >= hour - calendar.HOUR}

    def load_change_mw(self, now: int, later: int, fleet: GeneratorFleet) -> Floats | float:
        """By bus, from the interval that starts now to one that starts later."""
        return _change(now, later, lambda hour: self._of(hour, fleet)[0] if self._hours.get(hour) else None)

    def available_change_mw(self, now: int, later: int, fleet: GeneratorFleet) -> Floats | float:
        """The same by unit."""
        return _change(now, later, lambda hour: self._of(hour, fleet)[1] if self._hours.get(hour) else None)

    def _of(self, hour: int, fleet: GeneratorFleet) -> tuple[Floats, Floats]:
        if hour not in self._arrays or self._arrays[hour][0] is not fleet:
            forecast = self._hours.get(hour) or pb.Forecast()
            known = (level for level in forecast.loads if level.name in fleet.network.bus_index)
            self._arrays[hour] = fleet, fleet.by_bus(known), fleet.by_unit(forecast.available, np.nan)
        return self._arrays[hour][1:]


Means = Callable[[int], Floats | None]
"""Gives an hour's forecast, if it has one."""


def _change(now: int, later: int, means: Means) -> Floats | float:
    """Beyond the last forecast nothing changes."""
    while later > now and means(calendar.hour_of(later)) is None:
        later = max(calendar.hour_of(later) - calendar.INTERVAL, now)
    present = _at(now, means)
    coming = _at(later, means)
    return 0 if present is None or coming is None else np.nan_to_num(coming - present)


def _at(interval: int, means: Means) -> Floats | None:
    """At an interval's end. The hour's slope is limited as van Leer's is, so that a step stays a step."""
    hour = calendar.hour_of(interval)
    mean = means(hour)
    before = means(hour - calendar.HOUR)
    after = means(hour + calendar.HOUR)
    if mean is None or before is None or after is None:
        return mean
    rise_in = mean - before
    rise_out = after - mean
    steepest = 2 * np.minimum(np.abs(rise_in), np.abs(rise_out)) * (rise_in * rise_out > 0)
    slope = np.clip((rise_in + rise_out) / 2, -steepest, steepest)
    return mean + slope * ((interval + calendar.INTERVAL - hour) / calendar.HOUR - 0.5)
