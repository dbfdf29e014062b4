"""The tables of accepted submissions, which say what a run's results rest on.

A submission takes one row or more. Where two say the same thing, the one with the higher number stands.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import repeat
from operator import attrgetter
from typing import Any

import polars as pl
from google.protobuf.message import Message

from gridclear import v1 as pb
from gridclear.core.domain import calendar, terms

Row = tuple[Any, ...]

_REASONS = terms.words(pb.Directive.Reason)
_TRANSACTIONS = terms.words(pb.Transaction.Kind)
_NAME = attrgetter("name")
_MW = attrgetter("mw")

_TEXTS = (
    "resource account bus kind schedule product outage line reason transaction buyer seller source sink quantity name "
    "zone reserve_zone from_bus to_bus member parent interface market signal"
)
_FLAGS = "outside_rto must_run emergency_only sloped carries_over self_scheduled condensing on reversed"
COLUMN_TYPES: dict[str, pl.DataType] = {
    **dict.fromkeys(_TEXTS.split(), pl.String()),
    **dict.fromkeys(_FLAGS.split(), pl.Boolean()),
    **dict.fromkeys(["submission", "minutes"], pl.Int64()),
}
"""Any other column is a time or a number."""


@dataclass(frozen=True)
class Accepted:
    kinds: tuple[type[Message], ...]
    columns: str
    rows: Callable[[Any], Iterable[Row]]


def _fields(message: Message, names: str) -> list[Any]:
    """A field that can be unset, and is, gives None."""
    fields = message.DESCRIPTOR.fields_by_name
    return [
        None if fields[name].has_presence and not message.HasField(name) else getattr(message, name)
        for name in names.split()
    ]


def _day(day: str) -> tuple[str, str]:
    start = calendar.start_of(day)
    return calendar.iso(start), calendar.iso(calendar.day_end(start))


def _hours(day: str) -> list[str]:
    start = calendar.start_of(day)
    return [calendar.iso(hour) for hour in calendar.hours_touched(start, calendar.day_end(start))]


_RESOURCE = (
    "min_mw max_mw ramp_mw_per_min min_up_hours min_down_hours start_minutes energy_mwh efficiency outside_rto "
    "condense_minutes condense_mw"
)
_ENERGY_OFFER = "resource economic_min_mw economic_max_mw synchronized_max_mw must_run emergency_only max_run_minutes"
_SCHEDULE = "sloped no_load_cost startup_cost"
_LINE = "from_bus to_bus limit_mw emergency_limit_mw reactance_pu resistance_pu shift_degrees"


def _resource(resource: pb.Resource) -> Iterator[Row]:
    yield resource.resource, resource.account, resource.bus, terms.KINDS[resource.kind], *_fields(resource, _RESOURCE)


def _energy_offer(offer: pb.EnergyOffer) -> Iterator[Row]:
    head = calendar.iso(calendar.start_of(offer.day)), *_fields(offer, _ENERGY_OFFER)
    costs = {f"cost {number}": schedule for number, schedule in enumerate(offer.cost_schedules, 1)}
    for name, schedule in {"price": offer.price_schedule, **costs}.items():
        for point in schedule.points:
            yield *head, name, *_fields(schedule, _SCHEDULE), point.mw, point.price


def _energy_bid(bid: pb.EnergyBid) -> Iterator[Row]:
    """A bid with no blocks withdraws the one before it, so it takes a row of 0 MW."""
    for block in bid.blocks or [pb.EnergyBid.Block(start=calendar.start_of(bid.day))]:
        yield calendar.iso(block.start), bid.resource, block.mw, block.price, bid.stored_mwh, bid.carries_over


def _demand_bid(bid: pb.DemandBid) -> Iterable[Row]:
    return zip(_hours(bid.day), repeat(bid.resource), bid.mw)


def _ancillary_offer(offer: pb.RegulationOffer | pb.ReserveOffer | pb.DasrOffer | pb.HourlyUpdate) -> Iterator[Row]:
    """Regulation's prices are in regulation_offers.csv, and an hourly update has none."""
    signal = terms.SIGNALS.get(getattr(offer, "signal", 0), "")
    match offer:
        case pb.RegulationOffer():
            yield *_day(offer.day), offer.resource, "regulation", offer.mw, None, offer.self_scheduled, False, signal
        case pb.ReserveOffer():
            terms_offered = offer.mw, offer.price, offer.self_scheduled, offer.condensing
            yield *_day(offer.day), offer.resource, "tier2", *terms_offered, signal
        case pb.DasrOffer():
            yield *_day(offer.day), offer.resource, "dasr", offer.mw, offer.price, False, False, signal
        case pb.HourlyUpdate():
            hour = calendar.iso(offer.start), calendar.iso(offer.start + calendar.HOUR)
            product = terms.PRODUCTS[offer.product]
            yield *hour, offer.resource, product, offer.mw, None, offer.self_scheduled, False, signal


def _ramp_rates(rates: pb.RampRates) -> Iterator[Row]:
    for segment in rates.segments:
        yield calendar.iso(rates.start), calendar.iso(rates.end), rates.resource, segment.up_to_mw, segment.mw_per_min


def _outage(outage: pb.Outage) -> Iterator[Row]:
    yield calendar.iso(outage.start), calendar.iso(outage.end), outage.outage, outage.resource, outage.line


def _directive(entry: pb.Directive) -> Iterator[Row]:
    yield calendar.iso(entry.start), calendar.iso(entry.end), entry.resource, _REASONS[entry.reason], entry.mw


def _initial_state(state: pb.InitialState) -> Iterator[Row]:
    for unit in state.units:
        yield calendar.iso(state.start), *_fields(unit, "resource on hours mw")


def _transaction(deal: pb.Transaction) -> Iterator[Row]:
    if not deal.confirmed:
        return
    parties = deal.transaction, _TRANSACTIONS[deal.kind], deal.buyer, deal.seller, deal.source, deal.sink
    day_ahead_mw = deal.day_ahead_mw or repeat(0.0)
    real_time_mw = deal.real_time_mw or repeat(0.0)
    for hour, planned_mw, actual_mw in zip(_hours(deal.day), day_ahead_mw, real_time_mw, strict=False):
        yield hour, *parties, planned_mw, actual_mw


def _meter_readings(data: pb.MeterData) -> Iterator[Row]:
    start = calendar.iso(data.start)
    return ((start, reading.resource, reading.mwh) for reading in data.readings)


def _levels(start: int, quantity: str, levels: Iterable[pb.Level]) -> Iterator[Row]:
    listed = list(levels)
    return zip(repeat(calendar.iso(start)), repeat(quantity), map(_NAME, listed), map(_MW, listed))


def _forecast(forecast: pb.Forecast | pb.GridState) -> Iterator[Row]:
    """One with no loads takes a row all the same, since it replaces the one before it."""
    yield from _levels(forecast.start, "load", forecast.loads or [pb.Level()])
    yield from _levels(forecast.start, "available", forecast.available)


def _grid_state(state: pb.GridState) -> Iterator[Row]:
    yield from _forecast(state)
    yield from _levels(state.start, "output", state.outputs)
    for quantity, names in (("outage", state.outages), ("no_reserve", state.no_reserve)):
        yield from ((calendar.iso(state.start), quantity, name, None) for name in names)


def _price_correction(correction: pb.PriceCorrection) -> Iterator[Row]:
    period = terms.MARKETS[correction.market], calendar.iso(correction.start), correction.minutes
    for node in correction.nodes:
        for part in ("energy", "congestion", "loss"):
            yield *period, node.node, part, getattr(node, part)
    for price in correction.prices:
        yield *period, price.zone or terms.RTO, terms.price_name_of(price), price.price


def _buses(network: pb.Network) -> Iterator[Row]:
    return ((bus.bus, bus.zone, bus.reserve_zone or terms.RTO) for bus in network.buses)


def _lines(network: pb.Network) -> Iterator[Row]:
    for line in network.lines:
        yield line.line, "line", *_fields(line, _LINE), None
    for link in network.links:
        least_mw = link.min_mw if link.HasField("min_mw") else -link.limit_mw
        yield link.link, "link", link.from_bus, link.to_bus, link.limit_mw, None, None, None, None, least_mw


def _groups(network: pb.Network) -> Iterator[Row]:
    for interface in network.interfaces:
        for backwards, lines in ((False, interface.lines), (True, interface.reversed_lines)):
            yield from (("interface", interface.interface, line, backwards, interface.limit_mw) for line in lines)
    for contingency in network.contingencies:
        yield from (("contingency", contingency.contingency, line, False, None) for line in contingency.lines)
    for hub in network.hubs:
        yield from (("hub", hub.hub, bus, False, None) for bus in hub.buses)


def _reserve_zones(network: pb.Network) -> Iterator[Row]:
    return ((zone.reserve_zone, zone.parent or terms.RTO, zone.interface) for zone in network.reserve_zones)


TABLES = {
    "accepted_resources": Accepted((pb.Resource,), f"resource account bus kind {_RESOURCE}", _resource),
    "accepted_energy_offers": Accepted(
        (pb.EnergyOffer,), f"start_utc {_ENERGY_OFFER} schedule {_SCHEDULE} mw price", _energy_offer
    ),
    "accepted_bids": Accepted((pb.EnergyBid,), "start_utc resource mw price stored_mwh carries_over", _energy_bid),
    "accepted_demand": Accepted((pb.DemandBid,), "start_utc resource mw", _demand_bid),
    "accepted_ancillary_offers": Accepted(
        (pb.RegulationOffer, pb.ReserveOffer, pb.DasrOffer, pb.HourlyUpdate),
        "start_utc end_utc resource product mw price self_scheduled condensing signal",
        _ancillary_offer,
    ),
    "accepted_ramp_rates": Accepted((pb.RampRates,), "start_utc end_utc resource up_to_mw mw_per_min", _ramp_rates),
    "accepted_outages": Accepted((pb.Outage,), "start_utc end_utc outage resource line", _outage),
    "accepted_directives": Accepted((pb.Directive,), "start_utc end_utc resource reason mw", _directive),
    "accepted_initial_state": Accepted((pb.InitialState,), "start_utc resource on hours mw", _initial_state),
    "accepted_transactions": Accepted(
        (pb.Transaction,),
        "start_utc transaction kind buyer seller source sink day_ahead_mw real_time_mw",
        _transaction,
    ),
    "accepted_meter_readings": Accepted((pb.MeterData,), "start_utc resource mwh", _meter_readings),
    "accepted_forecasts": Accepted((pb.Forecast,), "start_utc quantity name mw", _forecast),
    "accepted_grid_states": Accepted((pb.GridState,), "start_utc quantity name mw", _grid_state),
    "accepted_price_corrections": Accepted(
        (pb.PriceCorrection,), "market start_utc minutes name quantity price", _price_correction
    ),
    "accepted_buses": Accepted((pb.Network,), "bus zone reserve_zone", _buses),
    "accepted_lines": Accepted((pb.Network,), f"line kind {_LINE} min_mw", _lines),
    "accepted_groups": Accepted((pb.Network,), "kind name member reversed limit_mw", _groups),
    "accepted_reserve_zones": Accepted((pb.Network,), "reserve_zone parent interface", _reserve_zones),
}
