"""Faults that leave the inputs as they were. Each function injects one, and checks what is particular to it."""

import random
import resource
import shutil
import signal
import threading
import time
from pathlib import Path

import grpc
import pytest
import redis

from gridclear import v1 as pb
from gridclear.core.domain import calendar
from gridclear.core.runtime import envelope, topics
from gridclear.core.runtime.kafka.cluster import TIMEOUT_SECONDS
from gridclear.core.runtime.service import shard_of
from tests.e2e.chaos.deployment import SHARDS

UNREADABLE = {
    "malformed": (b"\xff\xff", "it is not a gridclear.v1.Event"),
    "oversized": (bytes(9 << 20), "it has 9,437,184 bytes"),
    "newer": (pb.Event(format=2).SerializeToString(), "it has format 2"),
}


def kill(market, name):
    """At a seeded moment, while inputs are coming."""
    victim = market.deployment[name].process
    threading.Timer(random.Random(market.now).random() / 2, victim.kill).start()
    market.step()
    assert victim.wait() == -signal.SIGKILL


def kill_and_lose_the_cache(market, name):
    with market.deployment.down(name):
        market.deployment.kill(name)
        shutil.rmtree(market.deployment.folder / name / "cache")


def in_a_transaction(market, name, fault):
    order = market.deployment.order(name, fault, market.now + 300)
    market.step()
    market.until(lambda: not order.exists())


def abort_an_alert(market):
    """The board's Faust must not read it. With no place in its batch, the services take the other for a repeat."""
    producer = market.cluster.producer("chaos")
    producer.init_transactions(60)
    for subject, end in (("never", producer.abort_transaction), ("later", producer.commit_transaction)):
        producer.begin_transaction()
        alert = envelope.wrap(pb.Notice(kind="shortage", subject=subject)).SerializeToString()
        producer.produce(market.cluster.name(topics.DISPATCH.name), alert, b"planted")
        producer.flush()
        end(60)

    def subjects():
        return {alert.subject for alert in market.call(pb.ListAlertsRequest()).alerts}

    market.until(lambda: "later" in subjects())
    assert "never" not in subjects()


def _paused_in_a_transaction(market, name, fault, meanwhile):
    """The market may be held up by the pause, so `meanwhile` runs beside it."""
    sleeper, order = market.deployment[name], market.deployment.order(name, fault, market.now + 300)

    def watch():
        market.until(lambda: "(stopped)" in Path(f"/proc/{sleeper.process.pid}/status").read_text())
        meanwhile()

    (watcher := threading.Thread(target=watch)).start()
    market.step()
    watcher.join()
    assert not order.exists()
    return sleeper


def replace_while_paused(market, name, fault, seconds):
    def replace():
        market.deployment.start(name)
        time.sleep(seconds)

    zombie = _paused_in_a_transaction(market, name, fault, replace)
    try:
        market.catch_up()
        zombie.process.send_signal(signal.SIGCONT)
        assert market.until(lambda: zombie.status) == 3 and "fenced" in zombie.last_words()
    finally:
        zombie.process.kill()


def pause_past_the_timeout(market, name):
    """Kafka aborts its transaction and calls it fenced. But nothing has replaced it, so it must go on."""
    sleeper = market.deployment[name].process

    def wake_late():
        time.sleep(TIMEOUT_SECONDS + 3)
        sleeper.send_signal(signal.SIGCONT)

    _paused_in_a_transaction(market, name, "pause before commit", wake_late)


def repeat_a_result(market, topic):
    latest = next(event for event in reversed(market.heard(topics.BY_NAME[topic])) if not event.HasField("tick"))
    market.plant(topic, latest.SerializeToString())


def repeat_every_input(market):
    while market.coming[0][0] is not None:
        topic, event = market.coming.popleft()
        market.send(topic, event)
        market.plant(topic.name, event.SerializeToString(), shard_of(event.caller.account, topic.partitions(SHARDS)))
    market.plant(topics.SUBMISSIONS.name, envelope.tick(market.now).SerializeToString())


def resubmit(market):
    verdicts = market.call(pb.SubmitRequest(submissions=market.acknowledged[:100])).verdicts
    assert [verdict.accepted and verdict.time < market.now for verdict in verdicts] == [True] * 100


def reuse_a_key(market):
    other = envelope.submission(market.acknowledged[-1].key, pb.ReserveEvent(event="other", start=market.now))
    assert market.call(pb.SubmitRequest(submissions=[other])).verdicts[0].rule == "key_reused"


def hold_back(market, name):
    """Its readers get their other inputs two ticks before they get its results."""
    with market.deployment.paused(name):
        market.step(2)


def lose_a_broker(market, node):
    broker = market.brokers[node - 1]
    threading.Timer(0.2, broker.process.kill).start()
    market.step()
    assert broker.process.wait() == -signal.SIGKILL
    market.step()
    market.catch_up()
    broker.start()
    market.until(lambda: market.in_sync() == 3)


def restart_every_broker_in_a_reserve_event(market):
    """Signals is held while ACE goes on arriving, so most of what it then publishes is too old to follow."""
    while not (market.acknowledged[-1].HasField("reserve_event") and market.coming[0][1].HasField("measurement")):
        market.send(*market.coming.popleft())
    assert not market.acknowledged[-1].reserve_event.end
    market.until(lambda: _signalled_until(market) == market.coming[0][1].measurement.start)
    first, *others, last = pieces = list(_pieces(market.coming.popleft()[1].measurement))
    stream = market.client.stream(pb.StreamFleetSignalsRequest())
    with market.deployment.paused("signals-0"):
        market.call(pb.SendMeasurementRequest(measurement=first))
        for broker in market.brokers:
            broker.process.kill()
        with pytest.raises(grpc.RpcError, match="UNAVAILABLE"):
            market.client.call(pb.SendMeasurementRequest(measurement=others[0]))
        for broker in market.brokers:
            broker.start()
        for piece in (*others, last):
            market.call(pb.SendMeasurementRequest(measurement=piece))
    market.until(lambda: _signalled_until(market) > last.start)
    assert [each.start for each in market.messages(topics.SIGNALS, pb.Signal)[-len(pieces) :]] == [
        piece.start for piece in pieces
    ]
    # The last piece but one ended just as the last began. Every earlier one had ended 20 s or more before.
    streamed = [next(stream).fleet_signals.start]
    while streamed[-1] != last.start:
        streamed.append(next(stream).fleet_signals.start)
    # The gateway may have heard the block before these only once the stream was open, and while it was still fresh.
    offsets = [start - last.start for start in streamed]
    assert [start for start in streamed if start >= first.start] == [others[-1].start, last.start], offsets
    stream.cancel()
    market.until(lambda: market.in_sync() == 3)


def _signalled_until(market):
    latest = market.messages(topics.SIGNALS, pb.Signal)[-1]
    return latest.start + len(latest.rega) * calendar.SAMPLE


def _pieces(block):
    for first in range(0, len(block.tie_error_mw), 10):
        columns = {name: getattr(block, name)[first : first + 10] for name in ("tie_error_mw", "frequency_error_hz")}
        yield pb.Measurement(start=block.start + first * calendar.SAMPLE, **columns)


def stop_redis(market):
    with market.deployment.down("redis"):
        market.deployment.kill("redis")
        market.step()
        market.catch_up()
        with pytest.raises(grpc.RpcError, match="Redis cannot be reached"):
            market.client.call(pb.GetPricesRequest())


def empty_redis(market):
    """The views come back though nothing new is published."""
    market.views_catch_up()
    assert redis.Redis("127.0.0.1", port=market.deployment.redis_port).flushall()
    market.views_catch_up()


def plant_unreadable(market, kind, topic):
    value, reason = UNREADABLE[kind]
    before = len(market.heard(topics.DEAD_LETTERS))
    market.plant(topic, value)
    market.step()
    (event,) = market.until(lambda: market.heard(topics.DEAD_LETTERS)[before:])
    assert event.dead_letter.topic == topic and event.dead_letter.reason.startswith(reason)


def plant_malformed_housekeeping(market, topic):
    market.plant(topic, UNREADABLE["malformed"][0])


def fill_the_disk(market, name):
    """The system refuses to let any of its files grow much past the size of its log. Then room is made."""
    with market.deployment.down(name) as child:
        resource.prlimit(child.process.pid, resource.RLIMIT_FSIZE, (child.log.stat().st_size + 20_000,) * 2)
        market.step(2)
        assert market.until(lambda: child.status) == 1
        assert "disk" in child.last_words() and "stopped by an error" in child.last_words()
