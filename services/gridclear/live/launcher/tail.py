"""Any topic as lines of JSON."""

import base64
import json
from collections.abc import Iterator
from contextlib import closing, suppress

from google.protobuf import json_format
from google.protobuf.message import DecodeError, Message

from gridclear.core.runtime.kafka import catalogue
from gridclear.core.runtime.kafka.cluster import Cluster
from gridclear.core.runtime.kafka.reader import Reader, Record
from gridclear.core.runtime.settings import Settings
from gridclear.errors import InputError


def lines(settings: Settings, topic: str, *, from_start: bool, follow: bool, ticks: bool) -> Iterator[str]:
    if (spec := catalogue.find(topic.removeprefix(settings.topic_prefix))) is None:
        raise InputError(
            f"There is no topic {topic!r}. The topics are {', '.join(each.name for each in catalogue.SHARED)}."
        )
    cluster = Cluster(settings)
    ends = cluster.ends(cluster.partitions(spec.name))
    with closing(Reader(cluster, cluster.beginnings(ends) if from_start else ends)) as reader:
        for record in _without_end(reader) if follow else reader.up_to(ends):
            value = _as_json(record.value, spec.value)
            is_tick = isinstance(value, dict) and isinstance(value.get("tick"), dict)
            if ticks or not is_tick:
                key = record.key.decode(errors="replace")
                yield json.dumps({"partition": record.partition, "offset": record.offset, "key": key, "value": value})


def _without_end(reader: Reader) -> Iterator[Record]:
    while True:
        yield from reader.poll(0.2)


def _as_json(value: bytes | None, kind: type[Message] | None) -> object:
    """A value that is not a known message comes in base64."""
    if value is None:
        return None
    if kind:
        with suppress(DecodeError):
            return json_format.MessageToDict(kind.FromString(value), preserving_proto_field_name=True)
    return base64.b64encode(value).decode()
