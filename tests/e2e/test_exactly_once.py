"""A day of pjm5 over Kafka gives the embedded run's ledger, whatever goes wrong."""

import random
import shutil
import signal
import sys
from contextlib import closing
from pathlib import Path

import pytest

import gridclear
from gridclear import v1 as pb
from gridclear.core.runtime import envelope, topics
from gridclear.core.runtime.journal import read_journal
from gridclear.core.runtime.kafka.cluster import Cluster
from gridclear.core.runtime.kafka.reader import read_to_end
from gridclear.core.runtime.kafka.transcript import feed, last_tick
from gridclear.core.runtime.kafka.writer import Writer
from gridclear.core.runtime.settings import Settings
from gridclear.live.launcher import records
from gridclear.live.launcher.processes import GRIDCLEAR, Processes
from tests.support.audit import totals
from tests.support.command import command
from tests.support.correcting import with_wrong_data
from tests.support.desk import HOUR, START
from tests.support.waiting import eventually

FAULTY = (sys.executable, Path(__file__).with_name("faulty.py"))
FAULTS = ("kill before commit", "kill after commit", "reply lost", "abort in mid-batch")
SHARDS = [(service, shard) for service in topics.SERVICES for shard in range(topics.shard_count(service, 2))]
UNREADABLE = {
    b"\xff\xff not protobuf": "it is not a gridclear.v1.Event",
    pb.Event(format=2).SerializeToString(): "it has format 2, and this gridclear reads format 1",
    bytes(9 << 20): "it has 9,437,184 bytes, and the most is 8,388,608",
    envelope.wrap(pb.Notice()).SerializeToString(): "notice does not belong on this topic",
}


@pytest.fixture(scope="module")
def day(brokers, configure, tmp_path_factory):
    configure(BROKERS=brokers, SHARDS=2, RELAY="false")
    return gridclear.run(gridclear.load_case("pjm5"), out=tmp_path_factory.mktemp("embedded"))


def differing(day, folder, *tables):
    return [t for t in tables if (day.folder / f"{t}.csv").read_bytes() != (folder / f"{t}.csv").read_bytes()]


def test_a_resettled_day_replayed_with_two_verification_processes(day, brokers, tmp_path):
    wrong, corrections = with_wrong_data(day, tmp_path)
    assert command("resettle", wrong.folder, *corrections, "--out", tmp_path / "mended").status == 0
    replayed = command("replay", tmp_path / "mended", "--kafka", brokers, "--out", tmp_path / "kafka")
    assert replayed.status == 0, replayed.err
    assert differing(gridclear.Results(tmp_path / "mended"), tmp_path / "kafka", "ledger", "signals", "prices") == []
    keys = "pool", "account", "item"
    assert totals(gridclear.Results(tmp_path / "kafka").ledger, *keys) == totals(day.ledger, *keys)


def stuttering(journal):
    """Some inputs and ticks come twice, and some keys come again with other content."""
    dice = random.Random(4)
    for topic, event in journal:
        yield topic, event
        if dice.random() < 0.02:
            yield topic, event
            if topic is topics.SUBMISSIONS and event.HasField("submission"):
                yield topic, envelope.wrap(envelope.submission(event.submission.key, pb.Forecast()), event.caller)


class Chaos:
    def __init__(self, processes, folder):
        self.processes, self.folder = processes, folder
        dice = random.Random(1)
        for service, shard in SHARDS:
            name = f"{service}-{shard}"
            faults = {fault: START + dice.randrange(22 * HOUR) for fault in FAULTS}
            if service == "pricing":
                faults["pause before commit"] = START + 23 * HOUR
            (folder / name).mkdir()
            for fault, tick in faults.items():
                (folder / name / fault).write_text(str(tick))
            own = {"ORDERS": str(folder / name), "GRIDCLEAR_DATA_DIR": str(folder / f"{name}-cache")}
            processes.serve(name, [*FAULTY, "serve", service, "--shard", str(shard)], own)

    def mend(self):
        """Start the killed again, clearing without its cache, and put a second pricing beside one that has paused."""
        children = self.processes.children
        for name, child in children.items():
            assert child.status in (None, -signal.SIGKILL), child.last_words()
            if child.status:
                if name == "clearing-0":
                    shutil.rmtree(self.folder / f"{name}-cache")
                child.start()
        if not (self.folder / "pricing-0/pause before commit").exists() and "replacement" not in children:
            own = {"GRIDCLEAR_DATA_DIR": str(self.folder / "replacement")}
            self.processes.serve("replacement", [*GRIDCLEAR, "serve", "pricing"], own)


def test_kills_lost_replies_aborts_a_zombie_repeats_and_unreadable_records(day, tmp_path):
    cluster = Cluster(Settings())
    cluster.create()
    writer, journal = Writer(cluster), list(stuttering(read_journal(day.folder / "journal.gz")))
    half = feed(cluster, journal[: len(journal) // 2])
    for value in UNREADABLE:
        writer.send(topics.TELEMETRY.name, "", value)
    writer.flush()

    with closing(Processes(tmp_path / "logs")) as processes:
        chaos = Chaos(processes, tmp_path)
        eventually(lambda: chaos.mend() or last_tick(cluster, topics.LEDGER) == half)
        for child in processes.children.values():
            child.process.kill()
        old = next(r for r in read_to_end(cluster, {(topics.DISPATCH.name, 0): 0}) if r.event().HasField("assignments"))
        writer.send(old.topic, old.key.decode(), old.value)
        writer.flush()
        until = feed(cluster, journal[len(journal) // 2 :])
        eventually(lambda: chaos.mend() or last_tick(cluster, topics.LEDGER) == until)

        zombie = processes.children.pop("pricing-0")
        zombie.process.send_signal(signal.SIGCONT)
        assert zombie.process.wait(300) == 3 and "fenced" in zombie.last_words()
        results = records.record(cluster, tmp_path / "out", day.about, until, chaos.mend)
        processes.wait_until_ready()
    assert {child.status for child in processes.children.values()} == {0}, "SIGTERM stops each cleanly"

    assert list(tmp_path.glob("*-[01]/*")) == [], "every fault struck"
    assert differing(day, results.folder, "ledger", "signals", "prices") == []
    priced = [each.event().lmps for each in read_to_end(cluster, {(topics.PRICES.name, 0): 0})]
    assert [lmps.start for lmps in priced if lmps.minutes == 5] == list(range(START, START + 24 * HOUR, 300))
    assert set(results.table("rejections")["rule"]) == {"key_reused"}
    letters = [each.event().dead_letter for each in read_to_end(cluster, {(topics.DEAD_LETTERS.name, 0): 0})]
    assert [letter.reason for letter in letters] == list(UNREADABLE.values())
