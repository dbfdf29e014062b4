"""The real-time market: dispatches and prices one five-minute interval."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gridclear import v1 as pb
from gridclear.core.domain import calendar
from gridclear.core.domain.offers import Offer, RegulationOffer, whole_hour_offer
from gridclear.core.domain.terms import RTO
from gridclear.core.engine import capability, directives
from gridclear.core.engine.auction import Auction
from gridclear.core.engine.fleet import GeneratorFleet
from gridclear.core.engine.optimisation.dispatch import EASE_MW
from gridclear.core.engine.optimisation.problem import Units
from gridclear.core.engine.requirements import ZonalRequirement
from gridclear.core.engine.reserve_offers import ReserveOffers
from gridclear.core.engine.solve import Outcome, solve
from gridclear.core.grid.arrays import Bools, Floats
from gridclear.pricing import dispatch_limits
from gridclear.pricing.commitment import Timeline
from gridclear.pricing.dispatch_limits import Guidance
from gridclear.pricing.regulating import regulating

LEAST_PENALTY = 1.0
"""In $/h. Less than this is rounding, and no shortage or overload."""
_FOOTROOM_MW = 1.0


@dataclass(frozen=True)
class Plan:
    """What was decided before the interval."""

    timeline: Timeline
    guidance: Guidance
    scheduled: Sequence[pb.Schedule.Position]
    """Storage and demand resources."""
    assignments: Sequence[pb.Assignment]
    stack: pb.RegulationAuction


@dataclass(frozen=True)
class Posed:
    """One way to pose the interval."""

    auction: Auction
    offers: list[Offer]
    requirements: list[ZonalRequirement]
    units: Units
    """With their economic limits, and the dispatch limits that they would have if they did not regulate."""
    limited_by: list[str]


class Interval:
    """Regulation and whole-hour reserve stand as assigned. Energy and the rest of the reserve are optimised anew."""

    def __init__(self, state: pb.GridState, plan: Plan, fleet: GeneratorFleet) -> None:
        book = fleet.book
        self.state = state
        self.plan = plan
        self.fleet = fleet
        self.hour = calendar.hour_of(state.start)
        self.rules = book.rules(self.hour)
        planned_out, self._lines_out = book.out(state.start, calendar.INTERVAL)
        self.outages = planned_out | set(state.outages)
        self.out = fleet.among(self.outages)
        self.claims = {name: book.exempt(name, state.start) for name in sorted(state.no_reserve)}
        """The units that say they cannot provide reserve, and whether each is approved to."""
        self.unable = self.outages | {name for name, approved in self.claims.items() if approved}
        self.output_mw = np.clip(fleet.by_unit(state.outputs, np.nan), 0, fleet.max_mw)
        self.scheduled = [each for each in plan.scheduled if each.resource not in self.outages]

    def clear(self) -> tuple[Posed, Outcome, bool]:
        """How the interval was posed, its dispatch, and whether that had to depart from the plan.

        Stops and the look-ahead's guidance wait for as long as following them would cause a shortage or an overload.
        A unit that is starting stays short of its minimum by any output that could not be absorbed.
        """
        planned = self._build(self.plan.guidance)
        outcome = self._solve(planned)
        first = outcome.dispatch
        if first.penalty_cost < LEAST_PENALTY:
            return planned, outcome, False

        units = self.units
        leaving = self.plan.timeline.was_on & ~units.on & ~self.out & (units.ceiling_mw > 0) & (self.output_mw > 0)
        held_back = {"stop", "look_ahead"}.intersection(planned.limited_by)
        excess_mw = -first.unserved_mw[self._auction.network.island[self.fleet.bus]]
        slowed = (excess_mw > EASE_MW) & units.on & (self.output_mw < units.floor_mw)
        if leaving.any() or held_back or slowed.any():
            relieved = self._build(None, leaving, slowed * (excess_mw + _FOOTROOM_MW))
            other = self._solve(relieved)
            penalty_saved = first.penalty_cost - other.dispatch.penalty_cost
            if penalty_saved > LEAST_PENALTY and penalty_saved > other.dispatch.cost - first.cost:
                return relieved, other, True
        return planned, outcome, False

    def _build(self, guidance: Guidance | None, staying: Bools | bool = False, slower_mw: Floats | float = 0) -> Posed:
        """A unit's dispatch limits are five minutes' ramp, narrowed by its regulation band, the guidance and a stop."""
        fleet = self.fleet
        floor_mw = self.units.floor_mw
        reachable = replace(self._reachable, on=self.units.on | staying)
        stopping = dispatch_limits.stopping(reachable, fleet.economic_min_mw)
        banded = dispatch_limits.within(reachable, floor_mw + self.band_mw, self.units.ceiling_mw - self.band_mw)
        narrowed = dispatch_limits.coming_down(dispatch_limits.guided(banded, guidance), stopping)
        narrowed = replace(narrowed, low_mw=np.maximum(narrowed.low_mw - slower_mw * (self.band_mw == 0), 0))
        auction = replace(self._auction, units=narrowed)

        # A unit that is still coming down is neither spinning for the market nor off.
        barred = self.unable | self.assigned | {fleet.names[unit] for unit in np.flatnonzero(stopping).tolist()}
        reserve = ReserveOffers(fleet, narrowed, self.hour, self.output_mw, self.resting(narrowed))
        offers = auction.deliverable(offer for offer in reserve.by_interval() if offer.resource not in barred)

        unbanded = dispatch_limits.guided(reachable, guidance)
        economic = replace(self.units, on=reachable.on)
        return Posed(
            auction=auction,
            offers=[*self.whole_hour, *offers],
            requirements=replace(auction, units=economic).reserve_requirements(),
            units=replace(economic, low_mw=unbanded.low_mw, high_mw=unbanded.high_mw),
            limited_by=self._limited_by(narrowed, banded, stopping, guidance),
        )

    def _solve(self, posed: Posed) -> Outcome:
        return solve(posed.auction, posed.offers, posed.requirements, self._flows_mw())

    @cached_property
    def units(self) -> Units:
        """Those that are planned to run, at their economic limits or as the operator has directed."""
        fleet = self.fleet
        nobody = np.zeros(len(fleet.names), bool)
        units = fleet.units(self.state.available, self.plan.timeline.running[0], nobody, self.hour)
        return directives.directed(units, fleet, fleet.book.directives.values(), self.hour, self.out)

    @cached_property
    def whole_hour(self) -> list[Offer]:
        """The Tier 2 that stands for the hour. A condenser that generates holds none."""
        generating = self.units.on | dispatch_limits.stopping(self._reachable, self.fleet.economic_min_mw)
        able = [item for item in self.plan.assignments if item.whole_hour and item.resource not in self.unable]
        standing = [item for item in able if not (item.offline and generating[self.fleet.index[item.resource]])]
        return self._auction.deliverable(map(whole_hour_offer, standing))

    @cached_property
    def regulating(self) -> list[RegulationOffer]:
        units = self.units
        rules = self.rules.regulation
        limits_mw = [
            (units.ceiling_mw - units.floor_mw) / 2,
            capability.band_mw(units, self.output_mw, rules.response_minutes),
            self._reachable.high_mw - units.floor_mw,
            units.ceiling_mw - self._reachable.low_mw,
        ]
        most_mw = np.maximum(np.fmin.reduce(limits_mw), 0) * units.on
        busy = self.outages | {offer.resource for offer in self.whole_hour} | self._auction.cut_off[RTO]
        return regulating(self.plan.assignments, self.plan.stack, busy, self.fleet, most_mw, rules)

    @cached_property
    def band_mw(self) -> Floats:
        return self.fleet.by_unit((pb.Level(name=offer.resource, mw=offer.mw) for offer in self.regulating), 0)

    @cached_property
    def assigned(self) -> set[str]:
        return {offer.resource for offer in (*self.regulating, *self.whole_hour)}

    def resting(self, units: Units) -> Bools:
        timeline = self.plan.timeline
        just_stopped: Bools = timeline.was_on & ~units.on & (self.fleet.min_down_minutes > 0)
        return timeline.resting | just_stopped

    @cached_property
    def _reachable(self) -> Units:
        available_mw = np.where(self.out, 0, self.fleet.by_unit(self.state.available, np.inf))
        return dispatch_limits.reachable(self.units, self.output_mw, available_mw, self.plan.timeline.first_mw)

    @cached_property
    def _auction(self) -> Auction:
        fleet = self.fleet
        return Auction(
            fleet=fleet,
            network=fleet.network.without(self._lines_out),
            units=self.units,
            load_mw=fleet.by_bus(self.state.loads) + scheduled_load_mw(self.scheduled, self.hour, fleet),
            rules=self.rules,
            directed=directives.named(fleet.book.directives.values(), self.hour),
            in_hour=True,
        )

    def _limited_by(self, narrowed: Units, banded: Units, stopping: Bools, guidance: Guidance | None) -> list[str]:
        """For each unit, what narrows its dispatch limits beyond its ramp rate and its regulation."""
        descending = guidance is not None and narrowed.high_mw >= guidance.descent_mw - EASE_MW
        lowered = narrowed.high_mw < banded.high_mw - EASE_MW
        raised = narrowed.low_mw > banded.low_mw + EASE_MW
        reasons = {
            "": ~narrowed.on,
            "stop": stopping | (lowered & descending),
            "look_ahead": lowered | raised,
            "start": ~self.plan.timeline.was_on | (narrowed.low_mw < self.units.floor_mw),
        }
        return list(np.select(list(reasons.values()), list(reasons), "").tolist())

    def _flows_mw(self) -> Floats | None:
        """As they are now, if the units have reported."""
        if np.isnan(self.output_mw).all():
            return None
        network = self._auction.network
        load_mw = self._auction.load_mw
        made_mw = np.bincount(self.fleet.bus, np.nan_to_num(self.output_mw), len(load_mw))
        return network.flows(made_mw - load_mw, network.reference(load_mw))


def scheduled_load_mw(scheduled: Sequence[pb.Schedule.Position], hour: int, fleet: GeneratorFleet) -> Floats:
    """By bus: what storage, demand resources and transactions add to the load."""
    levels = (pb.Level(name=fleet.book.resource(each.resource).bus, mw=-each.mw) for each in scheduled)
    return fleet.by_bus([*levels, *fleet.book.interchange(hour, pb.MARKET_REAL_TIME)])
