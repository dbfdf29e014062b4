"""One process of a deployment."""

import asyncio
import gc
import threading
from collections.abc import Callable

import structlog

from gridclear import v1 as pb
from gridclear.core.runtime import lifetime, monitoring, topics
from gridclear.core.runtime.kafka import heartbeats
from gridclear.core.runtime.kafka.checkpoint import keep_running
from gridclear.core.runtime.kafka.clock import Clock
from gridclear.core.runtime.kafka.cluster import Cluster
from gridclear.core.runtime.kafka.host import KafkaHost
from gridclear.core.runtime.settings import Settings, address
from gridclear.errors import InputError
from gridclear.live.gateway import history, tokens
from gridclear.live.gateway.access import Access
from gridclear.live.gateway.process import run_gateway
from gridclear.live.gateway.server import Server
from gridclear.wiring import HISTORY, SERVICES

log = structlog.get_logger()


class Process:
    def __init__(self, settings: Settings, name: str, shard: int) -> None:
        count = topics.shard_count(name, settings.shards) if name in SERVICES else 1
        if not 0 <= shard < count:
            raise InputError(f"--shard is {shard}, but {name} has {count} shards, numbered from 0.")
        settings.check_listening()
        self._settings = settings
        self._name = name
        self._shard = shard
        self._cluster = Cluster(settings)
        self._stop = lifetime.stop_on_signals()
        self._threads: list[threading.Thread] = []
        self._is_ready: Callable[[], bool] = lambda: False
        self._address = ""

    def run(self) -> None:
        structlog.contextvars.bind_contextvars(service=self._name, shard=self._shard)
        monitoring.serve(self._settings, lambda: self._is_ready())
        keep_running(self._cluster.create, self._stop)
        gc.freeze()  # Otherwise each full collection stops the process to walk all that was imported.
        others = {"clock": self._clock, "gateway": self._gateway, "board": self._dashboard}
        try:
            if not self._stop.is_set():
                others.get(self._name, self._service)()
        finally:
            self._stop.set()
            for thread in self._threads:
                thread.join(5)
        log.info("stopped")

    def _service(self) -> None:
        host = KafkaHost(self._cluster, self._name, SERVICES[self._name], self._shard)
        answers = history.answers(HISTORY[self._name], lambda: host.cache_path)
        server = Server(Access(self._grants(), None), answers, {})
        serving = server.run(self._settings, self._settings.port or 0, self._listening, self._stop)
        self._threads.append(lifetime.vital_thread(lambda: asyncio.run(serving)))
        self._is_ready = lambda: bool(host.cache_path and self._address)
        self._beat(lambda: (host.tick, host.lag))
        host.run(self._stop)

    def _clock(self) -> None:
        clock = Clock(self._cluster)
        self._is_ready = lambda: clock.ready
        self._beat(lambda: (clock.tick, 0))
        clock.run(self._stop)

    def _gateway(self) -> None:
        self._is_ready = lambda: bool(self._address)
        asyncio.run(run_gateway(self._cluster, self._grants(), HISTORY, self._listening, self._stop))

    def _dashboard(self) -> None:
        from gridclear.live.dashboard.app import Dashboard

        dashboard = Dashboard(self._cluster, self._stop)
        self._is_ready = lambda: dashboard.ready
        asyncio.run(dashboard.run(self._grants().of))

    def _grants(self) -> tokens.Grants:
        grants, thread = tokens.follow(self._cluster, self._stop)
        self._threads.append(thread)
        return grants

    def _listening(self, port: int) -> None:
        self._address = address(self._settings.advertised_host or self._settings.host, port)
        log.info("listening", address=self._address)

    def _beat(self, progress: Callable[[], tuple[int, int]]) -> None:
        def current() -> pb.Heartbeat | None:
            tick, lag = progress()
            heartbeat = pb.Heartbeat(service=self._name, shard=self._shard, address=self._address, tick=tick, lag=lag)
            return heartbeat if self._is_ready() else None

        self._threads.append(lifetime.vital_thread(lambda: heartbeats.beat(self._cluster, current, self._stop)))
