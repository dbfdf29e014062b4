"""A day's load for a network that gives one moment's, fitted to what its units and lines can serve."""

from collections.abc import Callable, Sequence

import numpy as np

from gridclear.core.engine.optimisation.dispatch import Optimisation
from gridclear.core.engine.optimisation.problem import Dispatch, Problem, Units
from gridclear.core.engine.violations import violations
from gridclear.core.grid.arrays import Bools, Floats
from gridclear.core.grid.curves import Curves, Segment
from gridclear.core.grid.network import Network
from gridclear.core.rules.model import Energy
from gridclear.studies.importers.fleet import Unit

_PEAK_HOUR = 16
_NIGHT_HOUR = 4
SUN = np.interp(np.arange(24), [6, 10, _PEAK_HOUR, 20], [0, 1, 1, 0])
"""By hour, as a share of a solar plant's maximum."""
USUAL_NIGHT_SHARE = 0.7

_WANDER = 0.015
"""How far from its forecast the load may be served: five standard deviations of its noise."""
_LEAST_PEAK_PERCENT = 50
_RAMP_SHARE = 0.25
"""Of the fleet's ramp rate, the most that the load's steepest climb takes."""


def load_shares(peak: float, night: float) -> Floats:
    """By hour, as a share of the source's load."""
    swing = np.cos((np.arange(24) - _PEAK_HOUR) * np.pi / 12)
    shares: Floats = np.round((peak + night) / 2 + (peak - night) / 2 * swing, 3)
    return shares


class Day:
    def __init__(self, network: Network, load_mw: Floats, units: Sequence[Unit], rules: Energy) -> None:
        """`load_mw` is by bus, and follows the day's shape. What the units withdraw does not."""
        self._network = network
        self._load_mw = load_mw
        self._units = units
        self._rules = rules
        self._buses = network.locate([unit.bus for unit in units])
        self._flat_mw = np.bincount(self._buses, [unit.withdrawal_mw for unit in units], len(load_mw))
        self._solar = np.array([unit.kind == "solar" for unit in units], bool)
        self._max_mw = np.array([unit.max_mw for unit in units], float)

    def peak_share(self) -> float | None:
        """The greatest share of the load, in whole percent up to 100, that the afternoon and evening can serve."""
        hours = range(_PEAK_HOUR, 21) if self._solar.any() else [_PEAK_HOUR]

        def serves(percent: int) -> bool:
            shares = load_shares(percent / 100, USUAL_NIGHT_SHARE * percent / 100) * (1 + _WANDER)
            return all(self._serves(shares[hour], hour) for hour in hours)

        # Fixed injections can make a low load as hard to serve as a high one, so the search goes down in steps.
        failed = 101
        for percent in (100, *range(95, _LEAST_PEAK_PERCENT - 1, -5)):
            if serves(percent):
                return _last_that(serves, percent, failed) / 100
            failed = percent
        return None

    def night_share(self, peak: float) -> float:
        """The usual share of the peak, or more if the units that must run need it or the fleet ramps slowly."""
        ramp_mw_per_hour = 60 * sum(unit.ramp_mw_per_min for unit in self._units if unit.max_mw > unit.min_mw)
        greatest_swing = _RAMP_SHARE * ramp_mw_per_hour * 24 / np.pi / max(self._load_mw.sum(), 1e-9)
        lowest = round(100 * max(USUAL_NIGHT_SHARE * peak, peak - greatest_swing))
        if self.serves_night(lowest / 100):
            return lowest / 100
        return _last_that(lambda percent: self.serves_night(percent / 100), round(100 * peak), lowest) / 100

    def serves_night(self, share: float) -> bool:
        return self._serves(share * (1 - _WANDER), _NIGHT_HOUR)

    def total_mw(self, shares: Floats) -> Floats:
        total: Floats = shares * self._load_mw.sum() + self._flat_mw.sum()
        return total

    def least_spare_mw(self, shares: Floats, units: Bools, buses: Bools) -> float:
        """The least capacity that these units have left in any hour, once the load at these buses is served."""
        losses_mw = self._dispatch(shares[_PEAK_HOUR], _PEAK_HOUR).losses_mw.sum()
        capacity_mw = np.array([self._available_mw(hour)[units].sum() for hour in range(24)])
        return float((capacity_mw - shares * self._load_mw[buses].sum() - self._flat_mw[buses].sum()).min() - losses_mw)

    def _available_mw(self, hour: int) -> Floats:
        return np.where(self._solar, SUN[hour] * self._max_mw, self._max_mw)

    def _serves(self, share: float, hour: int) -> bool:
        return not any(violations(0, self._network, self._dispatch(share, hour)))

    def _dispatch(self, share: float, hour: int) -> Dispatch:
        """At the market's penalties. A unit that the market may stop can run at any output from 0."""
        units = self._units
        high = self._available_mw(hour)
        low = np.minimum([unit.min_mw * unit.must_run for unit in units], high)
        curves = Curves.of([[Segment(0, unit.max_mw, unit.full_load_price, unit.full_load_price)] for unit in units])
        on = np.ones(len(units), bool)
        fleet = Units(self._buses, curves, low, high, low, high, on, ~on, np.zeros(len(units)))
        load_mw = share * self._load_mw + self._flat_mw
        penalties = self._rules.line_penalty, self._rules.imbalance_penalty
        return Optimisation([Problem(self._network, load_mw, fleet, *penalties, losses=True)]).dispatch()[0]


def _last_that(holds: Callable[[int], bool], good: int, bad: int) -> int:
    """The number nearest to `bad` for which something holds, by bisection."""
    while abs(bad - good) > 1:
        middle = (good + bad) // 2
        if holds(middle):
            good = middle
        else:
            bad = middle
    return good
