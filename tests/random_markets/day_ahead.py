"""Clears a market's days ahead with gridclear, with no simulator."""

from dataclasses import dataclass

from gridclear import v1 as pb
from tests.random_markets.market import GENERATORS
from tests.support.desk import Desk, levels, schedule

_REGISTERED = ("min_up_hours", "min_down_hours", "start_minutes", "energy_mwh", "efficiency")


@dataclass(frozen=True)
class Cleared:
    """One day. Each dictionary is by name and hour."""

    hours: range
    commitment: pb.Schedule.Commitment
    mw: dict
    committed: dict
    lmp: dict


def opening_charge_mwh(store):
    return store.get("initial_mwh", store["energy_mwh"] / 2)


def clear(market):
    desk = Desk(
        market.settings,
        market.rules,
        buses=[row["bus"] for row in market.rows("buses")],
        lines=[pb.Network.Line(**row) for row in market.rows("lines")],
        links=[pb.Network.Link(**row) for row in market.rows("links")],
        day=market.day.isoformat(),
        days=market.days,
    )
    _register(desk, market)
    for number, day in enumerate(desk.days):
        hours = market.hours(number)
        _submit(desk, market, day, hours)
        desk.advance(market.instant(hours.start - 11))
        yield _published(desk, market, hours)
    desk.host.close()


def _register(desk, market):
    initial = pb.InitialState(start=desk.start)
    for row in market.rows("resources"):
        name = row["resource"]
        known = {"bus": row["bus"], "ramp": row.get("ramp_mw_per_min", 1), "min_mw": row.get("min_mw", 0)}
        known |= {column: row[column] for column in _REGISTERED if column in row}
        if row["kind"] in GENERATORS:
            _register_unit(desk, market, row, known)
        else:
            desk.register(name, row["kind"], row["max_mw"], **known)
        if "initial_on" in row or "initial_mw" in row:
            on = row.get("initial_on", True)
            initial.units.add(resource=name, on=on, hours=row.get("initial_hours"), mw=row.get("initial_mw"))
    if initial.units:
        desk.accept(initial)
    for number, row in enumerate(market.rows("outages")):
        span = {"start": market.instant(row["start"]), "end": market.instant(row["end"])}
        desk.accept(pb.Outage(outage=f"Outage {number}", **row | span))


def _register_unit(desk, market, unit, known):
    points = market.rows("energy_offers", resource=unit["resource"])
    costs = {column: max(point.get(column, 0) for point in points) for column in ("no_load_cost", "startup_cost")}
    offer = schedule(*((point["mw"], point["price"]) for point in points), **costs)
    desk.unit(unit["resource"], unit["max_mw"], offer, kind=unit["kind"], must_run="must_run" in unit, **known)


def _submit(desk, market, day, hours):
    for row in market.rows("resources"):
        name = row["resource"]
        if row["kind"] == "load":
            desk.accept(pb.DemandBid(resource=name, day=day, mw=[market.forecast_mw(row, hour) for hour in hours]))
        if bids := market.rows("bids", resource=name):
            desk.accept(_energy_bid(market, row, bids, day, hours))
        if segments := market.rows("ramp_rates", resource=name):
            rates = [{"up_to_mw": each["up_to_mw"], "mw_per_min": each["mw_per_min"]} for each in segments]
            span = {"start": market.instant(hours.start), "end": market.instant(hours.stop)}
            desk.accept(pb.RampRates(resource=name, segments=rates, **span))
    varying = [unit for unit in market.of_kind(*GENERATORS) if "profile" in unit]
    for hour in hours if varying else ():
        available = levels({unit["resource"]: market.forecast_mw(unit, hour) for unit in varying})
        desk.accept(pb.Forecast(start=market.instant(hour), loads=levels({"A": 0}), available=available))


def _energy_bid(market, bidder, bids, day, hours):
    found = pb.EnergyBid(resource=bidder["resource"], day=day)
    if bidder["kind"] == "battery":
        found.stored_mwh = opening_charge_mwh(bidder)
        found.carries_over = True
    for hour in hours:
        for bid in (bid for bid in bids if bid["start"] <= hour < bid["end"]):
            found.blocks.add(start=market.instant(hour), mw=bid["mw"], price=bid["price"])
    return found


def _published(desk, market, hours):
    first = desk.latest(pb.Schedule, market=pb.MARKET_DAY_AHEAD, start=market.instant(hours.start))
    found = Cleared(hours, first.commitment, {}, {}, {})
    for hour in hours:
        period = {"market": pb.MARKET_DAY_AHEAD, "start": market.instant(hour)}
        published = desk.latest(pb.Schedule, **period)
        found.mw.update({(each.link, hour): each.mw for each in published.links})
        for position in published.positions:
            found.mw[position.resource, hour] = position.mw
            found.committed[position.resource, hour] = position.committed
        found.lmp.update({(bus, hour): lmp for bus, lmp in desk.lmps(**period).items()})
    return found
