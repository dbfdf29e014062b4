"""How generators, storage and demand resources move. Everything here is injection, in MW."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from gridclear import v1 as pb
from gridclear.core.domain import calendar, terms
from gridclear.core.grid.arrays import Bools, Floats
from gridclear.studies.cases.model import Plant
from gridclear.studies.simulator.market import Instructions

SCAN_SECONDS = 10
"""Resources act on a block of signal in the block after it, which is the delay of a control centre's scan."""
SAMPLES_A_SCAN = SCAN_SECONDS // calendar.SAMPLE

_LAG_SECONDS = {"steam": 40, "nuclear": 40, "combined_cycle": 25, "ct": 15, "hydro": 10, "demand": 6}
_RECHARGE_HOURS = 0.5
_CONDENSER_SECONDS = 540
_STEPS = np.arange(1, SAMPLES_A_SCAN + 1)


@dataclass(frozen=True)
class _Deployment:
    """A call on reserve, for as long as it holds the base points."""

    from_mw: Floats
    """Where Tier 1 climbs from."""
    tier1_mw: Floats
    wanted_mw: float
    """The loss, less what Tier 2 gives."""
    started: Bools
    condenser_mw: Floats


class Fleet:
    """Output is a base point that ramps to its target, plus regulation that follows the signal with a lag.

    A demand resource injects what it does not consume of its max_mw.
    """

    def __init__(self, plants: Sequence[Plant], bidders: Collection[str]) -> None:
        """Storage among the `bidders` follows the market, and chooses no base point of its own."""
        resources = [plant.resource for plant in plants]
        count = len(plants)
        self.resources = resources
        self.index = {resource.resource: index for index, resource in enumerate(resources)}
        self.accounts = np.array([resource.account for resource in resources])
        self.is_demand = np.array([resource.kind == pb.RESOURCE_KIND_DEMAND for resource in resources], bool)
        self.is_storage = np.array([resource.kind in terms.STORAGE for resource in resources], bool)
        self.max_mw = np.array([resource.max_mw for resource in resources])
        min_mw = np.array([resource.min_mw for resource in resources])
        self._low_mw = np.where(self.is_demand, 0, min_mw)
        self._high_mw = np.where(self.is_demand, self.max_mw - min_mw, self.max_mw)
        self._registered_mw_per_min = np.array([resource.ramp_mw_per_min for resource in resources])
        self._usual_lag = np.array([_LAG_SECONDS.get(terms.KINDS[resource.kind], 1) for resource in resources], float)
        lags = [lag if p.lag_seconds is None else p.lag_seconds for p, lag in zip(plants, self._usual_lag, strict=True)]
        self._lag_gain = 1 - np.exp(-calendar.SAMPLE / np.maximum(lags, 1e-3))
        """The share of its regulation error that a first-order lag closes in one sample."""
        self._follow_share = np.array([plant.follow_share for plant in plants])
        self._reserve_share = np.array([plant.reserve_share for plant in plants])
        self._efficiency = np.array([resource.efficiency for resource in resources])
        self._condense_mw = np.array([resource.condense_mw for resource in resources])
        self._self_managed = self.is_storage & np.array([name not in bidders for name in self.index], bool)
        self._capacity_mwh = np.where(self.is_storage, [resource.energy_mwh for resource in resources], np.inf)

        self.tripped = np.zeros(count, bool)
        self.on_planned_outage = np.zeros(count, bool)
        self.cut_off = np.zeros(count, bool)
        """In an island that lacks either load or a generator."""
        self.no_reserve = np.zeros(count, bool)
        """Units that could not answer a call on reserve just now."""
        self.assigned_mw = {product: np.zeros(count) for product in terms.PRODUCTS}
        self.follows_regd = np.zeros(count, np.intp)
        self._condensing = np.zeros(count, bool)
        self._zone = [""] * count
        self._ramp_segments: dict[int, Sequence[pb.RampRates.Segment]] = {}

        self.stored_mwh = np.array([plant.initial_mwh for plant in plants])
        self.spent_scans = np.zeros(count, np.intp)
        """How often each store was too empty or too full to do as it was asked."""
        self.base = np.zeros(count)
        self.output_known = np.zeros(count, bool)
        """Before the first dispatch, only where the case gives it. The others begin wherever they are dispatched."""
        for index, plant in enumerate(plants):
            if plant.initial and (plant.initial.HasField("mw") or not plant.initial.on):
                self.base[index] = plant.initial.mw
                self.output_known[index] = True
        self._target_mw = np.zeros(count)
        self._slope = np.zeros(count)
        """In MW a sample."""
        self._regulation_mw = np.zeros(count)
        self._scans_to_start = np.zeros(count, np.intp)
        """Until a unit that an event has started is at its minimum."""
        self._deployment: _Deployment | None = None

    @property
    def out(self) -> Bools:
        return self.tripped | self.on_planned_outage

    def assign(self, assignments: pb.Assignments) -> None:
        for mw in self.assigned_mw.values():
            mw[:] = 0
        self._condensing[:] = False
        out = self.out
        for item in assignments.items:
            # For a product that a rulebook adds, a unit just follows its base point.
            if item.product not in self.assigned_mw:
                continue
            index = self.index.get(item.resource)
            if index is None or out[index]:
                continue
            self.assigned_mw[item.product][index] = item.mw
            if item.product == pb.PRODUCT_REGULATION:
                self.follows_regd[index] = item.signal == pb.SIGNAL_TYPE_REGD
            else:
                self._zone[index] = item.zone
                self._condensing[index] |= item.offline and item.whole_hour

    def ramp_by(self, rates: Iterable[pb.RampRates]) -> None:
        """These units move at their segments' rates from now on, and the others at their registered ones."""
        self._ramp_segments = {self.index[each.resource]: each.segments for each in rates}

    def self_dispatched(self) -> Floats:
        """The base points that storage and demand choose: towards a useful charge, and with room to regulate."""
        regulation = self.assigned_mw[pb.PRODUCT_REGULATION]
        has_tier2 = self.assigned_mw[pb.PRODUCT_TIER2] > 0
        wanted_mwh = np.where(self.is_storage, self._capacity_mwh, 0) * np.where(has_tier2, 0.95, 0.5)
        towards = (self.stored_mwh - wanted_mwh) / _RECHARGE_HOURS
        storage = np.clip(towards, (self._low_mw + regulation) / 4, (self._high_mw - regulation) / 4)
        return np.select(
            [self.out | (self.cut_off & self.is_storage), self._self_managed, self.is_demand, self._condensing],
            [0, storage, regulation, -self._condense_mw],
        )

    def follow(self, instructions: Instructions, own_mw: Floats, bands_mw: Mapping[int, float]) -> None:
        """Ramp evenly to the new base points over the interval. One that is to be tested makes its own room."""
        self._deployment = None
        self._target_mw = own_mw.copy()
        for position in instructions.schedule.positions:
            if (index := self.index.get(position.resource)) is not None:
                self._target_mw[index] += position.mw * (self._reserve_share[index] if self.is_demand[index] else 1)
        for index, mw in bands_mw.items():
            if self._target_mw[index] or self.is_demand[index]:
                self._target_mw[index] = np.clip(
                    self._target_mw[index], self._low_mw[index] + mw, self._high_mw[index] - mw
                )
        self._target_mw[self.out] = 0
        self._scans_to_start[self._target_mw <= 0] = 0
        self.base = np.where(self.output_known, self.base, self._target_mw)
        self.output_known[:] = True
        self._slope = np.abs(self._target_mw - self.base) / (calendar.INTERVAL // calendar.SAMPLE)

    def repair(self, index: int) -> None:
        self._follow_share[index] = 1
        self._lag_gain[index] = 1 - np.exp(-calendar.SAMPLE / self._usual_lag[index])

    def trip(self, index: int) -> float:
        """Returns the MW lost."""
        lost_mw = float(self.base[index] + self._regulation_mw[index])
        self.tripped[index] = True
        self.stop(self.tripped)
        return lost_mw

    def stop(self, which: Bools) -> None:
        """These fall to 0 MW at once, and lose their assignments."""
        for values in (
            self.base,
            self._target_mw,
            self._regulation_mw,
            self._scans_to_start,
            *self.assigned_mw.values(),
        ):
            values[which] = 0
        if self._deployment:
            self._deployment.tier1_mw[which] = 0

    def call_reserve(self, lost_mw: float, zones: Collection[str]) -> None:
        """All the Tier 2 and non-synchronized reserve in these zones responds, and their Tier 1 shares the rest.

        Units outside them hold still.
        """
        called = np.array([zone in zones for zone in self._zone], bool)
        delivered_share = self._reserve_share * ~self.no_reserve
        tier2_mw = self.assigned_mw[pb.PRODUCT_TIER2] * called
        offline_mw = self.assigned_mw[pb.PRODUCT_NON_SYNCHRONIZED] * called * delivered_share
        starting = self._scans_to_start > 0
        started = (offline_mw > 0) & ~starting
        for index in np.flatnonzero(started):
            seconds = self.resources[index].start_minutes * calendar.MINUTE
            self._scans_to_start[index] = max(math.floor(seconds / SCAN_SECONDS), 1)

        wanted = np.select(
            [started, starting],
            [np.maximum(offline_mw, self._low_mw), self._target_mw],
            self.base + tier2_mw * delivered_share,
        )
        self._target_mw = np.minimum(wanted, self._high_mw)
        self._deployment = _Deployment(
            from_mw=self._target_mw.copy(),
            tier1_mw=self.assigned_mw[pb.PRODUCT_TIER1] * called,
            wanted_mw=lost_mw - tier2_mw.sum(),
            started=started,
            condenser_mw=self._condensing * tier2_mw,
        )

    def scan(self, signals: Floats, tests_mw: Mapping[int, Floats], available_mw: Floats) -> tuple[Floats, Floats]:
        """Each resource's output and base point through one scan, following these rows of RegA and RegD.

        `available_mw` is the most that weather or water allows each at each sample.
        """
        ramp = self._ramp()
        if self._deployment:
            self._deploy(self._deployment, ramp)
        base = np.minimum(self._base_points(), available_mw)
        asked = base + self._regulate(signals, tests_mw, ramp)
        output = self._within_limits(asked, base, available_mw)

        self.spent_scans += self.is_storage & (output != asked).any(axis=1)
        drawn = np.where(output > 0, output, output * self._efficiency[:, None]).sum(axis=1)
        self.stored_mwh -= self.is_storage * drawn * (calendar.SAMPLE / calendar.HOUR)
        self.base = base[:, -1].copy()
        return output, base

    def _regulate(self, signals: Floats, tests_mw: Mapping[int, Floats], ramp: Floats) -> Floats:
        """Regulation follows signal x assigned MW, or a test's wave, with a first-order lag and within its ramp."""
        following_mw = self.assigned_mw[pb.PRODUCT_REGULATION] * self._follow_share
        wanted = signals[self.follows_regd] * following_mw[:, None]
        for index, mw in tests_mw.items():
            wanted[index] = mw * self._follow_share[index] * (not self.out[index])
        regulation = np.empty((len(ramp), SAMPLES_A_SCAN))
        for sample in range(SAMPLES_A_SCAN):
            step = (wanted[:, sample] - self._regulation_mw) * self._lag_gain
            self._regulation_mw += np.minimum(np.maximum(step, -ramp), ramp)
            regulation[:, sample] = self._regulation_mw
        return regulation

    def _within_limits(self, asked: Floats, base: Floats, available_mw: Floats) -> Floats:
        """Output is held to the resource's range, its state of charge and the weather."""
        hours = SCAN_SECONDS / calendar.HOUR
        most = np.where(self.is_storage, np.minimum(self._high_mw, self.stored_mwh / hours), self._high_mw)
        least = np.maximum(self._low_mw, (self.stored_mwh - self._capacity_mwh) / self._efficiency / hours)
        # A unit passes below its minimum only while it starts or stops.
        floor = np.where(self.is_storage[:, None], least[:, None], np.minimum(least[:, None], base))
        ceiling = np.minimum(most[:, None], available_mw)
        output: Floats = np.minimum(np.maximum(asked, floor), ceiling)
        return output

    def _ramp(self) -> Floats:
        """Each resource's rate at its present output, in MW a sample. A last segment's rate holds above it too."""
        mw_per_min = self._registered_mw_per_min.copy()
        for index, segments in self._ramp_segments.items():
            above = (segment for segment in segments if self.base[index] < segment.up_to_mw)
            mw_per_min[index] = next(above, segments[-1]).mw_per_min
        ramp: Floats = mw_per_min * calendar.SAMPLE / calendar.MINUTE
        return ramp

    def _deploy(self, call: _Deployment, ramp: Floats) -> None:
        """Tier 1 gives way as the units that were started arrive."""
        left_mw = call.wanted_mw - self.base[call.started].sum()
        share = min(max(left_mw / max(call.tier1_mw.sum(), 1e-9), 0), 1)
        tier1_mw = share * call.tier1_mw * self._reserve_share * ~self.no_reserve
        self._target_mw = np.where(
            call.tier1_mw > 0, np.minimum(call.from_mw + tier1_mw, self._high_mw), self._target_mw
        )
        # A condenser leaps to its minimum, which its ramp rate does not tell.
        self._slope = np.maximum(ramp, call.condenser_mw * calendar.SAMPLE / _CONDENSER_SECONDS)

    def _base_points(self) -> Floats:
        """Through one scan. A unit that is starting climbs evenly to its minimum, whatever its target."""
        target = self._target_mw
        slope = self._slope
        starting = self._scans_to_start > 0
        if starting.any():
            samples_left = np.maximum(self._scans_to_start, 1) * SAMPLES_A_SCAN
            target = np.where(starting, self._low_mw, target)
            slope = np.where(starting, np.abs(self._low_mw - self.base) / samples_left, slope)
            self._scans_to_start -= starting
        reach = slope[:, None] * _STEPS
        base: Floats = self.base[:, None] + np.minimum(np.maximum((target - self.base)[:, None], -reach), reach)
        return base
