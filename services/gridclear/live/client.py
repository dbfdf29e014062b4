"""Calls a gateway. Every call can safely be made twice, so one that finds the market unavailable is made again."""

import time
from collections.abc import Iterator, Sequence
from typing import Any, cast

import grpc
from google.protobuf.message import Message

from gridclear import v1 as pb
from gridclear.core.runtime.settings import Settings
from gridclear.live.gateway.contracts import CHANNEL_OPTIONS, MAX_REQUEST_BYTES, MAX_SUBMISSIONS, RPCS, bearer, trust


class Client:
    def __init__(self, settings: Settings, token: str, patience_seconds: float = 60) -> None:
        self._metadata = bearer(token) if token else ()
        self._patience = patience_seconds
        credentials = trust(settings)
        self.channel = (
            grpc.secure_channel(settings.gateway, credentials, CHANNEL_OPTIONS)
            if credentials
            else grpc.insecure_channel(settings.gateway, CHANNEL_OPTIONS)
        )

    def call(self, request: Message) -> Any:
        stub = RPCS[type(request)].on(self.channel)
        deadline = time.monotonic() + self._patience
        while True:
            try:
                return stub(request, metadata=self._metadata, timeout=60)
            except grpc.RpcError as error:
                if error.code() != grpc.StatusCode.UNAVAILABLE or time.monotonic() > deadline:
                    raise
            time.sleep(0.2)

    def stream(self, request: Message) -> Iterator[Any]:
        """Returns once the gateway is listening on the caller's behalf."""
        responses = RPCS[type(request)].on(self.channel)(request, metadata=self._metadata)
        responses.initial_metadata()
        return cast(Iterator[Any], responses)

    def submit(self, submissions: Sequence[pb.Submission]) -> list[pb.Verdict]:
        """In as many calls as the gateway's limits need."""
        batches: list[list[pb.Submission]] = []
        size = 0
        for submission in submissions:
            own = submission.ByteSize() + 8
            size += own
            if not batches or len(batches[-1]) == MAX_SUBMISSIONS or size > MAX_REQUEST_BYTES:
                batches.append([])
                size = own
            batches[-1].append(submission)
        responses = (self.call(pb.SubmitRequest(submissions=batch)) for batch in batches)
        return [verdict for response in responses for verdict in response.verdicts]

    def close(self) -> None:
        self.channel.close()
