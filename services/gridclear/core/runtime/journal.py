"""The journal as a file: every input with the ticks in place, which is all that a replay needs.

It is a gzip stream, whose checksum and trailer reveal damage. Inside are a header line and then
JournalRecord messages, each after its length in four bytes, little-endian.
A run's auction results are kept in the same form.
"""

import gzip
import io
import zlib
from collections.abc import Collection, Iterator
from pathlib import Path

from google.protobuf.message import DecodeError

from gridclear import v1 as pb
from gridclear.core.runtime import topics
from gridclear.core.runtime.topics import Topic
from gridclear.errors import InputError

_NAME = b"gridclear journal "
_HEADER = _NAME + b"1\n"


class JournalWriter:
    def __init__(self, path: Path, kept: Collection[Topic] = topics.INPUTS) -> None:
        self._kept = kept
        self._file = io.BufferedWriter(gzip.GzipFile(path, "wb", compresslevel=1, mtime=0), 1 << 20)
        self._file.write(_HEADER)

    def write(self, topic: Topic | None, event: pb.Event) -> None:
        """Keep the record if it is on a kept topic, or is one of the clock's ticks."""
        if topic is None or topic in self._kept:
            record = pb.JournalRecord(topic=topic.name if topic else "", event=event).SerializeToString()
            self._file.write(len(record).to_bytes(4, "little") + record)

    def close(self) -> None:
        self._file.close()


def read_journal(path: Path, kept: Collection[Topic] = topics.INPUTS) -> Iterator[tuple[Topic | None, pb.Event]]:
    count = 0
    try:
        with gzip.open(path, "rb") as file:
            if (header := file.readline(64)) != _HEADER:
                cause = "was written by a newer gridclear" if header.startswith(_NAME) else "is not a journal"
                raise InputError(f"{path} {cause}.")
            while prefix := file.read(4):
                size = int.from_bytes(prefix, "little")
                data = file.read(size)
                if len(prefix) < 4 or len(data) < size:
                    raise EOFError("it ends within a record")
                record = pb.JournalRecord.FromString(data)
                topic = topics.BY_NAME.get(record.topic)
                if topic not in kept and (record.topic or not record.event.HasField("tick")):
                    expected = "an input" if kept == topics.INPUTS else "a result"
                    raise DecodeError(f"the next is neither {expected} nor a tick")
                yield topic, record.event
                count += 1
    except FileNotFoundError:
        raise InputError(f"{path} does not exist. Give the folder that `gridclear run` wrote.") from None
    except (EOFError, zlib.error, gzip.BadGzipFile, DecodeError) as error:
        raise InputError(f"{path} is cut short or damaged after record {count:,}: {error}") from None
