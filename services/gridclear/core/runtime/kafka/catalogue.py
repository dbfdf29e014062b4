"""Every Kafka topic of a deployment, as it is created and as the docs list it."""

import re
from dataclasses import dataclass
from typing import Literal

from google.protobuf.message import Message

from gridclear import v1 as pb
from gridclear.core.runtime import topics

MAX_RECORD_BYTES = 32 << 20
MAX_INPUT_BYTES = 4 << 20

_DAY_MS = 86_400_000
_RETENTION: dict[str, dict[str, object]] = {
    "forever": {"retention.ms": -1},
    "a week": {"retention.ms": 7 * _DAY_MS, "segment.ms": _DAY_MS},
    "an hour": {"retention.ms": 3_600_000, "segment.ms": 3_600_000},
    # Tombstones stay, so that a cache of any age can be brought up to date.
    "compacted": {"cleanup.policy": "compact", "delete.retention.ms": 36_500 * _DAY_MS, "segment.ms": _DAY_MS},
}


@dataclass(frozen=True)
class Spec:
    name: str
    value: type[Message] | None
    """None where the key decides."""
    retention: Literal["forever", "a week", "an hour", "compacted"]
    key: str
    sharded: bool = False
    max_bytes: int = MAX_RECORD_BYTES

    def partitions(self, shards: int) -> int:
        return shards if self.sharded else 1

    def config(self, replication: int) -> dict[str, str]:
        in_sync = replication - 1 if replication > 2 else 1
        values = {**_RETENTION[self.retention], "max.message.bytes": self.max_bytes, "min.insync.replicas": in_sync}
        return {name: str(value) for name, value in values.items()}


CLOCK_REQUESTS = Spec("internal.clock-requests", pb.Instant, "an hour", "none")
HEARTBEATS = Spec("internal.heartbeats", pb.Heartbeat, "an hour", "service")
CLAIMS = Spec("internal.claims", None, "compacted", "process and shard")
TOKENS = Spec("internal.tokens", pb.Grant, "compacted", "SHA-256 of the token")


def changelog(process: str) -> Spec:
    sharded = any(topic.sharded for topic in topics.OUTPUTS if topic.writer == process)
    return Spec(f"internal.state.{process}", None, "compacted", "table and row", sharded)


def submissions_of(account: str) -> Spec:
    name = f"participant.{_escaped(account)}.submissions"
    return Spec(name, pb.Submission, "a week", "any", max_bytes=MAX_INPUT_BYTES)


def verdicts_of(account: str) -> Spec:
    return Spec(f"participant.{_escaped(account)}.verdicts", pb.Verdict, "a week", "the submission's key")


SHARED = (
    *(Spec(topic.name, pb.Event, "forever", "the event's id", topic.sharded) for topic in topics.BY_NAME.values()),
    *(CLOCK_REQUESTS, HEARTBEATS, CLAIMS, TOKENS),
    *map(changelog, (*topics.SERVICES, "clock")),
)


def find(name: str) -> Spec | None:
    if found := re.fullmatch(r"participant\.[\w-]+\.(submissions|verdicts)", name):
        return Spec(name, pb.Submission if found[1] == "submissions" else pb.Verdict, "a week", "")
    return next((spec for spec in SHARED if spec.name == name), None)


def _escaped(account: str) -> str:
    """Distinct accounts get distinct names: `City Light` is `City_20Light`."""
    return re.sub(rb"[^A-Za-z0-9-]", lambda found: b"_%02x" % found[0][0], account.encode()).decode()
