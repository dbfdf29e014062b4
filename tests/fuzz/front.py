"""The gateway's own checks and handlers, in front of the six services in one process."""

import asyncio
from functools import partial
from types import SimpleNamespace

from gridclear import v1 as pb
from gridclear.core.runtime import topics
from gridclear.core.runtime.embedded import EmbeddedHost
from gridclear.core.runtime.service import body
from gridclear.core.runtime.settings import Settings
from gridclear.live.gateway.access import Access, visible
from gridclear.live.gateway.feed import Feed
from gridclear.live.gateway.inputs import Inputs
from gridclear.wiring import HISTORY, SERVICES

OPERATOR = "operator"


def request_for(event):
    message, account = body(event), event.caller.account
    return {
        pb.Submission: lambda: pb.SubmitRequest(submissions=[message]),
        pb.Measurement: lambda: pb.SendMeasurementRequest(measurement=message),
        pb.FleetCapability: lambda: pb.SendFleetCapabilityRequest(account=account, capability=message),
        pb.Telemetry: lambda: pb.SendTelemetryRequest(account=account, blocks=[message]),
        pb.FleetTelemetry: lambda: pb.SendTelemetryRequest(account=account, fleets=[message]),
    }[type(message)]()


class Front:
    """It stands in for Kafka as the gateway's writer. A token is its account's name."""

    def __init__(self):
        self.results, self._stores, self._feed, self._runner = [], {}, Feed(0), asyncio.Runner()
        self.ticks = {}
        self.host = EmbeddedHost({name: partial(self._start, name) for name in SERVICES})
        self.host.listeners.append(self._hear)
        grants = SimpleNamespace(of=lambda token: pb.Grant(account=token, operator=token == OPERATOR))
        self._access = Access(grants, None)
        self.answers = {kind: partial(self.ask, name) for name, queries in HISTORY.items() for kind in queries}
        self.answers |= Inputs(Settings.model_construct(), self, self._feed, self).answers()

    def call(self, request, token=OPERATOR):
        call = self._access.admit(token, request)
        return visible(
            self._runner.get_loop().run_until_complete(self.answers[type(request)](request, call)), call.account
        )

    def send(self, topic, key, value, partition, then):
        self.offer(topic, key, value)
        then(None)

    def offer(self, topic, key, value):
        self.host.send(topics.BY_NAME[topic], pb.Event.FromString(value))

    async def ask(self, service, request, call):
        return HISTORY[service][type(request)](self._stores[service], request)

    def close(self):
        self._runner.close()
        self.host.close()

    def _start(self, name, store, shard):
        self._stores[name] = store
        return SERVICES[name](store, shard)

    def _hear(self, topic, event):
        if topic and topic not in topics.INPUTS:
            self._feed.hear(topic, event)
            self.results.append(body(event))
            self.ticks[topic] = event.tick.time or self.ticks.get(topic)
