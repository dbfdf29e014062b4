"""The stored samples' own layout, and what writes them. Bytes are in base64, so that every sample is text.

A sample is never written again. A new format gets a new folder: python -m tests.formats.samples tests/formats/2
"""

import base64
import gzip
import json
import sqlite3
import sys
import tempfile
from contextlib import closing
from pathlib import Path

from google.protobuf import json_format

from gridclear import v1 as pb
from gridclear.core.runtime import topics
from gridclear.core.runtime.journal import JournalWriter
from gridclear.core.runtime.kafka import catalogue
from gridclear.core.runtime.kafka.cache import Cache
from gridclear.core.runtime.store import encode
from gridclear.wiring import SERVICES
from tests.core.runtime.simulation.world import World
from tests.support.desk import HOUR, INTERVAL, NO_ANCILLARY, START, wave
from tests.support.everything import Recording, every_kind

FOLDERS = sorted(Path(__file__).parent.glob("[0-9]*"))
STORED_AT = START + INTERVAL
"""The tick after which the services' state is stored. The rest of the journal is still to come."""


def text(data):
    return base64.b64encode(data).decode()


def lines(path):
    return [json.loads(line) for line in path.read_text().splitlines()]


def an_hour():
    """Town takes 60 MWh, of which it bought 50 day-ahead, from a $20 unit. A battery regulates 5 MW at $8."""
    requirement = {"regulation.requirement_scale": 1, "regulation.low_requirement_mw": 5}
    desk = Recording(NO_ANCILLARY | requirement | {"regulation.pivotal_test": False})
    desk.unit("Coal", 100, 20)
    desk.load("Town", [50] + [0] * 23)
    desk.battery("Battery", 10)
    desk.regulation("Battery", 5, capability=8)
    desk.forecast({"A": 60})
    for _ in range(12):
        desk.price({"A": 60})
        if desk.now < START + 3 * INTERVAL:
            desk.signal(wave(150), start=desk.now)
            desk.telemetry("Battery", 5 * wave(150), start=desk.now)
    desk.advance(START + HOUR)
    desk.meter({"Coal": 60, "Town": 60, "Battery": 0})
    desk.settle()
    return desk.records


def split(journal):
    at = next(index for index, (_, event) in enumerate(journal) if event.tick.time == STORED_AT) + 1
    return journal[:at], journal[at:]


def _journal(records, scratch):
    with closing(JournalWriter(scratch / "journal.gz")) as writer:
        for record in records:
            writer.write(*record)
    return base64.encodebytes(gzip.decompress((scratch / "journal.gz").read_bytes())).decode()


def _logs(records, scratch):
    """The compacted changelogs, and of other topics what some service has yet to read."""
    world = World(0, SERVICES, scratch, risk=0, shards=1, relay=False)
    world.play(split([each for each in records if each[0] is None or each[0] in topics.INPUTS])[0])
    unread = {}
    for process in (*topics.SERVICES, "clock"):
        world.broker.compact(place := (catalogue.changelog(process).name, 0))
        unread[place[0]] = 0
        for entry in world.broker.committed(place):
            if entry.key().decode() == f"s{encode(('progress',))}":
                for lane, read in pb.Progress.FromString(entry.value()).lanes.items():
                    name = lane.partition("/")[0]
                    unread[name] = min(unread.get(name, read.offset), read.offset)
    for name, first in sorted(unread.items()):
        yield {"topic": name, "end": len(world.broker.logs[name, 0])}
        for entry in world.broker.committed((name, 0)):
            if entry.offset() >= first and entry.value() is not None:
                yield {"topic": name, "at": entry.offset(), "key": entry.key().decode(), "value": text(entry.value())}


def _cache(scratch):
    with closing(Cache(scratch / "cache")) as cache:
        row = pb.Instant(time=300).SerializeToString()
        cache.apply([(f"s{encode(('clock',))}", row), (f"a{encode(('past', 300, 'Coal'))}", row)], 17)
    with closing(sqlite3.connect(scratch / "cache")) as db:
        return "".join(f"{line}\n" for line in db.iterdump())


def _messages():
    """The first of each kind, with long lists cut short."""
    firsts = {}
    for _, event in every_kind().records:
        firsts.setdefault((event.WhichOneof("body"), event.submission.WhichOneof("body")), event)
    for event in map(_shortened, firsts.values()):
        yield {"wire": text(event.SerializeToString()), "meaning": json_format.MessageToDict(event, False, True)}


def _shortened(message):
    for field, value in message.ListFields():
        if field.is_repeated:
            del value[2:]
        if field.message_type:
            for inner in value if field.is_repeated else [value]:
                _shortened(inner)
    return message


def write(folder):
    records = an_hour()
    with tempfile.TemporaryDirectory() as scratch:
        (folder / "journal.base64").write_text(_journal(records, Path(scratch)))
        (folder / "cache.sql").write_text(_cache(Path(scratch)))
        for name, rows in (("logs", _logs(records, Path(scratch))), ("messages", _messages())):
            (folder / f"{name}.jsonl").write_text("".join(f"{json.dumps(row)}\n" for row in rows))


if __name__ == "__main__":
    write(Path(sys.argv[1]))
