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

Command = tuple[str, ...]
"""A Redis command, its key, and its arguments."""

LMPS, PRICES, SIGNALS, EVENTS = "internal.lmps", "internal.prices", "internal.signals", "internal.events"

_PRICE_SECONDS, _SIGNAL_SECONDS = 6 * calendar.HOUR, calendar.HOUR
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
            prices = [_price(message, price) for price in message.prices]
            return _keep(PRICES, message.start, _PRICE_SECONDS, {"prices": prices})
        case pb.Signal():
            columns = {name: _samples(getattr(message, name)) for name in ("ace_mw", "rega", "regd")}
            return _keep(SIGNALS, message.start, _SIGNAL_SECONDS, columns)
        case pb.Score():
            score = {"score": message.score if message.HasField("score") else None}
            return _keep(scores(message.resource, message.signal), message.start, calendar.HOUR, score)
        case pb.Statement():
            entries = [{"item": each.item, "cents": each.cents + each.adjustment_cents} for each in message.items]
            monthly = len(message.day) == len("2017-08")
            key, seconds = statements(message.account, monthly=monthly), (32 if monthly else 7) * calendar.DAY
            return _keep(key, calendar.start_of(message.day), seconds, {"items": entries, "monthly": monthly})
        case pb.Submission() if message.HasField("reserve_event"):
            event = message.reserve_event
            return [
                (
                    "HSET",
                    EVENTS,
                    event.event,
                    json.dumps({"start": event.start, "end": event.end, "zone": event.zone or terms.RTO}),
                )
            ]
    return []


def _keep(key: str, start: int, seconds: int, entry: Mapping[str, object]) -> list[Command]:
    """A sorted set by time, in which an entry replaces one with the same start and drops those long before it."""
    return [
        ("ZREMRANGEBYSCORE", key, str(start), str(start)),
        ("ZADD", key, str(start), json.dumps({"start": start, **entry})),
        ("ZREMRANGEBYSCORE", key, "-inf", str(start - seconds)),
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


def _price(prices: pb.AncillaryPrices, price: pb.AncillaryPrices.Price) -> dict[str, object]:
    product = terms.price_name_of(price)
    is_part = price.type in (pb.PRICE_TYPE_RMCCP, pb.PRICE_TYPE_RMPCP)
    named = {"zone": price.zone, "product": title(product), "unit": price_unit(product)}
    return {"start": prices.start, "minutes": prices.minutes, "price": price.price, "is_part": is_part, **named}


def _samples(values: Iterable[float]) -> list[float | None]:
    return [round(value, 3) if math.isfinite(value) else None for value in values]
