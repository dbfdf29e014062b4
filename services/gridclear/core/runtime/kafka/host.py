"""Runs one shard of one service on Kafka. It works first, and then commits outputs, state and offsets as one."""

import threading
import time
from contextlib import closing
from pathlib import Path

import structlog

from gridclear import v1 as pb
from gridclear.core.runtime import monitoring, topics
from gridclear.core.runtime.kafka.checkpoint import Checkpoint, keep_running
from gridclear.core.runtime.kafka.claim import Claim
from gridclear.core.runtime.kafka.cluster import Cluster, Partition
from gridclear.core.runtime.kafka.reader import Reader
from gridclear.core.runtime.lane import Lane
from gridclear.core.runtime.node import Factory, Node, Output
from gridclear.core.runtime.service import body

log = structlog.get_logger()

_WORK_SECONDS = 0.25
"""A service that is catching up commits this often."""
_PROMPT_COMMITS = 5
_GATHER_SECONDS = 0.06
"""Each commit costs the broker and every reader, so after a tick's first few they are spaced out."""
_PAUSE_RECORDS = 20_000
"""An input that has run this far ahead of the others is paused, so that memory stays bounded."""


class KafkaHost:
    def __init__(self, cluster: Cluster, name: str, factory: Factory, shard: int) -> None:
        self._cluster = cluster
        self._name = name
        self._factory = factory
        self._shard = shard
        self._claim = Claim(cluster, name, shard)
        self.cache_path: Path | None = None
        """Set while the service has recovered and is running."""
        self.tick = self.lag = 0

    def run(self, stop: threading.Event) -> None:
        keep_running(lambda: self._session(stop), stop)

    def _session(self, stop: threading.Event) -> None:
        cluster = self._cluster
        settings = self._cluster.settings
        with closing(Checkpoint(self._claim)) as checkpoint:
            node = Node(self._name, self._factory, checkpoint.store, self._shard, settings.shards, relay=settings.relay)
            with closing(Reader(cluster, _offsets(node), self._claim.name)) as reader:
                self.cache_path = checkpoint.path
                self.tick = node.progress.tick
                try:
                    self._work(node, reader, checkpoint, stop)
                finally:
                    self.cache_path = None

    def _work(self, node: Node, reader: Reader, checkpoint: Checkpoint, stop: threading.Event) -> None:
        lanes = {(lane.topic.name, lane.partition): lane for lane in node.lanes}
        paused: set[Partition] = set()
        idle = False
        commits = 0
        while not stop.is_set():
            for record in reader.poll(0.2 if idle else 0):
                lanes[record.topic, record.partition].add(record.event(), record.offset)
            began = time.monotonic()
            outputs, idle = _steps(node)
            if outputs is not None:
                checkpoint.commit(outputs)
                commits += 1
                if node.progress.tick != self.tick:
                    self.tick = node.progress.tick
                    commits = 0
                    reader.tell_group(_offsets(node))  # Only for tools that show lag.
                _report(outputs)
                if commits > _PROMPT_COMMITS:
                    stop.wait(began + _GATHER_SECONDS - time.monotonic())
            self._throttle(lanes, reader, paused)

    def _throttle(self, lanes: dict[Partition, Lane], reader: Reader, paused: set[Partition]) -> None:
        lag = 0
        for partition, lane in lanes.items():
            waiting = sum(len(batch.records) + 1 for batch in lane.closed)
            place = self._cluster.partition(partition, -1)
            if waiting > _PAUSE_RECORDS and partition not in paused:
                reader.consumer.pause([place])
                paused.add(partition)
            elif waiting < _PAUSE_RECORDS // 2 and partition in paused:
                reader.consumer.resume([place])
                paused.remove(partition)
            end = reader.consumer.get_watermark_offsets(place, cached=True)[1]
            lag += waiting + max(end - reader.reached[partition], 0)
        self.lag = lag
        monitoring.LAG.set(lag)
        monitoring.TICK.set(self.tick)


def _steps(node: Node) -> tuple[list[Output] | None, bool]:
    """The outputs of a spell of work, or None if there was none; and whether all that can be done has been."""
    outputs: list[Output] | None = None
    began = time.monotonic()
    while (now := time.monotonic()) - began < _WORK_SECONDS:
        if (more := node.step()) is None:
            return outputs, True
        monitoring.STEP_SECONDS.observe(time.monotonic() - now)
        outputs = [*(outputs or ()), *more]
    return outputs, False


def _offsets(node: Node) -> dict[Partition, int]:
    return {(lane.topic.name, lane.partition): node.progress.lanes[lane.name].offset for lane in node.lanes}


def _report(outputs: list[Output]) -> None:
    for topic, _, event in outputs:
        match None if topic in topics.INPUTS else body(event):
            case pb.Verdict(accepted=False) as verdict:
                monitoring.REJECTIONS.labels(verdict.rule).inc()
                log.info("rejected", event_id=event.id, rule=verdict.rule)
            case pb.DeadLetter() as letter:
                monitoring.DEAD_LETTERS.inc()
                log.warning("set aside", event_id=event.id, reason=letter.reason)
            case pb.Notice() as notice:
                log.info(notice.text, event_id=event.id)
            case pb.Posting() | pb.Assignments(minutes=60) | pb.AncillaryPrices(minutes=60):
                log.info("published", event_id=event.id)
