"""What the operator must hold in one period: the rulebook's requirements, sized zone by zone."""

import math
from dataclasses import dataclass, replace

import numpy as np

from gridclear.core.domain.offers import Offer
from gridclear.core.domain.terms import RTO
from gridclear.core.engine import regulation
from gridclear.core.engine.fleet import GeneratorFleet
from gridclear.core.engine.optimisation.problem import Units
from gridclear.core.rules.model import Reserves, Rules
from gridclear.core.rules.products import Market, Step

CONTINGENCY_RULES = ("synchronized", "primary")
"""Those that follow the largest contingency. Each sub-zone has these too."""


@dataclass(frozen=True)
class ZonalRequirement:
    name: str
    met_by: frozenset[str]
    mw: float
    """Less than this is a shortage."""
    extra_mw: float
    """What the demand curve wants beyond that."""
    penalty: float
    steps: tuple[Step, ...]
    """The parts of the demand curve that are worth less than the penalty."""
    zone: str = RTO
    within: frozenset[str] = frozenset()
    """For a sub-zone: the zones whose resources count, and the interface whose spare capability does."""
    interface: str = ""

    @property
    def wanted_mw(self) -> float:
        return self.mw + self.extra_mw

    @property
    def covers_a_contingency(self) -> bool:
        return self.name in CONTINGENCY_RULES

    def counts(self, offer: Offer) -> float:
        """What one MW of an offer adds towards it."""
        if offer.product not in self.met_by or (self.within and offer.zone not in self.within):
            return 0.0
        return offer.effective_mw_factor

    def with_wider_second_step(self, margin_mw: float) -> "ZonalRequirement":
        second, *others = self.steps
        steps = second._replace(mw=second.mw + margin_mw), *others
        return replace(self, extra_mw=self.extra_mw + margin_mw, steps=steps)


def sized(name: str, mw: float, rules: Rules) -> ZonalRequirement:
    """An entry of the rulebook at so many MW, with its demand curve."""
    entry = rules.requirements[name]
    met_by = frozenset(entry.met_by)
    if entry.penalty is None:
        first, *others = entry.steps
        return ZonalRequirement(name, met_by, mw, sum(step.mw for step in entry.steps) - mw, first.price, tuple(others))
    second = second_step(mw if entry.rule in CONTINGENCY_RULES else 0, entry.penalty, rules.reserves)
    steps = (second, *entry.steps) if mw or entry.rule == "fixed" else (second,)
    return ZonalRequirement(name, met_by, mw, sum(step.mw for step in steps), entry.penalty, steps)


def second_step(contingency_mw: float, penalty: float, rules: Reserves) -> Step:
    """So much more than a requirement for a contingency is bought, at up to a lower price. Others' is empty."""
    mw = round(rules.second_step_mw * rules.requirement_scale, 6) if contingency_mw else 0
    return Step(mw, min(rules.second_step_penalty, penalty))


def regulation_requirement(hour: int, rules: Rules) -> ZonalRequirement:
    return sized("regulation", regulation.requirement_mw(hour, rules.regulation), rules)


def dasr_requirement(forecast_load_mw: float, rules: Rules) -> ZonalRequirement:
    """day-ahead scheduling reserve (DASR) = a share x the forecast load, in MW"""
    return sized("dasr", round(rules.reserves.dasr_share * forecast_load_mw, 3), rules)


def fixed_requirements(market: Market, rules: Rules) -> list[ZonalRequirement]:
    """Those whose MW the rulebook gives outright."""
    return [
        sized(name, sum(step.mw for step in entry.steps) if entry.mw is None else entry.mw, rules)
        for name, entry in rules.requirements.items()
        if entry.rule == "fixed" and rules.market_of(name) == market
    ]


def contingency_requirements(fleet: GeneratorFleet, units: Units, rules: Rules) -> list[ZonalRequirement]:
    """A zone's largest contingency is the economic maximum of its largest unit that may run.

    A wind or solar farm does not trip as one.
    """
    zones = fleet.book.zones
    at_risk_mw = units.ceiling_mw * ((units.on | units.optional) & ~fleet.weather)
    found = []
    for zone in zones.names:
        within = frozenset() if zone == RTO else zones.within(zone)
        inside = np.array([each in within for each in fleet.zone], bool) if within else slice(None)
        contingency_mw = float(at_risk_mw[inside].max(initial=0))
        for name, mw in requirements_mw(zone, contingency_mw, rules.reserves).items():
            requirement = sized(name, mw, rules)
            found.append(replace(requirement, zone=zone, within=within, interface=zones.interface.get(zone, "")))
    return found


def requirements_mw(zone: str, contingency_mw: float, rules: Reserves) -> dict[str, float]:
    """primary reserve requirement = 150% of the largest contingency, to the nearest MW
    synchronized reserve requirement = max(largest contingency, 50% of primary)

    Neither is below the RTO's regional minimum, and a zone's fixed requirement stands in place of either.
    Source: PJM, "PJM Ancillary Services", 7 November 2013.
    """
    least_mw = 0.0
    if zone == RTO:
        least_mw = rules.regional_minimum_mw
        contingency_mw = rules.largest_contingency_mw or contingency_mw
    given = rules.fixed_requirements.get(zone, {})
    fixed = {name: round(mw * rules.requirement_scale, 6) for name, mw in given.items()}

    def scaled(mw: float) -> float:
        return round(max(least_mw, mw) * rules.contingency_scale, 6)

    primary_mw = fixed.get("primary", scaled(math.floor(rules.primary_multiple * contingency_mw + 0.5)))
    synchronized_mw = fixed.get("synchronized", max(scaled(contingency_mw), rules.spinning_share * primary_mw))
    return {"synchronized": synchronized_mw, "primary": max(synchronized_mw, primary_mw)}
