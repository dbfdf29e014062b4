"""The RPCs, read from the generated descriptors. Each has a request type of its own, by which it is known here."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import grpc
from google.protobuf.message import Message

from gridclear import v1 as pb
from gridclear.core.runtime.kafka.catalogue import MAX_INPUT_BYTES
from gridclear.core.runtime.settings import Settings
from gridclear.v1 import api_pb2

MAX_REQUEST_BYTES = MAX_INPUT_BYTES
MAX_RESPONSE_BYTES = 256 << 20
MAX_SUBMISSIONS = 1000
MAX_STREAMS = 32
MAX_SPAN_DAYS = 32

OPERATORS_ONLY = (pb.SendMeasurementRequest, pb.AdvanceClockRequest, pb.ListAlertsRequest)
CHANNEL_OPTIONS = [
    ("grpc.max_receive_message_length", MAX_RESPONSE_BYTES),
    ("grpc.max_reconnect_backoff_ms", 1000),
    ("grpc.enable_http_proxy", 0),
]


@dataclass(frozen=True)
class Rpc:
    service: str
    name: str
    request: type[Message]
    response: type[Message]
    streams: bool

    def on(self, channel: Any) -> Any:
        """What calls it, on a channel that blocks or one that is awaited."""
        stub = channel.unary_stream if self.streams else channel.unary_unary
        return stub(f"/{self.service}/{self.name}", self.request.SerializeToString, self.response.FromString)


def _rpcs() -> Iterator[Rpc]:
    for service in api_pb2.DESCRIPTOR.services_by_name.values():
        for method in service.methods:
            request, response = getattr(pb, method.input_type.name), getattr(pb, method.output_type.name)
            yield Rpc(service.full_name, method.name, request, response, method.server_streaming)


RPCS = {rpc.request: rpc for rpc in _rpcs()}


class Refusal(Exception):
    def __init__(self, code: grpc.StatusCode, reason: str) -> None:
        super().__init__(reason)
        self.code = code
        self.reason = reason


def invalid(reason: str) -> Refusal:
    return Refusal(grpc.StatusCode.INVALID_ARGUMENT, reason)


def unavailable(reason: str) -> Refusal:
    return Refusal(grpc.StatusCode.UNAVAILABLE, reason)


def trust(settings: Settings) -> grpc.ChannelCredentials | None:
    return grpc.ssl_channel_credentials(settings.tls_ca.read_bytes()) if settings.tls_ca else None


def bearer(token: str) -> tuple[tuple[str, str], ...]:
    return (("authorization", f"Bearer {token}"),)
