"""What real time publishes of an interval: base points, assignments, prices, requirements and notices."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from google.protobuf.message import Message

from gridclear import v1 as pb
from gridclear.core.domain.awards import Award
from gridclear.core.engine import regulation, reserve_costs
from gridclear.core.engine.prices import reserve_prices
from gridclear.core.engine.publish import Publisher, shortages
from gridclear.core.engine.requirements import regulation_requirement
from gridclear.core.engine.reserve_offers import ReserveOffers
from gridclear.core.engine.solve import Outcome
from gridclear.pricing import dispatch_limits
from gridclear.pricing.interval import Interval, Posed
from gridclear.pricing.prices import marginal_benefits_factor, regulation_prices


def publish(interval: Interval, posed: Posed, outcome: Outcome) -> Iterator[Message]:
    start = interval.state.start
    fleet = interval.fleet
    rules = interval.rules
    lmp = outcome.dispatch.lmp
    regulating = regulation.with_opportunity_costs(interval.regulating, fleet, posed.units, lmp, rules.regulation)
    prices, awards = regulation_prices(regulating, rules.regulation)
    prices += reserve_prices(outcome.shadow_prices, fleet.book.zones, "real_time", rules)
    awards += _with_reserve_costs(interval, posed, outcome)

    publisher = Publisher(pb.MARKET_REAL_TIME, start, posed.auction, outcome.dispatch)
    met = publisher.requirements([regulation_requirement(start, rules), *posed.requirements], awards)
    yield _with_capabilities(publisher.schedule(interval.scheduled), interval, posed, outcome)
    yield _with_claims(publisher.assignments(awards), interval)
    yield publisher.lmps()
    yield publisher.prices(prices, marginal_benefits_factor(regulating, interval.hour, rules.regulation))
    yield met
    yield from shortages(met)
    yield from publisher.violations()
    yield from publisher.price_causes(posed.requirements)
    yield from dispatch_limits.implausible(fleet, interval.state)
    for name, approved in interval.claims.items():
        if not approved:
            text = f"{name} says without approval that it cannot provide reserve. It is assigned as usual."
            yield pb.Notice(start=start, kind="unapproved_claim", subject=name, text=text)


def _with_reserve_costs(interval: Interval, posed: Posed, outcome: Outcome) -> list[Award]:
    """The hour-ahead market tells which units it left off for the sake of reserve."""
    fleet = interval.fleet
    kept_off = {item.resource for item in interval.plan.assignments if item.kept_off}
    awards = []
    for award in outcome.awards:
        offer = award.offer
        if offer.condensing:
            award = replace(award, energy_use_cost=reserve_costs.energy_use_cost(offer, fleet, outcome.dispatch.lmp))
        elif offer.product == "non_synchronized" and offer.resource in kept_off:
            award = replace(award, kept_off=True)
        awards.append(award)
    awards = reserve_costs.with_opportunity_costs(awards, fleet, posed.units, outcome.dispatch, interval.rules)
    return reserve_costs.with_minimum_costs(awards, fleet, outcome.out_of_merit, ~interval.plan.timeline.was_on)


def _with_capabilities(schedule: pb.Schedule, interval: Interval, posed: Posed, outcome: Outcome) -> pb.Schedule:
    """Adds what each unit could give in ten and thirty minutes, what limited it, and who is on outage."""
    fleet = interval.fleet
    rules = interval.rules.reserves
    output_mw = np.where(np.isnan(interval.output_mw), outcome.dispatch.output_mw, interval.output_mw)
    reserve = ReserveOffers(fleet, posed.units, interval.hour, output_mw, interval.resting(posed.units))
    condensing = [offer.resource for offer in interval.whole_hour if offer.offline]
    able = ~fleet.among(interval.unable)
    by_ten_mw = reserve.capability_mw(rules.response_minutes, condensing) * able
    by_thirty_mw = reserve.capability_mw(rules.dasr_minutes, condensing) * able
    ten_minute_mw = by_ten_mw.tolist()
    thirty_minute_mw = np.round(by_thirty_mw - by_ten_mw, 6).tolist()
    max_mw = (posed.units.ceiling_mw * ~interval.out).tolist()
    for unit, out in enumerate(interval.out.tolist()):
        position = schedule.positions[unit]
        position.ten_minute_mw = ten_minute_mw[unit]
        position.thirty_minute_mw = thirty_minute_mw[unit]
        position.max_mw = max_mw[unit]
        position.out = out
        if posed.limited_by[unit]:
            position.limited_by = posed.limited_by[unit]
            position.low_mw = round(posed.auction.units.low_mw[unit], 6)
            position.high_mw = round(posed.auction.units.high_mw[unit], 6)
    for name in sorted(interval.outages - fleet.index.keys()):
        schedule.positions.add(resource=name, account=fleet.book.resource(name).account, out=True)
    return schedule


def _with_claims(assignments: pb.Assignments, interval: Interval) -> pb.Assignments:
    book = interval.fleet.book
    for name, approved in interval.claims.items():
        resource = book.resource(name)
        zone = book.zones.of(resource.bus)
        assignments.claims.add(resource=name, account=resource.account, zone=zone, approved=approved)
    return assignments
