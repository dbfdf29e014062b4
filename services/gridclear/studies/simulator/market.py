"""What the simulator needs of a market, and the embedded host as one."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Protocol

from gridclear import v1 as pb
from gridclear.core.runtime import envelope, topics
from gridclear.core.runtime.embedded import EmbeddedHost
from gridclear.core.runtime.topics import Topic
from gridclear.errors import BrokenInvariant


@dataclass
class Instructions:
    """One interval's base points and assignments."""

    schedule: pb.Schedule = field(default_factory=pb.Schedule)
    assignments: pb.Assignments = field(default_factory=pb.Assignments)


Report = pb.Telemetry | pb.FleetTelemetry | pb.FleetCapability


class Market(Protocol):
    """The simulator acts as the operator, on behalf of every participant."""

    def submit(self, submissions: Sequence[pb.Submission]) -> list[pb.Verdict]: ...

    def measure(self, block: pb.Measurement) -> pb.Signal: ...

    def report(self, telemetry: Sequence[tuple[str, Report]]) -> None:
        """Each block comes with its resource's account."""

    def tick(self, now: int) -> None: ...

    def instructions(self, start: int) -> Instructions:
        """For the interval that the last tick began."""


class EmbeddedMarket:
    def __init__(self, host: EmbeddedHost) -> None:
        self._host = host
        self._signal = pb.Signal()
        self._verdicts: list[pb.Verdict] = []
        self._instructions = Instructions()
        host.listeners.append(self._hear)

    def submit(self, submissions: Sequence[pb.Submission]) -> list[pb.Verdict]:
        self._verdicts = []
        for submission in submissions:
            self._host.send(topics.SUBMISSIONS, envelope.wrap(submission, envelope.OPERATOR))
        return self._verdicts

    def measure(self, block: pb.Measurement) -> pb.Signal:
        self._host.send(topics.CONTROL, envelope.wrap(block, envelope.OPERATOR))
        if self._signal.start != block.start:
            raise BrokenInvariant(f"no signal answered the measurement at {block.start}")
        return self._signal

    def report(self, telemetry: Sequence[tuple[str, Report]]) -> None:
        for account, block in telemetry:
            topic = topics.CONTROL if isinstance(block, pb.FleetCapability) else topics.TELEMETRY
            self._host.send(topic, envelope.wrap(block, pb.Caller(account=account)))

    def tick(self, now: int) -> None:
        self._host.tick(now)

    def instructions(self, start: int) -> Instructions:
        if self._instructions.schedule.start != start:
            raise BrokenInvariant(f"the interval from {start} was not dispatched")
        return self._instructions

    def _hear(self, topic: Topic | None, event: pb.Event) -> None:
        if topic is topics.SIGNALS and event.HasField("signal"):
            self._signal = event.signal
        elif topic is topics.VERDICTS and event.HasField("verdict"):
            self._verdicts.append(event.verdict)
        elif topic is topics.DISPATCH and event.HasField("schedule"):
            self._instructions.schedule = event.schedule
        elif topic is topics.DISPATCH and event.HasField("assignments"):
            self._instructions.assignments = event.assignments
