"""The views that only the live page reads: short histories, in the form in which it draws them."""

import json
import math
from collections.abc import Iterable, Mapping

import numpy as np
from google.protobuf.message import Message

from gridclear import v1 as pb
from gridclear.core.domain import calendar, terms
from gridclear.core.domain.aggregates import PREFIXES
from gridclear.pages.labels import price_unit, title
from gridclear.settlement import items

Command = tuple[str, ...]
"""A Redis command, its key, and its arguments."""

LMPS = "internal.lmps"
PRICES = "internal.prices"
DAY_AHEAD_PRICES = "internal.day_ahead_prices"
REQUIREMENTS = "internal.requirements"
DAY_AHEAD_REQUIREMENTS = "internal.day_ahead_requirements"
COSTS = "internal.costs"
SIGNALS = "internal.signals"
EVENTS = "internal.events"

_PRICE_SECONDS = 6 * calendar.HOUR
_DAY_AHEAD_SECONDS = 3 * calendar.DAY
_NODES_AT_EACH_END = 4


def scores(resource: str, signal: int) -> str:
    return f"internal.scores/{resource}/{terms.SIGNALS[signal]}"


def statements(account: str, *, monthly: bool) -> str:
    return f"internal.{'months' if monthly else 'days'}/{account}"


def commands(message: Message | None) -> list[Command]:
    match message:
        case pb.Lmps(minutes=5):
            return _keep(LMPS, message.start, _PRICE_SECONDS, _lmps(message))
        case pb.AncillaryPrices(minutes=5):
            return _keep(PRICES, message.start, _PRICE_SECONDS, _prices(message))
        case pb.AncillaryPrices(market=pb.MARKET_DAY_AHEAD):
            return _keep(DAY_AHEAD_PRICES, message.start, _DAY_AHEAD_SECONDS, _prices(message))
        case pb.Requirements(minutes=5):
            return _keep(REQUIREMENTS, message.start, calendar.INTERVAL, _requirements(message))
        case pb.Requirements(market=pb.MARKET_DAY_AHEAD):
            return _keep(DAY_AHEAD_REQUIREMENTS, message.start, _DAY_AHEAD_SECONDS, _requirements(message))
        case pb.Signal():
            columns = {name: _samples(getattr(message, name)) for name in ("ace_mw", "rega", "regd")}
            return _keep(SIGNALS, message.start, calendar.HOUR, columns)
        case pb.Score():
            score = {"score": message.score if message.HasField("score") else None}
            return _keep(scores(message.resource, message.signal), message.start, calendar.HOUR, score)
        case pb.Posting():
            return _added_product_cost(message)
        case pb.Statement():
            entries = [{"item": each.item, "cents": each.cents + each.adjustment_cents} for each in message.items]
            monthly = len(message.day) == len("2017-08")
            key = statements(message.account, monthly=monthly)
            seconds = (32 if monthly else 7) * calendar.DAY
            return _keep(key, calendar.start_of(message.day), seconds, {"items": entries, "monthly": monthly})
        case pb.Submission() if message.HasField("reserve_event"):
            event = message.reserve_event
            entry = {"start": event.start, "end": event.end, "zone": event.zone or terms.RTO}
            return [("HSET", EVENTS, event.event, json.dumps(entry))]
    return []


def _keep(key: str, start: int, seconds: int, entry: Mapping[str, object]) -> list[Command]:
    """A sorted set by time, in which an entry replaces one with the same start and drops those long before it."""
    return [
        ("ZREMRANGEBYSCORE", key, str(start), str(start)),
        ("ZADD", key, str(start), json.dumps({"start": start, **entry})),
        ("ZREMRANGEBYSCORE", key, "-inf", str(start - seconds)),
    ]


def _added_product_cost(posting: pb.Posting) -> list[Command]:
    """A pool's postings add up, so each is an entry of its own."""
    cents = -sum(line.cents for line in posting.lines if line.item == items.PRODUCT_CHARGE)
    if not cents:
        return []
    entry = {"start": posting.start, "version": posting.version, "product": posting.pool.partition("/")[0]}
    return [
        ("ZADD", COSTS, str(posting.start), json.dumps(entry | {"cents": cents})),
        ("ZREMRANGEBYSCORE", COSTS, "-inf", str(posting.start - calendar.DAY)),
    ]


def _lmps(lmps: pb.Lmps) -> dict[str, object]:
    """The range, and the buses at each end of it."""
    ranked = np.argsort(-np.array(lmps.lmp), kind="stable").tolist()
    order = [n for n in ranked if not lmps.nodes[n].startswith(PREFIXES)]
    ends = dict.fromkeys(order[:_NODES_AT_EACH_END] + order[-_NODES_AT_EACH_END:])
    parts = ("lmp", "energy", "congestion", "loss")
    nodes = [{"node": lmps.nodes[n], **{part: getattr(lmps, part)[n] for part in parts}} for n in ends]
    energy = float(np.median(lmps.energy))
    return {"minutes": lmps.minutes, "energy": energy, "low": min(lmps.lmp), "high": max(lmps.lmp), "nodes": nodes}


def _requirements(requirements: pb.Requirements) -> dict[str, object]:
    rows = [
        {
            "name": f"{title(terms.requirement_of(item))}, {item.zone}",
            "required_mw": item.required_mw,
            "assigned_mw": item.self_scheduled_mw + item.procured_mw,
            "deficient_mw": item.deficient_mw,
        }
        for item in requirements.items
    ]
    return {"requirements": rows}


def _prices(prices: pb.AncillaryPrices) -> dict[str, object]:
    return {"prices": [_price(prices, price) for price in prices.prices]}


def _price(prices: pb.AncillaryPrices, price: pb.AncillaryPrices.Price) -> dict[str, object]:
    product = terms.price_name_of(price)
    is_part = price.type in (pb.PRICE_TYPE_RMCCP, pb.PRICE_TYPE_RMPCP)
    named = {"zone": price.zone, "product": title(product), "unit": price_unit(product)}
    return {"start": prices.start, "minutes": prices.minutes, "price": price.price, "is_part": is_part, **named}


def _samples(values: Iterable[float]) -> list[float | None]:
    return [round(value, 3) if math.isfinite(value) else None for value in values]
