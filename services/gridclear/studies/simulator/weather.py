"""What each load will draw and each generator could give: as forecast, and as it turns out."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from gridclear.core.domain import calendar
from gridclear.core.grid.arrays import Floats, Ints
from gridclear.studies.cases.model import Case, Plant
from gridclear.studies.cases.profiles import Profile
from gridclear.studies.simulator.curve import ProfileCurves, Side


class Weather:
    """For a group of plants. One without a profile stands at its max_mw."""

    def __init__(self, case: Case, plants: Sequence[Plant]) -> None:
        names = sorted({plant.profile for plant in plants if plant.profile})
        self._forecast = [case.forecast[name] for name in names]
        self._actual = [case.actual.get(name, case.forecast[name]) for name in names]
        self._row = np.array([names.index(plant.profile) if plant.profile else len(names) for plant in plants], np.intp)
        self.names = [plant.resource.resource for plant in plants]
        self.max_mw = np.array([plant.resource.max_mw for plant in plants])
        self._curves = lru_cache(maxsize=4)(self._curves_of_day)

    def forecast_hours(self, hours: range) -> range:
        """These hours, up to the first that some profile's forecast does not cover."""
        while hours and not all(profile.covers(hours.start, hours.stop) for profile in self._forecast):
            hours = hours[:-1]
        return hours

    def forecast_mw(self, hours: range) -> Floats:
        """Each plant's mean in each hour."""
        bounds = np.arange(hours.start, hours.stop + 1, calendar.HOUR)
        shares = np.array([_means(profile, bounds) for profile in self._forecast])
        return self._scaled(shares.reshape(len(self._forecast), len(hours)))

    def actual_mw(self, times: Floats, side: Side = "after") -> Floats:
        """Each plant's value at these times, which lie within a day of the first one's midnight."""
        shares = np.empty((len(self._actual), len(times)))
        for profiles, curves in self._curves(calendar.day_start(int(times[0]))):
            shares[profiles] = curves.at(times, side)
        return self._scaled(shares)

    def ending_mw(self, time: int) -> Floats:
        """Each plant's value as an interval ends. A step at that instant belongs to the next interval."""
        return self.actual_mw(np.array([time], float), "before")[:, 0]

    def _scaled(self, shares: Floats) -> Floats:
        with_constant = np.vstack([shares, np.ones(shares.shape[1])])
        mw: Floats = np.maximum(with_constant, 0)[self._row] * self.max_mw[:, None]
        return mw

    def _curves_of_day(self, day: int) -> list[tuple[list[int], ProfileCurves]]:
        """Profiles whose rows have the same times are worked out together."""
        steps = [profile.steps(day, day + 26 * calendar.HOUR) for profile in self._actual]
        groups: dict[bytes, list[int]] = {}
        for index, (edges, _) in enumerate(steps):
            groups.setdefault(edges.tobytes(), []).append(index)
        return [
            (profiles, ProfileCurves(steps[profiles[0]][0], np.array([steps[index][1] for index in profiles])))
            for profiles in groups.values()
        ]


def _totals(profile: Profile, start: int, end: int) -> tuple[Floats, Floats]:
    edges, values = profile.steps(start, end)
    return edges, np.append(0, np.cumsum(values * np.diff(edges)))


def _means(profile: Profile, bounds: Ints) -> Floats:
    means: Floats = np.diff(np.interp(bounds, *_totals(profile, int(bounds[0]), int(bounds[-1])))) / np.diff(bounds)
    return means
