"""Dispatches and prices one five-minute interval."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from google.protobuf.message import Message

from gridclear import v1 as pb
from gridclear.core.domain import calendar
from gridclear.core.domain.terms import RTO
from gridclear.core.engine import capability, directives, publish, regulation, reserve_offers
from gridclear.core.engine.auction import Auction, Outcome, with_mw
from gridclear.core.engine.fleet import GeneratorFleet
from gridclear.core.engine.optimisation.dispatch import EASE_MW
from gridclear.core.engine.optimisation.problem import Units
from gridclear.core.engine.requirements import Need
from gridclear.core.grid.arrays import Bools, Floats
from gridclear.pricing import dispatch_limits, prices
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
class Cleared:
    """One way to dispatch the interval."""

    auction: Auction
    needs: list[Need]
    outcome: Outcome
    units: Units
    """With their economic limits, and the windows that they would have if they held nothing."""
    limited_by: list[str]


class Interval:
    """Regulation and whole-hour reserve stand as assigned. Energy and the rest of the reserve are optimised anew."""

    def __init__(self, state: pb.GridState, plan: Plan, fleet: GeneratorFleet) -> None:
        self.state, self.fleet = state, fleet
        self._plan, self._book = plan, fleet.book
        self._hour = hour = calendar.hour_of(state.start)
        self.rules = self._book.rules(hour)
        planned_out, lines_out = self._book.out(state.start, calendar.INTERVAL)
        self._outages = planned_out | set(state.outages)
        self._out = fleet.among(self._outages)
        self._claims = {name: self._book.exempt(name, state.start) for name in sorted(state.no_reserve)}
        self.unable = self._outages | {name for name, approved in self._claims.items() if approved}
        self._output_mw = np.clip(fleet.by_unit(state.outputs, np.nan), 0, fleet.max_mw)

        log = self._book.directives.values()
        units = fleet.units(state.available, plan.timeline.running[0], np.zeros(len(fleet.names), bool), hour)
        self.units = directives.directed(units, fleet, log, hour, self._out)
        available_mw = np.where(self._out, 0, fleet.by_unit(state.available, np.inf))
        self._reachable = dispatch_limits.reachable(self.units, self._output_mw, available_mw, plan.timeline.first_mw)
        self._scheduled = [each for each in plan.scheduled if each.resource not in self._outages]
        load_mw = fleet.by_bus(state.loads) + scheduled_load_mw(self._scheduled, hour, fleet)
        network = fleet.network.without(lines_out)
        directed = directives.named(log, hour)
        self._auction = Auction(fleet, network, self.units, load_mw, self.rules, directed=directed, in_hour=True)
        self.whole_hour = self._auction.deliverable(self._whole_hour_reserve())
        self._regulating = self._regulation()
        self.band_mw = fleet.by_unit((pb.Level(name=item.resource, mw=item.mw) for item in self._regulating), 0)
        self.assigned = {item.resource for item in (*self._regulating, *self.whole_hour)}

    def clear(self) -> tuple[Cleared, bool]:
        """The dispatch, and whether it had to depart from the plan.

        Stops and the look-ahead's guidance wait for as long as following them would cause a shortage or an overload.
        A unit that is starting stays short of its minimum by any output that could not be absorbed.
        """
        planned = self._clear(self._plan.guidance)
        leaving = self._plan.timeline.was_on & ~self.units.on & ~self._out & (self.units.ceiling_mw > 0)
        leaving &= self._output_mw > 0
        held_back = {"stop", "look_ahead"}.intersection(planned.limited_by)
        first = planned.outcome.dispatch
        excess_mw = -first.unserved_mw[self._auction.network.island[self.fleet.bus]]
        slowed = (excess_mw > EASE_MW) & self.units.on & (self._output_mw < self.units.floor_mw)
        if first.penalty_cost < LEAST_PENALTY or not (leaving.any() or held_back or slowed.any()):
            return planned, False
        relieved = self._clear(None, leaving, slowed * (excess_mw + _FOOTROOM_MW))
        second = relieved.outcome.dispatch
        penalty_saved = first.penalty_cost - second.penalty_cost
        if penalty_saved > LEAST_PENALTY and penalty_saved > second.cost - first.cost:
            return relieved, True
        return planned, False

    def results(self, cleared: Cleared) -> Iterator[Message]:
        start, fleet, rules, outcome = self.state.start, self.fleet, self.rules, cleared.outcome
        dispatch = outcome.dispatch
        regulation.add_opportunity_costs(self._regulating, fleet, cleared.units, dispatch.lmp, rules.regulation)
        reserve_offers.add_opportunity_costs(self._marked_kept_off(outcome.awards), fleet, cleared.units, dispatch)
        reserve_offers.add_energy_use(outcome.awards, fleet, dispatch.lmp)
        reserve_offers.add_minimum_costs(outcome.awards, fleet, outcome.out_of_merit, ~self._plan.timeline.was_on)
        ancillary = [
            *prices.regulation_prices(self._regulating, rules.regulation),
            *prices.reserve_prices(outcome.shadow_prices, self._book.zones, rules.reserves),
        ]
        reporter = publish.Reporter(pb.MARKET_REAL_TIME, start, cleared.auction, dispatch)
        held = [*self._regulating, *outcome.awards]
        regulation_need = Need(pb.NEED_REGULATION, regulation.requirement_mw(start, rules.regulation))
        met = reporter.requirements([regulation_need, *cleared.needs], held)
        yield self._schedule(reporter, cleared)
        yield self._with_claims(reporter.assignments(held))
        yield reporter.lmps()
        yield reporter.prices(ancillary, prices.marginal_factor(self._regulating, self._hour, rules.regulation))
        yield met
        yield from publish.shortages(met)
        yield from reporter.violations()
        yield from reporter.price_causes(cleared.needs)
        yield from dispatch_limits.implausible(fleet, self.state)
        for name in (name for name, approved in self._claims.items() if not approved):
            text = f"{name} says without approval that it cannot provide reserve. It is assigned as usual."
            yield pb.Notice(start=start, kind="unapproved_claim", subject=name, text=text)

    def _clear(
        self, guidance: Guidance | None, staying: Bools | bool = False, slower_mw: Floats | float = 0
    ) -> Cleared:
        fleet = self.fleet
        reachable = replace(self._reachable, on=self.units.on | staying)
        stopping = dispatch_limits.stopping(reachable, fleet.economic_min_mw)
        banded = dispatch_limits.within(
            reachable, self.units.floor_mw + self.band_mw, self.units.ceiling_mw - self.band_mw
        )
        narrowed = dispatch_limits.coming_down(
            dispatch_limits.guided(banded, guidance) if guidance else banded, stopping
        )
        narrowed = replace(narrowed, low_mw=np.maximum(narrowed.low_mw - slower_mw * (self.band_mw == 0), 0))
        auction = replace(self._auction, units=narrowed)
        needs = replace(auction, units=replace(self.units, on=reachable.on)).reserve_needs()

        # A unit that is still coming down is neither spinning for the market nor off.
        barred = self.unable | self.assigned | {fleet.names[unit] for unit in np.flatnonzero(stopping).tolist()}
        reserve = reserve_offers.Reserve(
            self._book, fleet, narrowed, self._hour, self._output_mw, self._resting(narrowed)
        )
        offers = auction.deliverable(offer for offer in reserve.by_interval() if offer.resource not in barred)
        outcome = auction.clear([*self.whole_hour, *offers], needs, self._flows_mw())

        unbanded = dispatch_limits.guided(reachable, guidance) if guidance else reachable
        units = replace(self.units, on=reachable.on, low_mw=unbanded.low_mw, high_mw=unbanded.high_mw)
        descending = guidance is not None and narrowed.high_mw >= guidance.descent_mw - EASE_MW
        lowered = narrowed.high_mw < banded.high_mw - EASE_MW
        raised = narrowed.low_mw > banded.low_mw + EASE_MW
        starting = ~self._plan.timeline.was_on | (narrowed.low_mw < self.units.floor_mw)
        reasons = [~narrowed.on, stopping | (lowered & descending), lowered | raised, starting]
        limited_by = np.select(reasons, ["", "stop", "look_ahead", "start"], "").tolist()
        return Cleared(auction, needs, outcome, units, limited_by)

    def _resting(self, units: Units) -> Bools:
        timeline = self._plan.timeline
        just_stopped: Bools = timeline.was_on & ~units.on & (self.fleet.min_down_minutes > 0)
        return timeline.resting | just_stopped

    def _whole_hour_reserve(self) -> Iterator[pb.Assignment]:
        """A condenser that generates holds none."""
        generating = self.units.on | dispatch_limits.stopping(self._reachable, self.fleet.economic_min_mw)
        for item in self._plan.assignments:
            if not item.whole_hour or item.resource in self.unable:
                continue
            if not (item.offline and generating[self.fleet.index[item.resource]]):
                yield with_mw(item, item.mw)

    def _regulation(self) -> list[pb.Assignment]:
        units, reachable, rules = self.units, self._reachable, self.rules.regulation
        most_mw = np.fmin.reduce(
            [
                (units.ceiling_mw - units.floor_mw) / 2,
                capability.band_mw(units, self._output_mw, rules.response_minutes),
                reachable.high_mw - units.floor_mw,
                units.ceiling_mw - reachable.low_mw,
            ]
        )
        busy = self._outages | {item.resource for item in self.whole_hour} | self._auction.cut_off[RTO]
        plan = self._plan
        return regulating(plan.assignments, plan.stack, busy, self.fleet, np.maximum(most_mw, 0) * units.on, rules)

    def _marked_kept_off(self, awards: list[pb.Assignment]) -> list[pb.Assignment]:
        """The hourly clearing tells which units it left off for the sake of reserve."""
        kept_off = {item.resource for item in self._plan.assignments if item.kept_off}
        for award in awards:
            award.kept_off = award.offline and (award.whole_hour or award.resource in kept_off)
        return awards

    def _flows_mw(self) -> Floats | None:
        """As they are now, if the units have reported."""
        if np.isnan(self._output_mw).all():
            return None
        network, load_mw = self._auction.network, self._auction.load_mw
        made_mw = np.bincount(self.fleet.bus, np.nan_to_num(self._output_mw), len(load_mw))
        return network.flows(made_mw - load_mw, network.reference(load_mw))

    def _schedule(self, reporter: publish.Reporter, cleared: Cleared) -> pb.Schedule:
        fleet, rules, units = self.fleet, self.rules.reserves, cleared.units
        schedule = reporter.schedule(self._scheduled)
        output_mw = np.where(np.isnan(self._output_mw), cleared.outcome.dispatch.output_mw, self._output_mw)
        reserve = reserve_offers.Reserve(self._book, fleet, units, self._hour, output_mw, self._resting(units))
        condensing = [item.resource for item in self.whole_hour if item.offline]
        able = ~fleet.among(self.unable)
        ten_mw = reserve.capability_mw(rules.response_minutes, condensing) * able
        thirty_mw = reserve.capability_mw(rules.dasr_minutes, condensing) * able
        columns = ten_mw, np.round(thirty_mw - ten_mw, 6), units.ceiling_mw * ~self._out, self._out
        rows = zip(*(each.tolist() for each in columns), strict=True)
        for position, row in zip(schedule.positions, rows, strict=False):
            position.ten_minute_mw, position.thirty_minute_mw, position.max_mw, position.out = row
        for unit, reason in enumerate(cleared.limited_by):
            if reason:
                position = schedule.positions[unit]
                position.limited_by = reason
                position.low_mw = round(cleared.auction.units.low_mw[unit], 6)
                position.high_mw = round(cleared.auction.units.high_mw[unit], 6)
        for name in sorted(self._outages - fleet.index.keys()):
            schedule.positions.add(resource=name, account=self._book.resource(name).account, out=True)
        return schedule

    def _with_claims(self, held: pb.Assignments) -> pb.Assignments:
        for name, approved in self._claims.items():
            resource = self._book.resource(name)
            zone = self._book.zones.of(resource.bus)
            held.claims.add(resource=name, account=resource.account, zone=zone, approved=approved)
        return held


def scheduled_load_mw(scheduled: Sequence[pb.Schedule.Position], hour: int, fleet: GeneratorFleet) -> Floats:
    """By bus: what storage, demand resources and transactions add to the load."""
    levels = (pb.Level(name=fleet.book.resource(each.resource).bus, mw=-each.mw) for each in scheduled)
    return fleet.by_bus([*levels, *fleet.book.interchange(hour, pb.MARKET_REAL_TIME)])
