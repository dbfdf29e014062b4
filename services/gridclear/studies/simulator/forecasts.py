"""What the operator and the loads say about the future: bids, forecasts and the state of the grid."""

from collections.abc import Iterator, Sequence
from datetime import date

import numpy as np
from google.protobuf.internal.containers import RepeatedCompositeFieldContainer

from gridclear import v1 as pb
from gridclear.core.domain import calendar
from gridclear.core.grid.arrays import Floats
from gridclear.studies.cases.model import Case
from gridclear.studies.simulator.fleet import Fleet
from gridclear.studies.simulator.loads import Loads
from gridclear.studies.simulator.weather import Weather


class Forecasts:
    def __init__(self, case: Case, loads: Loads, weather: Weather) -> None:
        """`weather` is that of the generators with a profile."""
        self._loads = loads
        self._weather = weather
        self._bid_share = {plant.resource.resource: plant.bid_share for plant in case.plants}
        self._telemeters_unavailability = case.rules.reserves.telemetered_unavailability
        self._load_buses = [resource.bus for resource in loads.resources]

    def demand_bids(self, day: date) -> Iterator[pb.DemandBid]:
        """Each load bids its share of its forecast."""
        load_mw = self._loads.weather.forecast_mw(calendar.hours(day))
        for resource, mw in zip(self._loads.resources, load_mw, strict=True):
            bid_mw = np.round(mw * self._bid_share[resource.resource], 3).tolist()
            yield pb.DemandBid(resource=resource.resource, day=day.isoformat(), mw=bid_mw)

    def day_ahead(self, hours: range) -> Iterator[pb.Forecast]:
        """For as many of these hours as every profile covers in full."""
        known = self._weather.forecast_hours(self._loads.weather.forecast_hours(hours))
        load_mw = self._loads.weather.forecast_mw(known)
        available_mw = self._weather.forecast_mw(known)
        for index, hour in enumerate(known):
            yield self._forecast(hour, load_mw[:, index], available_mw[:, index])

    def hour_ahead(self, hour: int, now: int) -> pb.Forecast:
        """The day-ahead forecast, corrected by its error in the hour that has just passed."""
        past = range(calendar.hour_of(now) - calendar.HOUR, calendar.hour_of(now), calendar.HOUR)
        times = np.arange(past.start + calendar.INTERVAL // 2, past.stop, calendar.INTERVAL, dtype=float)

        def corrected(weather: Weather) -> Floats:
            error = weather.actual_mw(times).mean(axis=1) - weather.forecast_mw(past)[:, 0]
            coming = weather.forecast_mw(range(hour, hour + calendar.HOUR, calendar.HOUR))[:, 0]
            mw: Floats = np.maximum(coming + error, 0)
            return mw

        return self._forecast(hour, corrected(self._loads.weather), corrected(self._weather))

    def grid_state(self, now: int, fleet: Fleet, own_mw: Floats) -> pb.GridState:
        """What storage and demand resources choose to inject is netted from the load."""
        end = now + calendar.INTERVAL
        buses = self._load_buses + [resource.bus for resource in fleet.resources]
        names = [resource.resource for resource in fleet.resources]
        state = pb.GridState(
            start=now,
            outages=[names[index] for index in np.flatnonzero(fleet.tripped)],
            no_reserve=[names[index] for index in np.flatnonzero(fleet.no_reserve & self._telemeters_unavailability)],
        )
        _add_levels(state.loads, buses, np.concatenate([self._loads.expected(end), -own_mw]))
        _add_levels(state.available, self._weather.names, self._weather.ending_mw(end))
        known = np.flatnonzero(fleet.output_known)
        _add_levels(state.outputs, [names[index] for index in known], fleet.base[known])
        return state

    def _forecast(self, hour: int, load_mw: Floats, available_mw: Floats) -> pb.Forecast:
        forecast = pb.Forecast(start=hour)
        _add_levels(forecast.loads, self._load_buses, load_mw)
        _add_levels(forecast.available, self._weather.names, available_mw)
        return forecast


def _add_levels(levels: "RepeatedCompositeFieldContainer[pb.Level]", names: Sequence[str], mw: Floats) -> None:
    totals: dict[str, float] = {}
    for name, value in zip(names, mw.tolist(), strict=True):
        totals[name] = totals.get(name, 0) + value
    for name, value in zip(totals, np.round(list(totals.values()), 4).tolist(), strict=True):
        levels.add(name=name, mw=value)
