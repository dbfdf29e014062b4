"""What an earlier gridclear stored must still be read, and read whole. If one of these fails, mend the reader."""

import base64
import gzip
import sqlite3
from collections import Counter, defaultdict
from contextlib import closing
from functools import partial

import pytest
from google.protobuf import json_format

from gridclear import v1 as pb
from gridclear.core.rules.model import rules_from_message
from gridclear.core.runtime import topics
from gridclear.core.runtime.embedded import EmbeddedHost
from gridclear.core.runtime.journal import read_journal
from gridclear.core.runtime.kafka.cache import Cache
from gridclear.core.runtime.kafka.reader import Record
from gridclear.core.runtime.store import Store, decode
from gridclear.wiring import SERVICES
from tests.core.runtime.simulation.broker import Entry
from tests.core.runtime.simulation.replay import recorded
from tests.core.runtime.simulation.world import World
from tests.formats.samples import FOLDERS, lines, split
from tests.support.desk import START

pytestmark = pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.name)


def is_known(message):
    size = message.ByteSize()
    message.DiscardUnknownFields()
    return message.ByteSize() == size


def check_the_bill(ledger):
    """50 MWh day-ahead and 10 MWh in real time, at $20."""
    cents = Counter()
    for line in (line for event in ledger for line in event.posting.lines):
        cents[line.account, line.item] += line.cents
    assert (cents["Town", 1200], cents["Town", 1205]) == (-100_000, -20_000)
    assert (cents["Coal", 1200], cents["Coal", 1205]) == (100_000, 20_000)
    assert cents["Battery", 2340] == -cents["Town", 1340] > 0


@pytest.fixture
def journal(folder, tmp_path):
    (tmp_path / "journal.gz").write_bytes(gzip.compress(base64.b64decode((folder / "journal.base64").read_text())))
    return list(read_journal(tmp_path / "journal.gz"))


def test_messages_mean_what_they_meant(folder):
    samples = lines(folder / "messages.jsonl")
    assert len(samples) > 50
    for sample in samples:
        event = Record(topics.ACCEPTED.name, 0, 0, b"", base64.b64decode(sample["wire"])).event()
        assert event == json_format.ParseDict(sample["meaning"], pb.Event())
        if event.submission.HasField("rules"):
            assert rules_from_message(event.submission.rules).reserves.penalty == 850


def test_a_journal_is_replayed(journal):
    assert all(is_known(event) for _, event in journal)
    assert [event.tick.time for topic, event in journal if not topic] == list(range(START - 46_800, START + 5400, 300))
    heard = defaultdict(list)
    with closing(EmbeddedHost(SERVICES, relay=False)) as host:
        host.listeners.append(lambda topic, event: heard[topic].append(event))
        for topic, event in journal:
            host.send(topic, event) if topic else host.tick(event.tick.time)
    assert {event.verdict.accepted for event in heard[topics.VERDICTS] if event.HasField("verdict")} == {True}
    check_the_bill(heard[topics.LEDGER])


def test_services_go_on_from_stored_state_in_the_middle_of_an_hour(folder, journal, tmp_path):
    opened = {}

    def watching(name, store, shard):
        def note(letter, open_rows, table, kind):
            opened[f"internal.state.{name}", letter, table] = kind
            return open_rows(table, kind)

        store.table, store.archive = partial(note, "s", store.table), partial(note, "a", store.archive)
        return SERVICES[name](store, shard)

    world = World(0, {name: partial(watching, name) for name in SERVICES}, tmp_path, risk=0, shards=1, relay=False)
    stored = []
    for row in lines(folder / "logs.jsonl"):
        if "end" in row:
            world.broker.logs[row["topic"], 0] = [None] * row["end"]
        else:
            stored.append(Entry((row["topic"], 0), row["at"], (row["key"].encode(), base64.b64decode(row["value"]))))
            world.broker.logs[row["topic"], 0][row["at"]] = stored[-1]
    world.play(split(journal)[1])
    check_the_bill(recorded(world, [topics.LEDGER])[topics.LEDGER.name, 0])

    for name in SERVICES:
        opened[f"internal.state.{name}", "s", "progress"] = pb.Progress
        rows = [entry for entry in stored if entry.topic() == f"internal.state.{name}"]
        assert rows
        for entry in rows:
            key = entry.key().decode()
            assert is_known(opened[entry.topic(), key[0], decode(key[1:])[0]].FromString(entry.value())), key


def test_a_cache_is_opened(folder, tmp_path):
    with closing(sqlite3.connect(tmp_path / "cache")) as db:
        db.executescript((folder / "cache.sql").read_text())
    with closing(Cache(tmp_path / "cache")) as cache:
        store = Store(cache, cache.state())
        assert store.table("clock", pb.Instant).get().time == store.archive("past", pb.Instant).get(300, "Coal").time
        assert (cache.offset, store.table("clock", pb.Instant).get().time) == (17, 300)
