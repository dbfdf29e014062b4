"""Every topic that carries the market, what is on it, and which service reads it how late."""

from dataclasses import dataclass

from google.protobuf.message import Message

from gridclear import v1 as pb


@dataclass(frozen=True, eq=False)
class Topic:
    """A log. The first word of its name says who may read it: `public` anyone, the others the operator."""

    name: str
    kinds: tuple[type[Message], ...]
    writer: str | None = None
    """The one service that writes it. None for an input, which is part of the journal."""
    sharded: bool = False

    def partitions(self, shards: int) -> int:
        return shards if self.sharded else 1


SUBMISSIONS = Topic("input.submissions", (pb.Submission, pb.Mileage, pb.Standing))
CONTROL = Topic("input.control", (pb.Measurement, pb.FleetCapability, pb.Submission, pb.Assignments))
TELEMETRY = Topic("input.telemetry", (pb.Telemetry, pb.FleetTelemetry), sharded=True)

ACCEPTED = Topic("private.accepted", (pb.Submission,), "intake")
VERDICTS = Topic("private.verdicts", (pb.Verdict,), "intake")
GATES = Topic("public.gates", (pb.GateClosure,), "intake")
SCHEDULES = Topic("private.schedules", (pb.Schedule, pb.Assignments, pb.RegulationAuction, pb.Notice), "clearing")
CLEARED = Topic("public.cleared", (pb.Lmps, pb.AncillaryPrices, pb.Requirements), "clearing")
DISPATCH = Topic("private.dispatch", (pb.Schedule, pb.Assignments, pb.Notice), "pricing")
PRICES = Topic("public.prices", (pb.Lmps, pb.AncillaryPrices, pb.Requirements), "pricing")
SIGNALS = Topic("public.signals", (pb.Signal,), "signals")
FLEET_SIGNALS = Topic("private.fleet-signals", (pb.FleetSignals,), "signals")
PERFORMANCE = Topic(
    "private.performance",
    (pb.Score, pb.Standing, pb.TestResult, pb.EventResponse, pb.Reduction, pb.Notice),
    "verification",
    sharded=True,
)
MILEAGE = Topic("public.mileage", (pb.Mileage, pb.Control), "verification", sharded=True)
LEDGER = Topic("private.ledger", (pb.Posting, pb.Statement, pb.Penalties, pb.Report, pb.Notice), "settlement")
DEAD_LETTERS = Topic("private.dead-letters", (pb.DeadLetter,))

INPUTS = (SUBMISSIONS, CONTROL, TELEMETRY)
OUTPUTS = (
    ACCEPTED,
    VERDICTS,
    GATES,
    SCHEDULES,
    CLEARED,
    DISPATCH,
    PRICES,
    SIGNALS,
    FLEET_SIGNALS,
    PERFORMANCE,
    MILEAGE,
    LEDGER,
)
AUCTIONS = (SCHEDULES, CLEARED, DISPATCH, PRICES)
"""What clearing and pricing decide."""
BY_NAME = {topic.name: topic for topic in (*INPUTS, *OUTPUTS, DEAD_LETTERS)}

READS: dict[str, dict[Topic, int]] = {
    "intake": {SUBMISSIONS: 0},
    # One tick late, which breaks the loop from verification back to clearing.
    "clearing": {ACCEPTED: 0, PERFORMANCE: 1, MILEAGE: 1},
    # Half an hour late, so that a long day-ahead solve does not hold up prices.
    "pricing": {ACCEPTED: 0, SCHEDULES: 6},
    "signals": {CONTROL: 0},
    "verification": {ACCEPTED: 0, DISPATCH: 0, SIGNALS: 0, TELEMETRY: 0},
    "settlement": {ACCEPTED: 0, SCHEDULES: 0, CLEARED: 0, DISPATCH: 0, PRICES: 0, PERFORMANCE: 0, MILEAGE: 0},
}
"""Each service's inputs, in the order that it takes them, with how many ticks late it reads each."""

SERVICES = tuple(READS)


def shard_count(service: str, shards: int) -> int:
    return max(topic.partitions(shards) for topic in OUTPUTS if topic.writer == service)


def relayed_to(message: Message) -> Topic | None:
    """The inbox that gets a copy of a result. intake and signals wait for nobody, so results are sent to them."""
    match message:
        case pb.Mileage() | pb.Standing():
            return SUBMISSIONS
        case pb.Assignments() if message.market != pb.MARKET_DAY_AHEAD:
            return CONTROL
        case pb.Submission() if message.WhichOneof("body") in ("rules", "network"):
            return CONTROL
    return None
