"""Clears one hour's regulation and reserves together with energy, and starts the quick units that this needs."""

from collections.abc import Collection, Iterator, Mapping, Sequence

import numpy as np
from google.protobuf.message import Message

from gridclear import v1 as pb
from gridclear.clearing import benefits, pivotal
from gridclear.clearing.bids import Bids
from gridclear.clearing.commitments import Commitments
from gridclear.clearing.hourly_units import HourlyUnits
from gridclear.clearing.regulation_offers import Past, regulation_offers
from gridclear.core.domain import calendar, terms
from gridclear.core.engine import directives, publish, regulation
from gridclear.core.engine import reserve_offers as reserves
from gridclear.core.engine.auction import Auction, Outcome, with_mw
from gridclear.core.engine.fleet import GeneratorFleet
from gridclear.core.engine.opportunity import idle_margin_per_mw
from gridclear.core.engine.requirements import Need
from gridclear.core.grid.arrays import Floats
from gridclear.core.offer_book import OfferBook


def clear_hour(
    forecast: pb.Forecast, past: Past, book: OfferBook, fleet: GeneratorFleet, commitments: Commitments
) -> Iterator[Message]:
    hour, rules = forecast.start, book.rules(forecast.start)
    planned_out, lines_out = book.out(hour, calendar.HOUR)
    out = planned_out | set(past.state.outages)
    hourly = HourlyUnits(hour, past.state, out, fleet, commitments)
    units = hourly.units(forecast)
    storage_mw, reductions = _storage_and_demand(hour, past, out, book, fleet)
    taken_mw = {name: abs(mw) for name, mw in reductions.totals(reductions.blocks.high_mw, storage_mw).items()}
    taken_mw |= dict.fromkeys(out, np.inf)
    reserve = reserves.Reserve(book, fleet, units, hour, resting=hourly.resting)
    reserve_offers = list(_reserve_offers(hour, past, taken_mw, book, reserve))
    stored = [pb.Level(name=book.resource(name).bus, mw=-mw) for name, mw in storage_mw.items()]
    auction = Auction(
        fleet,
        fleet.network.without(lines_out),
        units,
        fleet.by_bus([*forecast.loads, *stored, *book.interchange(hour, pb.MARKET_REAL_TIME)]),
        rules,
        reductions.blocks,
        {o.resource for o in reserve_offers if book.resource(o.resource).kind == pb.RESOURCE_KIND_DEMAND},
        directives.named(book.directives.values(), hour),
    )
    reserve_offers = auction.deliverable(reserve_offers)
    needs = auction.reserve_needs()

    # RegD's rank and a condenser's energy both need a forecast of the LMPs.
    rehearsal = auction.clear(reserve_offers, needs).dispatch
    reserves.add_energy_use(reserve_offers, fleet, rehearsal.lmp)
    at_price, at_cost = (
        list(regulation_offers(hour, past, auction, hourly.was_mw, taken_mw, at_cost=each)) for each in (False, True)
    )
    for offers in (at_price, at_cost):
        regulation.add_opportunity_costs(offers, fleet, units, rehearsal.lmp, rules.regulation)
    required_mw = regulation.requirement_mw(hour, rules.regulation)
    needs.insert(0, Need(pb.NEED_REGULATION, required_mw))

    def clear(offers: Sequence[pb.Assignment]) -> tuple[list[pb.Assignment], Outcome]:
        stack = benefits.with_factors(offers, hour, rules.regulation)
        outcome = assign(auction, [*stack, *reserve_offers], needs, rehearsal.flow_mw)
        regulation.add_opportunity_costs(stack, fleet, units, outcome.dispatch.lmp, rules.regulation)
        return stack, outcome

    report = pb.RegulationAuction(start=hour)
    if rules.regulation.pivotal_test:
        stack, outcome = clear(at_cost)
        # The price is read from the stack, so that the marginal offer is itself eligible.
        cleared = regulation.price_setters([o for o in stack if o.resource in _regulating(outcome)], rules.regulation)
        report.cost_price = max((offer.rank_price for offer in cleared), default=0)
        ceiling = report.cost_price * rules.regulation.pivotal_price_multiple
        report.tests.extend(pivotal.tested(stack, ceiling, required_mw, book.supplier))
        failed = {test.account for test in report.tests if test.pivotal}
        at_price = [pivotal.capped(p, c) if p.account in failed else p for p, c in zip(at_price, at_cost, strict=True)]
    if not rules.regulation.pivotal_test or at_price != at_cost:
        stack, outcome = clear(at_price)

    _mark_kept_off(auction, outcome)
    cleared_mw = _regulating(outcome)
    for offer in sorted(stack, key=regulation.merit):
        report.offers.add(account=offer.account, offer=offer, cleared_mw=cleared_mw.get(offer.resource, 0))
    reporter = publish.Reporter(pb.MARKET_HOUR_AHEAD, hour, auction, outcome.dispatch)
    schedule = reporter.schedule(reductions.positions(outcome.dispatch.block_mw, storage_mw))
    commitments.record(schedule)
    yield schedule
    yield reporter.assignments(outcome.awards)
    yield report
    yield reporter.requirements(needs, outcome.awards)


def assign(
    auction: Auction, offers: Sequence[pb.Assignment], needs: Sequence[Need], expected_mw: Floats | None = None
) -> Outcome:
    """Regulation is rounded up to its step. A resource that self-schedules it holds nothing else."""
    taken = {offer.resource for offer in offers if offer.product == pb.PRODUCT_REGULATION and offer.self_scheduled}
    offers = [offer for offer in offers if offer.product == pb.PRODUCT_REGULATION or offer.resource not in taken]
    outcome, rules = auction.clear(offers, needs, expected_mw), auction.rules.regulation
    regulating = [award for award in outcome.awards if award.product == pb.PRODUCT_REGULATION]
    for award in regulating:
        award.mw = regulation.round_up(award.mw, rules)
    regulation.add_opportunity_costs(regulating, auction.fleet, auction.units, outcome.dispatch.lmp, rules)
    return outcome


def _regulating(outcome: Outcome) -> dict[str, float]:
    return {award.resource: award.mw for award in outcome.awards if award.product == pb.PRODUCT_REGULATION}


def _mark_kept_off(auction: Auction, outcome: Outcome) -> None:
    """Of the holders of non-synchronized reserve, those that would run if no reserve were required."""
    fleet, units = auction.fleet, auction.units
    limits_mw = units.floor_mw, units.ceiling_mw
    margin, _ = idle_margin_per_mw(units.curves, outcome.dispatch.lmp[fleet.bus], *limits_mw, units.running_cost)
    holders = [award for award in outcome.awards if award.product == pb.PRODUCT_NON_SYNCHRONIZED]
    if (fleet.among(award.resource for award in holders) & units.optional & (margin > 0)).any():
        would_run = auction.running((), (), outcome.dispatch.flow_mw)
        for award in holders:
            award.kept_off = bool(would_run[fleet.index[award.resource]])


def _storage_and_demand(
    hour: int, past: Past, out: Collection[str], book: OfferBook, fleet: GeneratorFleet
) -> tuple[dict[str, float], Bids]:
    """Storage keeps its day-ahead schedule. A demand resource keeps its own, and may be dispatched for more."""
    cleared_mw = {each.resource: each.mw for each in past.day_ahead.positions if each.resource not in out}
    bids = [bid for bid in book.energy_bids.values(calendar.day_start(hour)) if bid.resource not in out]
    kinds = {bid.resource: book.resource(bid.resource).kind for bid in bids}
    reductions = Bids((b for b in bids if kinds[b.resource] == pb.RESOURCE_KIND_DEMAND), hour, book, fleet.network)
    reductions.hold(cleared_mw)
    return {name: cleared_mw.get(name, 0) for name, kind in kinds.items() if kind in terms.STORAGE}, reductions


def _reserve_offers(
    hour: int, past: Past, taken_mw: Mapping[str, float], book: OfferBook, reserve: reserves.Reserve
) -> Iterator[pb.Assignment]:
    unable = {name for name in past.state.no_reserve if book.exempt(name, hour)}
    for offer in (*reserve.by_interval(), *reserve.by_hour(past.holders(pb.PRODUCT_TIER2, offline=True))):
        if offer.resource in unable:
            continue
        if offer.resource not in taken_mw:
            yield offer
            continue
        resource = book.resource(offer.resource)
        if (left_mw := resource.max_mw - max(resource.min_mw, 0) - taken_mw[offer.resource]) > 0:
            yield with_mw(offer, min(offer.mw, left_mw))
