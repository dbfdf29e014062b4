"""Sends a day's inputs through the gateway of a live market, and compares its results with the day without faults."""

from collections import defaultdict, deque
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from functools import cache
from itertools import groupby

import grpc

import gridclear
from gridclear import v1 as pb
from gridclear.core.runtime import envelope, topics
from gridclear.core.runtime.embedded import EmbeddedHost
from gridclear.core.runtime.kafka.cluster import Cluster
from gridclear.core.runtime.kafka.reader import Reader
from gridclear.core.runtime.kafka.writer import Writer
from gridclear.core.runtime.service import body
from gridclear.core.runtime.settings import Settings
from gridclear.live.client import Client
from gridclear.live.gateway import tokens
from gridclear.studies.simulator.market import EmbeddedMarket
from gridclear.studies.simulator.simulation import Simulation
from gridclear.wiring import SERVICES
from tests.e2e.chaos.deployment import SHARDS, Deployment
from tests.support.waiting import eventually

COMPARED = (topics.ACCEPTED, topics.SCHEDULES, topics.DISPATCH, topics.PRICES, topics.LEDGER)


@cache
def without_faults(name):
    """A day of an example in one process: its journal, and each topic's results."""
    case, journal, results = gridclear.load_case(name), [], defaultdict(list)

    def hear(topic, event):
        results[topic].append(event) if topic in topics.OUTPUTS else journal.append((topic, event))

    with closing(EmbeddedHost(SERVICES, shards=SHARDS)) as host:
        host.listeners.append(hear)
        deque(Simulation(case, case.day, 1, 0).run(EmbeddedMarket(host)), 0)
    return journal, results


def in_longer_blocks(journal):
    """Measurements that follow one another are joined. That changes no signal, and saves most of the calls."""
    for is_measurement, records in groupby(journal, lambda record: record[1].HasField("measurement")):
        if is_measurement:
            blocks, joined = [event.measurement for _, event in records], pb.Measurement()
            for block in blocks:
                joined.MergeFrom(block)
            joined.start = blocks[0].start
            yield topics.CONTROL, envelope.wrap(joined, envelope.OPERATOR)
        else:
            yield from records


@contextmanager
def live(folder, brokers, environment=None):
    cluster = Cluster(Settings())
    cluster.create()
    token = tokens.create(cluster, None)
    with closing(Deployment(folder, environment or {})) as deployment:
        deployment.processes.wait_until_ready()
        with closing(Market(cluster, brokers, deployment, token)) as market:
            yield market


class Market:
    def __init__(self, cluster, brokers, deployment, token):
        self.cluster, self.brokers, self.deployment, self.now = cluster, brokers, deployment, 0
        self.client = Client(Settings(gateway=deployment.gateway), token, patience_seconds=0)
        journal, self.expected = without_faults("pjm5")
        self.coming, self.acknowledged = deque(in_longer_blocks(journal)), []
        self.silent, self.withheld = set(), []
        self._heard = defaultdict(list)
        followed = (*COMPARED, topics.CONTROL, topics.SIGNALS, topics.PERFORMANCE, topics.DEAD_LETTERS)
        self._reader = Reader(cluster, {each: 0 for topic in followed for each in cluster.partitions(topic.name)})

    def until(self, find):
        return eventually(lambda: self.deployment.check() or find())

    def call(self, request):
        """As a client must, it sends the same again until it has an answer."""

        def attempt():
            try:
                return [self.client.call(request)]
            except grpc.RpcError as error:
                assert error.code() == grpc.StatusCode.UNAVAILABLE, error

        return self.until(attempt)[0]

    def play(self, until):
        """Up to this tick, and none of what follows it."""
        with ThreadPoolExecutor(16) as pool:
            reports = []
            while self.now < until:
                topic, event = self.coming.popleft()
                if topic is topics.TELEMETRY:
                    reports.append(pool.submit(self.send, topic, event))
                # One request moves the clock over any number of ticks.
                elif topic or event.tick.time == until or self.coming[0][0]:
                    while reports and not topic:
                        reports.pop().result()
                    self.send(topic, event)

    def step(self, ticks=1):
        self.play(self.now + 300 * ticks)

    def send(self, topic, event):
        account = event.caller.account
        match message := body(event):
            case pb.Tick():
                self.call(pb.AdvanceClockRequest(time=message.time))
                self.now = message.time
            case pb.Assignments() | pb.Submission() if topic is topics.CONTROL:
                # The services relay these themselves. What follows must come after them, as it did without faults.
                self.until(lambda: any(each.id == event.id for each in reversed(self.heard(topic))))
            case pb.Submission():
                (verdict,) = self.call(pb.SubmitRequest(submissions=[message])).verdicts
                assert verdict.accepted, verdict
                self.acknowledged.append(message)
            case pb.Measurement():
                self.call(pb.SendMeasurementRequest(measurement=message))
            case pb.FleetCapability():
                self.call(pb.SendFleetCapabilityRequest(account=account, capability=message))
            case pb.Telemetry() | pb.FleetTelemetry() if account in self.silent:
                self.withheld.append((topic, event))
            case pb.Telemetry():
                self.call(pb.SendTelemetryRequest(account=account, blocks=[message]))
            case pb.FleetTelemetry():
                self.call(pb.SendTelemetryRequest(account=account, fleets=[message]))

    def plant(self, topic, value, partition=0):
        """Write straight to Kafka. `heard` leaves the record out."""
        writer = Writer(self.cluster)
        writer.send(topic, "planted", value, partition)
        writer.flush()

    def heard(self, topic):
        """Every committed record so far, repeats included."""
        while records := self._reader.poll(0.01):
            for record in (record for record in records if record.key != b"planted"):
                self._heard[record.topic].append(record.event())
        return self._heard[topic.name]

    def messages(self, topic, kind):
        return [message for event in self.heard(topic) if isinstance(message := body(event), kind)]

    def catch_up(self):
        """Every service reaches the clock, and every submission that was acknowledged has taken effect once."""
        for topic in COMPARED:
            self.until(lambda topic=topic: any(each.tick.time == self.now for each in reversed(self.heard(topic))))
        taken = [each.key for each in self.messages(topics.ACCEPTED, pb.Submission)]
        assert taken == [each.key for each in self.acknowledged]

    def differences(self):
        """The topics that are not, byte for byte, what they were without faults up to now."""

        def so_far(events):
            end = next(index for index, event in enumerate(events) if event.tick.time == self.now)
            return [event.SerializeToString(deterministic=True) for event in events[:end]]

        self.catch_up()
        return [topic.name for topic in COMPARED if so_far(self.heard(topic)) != so_far(self.expected[topic])]

    def views_catch_up(self):
        self.catch_up()
        wanted = [each for each in self.messages(topics.PRICES, pb.Lmps) if each.minutes == 5][-1:]
        self.until(lambda: not wanted or [self.call(pb.GetPricesRequest()).lmps] == wanted)

    def in_sync(self):
        """The fewest copies that any partition has."""
        found = self.cluster._admin.list_topics(timeout=60).topics.values()
        return min(len(partition.isrs) for topic in found for partition in topic.partitions.values())

    def close(self):
        self._reader.close()
        self.client.close()
