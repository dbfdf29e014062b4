"""What each load will draw and each generator could give: as forecast, and as it turns out."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy.interpolate import PchipInterpolator

from gridclear.files.case.model import Case, Plant
from gridclear.files.case.profiles import Profile
from gridclear.grid.arrays import Floats, Ints
from gridclear.market import calendar


class Weather:
    """For a group of plants. One without a profile stands at its max_mw."""

    def __init__(self, case: Case, plants: Sequence[Plant]) -> None:
        names = sorted({plant.profile for plant in plants if plant.profile})
        self._forecast = [case.forecast[name] for name in names]
        self._actual = [case.actual.get(name, case.forecast[name]) for name in names]
        self._row = np.array([names.index(plant.profile) if plant.profile else len(names) for plant in plants], np.intp)
        self.max_mw = np.array([plant.resource.max_mw for plant in plants])
        self._curves = lru_cache(maxsize=4)(self._smooth)

    def forecast_hours(self, hours: range) -> range:
        """These hours, up to the first that some profile's forecast does not cover."""
        while hours and not all(profile.covers(hours.start, hours.stop) for profile in self._forecast):
            hours = hours[:-1]
        return hours

    def forecast_mw(self, hours: range) -> Floats:
        """Each plant's mean in each hour."""
        bounds = np.arange(hours.start, hours.stop + 1, calendar.HOUR)
        return self._scaled([_means(profile, bounds) for profile in self._forecast], len(hours))

    def actual_mw(self, times: Floats) -> Floats:
        """Each plant's value at these times, which lie within a day of the first one's midnight."""
        curves = self._curves(calendar.day_start(int(times[0])))
        return self._scaled([curve(np.clip(times, curve.x[0], curve.x[-1]), 1) for curve in curves], len(times))

    def _scaled(self, shares: list[Floats], count: int) -> Floats:
        mw: Floats = np.maximum(np.array([*shares, np.ones(count)]), 0)[self._row] * self.max_mw[:, None]
        return mw

    def _smooth(self, day: int) -> list[PchipInterpolator]:
        """A monotone curve through each profile's running total. Its slope is smooth and keeps every row's mean."""
        return [PchipInterpolator(*_totals(profile, day, day + 26 * calendar.HOUR)) for profile in self._actual]


def _totals(profile: Profile, start: int, end: int) -> tuple[Floats, Floats]:
    edges, values = profile.steps(start, end)
    return edges, np.append(0, np.cumsum(values * np.diff(edges)))


def _means(profile: Profile, bounds: Ints) -> Floats:
    means: Floats = np.diff(np.interp(bounds, *_totals(profile, int(bounds[0]), int(bounds[-1])))) / np.diff(bounds)
    return means
