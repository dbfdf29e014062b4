"""History: each service answers from its own cache, and the gateway asks it with the caller's token."""

import asyncio
from collections.abc import Callable
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

import grpc
from google.protobuf.message import Message

from gridclear import v1 as pb
from gridclear.core.runtime import topics
from gridclear.core.runtime.history import Queries
from gridclear.core.runtime.kafka.cache import Cache
from gridclear.core.runtime.settings import Settings
from gridclear.core.runtime.store import Store
from gridclear.live.gateway.access import Call
from gridclear.live.gateway.contracts import CHANNEL_OPTIONS, RPCS, Refusal, bearer, trust, unavailable
from gridclear.live.gateway.server import Answer

_TIMEOUT_SECONDS = 30


def answers(queries: Queries, cache_path: Callable[[], Path | None]) -> dict[type[Message], Answer]:
    """A service's side. The cache holds only what has been committed."""

    def read(path: Path, request: Message) -> Message:
        with closing(Cache(path)) as cache:
            return queries[type(request)](Store(cache), request)

    async def answer(request: Message, call: Call) -> Message:
        if (path := cache_path()) is None:
            raise unavailable("The service is recovering. Try again.")
        return await asyncio.to_thread(read, path, request)

    return dict.fromkeys(queries, answer)


class Directory:
    """The gateway's side. Services are found by their heartbeats."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._addresses: dict[tuple[str, int], str] = {}
        self._channels: dict[tuple[str, int], grpc.aio.Channel] = {}

    def hear(self, heartbeat: pb.Heartbeat) -> None:
        key = heartbeat.service, heartbeat.shard
        if self._addresses.get(key) != heartbeat.address:
            self._addresses[key] = heartbeat.address
            self._channels.pop(key, None)

    def proxies(self, history: dict[str, Queries]) -> dict[type[Message], Answer]:
        return {kind: partial(self.ask, service) for service, queries in history.items() for kind in queries}

    async def ask(self, service: str, request: Message, call: Call) -> Any:
        """Every shard's answer, one after another."""
        rpc = RPCS[type(request)]
        merged = rpc.response()
        for shard in range(topics.shard_count(service, self._settings.shards)):
            try:
                stub = rpc.on(self._channel(service, shard))
                merged.MergeFrom(await stub(request, metadata=bearer(call.token), timeout=_TIMEOUT_SECONDS))
            except grpc.aio.AioRpcError as error:
                if error.code() == grpc.StatusCode.RESOURCE_EXHAUSTED:
                    raise Refusal(error.code(), "The answer is too large. Ask for a shorter span.") from None
                raise unavailable(f"{service} did not answer ({error.code().name}). Try again.") from None
        return merged

    def _channel(self, service: str, shard: int) -> grpc.aio.Channel:
        key = service, shard
        if key not in self._addresses:
            raise unavailable(f"{service} has not been heard from. Try again.")
        if key not in self._channels:
            target = self._addresses[key]
            credentials = trust(self._settings)
            self._channels[key] = (
                grpc.aio.secure_channel(target, credentials, CHANNEL_OPTIONS)
                if credentials
                else grpc.aio.insecure_channel(target, CHANNEL_OPTIONS)
            )
        return self._channels[key]
