"""The hour-ahead market: clears an hour's regulation and reserves with energy, and starts the quick units needed."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from google.protobuf.message import Message

from gridclear import v1 as pb
from gridclear.clearing.bids import Bids
from gridclear.clearing.commitments import Commitments
from gridclear.clearing.hourly_units import HourlyUnits
from gridclear.clearing.regulation_market import Clearing, RegulationMarket
from gridclear.clearing.regulation_offers import OfferPair, regulation_offers
from gridclear.core.domain import calendar, terms
from gridclear.core.domain.awards import Award
from gridclear.core.domain.offers import Offer
from gridclear.core.engine import directives
from gridclear.core.engine.auction import Auction
from gridclear.core.engine.fleet import GeneratorFleet
from gridclear.core.engine.opportunity import idle_margin_per_mw
from gridclear.core.engine.publish import Publisher
from gridclear.core.engine.requirements import regulation_requirement
from gridclear.core.engine.reserve_costs import energy_use_cost
from gridclear.core.engine.reserve_offers import ReserveOffers
from gridclear.core.engine.solve import Outcome, running_for_energy_alone, solve


class Known(NamedTuple):
    """What is known as an hour's gate closes."""

    forecast: pb.Forecast
    state: pb.GridState
    day_ahead: pb.Schedule
    mileage: pb.Mileage | None
    hour_before: Sequence[pb.Assignment]

    def resources_with(self, product: pb.Product.ValueType, *, offline: bool = False) -> set[str]:
        return {item.resource for item in self.hour_before if item.product == product and item.offline == offline}


@dataclass(frozen=True)
class _Hour:
    start: int
    auction: Auction
    regulation_offers: list[OfferPair]
    reserve_offers: list[Offer]
    storage_mw: dict[str, float]
    reductions: Bids


def clear_hour(known: Known, fleet: GeneratorFleet, commitments: Commitments) -> Iterator[Message]:
    hour = _build(known, fleet, commitments)
    clearing = _solve(hour)
    yield from _publish(hour, clearing, commitments)


def _build(known: Known, fleet: GeneratorFleet, commitments: Commitments) -> _Hour:
    book = fleet.book
    start = known.forecast.start
    planned_out, lines_out = book.out(start, calendar.HOUR)
    out = planned_out | set(known.state.outages)
    hourly = HourlyUnits(start, known.state, out, fleet, commitments)
    units = hourly.units(known.forecast)

    storage_mw, reductions = _storage_and_demand(known, out, fleet)
    taken_mw = {name: abs(mw) for name, mw in reductions.totals(reductions.blocks.high_mw, storage_mw).items()}
    taken_mw |= dict.fromkeys(out, np.inf)
    reserve = ReserveOffers(fleet, units, start, resting=hourly.resting)
    reserve_offers = list(_available(reserve, known, taken_mw, fleet))
    offering = (book.resource(offer.resource) for offer in reserve_offers)

    charging = [pb.Level(name=book.resource(name).bus, mw=-mw) for name, mw in storage_mw.items()]
    auction = Auction(
        fleet=fleet,
        network=fleet.network.without(lines_out),
        units=units,
        load_mw=fleet.by_bus([*known.forecast.loads, *charging, *book.interchange(start, pb.MARKET_REAL_TIME)]),
        rules=book.rules(start),
        blocks=reductions.blocks,
        interruptible={resource.resource for resource in offering if resource.kind == pb.RESOURCE_KIND_DEMAND},
        directed=directives.named(book.directives.values(), start),
    )
    regulating = known.resources_with(pb.PRODUCT_REGULATION)
    pairs = list(regulation_offers(start, auction, hourly.was_mw, taken_mw, regulating, known.mileage))
    return _Hour(start, auction, pairs, auction.deliverable(reserve_offers), storage_mw, reductions)


def _solve(hour: _Hour) -> Clearing:
    """RegD's rank and a condenser's energy both need LMPs, so a forecast dispatch with no regulation comes first."""
    auction = hour.auction
    requirements = auction.reserve_requirements()
    forecast = solve(auction, hour.reserve_offers, requirements).dispatch
    reserve_offers = [
        replace(offer, energy_use_cost=energy_use_cost(offer, auction.fleet, forecast.lmp))
        if offer.condensing
        else offer
        for offer in hour.reserve_offers
    ]
    requirements = [regulation_requirement(hour.start, auction.rules), *requirements]
    return RegulationMarket(hour.start, auction, reserve_offers, requirements, forecast).clear(hour.regulation_offers)


def _publish(hour: _Hour, clearing: Clearing, commitments: Commitments) -> Iterator[Message]:
    dispatch = clearing.outcome.dispatch
    awards = _with_kept_off(hour.auction, clearing.outcome)
    publisher = Publisher(pb.MARKET_HOUR_AHEAD, hour.start, hour.auction, dispatch)
    schedule = publisher.schedule(hour.reductions.positions(dispatch.block_mw, hour.storage_mw))
    commitments.record(schedule)
    yield schedule
    yield publisher.assignments(awards)
    yield clearing.report
    yield publisher.requirements(clearing.requirements, awards)


def _with_kept_off(auction: Auction, outcome: Outcome) -> list[Award]:
    """Marks the units with non-synchronized reserve that would run if no reserve were required."""
    fleet = auction.fleet
    units = auction.units
    lmp = outcome.dispatch.lmp[fleet.bus]
    margin, _ = idle_margin_per_mw(units.curves, lmp, units.floor_mw, units.ceiling_mw, units.running_cost)
    offline = fleet.among(each.offer.resource for each in outcome.awards if each.offer.product == "non_synchronized")
    if not (offline & units.optional & (margin > 0)).any():
        return outcome.awards
    would_run = running_for_energy_alone(auction, outcome.dispatch.flow_mw)
    return [
        replace(award, kept_off=bool(would_run[fleet.index[award.offer.resource]]))
        if award.offer.product == "non_synchronized"
        else award
        for award in outcome.awards
    ]


def _storage_and_demand(known: Known, out: Collection[str], fleet: GeneratorFleet) -> tuple[dict[str, float], Bids]:
    """Storage keeps its day-ahead schedule. A demand resource keeps its own, and may be dispatched for more."""
    book = fleet.book
    start = known.forecast.start
    cleared_mw = {each.resource: each.mw for each in known.day_ahead.positions if each.resource not in out}
    bids = [bid for bid in book.energy_bids.values(calendar.day_start(start)) if bid.resource not in out]
    kinds = {bid.resource: book.resource(bid.resource).kind for bid in bids}
    of_demand = [bid for bid in bids if kinds[bid.resource] == pb.RESOURCE_KIND_DEMAND]
    reductions = Bids(of_demand, start, book, fleet.network)
    reductions.hold(cleared_mw)
    return {name: cleared_mw.get(name, 0) for name, kind in kinds.items() if kind in terms.STORAGE}, reductions


def _available(
    reserve: ReserveOffers, known: Known, taken_mw: Mapping[str, float], fleet: GeneratorFleet
) -> Iterator[Offer]:
    """Each offer within what energy or an outage leaves of its resource, unless that is excused from reserve."""
    excused = {name for name in known.state.no_reserve if fleet.book.exempt(name, known.forecast.start)}
    condensing = known.resources_with(pb.PRODUCT_TIER2, offline=True)
    for offer in (*reserve.by_interval(), *reserve.by_hour(condensing)):
        if offer.resource in excused:
            continue
        if offer.resource not in taken_mw:
            yield offer
            continue
        resource = fleet.book.resource(offer.resource)
        left_mw = resource.max_mw - max(resource.min_mw, 0) - taken_mw[offer.resource]
        if left_mw > 0:
            yield replace(offer, mw=min(offer.mw, left_mw))
