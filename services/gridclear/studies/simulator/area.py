"""The control area in real time: its balance, its frequency and its meters."""

from collections.abc import Mapping, Sequence
from datetime import date

import numpy as np
from google.protobuf.message import Message

from gridclear import v1 as pb
from gridclear.core.domain import calendar
from gridclear.core.grid.arrays import Floats
from gridclear.studies.cases.model import Case
from gridclear.studies.simulator.disturbances import Disturbances
from gridclear.studies.simulator.fleet import SAMPLES_A_SCAN, Fleet
from gridclear.studies.simulator.loads import Loads
from gridclear.studies.simulator.market import Market
from gridclear.studies.simulator.noise import Noise
from gridclear.studies.simulator.sites import Sites
from gridclear.studies.simulator.telemetry import telemetry
from gridclear.studies.simulator.weather import Weather

_BIAS_SHARE = 0.02
"""The area's share of the interconnection's frequency response."""
_OUTSIDE_HZ = 0.015
"""The deviation of the frequency error that other areas cause."""


class Area:
    def __init__(self, case: Case, days: Sequence[date], seed: int, fleet: Fleet, market: Market) -> None:
        self._case = case
        self._fleet = fleet
        self._market = market
        self.loads = Loads(case, seed)
        limited = [plant for plant in case.plants if plant.profile and plant.resource.kind != pb.RESOURCE_KIND_LOAD]
        self.weather = Weather(case, limited)
        self._weather_limited = [fleet.index[name] for name in self.weather.names]
        self._first_load_at = {load.bus: index for index, load in reversed(list(enumerate(self.loads.resources)))}
        self._interconnection_noise = Noise(seed, 1)
        self.disturbances = Disturbances(case, days, fleet, market)
        self._sites = Sites(case)
        self._dispatched: set[str] = set()
        self._losses_and_exports_mw = np.zeros(2)
        """As the interval starts, and as it ends."""
        self._signals = np.zeros((2, SAMPLES_A_SCAN))
        self._errors = np.zeros((2, SAMPLES_A_SCAN))
        """Of tie flow in MW, and of frequency in Hz."""
        self._injected_mwh = np.zeros(len(self._fleet.resources))
        self._drawn_mwh = np.zeros(len(self.loads.resources))

    def follow_losses_and_exports(self, schedule: pb.Schedule, exports_mw: float, *, at_once: bool) -> None:
        """Losses and net exports move to their new level over the interval, as base points do."""
        mw = exports_mw + sum(loss.mw for loss in schedule.losses)
        self._losses_and_exports_mw = np.array([mw if at_once else self._losses_and_exports_mw[1], mw])
        self._dispatched.update(position.resource for position in schedule.positions if position.mw)

    def run_interval(self, start: int, tests_mw: Mapping[int, Floats]) -> None:
        """Close the loop: the imbalance makes ACE, ACE makes the signals, and the signals move the fleet."""
        load_mw = self.loads.draw(start)
        before_mw, after_mw = self._losses_and_exports_mw
        demand_mw = load_mw.sum(axis=0) + np.linspace(before_mw, after_mw, load_mw.shape[1])
        outside_hz = self._interconnection_noise.interval(start) * _OUTSIDE_HZ
        recorded = self._recorded(start, start + calendar.INTERVAL)
        response_mw_per_hz = -10 * self._case.network.frequency_bias
        output, base = np.empty((2, len(self._fleet.resources), len(demand_mw)))
        available_mw = np.full_like(output, np.inf)
        available_mw[self._weather_limited] = self._available_mw(start)
        regulating = self._fleet.assigned_mw[pb.PRODUCT_REGULATION] > 0
        regulating[list(tests_mw)] = True
        for first in range(0, len(demand_mw), SAMPLES_A_SCAN):
            scan = slice(first, first + SAMPLES_A_SCAN)
            time = start + first * calendar.SAMPLE
            lost_mw = self.disturbances.apply(time)
            asked_mw = {index: mw[scan] for index, mw in tests_mw.items()}
            output[:, scan], base[:, scan] = self._fleet.scan(self._signals, asked_mw, available_mw[:, scan])
            surplus_mw = output[:, scan].sum(axis=0) - demand_mw[scan] - lost_mw
            frequency_hz = outside_hz[scan] + _BIAS_SHARE * surplus_mw / response_mw_per_hz
            # The area's own load and governors answer the frequency, and the rest flows over the ties.
            self._errors = np.round([surplus_mw - response_mw_per_hz * frequency_hz, frequency_hz], 6)
            self._measure(time, self._errors, {name: values[scan] for name, values in recorded.items()})
        self._market.report(list(telemetry(self._fleet, start, output, base, regulating)))
        self._injected_mwh += output.sum(axis=1) * calendar.SAMPLE / calendar.HOUR
        self._drawn_mwh += load_mw.sum(axis=1) * calendar.SAMPLE / calendar.HOUR

    def read_meters(self, hour: int) -> list[Message]:
        """What a demand resource did not consume comes off the first load at its bus."""
        meters = pb.MeterData(start=hour)
        for resource, mwh in zip(self._fleet.resources, self._injected_mwh.tolist(), strict=True):
            if resource.kind == pb.RESOURCE_KIND_DEMAND:
                self._drawn_mwh[self._first_load_at[resource.bus]] -= mwh
            else:
                meters.readings.add(resource=resource.resource, mwh=round(mwh, 3))
        for resource, mwh in zip(self.loads.resources, self._drawn_mwh.tolist(), strict=True):
            meters.readings.add(resource=resource.resource, mwh=round(mwh, 3))
        shed_mwh = dict(zip(self._fleet.index, self._injected_mwh.tolist(), strict=True))
        sites = list(self._sites.read(hour, shed_mwh, self._dispatched))
        self._injected_mwh[:] = 0
        self._drawn_mwh[:] = 0
        self._dispatched = set()
        return [meters, *sites]

    def finish(self, end: int) -> None:
        """The last hour's mileage runs up to the first sample of the next."""
        self.disturbances.end_event(end)
        self._measure(end, self._errors[:, -1:], self._recorded(end, end + calendar.SAMPLE))

    def _available_mw(self, start: int) -> Floats:
        """As each sample ends, which is when a resource's output is taken."""
        ends = np.arange(start, start + calendar.INTERVAL, calendar.SAMPLE, dtype=float) + calendar.SAMPLE
        return self.weather.actual_mw(ends, "before")

    def _recorded(self, start: int, end: int) -> dict[str, Floats]:
        return {f"recorded_{name}": signal.between(start, end) for name, signal in self._case.recorded.items()}

    def _measure(self, time: int, errors: Floats, recorded: dict[str, Floats]) -> None:
        tie_mw, frequency_hz = errors.tolist()
        block = pb.Measurement(start=time, tie_error_mw=tie_mw, frequency_error_hz=frequency_hz)
        for field, values in recorded.items():
            getattr(block, field).extend(values.tolist())
        signal = self._market.measure(block)
        self._signals = np.array([signal.rega[:], signal.regd[:]])
