"""Puts the gateway together."""

import asyncio
import threading
from collections.abc import Callable
from contextlib import closing

from gridclear import v1 as pb
from gridclear.core.runtime import topics
from gridclear.core.runtime.history import Queries
from gridclear.core.runtime.kafka.catalogue import HEARTBEATS
from gridclear.core.runtime.kafka.cluster import Cluster
from gridclear.core.runtime.kafka.reader import Reader, Record
from gridclear.core.runtime.kafka.transcript import last_tick
from gridclear.core.runtime.kafka.writer import Writer
from gridclear.core.runtime.lifetime import vital_thread
from gridclear.live.gateway import feed as feeds
from gridclear.live.gateway.access import Access
from gridclear.live.gateway.contracts import RPCS
from gridclear.live.gateway.current import Current
from gridclear.live.gateway.history import Directory
from gridclear.live.gateway.inputs import Inputs
from gridclear.live.gateway.relay import relay
from gridclear.live.gateway.server import Server
from gridclear.live.gateway.tokens import Grants

DEFAULT_PORT = 50051


async def run_gateway(
    cluster: Cluster,
    grants: Grants,
    history: dict[str, Queries],
    listening: Callable[[int], object],
    stop: threading.Event,
) -> None:
    settings = cluster.settings
    loop = asyncio.get_running_loop()
    # The offsets are fixed before the time is read and before any call is taken, so nothing falls between.
    offsets = cluster.ends(each for topic in (*feeds.TOPICS, HEARTBEATS) for each in cluster.partitions(topic.name))
    feed = feeds.Feed(last_tick(cluster, topics.VERDICTS), follows_wall=settings.clock == "wall")
    directory = Directory(settings)
    writer = Writer(cluster)

    def hear(records: list[Record]) -> None:
        for record in records:
            if record.topic != HEARTBEATS.name:
                feed.hear(topics.BY_NAME[record.topic], record.event())
            elif heartbeat := record.parsed(pb.Heartbeat):
                directory.hear(heartbeat)

    ended = threading.Event()

    def listen() -> None:
        with closing(Reader(cluster, offsets)) as reader:
            while not ended.is_set():
                if records := reader.poll(0.2):
                    loop.call_soon_threadsafe(hear, records)

    def confirm() -> None:
        while not ended.is_set():
            writer.producer.poll(0.2)

    threads = [vital_thread(work) for work in (listen, confirm, lambda: relay(cluster, grants, ended))]
    answers = Inputs(settings, writer, feed, directory).answers() | Current(settings).answers()
    streams = {kind: feed.streams[rpc.response].subscribe for kind, rpc in RPCS.items() if rpc.streams}
    server = Server(Access(grants, settings.calls_per_second), answers | directory.proxies(history), streams)
    try:
        await server.run(settings, DEFAULT_PORT if settings.port is None else settings.port, listening, stop)
    finally:
        ended.set()
        for thread in threads:
            thread.join(5)
