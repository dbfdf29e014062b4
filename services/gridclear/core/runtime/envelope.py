"""Puts messages in envelopes, and names them."""

import hashlib
from functools import cache
from typing import Any

from google.protobuf.descriptor import Descriptor
from google.protobuf.message import Message

from gridclear import v1 as pb

FORMAT = 1
OPERATOR = pb.Caller(account="operator", operator=True)

_DEAD_LETTER_BYTES = 64 * 1024
_BUSINESS_KEY = (
    *("key", "gate", "pool", "event", "market", "day", "start", "minutes"),
    *("account", "resource", "signal", "kind", "subject", "version"),
)


def wrap(message: Message, caller: pb.Caller | None = None) -> pb.Event:
    field, key_fields = _layout(pb.Event.DESCRIPTOR, message.DESCRIPTOR)
    content: dict[str, Any] = {field: message}
    name = "/".join([field, *[str(getattr(message, key)) for key in key_fields]])
    return pb.Event(format=FORMAT, id=name, caller=caller, **content)


def submission(key: str, message: Message) -> pb.Submission:
    content: dict[str, Any] = {_layout(pb.Submission.DESCRIPTOR, message.DESCRIPTOR)[0]: message}
    return pb.Submission(key=key, **content)


def digest(message: Message) -> str:
    """Names a message's content."""
    return hashlib.blake2b(message.SerializeToString(deterministic=True), digest_size=16).hexdigest()


def tick(time: int) -> pb.Event:
    return pb.Event(format=FORMAT, id=f"tick/{time}", tick=pb.Tick(time=time))


def dead_letter(topic: str, partition: int, offset: int, reader: str, reason: str, value: bytes) -> pb.Event:
    kept = value[:_DEAD_LETTER_BYTES]
    letter = pb.DeadLetter(topic=topic, partition=partition, offset=offset, reader=reader, reason=reason, value=kept)
    return pb.Event(format=FORMAT, id=f"dead_letter/{topic}/{partition}/{offset}/{reader}", dead_letter=letter)


@cache
def _layout(envelope: Descriptor, kind: Descriptor) -> tuple[str, tuple[str, ...]]:
    """The envelope's field for a kind of message, and the message's fields that identify it."""
    (field,) = (field.name for field in envelope.fields if field.message_type is kind)
    return field, tuple(name for name in _BUSINESS_KEY if name in kind.fields_by_name)
