"""Submissions that depend on the time of day, and are made up afresh for each day of a run."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

from gridclear import v1 as pb
from gridclear.core.domain import calendar
from gridclear.core.domain.terms import STORAGE
from gridclear.files.times.when import When


@dataclass(frozen=True)
class Window:
    start: When
    end: When

    def on(self, day: date) -> range:
        """The part that falls in a day."""
        hours = calendar.hours(day)
        return range(max(self.start.on(day), hours.start), min(self.end.on(day), hours.stop))

    def day_to_check(self, usual: date) -> date:
        return usual if self.start.daily else calendar.day_of(self.start.seconds)


@dataclass(frozen=True)
class TimedSubmission:
    message: pb.RampRates | pb.Outage | pb.Directive
    window: Window

    def on(self, day: date) -> pb.RampRates | pb.Outage | pb.Directive | None:
        if not (span := self.window.on(day)):
            return None
        made = type(self.message)(start=span.start, end=span.stop)
        made.MergeFromString(self.message.SerializeToString())
        if isinstance(made, pb.Outage):
            # An outage replaces any other of its name, so the name tells all that could differ.
            what = f"line {made.line}" if made.line else made.resource
            made.outage = f"{what} {calendar.iso(span.start)}/{calendar.iso(span.stop)}"
        return made


@dataclass(frozen=True)
class DailyBid:
    resource: pb.Resource
    blocks: Sequence[tuple[Window, float, float]]
    """Each with its MW and price."""
    initial_mwh: float

    def on(self, day: date) -> pb.EnergyBid | None:
        """Storage starts its first day with its initial charge, and each later one with what the last left."""
        bid = pb.EnergyBid(
            resource=self.resource.resource,
            day=day.isoformat(),
            stored_mwh=self.initial_mwh,
            carries_over=self.resource.kind in STORAGE,
        )
        for window, mw, price in self.blocks:
            bid.blocks.extend(
                pb.EnergyBid.Block(start=hour, mw=mw, price=price) for hour in window.on(day)[:: calendar.HOUR]
            )
        return bid if bid.blocks else None


@dataclass(frozen=True)
class DailyTransaction:
    terms: pb.Transaction
    blocks: Sequence[tuple[Window, float, float]]
    """Each with its day-ahead and real-time MW."""

    def on(self, day: date) -> pb.Transaction | None:
        transaction = pb.Transaction(day=day.isoformat())
        transaction.MergeFrom(self.terms)
        for hour in calendar.hours(day):
            current = [mw for window, *mw in self.blocks if hour in window.on(day)]
            transaction.day_ahead_mw.append(sum(planned for planned, _ in current))
            transaction.real_time_mw.append(sum(actual for _, actual in current))
        return transaction if any(transaction.day_ahead_mw) or any(transaction.real_time_mw) else None


Routine = TimedSubmission | DailyBid | DailyTransaction
