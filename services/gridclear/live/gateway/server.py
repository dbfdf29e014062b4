"""A gRPC server over a table of handlers, with access control, health and reflection."""

import asyncio
import threading
from collections import Counter
from collections.abc import AsyncIterator, Awaitable, Callable, Mapping
from contextlib import AbstractContextManager, asynccontextmanager
from typing import Any

import grpc
from google.protobuf.message import Message
from grpc_health.v1 import health, health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection

from gridclear.core.runtime import monitoring
from gridclear.core.runtime.settings import Settings, address
from gridclear.errors import InputError
from gridclear.live.gateway.access import Access, Call, visible
from gridclear.live.gateway.contracts import MAX_REQUEST_BYTES, MAX_RESPONSE_BYTES, MAX_STREAMS, RPCS, Refusal, Rpc

Answer = Callable[[Any, Call], Awaitable[Message]]
Subscribe = Callable[[], AbstractContextManager[Callable[[], Awaitable[Message | None]]]]
"""Gives a function that waits a moment for the next message."""

_Context = grpc.aio.ServicerContext[Any, Any]


class Server:
    def __init__(
        self, access: Access, answers: Mapping[type[Message], Answer], streams: Mapping[type[Message], Subscribe]
    ) -> None:
        self._access = access
        self._open_streams: Counter[str] = Counter()
        self._methods: dict[str, dict[str, grpc.RpcMethodHandler[Any, Any]]] = {}
        for kind in (*answers, *streams):
            rpc = RPCS[kind]
            coders = rpc.request.FromString, rpc.response.SerializeToString
            self._methods.setdefault(rpc.service, {})[rpc.name] = (
                grpc.unary_stream_rpc_method_handler(self._streaming(rpc, streams[kind]), *coders)
                if rpc.streams
                else grpc.unary_unary_rpc_method_handler(self._answering(rpc, answers[kind]), *coders)
            )

    async def run(
        self, settings: Settings, port: int, listening: Callable[[int], object], stop: threading.Event
    ) -> None:
        server = grpc.aio.server(
            handlers=[grpc.method_handlers_generic_handler(*each) for each in self._methods.items()],
            options=[
                ("grpc.max_receive_message_length", MAX_REQUEST_BYTES),
                ("grpc.max_send_message_length", MAX_RESPONSE_BYTES),
                ("grpc.so_reuseport", 0),
            ],
        )
        statuses = health.aio.HealthServicer()
        health_pb2_grpc.add_HealthServicer_to_server(statuses, server)
        for service in self._methods:
            await statuses.set(service, health_pb2.HealthCheckResponse.SERVING)
        reflection.enable_server_reflection([*self._methods, health.SERVICE_NAME, reflection.SERVICE_NAME], server)
        where = address(settings.host, port)
        try:
            if settings.tls_cert and settings.tls_key:
                pair = settings.tls_key.read_bytes(), settings.tls_cert.read_bytes()
                port = server.add_secure_port(where, grpc.ssl_server_credentials([pair]))
            else:
                port = server.add_insecure_port(where)
        except RuntimeError:
            raise InputError(f"Cannot listen on {where}: the port is taken, or the certificate is faulty.") from None
        await server.start()
        listening(port)
        while not stop.is_set():
            await asyncio.sleep(0.1)
        await statuses.enter_graceful_shutdown()
        await server.stop(1)

    def _answering(self, rpc: Rpc, answer: Answer) -> Callable[[Message, _Context], Awaitable[Message]]:
        async def handle(request: Message, context: _Context) -> Message:
            async with self._admitted(rpc, request, context) as call:
                return visible(await answer(request, call), call.account)

        return handle

    def _streaming(self, rpc: Rpc, subscribe: Subscribe) -> Callable[[Message, _Context], Awaitable[None]]:
        async def handle(request: Message, context: _Context) -> None:
            async with self._admitted(rpc, request, context) as call:
                if self._open_streams[call.caller.account] >= MAX_STREAMS:
                    raise Refusal(grpc.StatusCode.RESOURCE_EXHAUSTED, f"An account has at most {MAX_STREAMS} streams.")
                self._open_streams[call.caller.account] += 1
                try:
                    with subscribe() as receive:
                        await context.send_initial_metadata(())
                        while True:
                            message = await receive()
                            self._access.identify(call.token)  # Revoking a token ends its streams.
                            if message is not None and (seen := visible(message, call.account)).ByteSize():
                                await context.write(seen)
                finally:
                    self._open_streams[call.caller.account] -= 1

        return handle

    @asynccontextmanager
    async def _admitted(self, rpc: Rpc, request: Message, context: _Context) -> AsyncIterator[Call]:
        header = next((str(value) for key, value in context.invocation_metadata() or () if key == "authorization"), "")
        try:
            yield self._access.admit(header.removeprefix("Bearer "), request)
            monitoring.CALLS.labels(rpc.name, "OK").inc()
        except Refusal as refusal:
            monitoring.CALLS.labels(rpc.name, refusal.code.name).inc()
            await context.abort(refusal.code, refusal.reason)
