"""Tier 1 is the headroom that units have before any is moved for reserve. The rest is bought as Tier 2.

Source: PJM, "PJM Ancillary Services", 7 November 2013, and "PJM Markets: Energy and Ancillary Services", 2014.
"""

from collections.abc import Sequence

import numpy as np

from gridclear.core.domain.offers import Offer
from gridclear.core.engine import capability
from gridclear.core.engine.optimisation.dispatch import EASE_MW, Optimisation
from gridclear.core.engine.optimisation.problem import Dispatch
from gridclear.core.engine.requirements import ZonalRequirement
from gridclear.core.grid.arrays import Bools, Floats

_PRICE_TOLERANCE = 1e-4


def tier1_estimate_mw(maximum_mw: Floats, economic_output_mw: Floats, ten_minute_ramp_mw: Floats) -> Floats:
    """Tier 1 estimate = min(maximum - economic output, what the unit can ramp in ten minutes), in MW

    The maximum is the lower of economic and synchronized. That a regulating unit counts none is assumed.
    """
    return np.minimum(np.maximum(maximum_mw - economic_output_mw, 0), ten_minute_ramp_mw)


class Tier1:
    def __init__(
        self,
        optimisation: Optimisation,
        offers: Sequence[Offer],
        requirements: Sequence[ZonalRequirement],
        turbines: Bools,
    ) -> None:
        """`turbines` are the combustion turbines that the market has committed."""
        self._optimisation = optimisation
        (self._period,) = optimisation.periods
        self._units = self._period.problem.units
        self._offers = self._period.problem.offers
        self._product = np.array([offer.product for offer in offers], str)
        self._tier1 = np.flatnonzero(self._product == "tier1")
        self._unit = self._offers.unit[self._tier1]
        self._reserve_rows = [row for row, each in enumerate(requirements) if each.name != "regulation"]
        self._turbines = turbines
        self.out_of_merit = np.zeros(len(turbines), bool)
        """The turbines that stand at their minimum although the LMP is under their offer."""

    def estimate(self, *, decided: bool) -> Floats:
        """Find the economic output, by a dispatch with no reserve required, and limit each offer to its estimate.

        A turbine at its minimum, out of merit, is not economically dispatched: what it offers as Tier 2 is no Tier 1.
        """
        period = self._period
        units = self._units
        required_mw = period.required_mw
        no_reserve_mw = required_mw.copy()
        no_reserve_mw[self._reserve_rows] = 0
        period.require(no_reserve_mw)
        solution = self._optimisation.solve()
        output_mw = solution.values[period.generation.output]
        estimate_mw = self._room_mw(output_mw, self._offers.minutes[self._tier1], self._offers.high_mw[self._tier1])

        at_minimum = self._turbines & (units.floor_mw > 0) & (np.abs(output_mw - units.floor_mw) < EASE_MW)
        if decided and at_minimum.any():
            lmp, _ = period.margins(solution)
            economic_mw = units.curves.output_at(lmp + _PRICE_TOLERANCE, units.floor_mw, units.ceiling_mw)
            self.out_of_merit = at_minimum & (economic_mw <= units.floor_mw)
            tier2_mw = self._on_the_same_unit(self._product == "tier2", self._offers.high_mw)
            estimate_mw = np.maximum(estimate_mw - tier2_mw * self.out_of_merit[self._unit], 0)

        most_mw = estimate_mw if decided else np.where(units.on[self._unit], estimate_mw, np.inf)
        period.limit(self._tier1, np.zeros(len(most_mw)), most_mw)
        period.require(required_mw)
        return estimate_mw

    def with_all_held(self, dispatch: Dispatch, estimate_mw: Floats) -> Floats:
        """The program takes only the Tier 1 that it needs, but all of it counts that no other product holds.

        A unit that regulates has none.
        """
        offers = self._offers
        cleared_mw = dispatch.held_mw.copy()
        reserve = offers.up & ~offers.exclusive & ~offers.offline
        others = reserve & (self._product != "tier1")
        tier1_minutes = offers.minutes[self._tier1].max(initial=0)
        tier1_mw = estimate_mw
        for minutes in set(np.maximum(offers.minutes[reserve], tier1_minutes).tolist()):
            due = offers.minutes <= minutes
            reach_mw = offers.largest_mw(reserve & due)[self._tier1]
            room_mw = self._room_mw(dispatch.output_mw, minutes, reach_mw)
            tier1_mw = np.minimum(tier1_mw, room_mw - self._on_the_same_unit(others & due, cleared_mw))
        regulating = self._on_the_same_unit(self._product == "regulation", cleared_mw) >= EASE_MW
        cleared_mw[self._tier1] = np.round(tier1_mw * (dispatch.on[self._unit] & ~regulating), 6)
        return cleared_mw

    def _room_mw(self, output_mw: Floats, minutes: Floats | float, ramp_mw: Floats) -> Floats:
        """For each Tier 1 offer, what its unit can add from this output. It offered `ramp_mw` for so many minutes."""
        units = self._units
        if units.ramps.curves:
            unit_minutes = np.full(len(output_mw), np.inf)
            unit_minutes[self._unit] = minutes
            ramp_mw = np.minimum(ramp_mw, capability.ramp_up_mw(units, output_mw, unit_minutes)[self._unit])
        return tier1_estimate_mw(capability.reserve_ceiling_mw(units)[self._unit], output_mw[self._unit], ramp_mw)

    def _on_the_same_unit(self, among: Bools, mw: Floats) -> Floats:
        """For each Tier 1 offer, the MW of these other offers that its running unit makes."""
        chosen = among & (self._offers.unit >= 0) & ~self._offers.offline
        by_unit = np.bincount(self._offers.unit[chosen], mw[chosen], len(self._turbines))
        return by_unit[self._unit].astype(float)
