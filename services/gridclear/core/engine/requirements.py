"""What the operator must hold, zone by zone."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gridclear import v1 as pb
from gridclear.core.domain.terms import RTO
from gridclear.core.domain.zones import Zones
from gridclear.core.engine import regulation
from gridclear.core.engine.fleet import GeneratorFleet
from gridclear.core.engine.optimisation.problem import Units
from gridclear.core.rules.model import Reserves

_SYNCHRONIZED = {pb.PRODUCT_TIER1, pb.PRODUCT_TIER2}
_MEETS = {
    pb.NEED_REGULATION: {pb.PRODUCT_REGULATION},
    pb.NEED_SYNCHRONIZED: _SYNCHRONIZED,
    pb.NEED_PRIMARY: {*_SYNCHRONIZED, pb.PRODUCT_NON_SYNCHRONIZED},
    pb.NEED_DASR: {*_SYNCHRONIZED, pb.PRODUCT_NON_SYNCHRONIZED, pb.PRODUCT_DASR},
}


class Need(NamedTuple):
    kind: pb.Need.ValueType
    mw: float
    zone: str = RTO
    within: frozenset[str] = frozenset()
    """The zones whose holdings count, for a sub-zone."""
    interface: str = ""
    step_mw: float = 0

    def counts(self, offer: pb.Assignment) -> float:
        """What one MW of an offer adds towards it."""
        if offer.product not in _MEETS[self.kind] or (self.within and offer.zone not in self.within):
            return 0.0
        return regulation.worth(offer) if self.kind == pb.NEED_REGULATION else 1.0


def reserve_needs(zones: Zones, fleet: GeneratorFleet, units: Units, rules: Reserves) -> Iterator[Need]:
    """A zone's largest contingency is the economic maximum of its largest unit that may run.

    A wind or solar farm does not trip as one.
    """
    at_risk_mw = units.ceiling_mw * ((units.on | units.optional) & ~fleet.weather)
    for zone in zones.names:
        within = frozenset() if zone == RTO else zones.within(zone)
        inside = np.array([each in within for each in fleet.zone], bool) if within else slice(None)
        for kind, mw in requirements_mw(zone, float(at_risk_mw[inside].max(initial=0)), rules).items():
            step_mw = round(rules.second_step_mw * rules.requirement_scale, 6) if mw else 0
            yield Need(kind, mw, zone, within, zones.interface.get(zone, ""), step_mw)


def requirements_mw(zone: str, contingency_mw: float, rules: Reserves) -> dict[pb.Need.ValueType, float]:
    """Synchronized: the largest contingency. Primary: 150% of it. Neither is below the RTO's regional minimum."""
    least_mw = rules.regional_minimum_mw if zone == RTO else 0
    if zone == RTO:
        contingency_mw = rules.largest_contingency_mw or contingency_mw
    fixed = {
        need: round(mw * rules.requirement_scale, 6) for need, mw in rules.fixed_requirements.get(zone, {}).items()
    }

    def scaled(mw: float) -> float:
        return round(max(least_mw, mw) * rules.contingency_scale, 6)

    primary_mw = fixed.get("primary", scaled(math.floor(rules.primary_multiple * contingency_mw + 0.5)))
    synchronized_mw = fixed.get("synchronized", max(scaled(contingency_mw), rules.spinning_share * primary_mw))
    return {pb.NEED_SYNCHRONIZED: synchronized_mw, pb.NEED_PRIMARY: max(synchronized_mw, primary_mw)}
