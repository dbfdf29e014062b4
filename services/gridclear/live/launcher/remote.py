"""A live market, reached through its gateway with an operator's token."""

import time
from collections.abc import Sequence

from gridclear import v1 as pb
from gridclear.core.domain import calendar
from gridclear.live.client import Client
from gridclear.studies.simulator.market import Instructions, Report


class RemoteMarket:
    """`speed` is the most market seconds that pass in a second, once the grid is running."""

    def __init__(self, client: Client, speed: float) -> None:
        self._client = client
        self._speed = speed
        self._due = 0.0
        self._signals = client.stream(pb.StreamSignalsRequest())
        self._dispatch = client.stream(pb.StreamAssignmentsRequest())

    def submit(self, submissions: Sequence[pb.Submission]) -> list[pb.Verdict]:
        return self._client.submit(submissions)

    def measure(self, block: pb.Measurement) -> pb.Signal:
        time.sleep(max(self._due - time.monotonic(), 0))
        self._due = time.monotonic() + len(block.tie_error_mw) * calendar.SAMPLE / self._speed
        self._client.call(pb.SendMeasurementRequest(measurement=block))
        signal: pb.Signal = next(each.signal for each in self._signals if each.signal.start == block.start)
        return signal

    def report(self, telemetry: Sequence[tuple[str, Report]]) -> None:
        requests: dict[str, pb.SendTelemetryRequest] = {}
        for account, block in telemetry:
            if isinstance(block, pb.FleetCapability):
                self._client.call(pb.SendFleetCapabilityRequest(account=account, capability=block))
            elif isinstance(block, pb.FleetTelemetry):
                requests.setdefault(account, pb.SendTelemetryRequest(account=account)).fleets.append(block)
            else:
                requests.setdefault(account, pb.SendTelemetryRequest(account=account)).blocks.append(block)
        for request in requests.values():
            self._client.call(request)

    def tick(self, now: int) -> None:
        self._client.call(pb.AdvanceClockRequest(time=now))

    def instructions(self, start: int) -> Instructions:
        schedule = next(each.schedule for each in self._dispatch if each.schedule.start == start)
        return Instructions(schedule, next(self._dispatch).assignments)
