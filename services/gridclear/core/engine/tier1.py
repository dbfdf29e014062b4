"""Tier 1 is the headroom that units have before any is moved for reserve. The rest is bought as Tier 2.

Source: PJM, "PJM Ancillary Services", 7 November 2013, and "PJM Markets: Energy and Ancillary Services", 2014.
"""

from collections.abc import Sequence

import numpy as np

from gridclear import v1 as pb
from gridclear.core.engine import capability
from gridclear.core.engine.optimisation.dispatch import EASE_MW, Optimisation
from gridclear.core.engine.optimisation.problem import Dispatch
from gridclear.core.engine.requirements import Need
from gridclear.core.grid.arrays import Bools, Floats

_PRICE_TOLERANCE = 1e-4


class Tier1:
    def __init__(
        self, optimisation: Optimisation, offers: Sequence[pb.Assignment], needs: Sequence[Need], turbines: Bools
    ) -> None:
        """`turbines` are the combustion turbines that the market has committed."""
        self._optimisation, (self._period,) = optimisation, optimisation.periods
        self._units, self._holdings = self._period.problem.units, self._period.problem.holdings
        self._product = np.array([offer.product for offer in offers], int)
        self._offers = np.flatnonzero(self._product == pb.PRODUCT_TIER1)
        self._unit = self._holdings.unit[self._offers]
        self._reserve_rows = [row for row, need in enumerate(needs) if need.kind != pb.NEED_REGULATION]
        self._turbines = turbines
        self.out_of_merit = np.zeros(len(turbines), bool)
        """The turbines that stand at their minimum although the LMP is under their offer."""

    def estimate(self, *, decided: bool) -> Floats:
        """Dispatch with no reserve required, and limit each offer to the room which that leaves.

        A turbine at its minimum, out of merit, is not economically dispatched: what it offers as Tier 2 is no Tier 1.
        """
        period, units, required_mw = self._period, self._units, self._period.required_mw
        no_reserve_mw = required_mw.copy()
        no_reserve_mw[self._reserve_rows] = 0
        period.require(no_reserve_mw)
        solution = self._optimisation.solve()
        output_mw = solution.values[period.generation.output]
        estimate_mw = np.minimum(self._headroom_mw(output_mw), self._holdings.high_mw[self._offers])
        at_minimum = self._turbines & (units.floor_mw > 0) & (np.abs(output_mw - units.floor_mw) < EASE_MW)
        if decided and at_minimum.any():
            lmp, _ = period.margins(solution)
            economic_mw = units.curves.output_at(lmp + _PRICE_TOLERANCE, units.floor_mw, units.ceiling_mw)
            self.out_of_merit = at_minimum & (economic_mw <= units.floor_mw)
            tier2_mw = self._own_mw(pb.PRODUCT_TIER2, self._holdings.high_mw)
            estimate_mw = np.maximum(estimate_mw - tier2_mw * self.out_of_merit[self._unit], 0)
        most_mw = estimate_mw if decided else np.where(units.on[self._unit], estimate_mw, np.inf)
        period.limit(self._offers, np.zeros(len(most_mw)), most_mw)
        period.require(required_mw)
        return estimate_mw

    def with_all_held(self, dispatch: Dispatch, estimate_mw: Floats) -> Floats:
        """The program takes only the Tier 1 that it needs. All of it counts, except on a unit that regulates."""
        held_mw = dispatch.held_mw.copy()
        room_mw = np.minimum(self._holdings.reach_mw[self._offers], self._headroom_mw(dispatch.output_mw))
        left_mw = room_mw - self._own_mw(pb.PRODUCT_TIER2, held_mw)
        free = dispatch.on[self._unit] & (self._own_mw(pb.PRODUCT_REGULATION, held_mw) < EASE_MW)
        held_mw[self._offers] = np.round(np.minimum(estimate_mw, left_mw) * free, 6)
        return held_mw

    def _headroom_mw(self, output_mw: Floats) -> Floats:
        """By offer: what its unit can add from this output."""
        units = self._units
        headroom_mw = np.maximum(capability.reserve_ceiling_mw(units) - output_mw, 0)
        if units.ramps.curves:
            minutes = np.full(len(output_mw), np.inf)
            minutes[self._unit] = np.broadcast_to(self._holdings.minutes, len(self._product))[self._offers]
            headroom_mw = np.minimum(headroom_mw, capability.online_mw(units, output_mw, minutes))
        return headroom_mw[self._unit]

    def _own_mw(self, product: pb.Product.ValueType, mw: Floats) -> Floats:
        """For each Tier 1 offer, the MW of another product on the same running unit."""
        chosen = (self._product == product) & (self._holdings.unit >= 0) & ~self._holdings.offline
        by_unit = np.bincount(self._holdings.unit[chosen], mw[chosen], len(self._turbines))
        return by_unit[self._unit].astype(float)
