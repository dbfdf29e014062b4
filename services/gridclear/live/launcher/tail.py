"""Any topic as lines of JSON."""

import base64
import json
from collections.abc import Iterator
from contextlib import closing, suppress
from itertools import count
from typing import Any

from google.protobuf import json_format
from google.protobuf.message import DecodeError

from gridclear.core.runtime.kafka import catalogue
from gridclear.core.runtime.kafka.cluster import Cluster
from gridclear.core.runtime.kafka.reader import Reader
from gridclear.core.runtime.settings import Settings
from gridclear.errors import InputError


def lines(settings: Settings, topic: str, *, from_start: bool, follow: bool, ticks: bool) -> Iterator[str]:
    """A value that is not a known message comes in base64."""
    if (spec := catalogue.find(topic.removeprefix(settings.topic_prefix))) is None:
        raise InputError(
            f"There is no topic {topic!r}. The topics are {', '.join(each.name for each in catalogue.SHARED)}."
        )
    cluster = Cluster(settings)
    ends = cluster.ends(cluster.partitions(spec.name))
    with closing(Reader(cluster, cluster.beginnings(ends) if from_start else ends)) as reader:
        for record in (each for _ in count() for each in reader.poll(0.2)) if follow else reader.up_to(ends):
            value: Any = None if record.value is None else base64.b64encode(record.value).decode()
            if spec.value and record.value is not None:
                with suppress(DecodeError):
                    value = json_format.MessageToDict(
                        spec.value.FromString(record.value), preserving_proto_field_name=True
                    )
            if ticks or not (isinstance(value, dict) and isinstance(value.get("tick"), dict)):
                place = {
                    "partition": record.partition,
                    "offset": record.offset,
                    "key": record.key.decode(errors="replace"),
                }
                yield json.dumps(place | {"value": value})
