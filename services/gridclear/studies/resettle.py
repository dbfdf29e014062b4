"""Settles a finished run again with corrections, which come in after its last tick. No auction is run again."""

import warnings
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from google.protobuf.message import Message

from gridclear import v1 as pb
from gridclear.core.domain import calendar, samples
from gridclear.core.runtime import envelope, topics
from gridclear.core.runtime.embedded import EmbeddedHost
from gridclear.core.runtime.node import Factory
from gridclear.core.runtime.service import TICK_SECONDS, body
from gridclear.core.runtime.topics import Topic
from gridclear.errors import InputError
from gridclear.release import RELEASE
from gridclear.studies.formats.corrections import Correction
from gridclear.studies.outputs.results import Results
from gridclear.studies.playback.auctions import Auctions, PlayedClearing, PlayedPricing
from gridclear.studies.playback.ledger import Billed, PlayedSettlement
from gridclear.studies.playback.tables import read_table
from gridclear.studies.run import cleared_by, feed, hosting
from gridclear.wiring import SERVICES

_TICKS = 2
"""One brings a correction to every service, and the next shows that nothing more follows."""


def resettle(earlier: Path, corrections: Sequence[Correction], out: Path) -> Results:
    """The new ledger starts with the whole of the earlier one. Nothing is written unless every correction is taken."""
    run = Results(earlier)
    auctions = Auctions(run)
    billed = Billed(run)
    services: dict[str, Factory] = {
        **SERVICES,
        "clearing": partial(PlayedClearing, auctions),
        "pricing": partial(PlayedPricing, auctions),
        "settlement": partial(PlayedSettlement, billed),
    }
    with hosting(out, run.about | {"cleared_by": cleared_by(run)}, relay=False, services=services) as host:
        operator = _Operator(host)
        now = feed(earlier, host)
        billed.finish()
        _warn_of_other_verdicts(run, operator.rejected)
        operator.correct(corrections, now)
    _warn_of_other_bills(billed)
    return Results(out)


class _Operator:
    """Follows the market as it is played back, and then sends it the corrections."""

    def __init__(self, host: EmbeddedHost) -> None:
        self.rejected: set[tuple[str, str]] = set()
        """The account and key of each submission."""
        self._host = host
        self._owners: dict[str, str] = {}
        self._priced_hours: set[int] = set()
        self._faults: list[str] = []
        host.listeners.append(self._hear)

    def correct(self, corrections: Sequence[Correction], now: int) -> None:
        problems = []
        for index, (place, message) in enumerate(corrections):
            self._faults.clear()
            self._send(f"correction/{now}/{index}", message, now)
            problems += [f"{place}: {fault}" for fault in self._faults]
        self._faults.clear()
        for tick in range(1, _TICKS + 1):
            self._host.tick(now + tick * TICK_SECONDS)
        if problems or self._faults:
            raise InputError([*problems, *self._faults])

    def _send(self, key: str, message: Message, now: int) -> None:
        if fault := self._outside(message):
            self._faults.append(fault)
        elif not isinstance(message, pb.Telemetry):
            self._host.send(topics.SUBMISSIONS, envelope.wrap(envelope.submission(key, message), envelope.OPERATOR))
        elif message.resource not in self._owners:
            self._faults.append(f"there is no resource {message.resource!r}.")
        elif fault := samples.telemetry_fault(message, now):
            self._faults.append(f"{fault}.")
        else:
            owner = pb.Caller(account=self._owners[message.resource])
            self._host.send(topics.TELEMETRY, envelope.wrap(message, owner))

    def _outside(self, message: Message) -> str | None:
        """A live market keeps data for any hour. Here, one that was never run is a slip in a date."""
        hours = self._priced_hours
        if isinstance(message, pb.MeterData | pb.Telemetry) and hours and calendar.hour_of(message.start) not in hours:
            first = calendar.spoken(min(hours))
            last = calendar.spoken(max(hours) + calendar.HOUR)
            return f"{calendar.spoken(message.start)} is outside the run, which goes from {first} to {last}."
        return None

    def _hear(self, topic: Topic | None, event: pb.Event) -> None:
        match message := body(event):
            case pb.Lmps():
                self._priced_hours.add(calendar.hour_of(message.start))
            case pb.Submission() if topic is topics.ACCEPTED and message.HasField("resource"):
                self._owners[message.resource.resource] = message.resource.account
            case pb.Verdict(accepted=False):
                self.rejected.add((message.account, message.key))
                self._faults.append(message.reason)
            case pb.DeadLetter():
                self._faults.append(message.reason)
            case pb.Notice(kind="unused_fact"):
                self._faults.append(message.text)
            case pb.Notice(kind="unapplied_correction"):
                self._faults.append(f"{message.text} It is for the period from {calendar.spoken(message.start)}.")


def _warn_of_other_verdicts(earlier: Results, rejected: set[tuple[str, str]]) -> None:
    before = set(read_table(earlier, "rejections").select("account", "key").fill_null("").rows())
    if changed := sorted(before ^ rejected):
        account, key = changed[0]
        warnings.warn(
            f"gridclear {RELEASE} gives {len(changed):,} of the run's submissions another verdict, such as {key!r} "
            f"from {account}. The run's schedules and prices stand.",
            stacklevel=3,
        )


def _warn_of_other_bills(billed: Billed) -> None:
    if not billed.differing:
        return
    largest = max(billed.differing, key=lambda pool: billed.differing[pool])
    warnings.warn(
        f"On the same inputs, gridclear {RELEASE} would bill {len(billed.differing):,} pools otherwise than "
        f"{billed.path} does. Most is in {largest}: ${billed.differing[largest] / 100:,.2f}. The earlier lines stand. "
        f"The corrections reach {len(billed.billed_anew):,} of those pools, whose new lines include the difference; "
        "notices.csv names them. reports/ has this release's figures throughout.",
        stacklevel=3,
    )
