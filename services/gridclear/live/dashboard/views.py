"""What each record does to Redis. Values are the messages as JSON, and keys here lack the topic prefix."""

from google.protobuf import json_format
from google.protobuf.message import Message

from gridclear import v1 as pb
from gridclear.core.domain import terms
from gridclear.core.runtime import topics
from gridclear.core.runtime.kafka.catalogue import HEARTBEATS
from gridclear.live.dashboard import recent
from gridclear.live.dashboard.recent import Command

LOOK_BACK = {
    topics.PRICES.name: 2000,
    topics.CLEARED.name: 2000,
    topics.DISPATCH.name: 2000,
    topics.SIGNALS.name: 100,
    topics.PERFORMANCE.name: 50_000,
    topics.ACCEPTED.name: 10_000,
    topics.LEDGER.name: 20_000,
    HEARTBEATS.name: 100,
}
"""The topics that the dashboard reads, and how many offsets back it starts when it rebuilds the views."""

PUBLIC_ALERTS = ("shortage", "load_shed", "stale_grid_state", "no_grid_state", "stalled")
_ALERTS = (*PUBLIC_ALERTS, "silent_telemetry", "disqualified")
_ALERTS_KEPT = 200


def commands(message: Message | None) -> list[Command]:
    return [*_current(message), *recent.commands(message)]


def _current(message: Message | None) -> list[Command]:
    match message:
        case pb.Lmps(minutes=5, version=1):
            return [("SET", "lmps", _json(message))]
        case pb.AncillaryPrices(minutes=5, version=1):
            return [("SET", "ancillary_prices", _json(message))]
        case pb.Requirements(minutes=5) | pb.Schedule() | pb.Assignments() | pb.Signal():
            return [("SET", message.DESCRIPTOR.name.lower(), _json(message))]
        case pb.Standing():
            return [("HSET", "standings", f"{message.resource}/{terms.SIGNALS[message.signal]}", _json(message))]
        case pb.Heartbeat():
            return [("HSET", "heartbeats", f"{message.service}/{message.shard}", _json(message))]
        case pb.Notice() if message.kind in _ALERTS:
            return [("LPUSH", "alerts", _json(message)), ("LTRIM", "alerts", "0", str(_ALERTS_KEPT - 1))]
    return []


def _json(message: Message) -> str:
    return json_format.MessageToJson(message, preserving_proto_field_name=True, indent=None)
