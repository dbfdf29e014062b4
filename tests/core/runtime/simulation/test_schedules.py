"""The runtime's ordering and recovery under seeded schedules of crashes, repeats and reordering.

GRIDCLEAR_TEST_SEEDS=17 runs one schedule again, and GRIDCLEAR_TEST_SEEDS=0-9999 runs more.
"""

import os
import random
import zlib
from collections import Counter
from functools import partial

import pytest
import structlog

from gridclear import v1 as pb
from gridclear.core.runtime import envelope, topics
from gridclear.core.runtime.kafka.cache import Cache
from gridclear.core.runtime.kafka.checkpoint import Checkpoint
from gridclear.core.runtime.lane import Lane
from gridclear.core.runtime.node import Node
from gridclear.errors import BrokenInvariant
from tests.core.runtime.simulation import broker
from tests.core.runtime.simulation.replay import check_against_a_replay, journal, recorded
from tests.core.runtime.simulation.world import FAULTS, World

FIRST, _, LAST = os.environ.get("GRIDCLEAR_TEST_SEEDS", "0-199").partition("-")
SEEDS = range(int(FIRST), int(LAST or FIRST) + 1)
TICKS = range(300, 1800, 300)


def numbered(kind, number):
    return kind(key=str(number)) if "key" in kind.DESCRIPTOR.fields_by_name else kind(start=number)


class Witness:
    """Stands in for a service. What it writes is a checksum of all that it has read, in order, and all that it keeps.

    So any record that is lost, repeated or out of order shows in the results, and so does any stale row.
    """

    def __init__(self, name, store, shard):
        self._kinds = [topic.kinds[0] for topic in topics.OUTPUTS if topic.writer == name]
        self._kinds += [pb.Assignments] * (name == "pricing")
        self._answers = len(topics.READS[name]) == 1
        self._recent, self._past = store.table("recent", pb.Instant), store.archive("past", pb.Instant)

    def on_message(self, message, caller):
        results = self._note(message.SerializeToString())
        return results if self._answers else ()

    def on_tick(self, now):
        self._past.put((now,), self._recent.values()[-1] if self._recent.values() else pb.Instant())
        return self._note(b"".join(each.SerializeToString() for each in self._past.values()))

    def _note(self, data):
        rows = self._recent.items()
        checksum = zlib.crc32(repr([(key, row.time) for key, row in rows]).encode() + data)
        count = rows[-1][0][0] + 1 if rows else 0
        self._recent.put((count,), pb.Instant(time=checksum))
        self._recent.drop_before(count - 1)
        return [numbered(kind, checksum) for kind in self._kinds]


WITNESSES = {name: partial(Witness, name) for name in topics.SERVICES}


def inputs(dice):
    for tick in TICKS:
        for _ in range(dice.randrange(4)):
            topic, number = dice.choice(topics.INPUTS), dice.randrange(1 << 30)
            event = envelope.wrap(numbered(topic.kinds[0], number), pb.Caller(account=str(number)))
            yield from [(topic, event)] * dice.choice([1, 1, 2])
        yield None, envelope.tick(tick)


def simulate(seed, folder):
    dice = random.Random(seed)
    sent = list(inputs(dice))
    world = World(seed, WITNESSES, folder, risk=dice.choice([0.01, 0.05]), shards=dice.choice([1, 2]), relay=True)
    try:
        world.play(sent)
        assert [event.tick.time for topic, event in journal(world) if topic is None] == list(TICKS)
        check_against_a_replay(world, WITNESSES)
        check_relays(world)
    except Exception as error:
        error.add_note(f"Seed {seed} failed. To run it again: GRIDCLEAR_TEST_SEEDS={seed} pytest {__file__}")
        raise
    return world


def check_relays(world):
    def starts(wanted, field):
        events = (event for events in recorded(world, wanted).values() for event in events)
        return sorted(getattr(event, field).start for event in events if event.HasField(field))

    assert starts([topics.SUBMISSIONS], "mileage") == starts([topics.MILEAGE], "mileage") != []
    assert starts([topics.CONTROL], "assignments") == starts([topics.DISPATCH], "assignments") != []


@pytest.fixture(autouse=True)
def short_and_quiet(monkeypatch):
    """Pricing reads clearing two ticks late, so that five ticks show what a late input does."""
    monkeypatch.setitem(topics.READS["pricing"], topics.SCHEDULES, 2)
    with structlog.testing.capture_logs():
        yield


def test_every_schedule_gives_the_results_of_a_replay_of_its_journal(tmp_path):
    struck = sum((simulate(seed, tmp_path).struck for seed in SEEDS), Counter())
    assert len(SEEDS) < 100 or len(struck) == len(FAULTS) * 6, "each fault struck at each point of a transaction"


def test_a_seed_gives_the_same_schedule_each_time(tmp_path):
    def history(seed):
        logs = simulate(seed, tmp_path).broker.logs
        return {topic: [entry and entry.content for entry in logs[topic.name, 0]] for topic in topics.OUTPUTS}

    assert history(1) == history(1) != history(2)


def reading_uncommitted(patch):
    isolated = broker.Consumer.__init__
    patch(broker.Consumer, "__init__", lambda self, world, _: isolated(self, world, {"isolation.level": "none"}))


def taking_repeats(patch):
    patch(Lane, "_is_repeat", lambda self, event, is_tick, offset: is_tick and event.tick.time <= self._last_tick)


def taking_inputs_as_they_come(patch):
    in_order = Node._take_due
    patch(Node, "_take_due", lambda self: sorted(in_order(self), key=lambda due: (-due[1].tick, len(due[0].closed))))


def trusting_a_cache_that_is_behind(patch):
    patch("gridclear.core.runtime.kafka.checkpoint.read_to_end", lambda *_: iter(()))


def leaving_archives_out_of_the_transaction(patch):
    patch(Cache, "pending", lambda self: [])


def keeping_memory_after_an_error(patch):
    commit = Checkpoint.commit

    def carelessly(self, *arguments):
        try:
            commit(self, *arguments)
        except broker.KafkaException:
            self._producer.init_transactions(0)

    patch(Checkpoint, "commit", carelessly)


def fencing_nobody(patch):
    patch(broker.Producer, "_check", lambda self: None)


@pytest.mark.parametrize(
    "switch_off",
    [
        reading_uncommitted,
        taking_repeats,
        taking_inputs_as_they_come,
        trusting_a_cache_that_is_behind,
        leaving_archives_out_of_the_transaction,
        keeping_memory_after_an_error,
        fencing_nobody,
    ],
)
def test_with_a_guard_off_a_schedule_fails_and_says_its_seed(switch_off, monkeypatch, tmp_path):
    switch_off(monkeypatch.setattr)
    with pytest.raises((AssertionError, BrokenInvariant), match=r"Seed \d+ failed"):
        for seed in range(50):
            simulate(seed, tmp_path)
