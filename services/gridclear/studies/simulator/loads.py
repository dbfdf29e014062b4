"""The loads of a case."""

import numpy as np

from gridclear import v1 as pb
from gridclear.core.domain import calendar
from gridclear.core.grid.arrays import Floats
from gridclear.studies.cases.model import Case
from gridclear.studies.simulator.noise import Noise
from gridclear.studies.simulator.weather import Weather


class Loads:
    def __init__(self, case: Case, seed: int) -> None:
        plants = [plant for plant in case.plants if plant.resource.kind == pb.RESOURCE_KIND_LOAD]
        self.resources = [plant.resource for plant in plants]
        self.weather = Weather(case, plants)
        self._noise = Noise(seed, 0)
        self._noise_mw = case.load_noise_mw

    def draw(self, start: int) -> Floats:
        """Each load's MW at each sample of an interval."""
        smooth = self.weather.actual_mw(np.arange(start, start + calendar.INTERVAL, calendar.SAMPLE, dtype=float))
        return self._with_noise(smooth, self._noise.interval(start))

    def expected(self, time: int) -> Floats:
        """Each load's MW as the interval that ends at this time does, as well as the operator can tell."""
        return self._with_noise(self.weather.ending_mw(time)[:, None], np.array([self._noise.lasting]))[:, 0]

    def _with_noise(self, smooth: Floats, noise: Floats) -> Floats:
        """The noise is shared in proportion to load."""
        noisy: Floats = smooth * np.maximum(1 + self._noise_mw * noise / np.maximum(smooth.sum(axis=0), 1e-9), 0)
        return noisy
