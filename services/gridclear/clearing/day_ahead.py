"""The day-ahead market: commit units for what is bid in, then price energy and reserve with the commitment fixed."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from google.protobuf.message import Message

from gridclear import v1 as pb
from gridclear.clearing.bids import Bids
from gridclear.clearing.commitments import Commitments
from gridclear.clearing.days import Day
from gridclear.core.domain import calendar, terms
from gridclear.core.domain.offers import Offer
from gridclear.core.engine.auction import Auction
from gridclear.core.engine.build import build
from gridclear.core.engine.fleet import GeneratorFleet
from gridclear.core.engine.optimisation.commitment import Proof
from gridclear.core.engine.optimisation.dispatch import EASE_MW
from gridclear.core.engine.optimisation.period import Period
from gridclear.core.engine.optimisation.problem import Dispatch, Problem
from gridclear.core.engine.optimisation.storage import StorageResource, add_storage_constraints
from gridclear.core.engine.prices import reserve_prices
from gridclear.core.engine.publish import Publisher, shortages
from gridclear.core.engine.requirements import ZonalRequirement, dasr_requirement, fixed_requirements
from gridclear.core.engine.solve import awards, shadow_prices
from gridclear.core.grid.arrays import Floats
from gridclear.core.offer_book import OfferBook

_LATER_TIE_BREAK = 1e-5
"""In $/MWh: a block that gains as much in the day as in its look-ahead clears in the day."""


@dataclass(frozen=True)
class _Hour:
    start: int
    auction: Auction
    bids: Bids
    fixed_mw: dict[str, float]
    offers: list[Offer]
    headroom: list[ZonalRequirement]
    """Real time's requirements, for which units are committed but nothing is bought."""
    bought: list[ZonalRequirement]

    @property
    def requirements(self) -> list[ZonalRequirement]:
        return [*self.headroom, *self.bought]


def clear_day(start: int, book: OfferBook, fleet: GeneratorFleet, commitments: Commitments) -> Iterator[Message]:
    day = Day(start, book, fleet, commitments, book.rules(start).energy.day_ahead_look_ahead_hours)
    hours = [_build(hour, day, book, fleet) for hour in day.horizon]
    stores = _stores(hours, book, commitments)
    dispatches, proof = _solve(hours, stores, day)
    yield from _publish(hours, dispatches, stores, proof, day, commitments)


def _build(hour: int, day: Day, book: OfferBook, fleet: GeneratorFleet) -> _Hour:
    """In the look-ahead, bids that have not come yet are the day's own, with demand scaled by the forecast."""
    like = day.like(hour)
    out, _ = book.out(hour, calendar.HOUR)
    fixed_mw = {bid.resource: -bid.mw[day.hours.index(like)] for bid in book.demand_bids.values(day.hours.start)}
    demand = [pb.Level(name=book.resource(name).bus, mw=-mw) for name, mw in fixed_mw.items()]
    if hour != like:
        demand = _scaled(demand, day.forecast(like), day.forecast(hour), fleet)
    bids = Bids(_energy_bids(hour, day, out, book), hour, book, fleet.network)
    auction = replace(day.auction(hour, [*demand, *book.interchange(hour, pb.MARKET_DAY_AHEAD)]), blocks=bids.blocks)

    forecast = day.forecast(hour)
    load_mw = sum(level.mw for level in (forecast.loads if forecast else demand))
    bought = [dasr_requirement(load_mw, day.rules), *fixed_requirements("day_ahead", day.rules)]
    reserve = day.reserve(hour, auction)
    wanted = {product for requirement in bought if requirement.wanted_mw for product in requirement.met_by}
    offers = [*(reserve.dasr() if "dasr" in wanted else ()), *reserve.of_added_products("day_ahead")]
    # A resource cannot be counted on for reserve in an hour in which it may be sold as energy.
    barred = out | bids.totals(bids.blocks.high_mw, {}).keys()
    offers = auction.deliverable(offer for offer in offers if offer.resource not in barred)

    headroom_offers, headroom = day.headroom(hour, auction)
    return _Hour(hour, auction, bids, fixed_mw, [*headroom_offers, *offers], headroom, bought)


def _solve(hours: Sequence[_Hour], stores: Mapping[str, StorageResource], day: Day) -> tuple[list[Dispatch], Proof]:
    """Commit units with headroom for real time's products. Then dispatch and price without it, on that commitment."""
    committed = day.commit([_problem(hour, day) for hour in hours], partial(add_storage_constraints, stores.values()))
    proof = committed.prove()
    for hour, period in zip(hours, committed.optimisation.periods, strict=True):
        _drop_headroom(hour, period)
    if any(requirement.wanted_mw for hour in hours for requirement in hour.headroom):
        committed.optimisation.decide_modes_again()
    return committed.optimisation.dispatch(), proof


def _publish(
    hours: Sequence[_Hour],
    dispatches: Sequence[Dispatch],
    stores: Mapping[str, StorageResource],
    proof: Proof,
    day: Day,
    commitments: Commitments,
) -> Iterator[Message]:
    """The day's own hours, and nothing of its look-ahead."""
    text = f"The commitment costs within {proof.gap:.2%} of the least possible."
    yield pb.Notice(start=day.hours.start, kind="commitment", text=text)
    levels_mwh = {
        name: store.states_of_charge_mwh([each.block_mw for each in dispatches]) for name, store in stores.items()
    }
    ramping = _ramping(hours, dispatches, day.was_mw)
    was_off = day.was_on == 0
    for index, hour in enumerate(hours[: len(day.hours)]):
        dispatch = dispatches[index]
        publisher = Publisher(pb.MARKET_DAY_AHEAD, hour.start, hour.auction, dispatch)
        schedule = publisher.schedule(hour.bids.positions(dispatch.block_mw, dict.fromkeys(stores, 0) | hour.fixed_mw))
        for unit in np.flatnonzero(was_off & dispatch.on).tolist():
            schedule.positions[unit].starting = True
        was_off = ~dispatch.on
        for position in schedule.positions:
            if position.resource in stores:
                position.stored_mwh = levels_mwh[position.resource][index]
        if not index:
            schedule.commitment.cost = round(proof.cost, 2)
            schedule.commitment.bound = round(proof.bound, 2)
            schedule.commitment.gap = round(proof.gap, 8)
        commitments.record(schedule)
        yield schedule
        yield publisher.lmps()

        awarded = awards(hour.offers, dispatch.held_mw)
        met = publisher.requirements(hour.bought, awarded)
        shadow = shadow_prices(hour.requirements, dispatch.requirement_price)
        yield publisher.assignments(awarded)
        yield publisher.prices(reserve_prices(shadow, hour.auction.fleet.book.zones, "day_ahead", day.rules))
        yield met
        causes = publisher.price_causes(hour.requirements, ramping[index], list(stores))
        for notice in (*shortages(met), *publisher.violations(), *causes):
            notice.kind = f"day_ahead_{notice.kind}"
            yield notice


def _problem(hour: _Hour, day: Day) -> Problem:
    problem = build(hour.auction, hour.offers, hour.requirements)
    if hour.start in day.hours:
        return problem
    blocks = problem.blocks
    price = blocks.price + _LATER_TIE_BREAK * np.where(blocks.high_mw > 0, 1, -1)
    return replace(problem, blocks=replace(blocks, price=price), advisory=True)


def _energy_bids(hour: int, day: Day, out: frozenset[str], book: OfferBook) -> Iterator[pb.EnergyBid]:
    """Of the resources that bid in the day. A store's are never guessed, since they would move its charge today."""
    for bid in book.energy_bids.values(day.hours.start):
        if bid.resource in out:
            continue
        own = book.energy_bids.get(calendar.day_start(hour), bid.resource)
        if own:
            yield own
        elif book.resource(bid.resource).kind not in terms.STORAGE:
            alike = (block for block in bid.blocks if block.start == day.like(hour))
            blocks = [pb.EnergyBid.Block(start=hour, mw=block.mw, price=block.price) for block in alike]
            yield pb.EnergyBid(resource=bid.resource, blocks=blocks)


def _scaled(
    demand: list[pb.Level], before: pb.Forecast | None, after: pb.Forecast | None, fleet: GeneratorFleet
) -> list[pb.Level]:
    """At each bus, the same share of the later forecast is bid as of the earlier."""
    if before is None or after is None:
        return demand
    bid_mw, before_mw, after_mw = (fleet.by_bus(levels) for levels in (demand, before.loads, after.loads))
    share = np.divide(bid_mw, before_mw, out=np.ones(len(bid_mw)), where=before_mw > 0)
    scaled_mw = np.where(before_mw > 0, 0, bid_mw) + share * after_mw
    return [pb.Level(name=fleet.network.buses[bus], mw=scaled_mw[bus]) for bus in np.flatnonzero(scaled_mw).tolist()]


def _stores(hours: list[_Hour], book: OfferBook, commitments: Commitments) -> dict[str, StorageResource]:
    """A store ends the look-ahead half full, or with as much as it began if that is less."""
    stores = {}
    for bid in book.energy_bids.values(hours[0].start):
        resource = book.resource(bid.resource)
        if resource.kind in terms.STORAGE:
            left_mwh = commitments.stored_mwh(bid.resource) if bid.carries_over else None
            stored_mwh = min(bid.stored_mwh if left_mwh is None else left_mwh, resource.energy_mwh)
            stores[bid.resource] = StorageResource(
                blocks=[hour.bids.of(bid.resource) for hour in hours],
                capacity_mwh=resource.energy_mwh,
                stored_mwh=stored_mwh,
                final_mwh=min(stored_mwh, resource.energy_mwh / 2),
                efficiency=resource.efficiency or 1,
            )
    return stores


def _drop_headroom(hour: _Hour, period: Period) -> None:
    """Real time's products are bought later, so they have no say in the day's schedules or prices."""
    period.require(np.array([0.0] * len(hour.headroom) + [requirement.wanted_mw for requirement in hour.bought]))
    products = hour.auction.rules.products
    later = np.flatnonzero([products[offer.product].market == "real_time" for offer in hour.offers])
    period.limit(later, np.zeros(len(later)), np.zeros(len(later)))


def _ramping(hours: Sequence[_Hour], dispatches: Sequence[Dispatch], was_mw: Floats) -> list[list[str]]:
    """For each hour, the units that move as far as they can into it or out of it, with the reserve that they hold."""
    fleet = hours[0].auction.fleet
    at_limit = []
    for hour, dispatch in zip(hours, dispatches, strict=True):
        upward_mw = np.zeros(len(fleet.names))
        for offer, mw in zip(hour.offers, dispatch.held_mw.tolist(), strict=True):
            is_upward = mw and not offer.offline and hour.auction.rules.products[offer.product].direction != "down"
            if is_upward and offer.resource in fleet.index:
                upward_mw[fleet.index[offer.resource]] += mw
        ramps = hour.auction.units.ramps
        climbs = dispatch.output_mw + upward_mw > ramps.reach(was_mw, 60) - EASE_MW
        falls = dispatch.output_mw < ramps.reach(was_mw, -60) + EASE_MW
        at_limit.append((climbs | falls) & dispatch.on)
        was_mw = dispatch.output_mw
    either_side = np.array(at_limit) | np.array([*at_limit[1:], at_limit[-1]])
    return [[fleet.names[unit] for unit in np.flatnonzero(units).tolist()] for units in either_side]
