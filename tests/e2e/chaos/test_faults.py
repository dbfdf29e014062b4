"""One live day of pjm5 on three brokers, with a fault every quarter of an hour. The tests run in order."""

import random
import resource
import subprocess
from collections import Counter

import pytest
from confluent_kafka import OFFSET_END

from gridclear import v1 as pb
from gridclear.core.runtime import topics
from gridclear.core.runtime.kafka import catalogue
from gridclear.core.runtime.settings import PREFIX, Settings
from gridclear.live.launcher.processes import GRIDCLEAR
from tests.e2e.chaos import faults
from tests.e2e.chaos.deployment import COMMITTERS, SHARDS, three_brokers
from tests.e2e.chaos.market import live, without_faults
from tests.support.command import command
from tests.support.desk import HOUR, START

IN_A_TRANSACTION = ("kill before commit", "kill after commit", "reply lost", "abort in mid-batch")
AT_ANY_TIME = [
    *((faults.kill, name) for name in (*COMMITTERS, "gateway", "board")),
    *((faults.kill_and_lose_the_cache, name) for name in ("verification-1", "settlement-0")),
    *((faults.in_a_transaction, name, fault) for name in COMMITTERS for fault in IN_A_TRANSACTION),
    (faults.abort_an_alert,),
    *((faults.replace_while_paused, name, "pause before commit", 0) for name in ("clock-0", "intake-0", "pricing-0")),
    (faults.replace_while_paused, "pricing-0", "pause in mid-batch", 12),
    *((faults.pause_past_the_timeout, name) for name in ("pricing-0", "clock-0")),
    *((faults.repeat_a_result, topic.name) for topic in (topics.ACCEPTED, topics.DISPATCH, topics.PRICES)),
    (faults.repeat_every_input,),
    (faults.resubmit,),
    (faults.reuse_a_key,),
    *((faults.hold_back, name) for name in ("clearing-0", "signals-0", "verification-0")),
    *((faults.lose_a_broker, node) for node in (1, 2, 3)),
    (faults.stop_redis,),
    (faults.empty_redis,),
    *(
        (faults.plant_unreadable, kind, topic.name)
        for kind, topic in zip(faults.UNREADABLE, topics.INPUTS, strict=True)
    ),
    *(
        (faults.plant_malformed_housekeeping, spec.name)
        for spec in (catalogue.CLOCK_REQUESTS, catalogue.HEARTBEATS, catalogue.TOKENS)
    ),
    (faults.fill_the_disk, "verification-0"),
]
QUARTERS = [time for time in range(START, START + 21 * HOUR, 900) if not 9 * HOUR <= time - START < 9.75 * HOUR]
SCHEDULE = {
    # The tick that follows clears the day-ahead market.
    START - 12 * HOUR - 300: (faults.in_a_transaction, "clearing-0", "kill before commit"),
    # Brighton 3 trips at 09:21.
    START + 9 * HOUR + 900: (faults.restart_every_broker_in_a_reserve_event,),
    **dict(zip(random.Random(1).sample(QUARTERS, len(AT_ANY_TIME)), AT_ANY_TIME, strict=True)),
}


@pytest.fixture(scope="module")
def brokers(jars, redis_server, configure, tmp_path_factory):
    without_faults("pjm5")  # Quicker before the servers take their share of the machine.
    with three_brokers(tmp_path_factory.mktemp("kafka")) as (address, processes):
        configure(BROKERS=address, REPLICATION=3, SHARDS=SHARDS, CLOCK="stepped")
        yield processes


def test_with_a_guard_off_the_check_fails(brokers, tmp_path, monkeypatch):
    """The regulation controller's memory is left out of the checkpoint. Nothing complains, and the bills are wrong."""
    monkeypatch.setenv(f"{PREFIX}TOPIC_PREFIX", "unguarded.")
    with live(tmp_path, brokers, {"FORGET_TABLE": "controller"}) as market:
        market.play(START + 900)
        assert market.differences() == []
        faults.in_a_transaction(market, "signals-0", "kill after commit")
        market.play(START + HOUR + 1200)
        assert topics.LEDGER.name in market.differences()
    market.cluster.delete()


@pytest.fixture(scope="module")
def market(brokers, tmp_path_factory):
    with live(tmp_path_factory.mktemp("market"), brokers) as market:
        yield market


@pytest.mark.parametrize(
    "time", sorted(SCHEDULE), ids=lambda time: " ".join(str(getattr(each, "__name__", each)) for each in SCHEDULE[time])
)
def test_the_market_catches_up_and_its_results_are_those_without_the_fault(market, time):
    market.play(time)
    inject, *arguments = SCHEDULE[time]
    inject(market, *arguments)
    market.step()
    assert market.differences() == []
    market.views_catch_up()
    market.until(lambda: all(child.is_ready() for child in market.deployment.processes.children.values()))


def net_cents(postings):
    totals = Counter()
    for posting in postings:
        for line in posting.lines:
            totals[posting.pool, line.account, line.item] += line.cents
    return {key: cents for key, cents in totals.items() if cents}


def regulation_credits(postings, account):
    last_hour = [each for each in postings if each.start == START + 23 * HOUR]
    return sum(cents for (_, whose, item), cents in net_cents(last_hour).items() if (whose, item) == (account, 2340))


def expected_postings(market):
    return [event.posting for event in market.expected[topics.LEDGER] if event.HasField("posting")]


def test_a_silent_fleet_is_flagged_and_not_paid(market):
    """In the day's last hour, whose scores no later auction rests on."""
    market.play(START + 23 * HOUR)
    market.silent.add("Fast Storage")
    market.play(START + 24 * HOUR + 1200)
    market.catch_up()
    flagged = {(each.kind, each.subject) for each in market.messages(topics.PERFORMANCE, pb.Notice)}
    assert {("silent_telemetry", "Battery"), ("missing_telemetry", "Battery")} <= flagged
    assert regulation_credits(market.messages(topics.LEDGER, pb.Posting), "Fast Storage") == 0
    assert regulation_credits(expected_postings(market), "Fast Storage") > 0


def test_late_telemetry_gives_the_same_net_totals(market):
    market.silent.clear()
    for record in market.withheld:
        market.send(*record)
    market.play(market.expected[topics.LEDGER][-1].tick.time)
    market.catch_up()
    assert net_cents(market.messages(topics.LEDGER, pb.Posting)) == net_cents(expected_postings(market))


@pytest.fixture(scope="module")
def exported(market, tmp_path_factory):
    out = tmp_path_factory.mktemp("exported")
    assert command("export", "--out", out).status == 0
    return out


def test_after_all_the_faults_the_ledger_is_that_of_an_embedded_replay_of_the_journal(exported, tmp_path):
    assert command("replay", exported, "--out", tmp_path).status == 0
    ledger = (exported / "ledger.csv").read_bytes()
    assert ledger == (tmp_path / "ledger.csv").read_bytes() and b"2017-08-02T03:00:00Z" in ledger


def test_a_full_disk_stops_an_export_and_leaves_the_last_one_whole(exported):
    def files():
        return {path: path.read_bytes() for path in exported.rglob("*") if path.is_file()}

    before = files()
    ran = subprocess.run(
        [*GRIDCLEAR, "export", "--out", exported],
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (500_000, 500_000)),
    )
    assert ran.returncode == 1 and "gridclear stopped" in ran.stderr and "Traceback" not in ran.stderr
    assert files() == before


def test_a_truncated_journal_stops_a_replay_on_kafka(exported, tmp_path):
    journal = exported / "journal.gz"
    journal.write_bytes(journal.read_bytes()[:200_000])
    replayed = command("replay", exported, "--kafka", Settings().brokers, "--out", tmp_path / "out")
    assert replayed.status == 2 and "is cut short or damaged" in replayed.err and not (tmp_path / "out").exists()


def test_a_truncated_log_stops_the_service_that_had_not_read_it(market):
    deployment, cluster = market.deployment, market.cluster
    with deployment.down("settlement-0") as settlement:
        deployment.kill("settlement-0")
        market.call(pb.AdvanceClockRequest(time=market.now + 600))
        market.until(lambda: market.heard(topics.PRICES)[-1].tick.time == market.now + 600)
        (deleting,) = cluster._admin.delete_records([cluster.partition((topics.PRICES.name, 0), OFFSET_END)]).values()
        deleting.result()
    assert settlement.process.wait(300) == 1 and "still to be read are gone" in settlement.last_words()
