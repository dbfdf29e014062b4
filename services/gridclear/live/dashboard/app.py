"""The Faust app. Redis holds the offsets that count, so each start is a new consumer group that begins from them."""

import asyncio
import os
import ssl
import sys
import threading
import time
import uuid
from collections.abc import Awaitable, Callable
from contextlib import closing
from typing import Any

import faust
import structlog

from gridclear import v1 as pb
from gridclear.core.runtime import lifetime
from gridclear.core.runtime.kafka.catalogue import HEARTBEATS, MAX_RECORD_BYTES
from gridclear.core.runtime.kafka.cluster import Cluster
from gridclear.core.runtime.kafka.reader import Record
from gridclear.core.runtime.service import body
from gridclear.core.runtime.settings import Settings
from gridclear.errors import BrokenInvariant
from gridclear.live.dashboard import views
from gridclear.live.dashboard.committed import CommittedApp
from gridclear.live.dashboard.guard import Guard, ViewsLost
from gridclear.live.dashboard.page.server import Identify, serve_page
from gridclear.live.dashboard.page.state import State
from gridclear.live.dashboard.stalls import Stalls

log = structlog.get_logger()


class Dashboard:
    def __init__(self, cluster: Cluster, stop: threading.Event) -> None:
        self._cluster = cluster
        self._stop = stop
        self._guard = Guard(cluster.settings)
        self._stalls = Stalls(cluster.settings.shards, time.monotonic())
        self.ready = False

    async def run(self, identify: Identify) -> None:
        settings = self._cluster.settings
        await serve_page(settings, State(settings, lambda now: self._stalls.health(now)), identify)
        starting = asyncio.create_task(self._start())
        while not self._stop.is_set():
            await asyncio.sleep(0.2)
            if starting.done():
                app = starting.result()
                if app.should_stop:
                    raise BrokenInvariant(f"Faust has stopped: {app.crash_reason!r}")
                await self._or_end(self._watch())
        # Every write is already in Redis with its offset, so there is nothing to finish.
        log.info("stopped")
        os._exit(0)

    async def _start(self) -> CommittedApp:
        cluster = self._cluster
        group = f"board-{uuid.uuid4().hex[:12]}"
        applied = await self._guard.open()
        offsets = []
        for name, count in views.LOOK_BACK.items():
            for partition, recent in cluster.recent(cluster.partitions(name), count).items():
                offsets.append(cluster.partition(partition, max(recent, applied.get(f"{name}/{partition[1]}", 0))))
        with closing(cluster.consumer(group, report_ends=False)) as consumer:
            consumer.commit(offsets=offsets, asynchronous=False)
        cluster.settings.data_dir.mkdir(parents=True, exist_ok=True)
        app = CommittedApp(
            cluster.name(group),
            broker=[f"kafka://{broker.strip()}" for broker in cluster.settings.brokers.split(",")],
            broker_credentials=_credentials(cluster.settings),
            consumer_max_fetch_size=MAX_RECORD_BYTES,
            datadir=str(cluster.settings.data_dir / "board"),
            topic_allow_declare=False,
            topic_disable_leader=True,
            stream_recovery_delay=0,
            value_serializer="raw",
            web_enabled=False,
        )
        for name in views.LOOK_BACK:
            app.agent(app.topic(cluster.name(name)), name=name, concurrency=1)(self._agent(name))
        await app.start()
        self._stalls = Stalls(cluster.settings.shards, time.monotonic())
        self.ready = True
        return app

    def _agent(self, name: str) -> Callable[[Any], Any]:
        async def read(stream: Any) -> None:
            async for event in stream.events():
                message = event.message
                await self._or_end(self._take(Record(name, message.partition, message.offset, b"", message.value)))

        return read

    async def _take(self, record: Record) -> None:
        is_heartbeat = record.topic == HEARTBEATS.name
        message = record.parsed(pb.Heartbeat) if is_heartbeat else body(record.event())
        if isinstance(message, pb.Heartbeat):
            self._stalls.hear(message, time.monotonic())
        if commands := views.commands(message):
            await self._guard.apply(f"{record.topic}/{record.partition}", record.offset, commands)

    async def _watch(self) -> None:
        """Writes even when there is no alert, which finds out an emptied Redis while the market is quiet."""
        commands = []
        for notice in self._stalls.check(time.monotonic()):
            log.warning(notice.text)
            commands += views.commands(notice)
        await self._guard.apply("watch", time.time_ns() // 1_000_000, commands)

    async def _or_end(self, work: Awaitable[None]) -> None:
        """Faust acknowledges an event whose agent raises, so no exception may reach it."""
        try:
            await work
        except ViewsLost as lost:
            if not self._stop.is_set():
                log.warning("starting again, to rebuild the views", cause=str(lost))
                os.execv(sys.executable, [sys.executable, *sys.orig_argv[1:]])
        except Exception:
            lifetime.die()


def _credentials(settings: Settings) -> Any:
    context = None
    if settings.kafka_protocol.endswith("SSL"):
        context = ssl.create_default_context(cafile=settings.kafka_ca)
        if settings.kafka_cert:
            context.load_cert_chain(settings.kafka_cert, settings.kafka_key)
    if not settings.kafka_protocol.startswith("SASL"):
        return context and faust.SSLCredentials(context)
    return faust.SASLCredentials(
        username=settings.kafka_username,
        password=settings.kafka_password.get_secret_value(),
        mechanism=settings.kafka_mechanism,
        ssl_context=context,
    )
