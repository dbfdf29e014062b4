"""How generators, storage and demand resources move. Everything here is injection, in MW."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from gridclear import v1 as pb
from gridclear.files.case.model import Plant
from gridclear.grid.arrays import Floats
from gridclear.market import calendar, terms
from gridclear.simulator.market import Instructions

SCAN_SECONDS = 10
"""Resources act on a block of signal in the block after it, which is the delay of a control centre's scan."""
SAMPLES_A_SCAN = SCAN_SECONDS // calendar.SAMPLE

_LAG_SECONDS = {"steam": 40, "nuclear": 40, "combined_cycle": 25, "ct": 15, "hydro": 10, "demand": 6}
_RECHARGE_HOURS = 0.5
_CONDENSER_SECONDS = 540
_STEPS = np.arange(1, SAMPLES_A_SCAN + 1)


class Fleet:
    """Output is a base point that ramps to its target, plus regulation that follows the signal with a lag.

    A demand resource injects what it does not consume of its max_mw.
    """

    def __init__(self, plants: Sequence[Plant], bidders: Collection[str]) -> None:
        """Storage among the `bidders` follows the market, and chooses no base point of its own."""
        self.resources = resources = [plant.resource for plant in plants]
        self.index = {resource.resource: index for index, resource in enumerate(resources)}
        self.accounts = np.array([resource.account for resource in resources])
        self.is_demand = np.array([resource.kind == pb.RESOURCE_KIND_DEMAND for resource in resources], bool)
        self.is_storage = np.array([resource.kind in terms.STORAGE for resource in resources], bool)
        self.max_mw = np.array([resource.max_mw for resource in resources])
        min_mw = np.array([resource.min_mw for resource in resources])
        self._low = np.where(self.is_demand, 0, min_mw)
        self._high = np.where(self.is_demand, self.max_mw - min_mw, self.max_mw)
        self._ramp = np.array([resource.ramp_mw_per_min for resource in resources]) * calendar.SAMPLE / 60
        self._usual_lag = np.array([_LAG_SECONDS.get(terms.KINDS[resource.kind], 1) for resource in resources], float)
        lags = [lag if p.lag_seconds is None else p.lag_seconds for p, lag in zip(plants, self._usual_lag, strict=True)]
        self._catch_up = 1 - np.exp(-calendar.SAMPLE / np.maximum(lags, 1e-3))
        self._follow_share = np.array([plant.follow_share for plant in plants])
        self._reserve_share = np.array([plant.reserve_share for plant in plants])
        self._efficiency = np.array([resource.efficiency for resource in resources])
        self._condense_mw = np.array([resource.condense_mw for resource in resources])
        self._self_managed = self.is_storage & np.array(
            [resource.resource not in bidders for resource in resources], bool
        )
        self._capacity_mwh = np.where(self.is_storage, [resource.energy_mwh for resource in resources], np.inf)

        count = len(plants)
        self.out = np.zeros(count, bool)
        self.stored_mwh = np.array([plant.initial_mwh for plant in plants])
        self.base, self._target, self._slope, self._regulation = np.zeros((4, count))
        self.output_known = np.zeros(count, bool)
        """Before the first dispatch, only where the case gives it. The others begin wherever they are dispatched."""
        for index, plant in enumerate(plants):
            if plant.initial and (plant.initial.HasField("mw") or not plant.initial.on):
                self.base[index] = plant.initial.mw
                self.output_known[index] = True
        self.held = {product: np.zeros(count) for product in terms.PRODUCTS}
        self.follows_regd = np.zeros(count, np.intp)
        self.unable, self._condensing = np.zeros((2, count), bool)
        """Units that could not answer a call on reserve just now."""
        self._zone = [""] * count
        self.spent_scans = np.zeros(count, np.intp)
        """How often each store was too empty or too full to do as it was asked."""

    def assign(self, assignments: pb.Assignments) -> None:
        for held in self.held.values():
            held[:] = 0
        self._condensing[:] = False
        for item in assignments.items:
            if (index := self.index.get(item.resource)) is not None and not self.out[index]:
                self.held[item.product][index] = item.mw
                if item.product == pb.PRODUCT_REGULATION:
                    self.follows_regd[index] = item.signal == pb.SIGNAL_TYPE_REGD
                else:
                    self._zone[index] = item.zone
                    self._condensing[index] |= item.offline and item.whole_hour

    def self_dispatched(self) -> Floats:
        """The base points that storage and demand choose: towards a useful charge, and with room to regulate."""
        regulation, reserve = self.held[pb.PRODUCT_REGULATION], self.held[pb.PRODUCT_TIER2]
        wanted_mwh = np.where(self.is_storage, self._capacity_mwh, 0) * np.where(reserve > 0, 0.95, 0.5)
        towards = (self.stored_mwh - wanted_mwh) / _RECHARGE_HOURS
        storage = np.clip(towards, (self._low + regulation) / 4, (self._high - regulation) / 4)
        cases = [self.out, self._self_managed, self.is_demand, self._condensing]
        return np.select(cases, [0, storage, regulation, -self._condense_mw], 0)

    def follow(self, instructions: Instructions, own_mw: Floats, bands_mw: Mapping[int, float]) -> None:
        """Ramp evenly to the new base points over the interval. One that is to be tested makes its own room."""
        self._target = own_mw.copy()
        for position in instructions.schedule.positions:
            if (index := self.index.get(position.resource)) is not None and not self.out[index]:
                self._target[index] += position.mw * (self._reserve_share[index] if self.is_demand[index] else 1)
        for index, mw in bands_mw.items():
            if self._target[index] or self.is_demand[index]:
                self._target[index] = np.clip(self._target[index], self._low[index] + mw, self._high[index] - mw)
        self.base = np.where(self.output_known, self.base, self._target)
        self.output_known[:] = True
        self._slope = np.abs(self._target - self.base) / (calendar.INTERVAL // calendar.SAMPLE)

    def mend(self, index: int) -> None:
        self._follow_share[index] = 1
        self._catch_up[index] = 1 - np.exp(-calendar.SAMPLE / self._usual_lag[index])

    def trip(self, index: int) -> float:
        """Returns the MW lost."""
        lost_mw = float(self.base[index] + self._regulation[index])
        self.out[index] = True
        for values in (self.base, self._target, self._regulation, *self.held.values()):
            values[index] = 0
        return lost_mw

    def call_reserve(self, lost_mw: float, zones: Collection[str]) -> None:
        """All of Tier 2 in these zones responds, and their Tier 1 shares what that leaves. The others hold still."""
        called = np.array([zone in zones for zone in self._zone], bool)
        tier1, tier2 = self.held[pb.PRODUCT_TIER1] * called, self.held[pb.PRODUCT_TIER2] * called
        share = np.clip((lost_mw - tier2.sum()) / max(tier1.sum(), 1e-9), 0, 1)
        self._target = np.minimum(self.base + (tier2 + share * tier1) * self._reserve_share * ~self.unable, self._high)
        # A condenser leaps to its minimum, which its ramp rate does not tell.
        self._slope = np.maximum(self._ramp, self._condensing * tier2 * calendar.SAMPLE / _CONDENSER_SECONDS)

    def scan(self, signals: Floats, tests_mw: Mapping[int, Floats]) -> tuple[Floats, Floats]:
        """Each resource's output and base point through one scan, following these rows of RegA and RegD."""
        reach = self._slope[:, None] * _STEPS
        base = self.base[:, None] + np.minimum(np.maximum((self._target - self.base)[:, None], -reach), reach)
        wanted = signals[self.follows_regd] * (self.held[pb.PRODUCT_REGULATION] * self._follow_share)[:, None]
        for index, mw in tests_mw.items():
            wanted[index] = mw * self._follow_share[index] * (not self.out[index])
        output = np.empty_like(base)
        for sample in range(SAMPLES_A_SCAN):
            step = (wanted[:, sample] - self._regulation) * self._catch_up
            self._regulation += np.minimum(np.maximum(step, -self._ramp), self._ramp)
            output[:, sample] = self._regulation
        hours = SCAN_SECONDS / calendar.HOUR
        most = np.where(self.is_storage, np.minimum(self._high, self.stored_mwh / hours), self._high)
        least = np.maximum(self._low, (self.stored_mwh - self._capacity_mwh) / self._efficiency / hours)
        # A unit passes below its minimum only while it starts or stops.
        floor = np.where(self.is_storage[:, None], least[:, None], np.minimum(least[:, None], base))
        asked = output + base
        output = np.minimum(np.maximum(asked, floor), most[:, None])
        self.spent_scans += self.is_storage & (output != asked).any(axis=1)
        drawn = np.where(output > 0, output, output * self._efficiency[:, None]).sum(axis=1)
        self.stored_mwh -= self.is_storage * drawn * (calendar.SAMPLE / calendar.HOUR)
        self.base = base[:, -1].copy()
        return output, base
