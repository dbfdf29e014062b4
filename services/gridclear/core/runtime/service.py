"""What a service is: a deterministic state machine that reads no clock, draws no random number and does no I/O."""

import zlib
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Protocol

from google.protobuf.message import Message

from gridclear import v1 as pb

TICK_SECONDS = 300


@dataclass(frozen=True)
class Shard:
    """One of `count` copies of a service, each of which looks after some of the fleets."""

    index: int = 0
    count: int = 1

    def holds(self, account: str) -> bool:
        return shard_of(account, self.count) == self.index


def shard_of(account: str, count: int) -> int:
    return zlib.crc32(account.encode()) % count


class Unusable(Exception):
    """Raised by a service, before it changes any state, to send the record in hand to the dead letters."""


class Service(Protocol):
    def on_message(self, message: Message, caller: pb.Caller) -> Iterable[Message]:
        """Take one input, which must not be changed. A kind that the service has no use for is ignored."""

    def on_tick(self, now: int) -> Iterable[Message]:
        """Market time has reached `now`, and every input from before it has been taken."""


def body(envelope: pb.Event | pb.Submission) -> Message | None:
    """The message inside an envelope, or None if it is empty or of a kind that this version does not know."""
    field = envelope.WhichOneof("body")
    return getattr(envelope, field) if field else None
