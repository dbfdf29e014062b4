"""Settlement as a service: bills each hour once its scores are in, then its day and its month so far.

Each is billed again whenever its facts change. items.py lists what is billed.
"""

import pkgutil
from collections.abc import Iterator, Mapping

from google.protobuf.message import Message

from gridclear import v1 as pb
from gridclear.core.domain import calendar
from gridclear.core.runtime.service import Shard, body
from gridclear.core.runtime.store import Store
from gridclear.core.runtime.versions import revise
from gridclear.settlement import items, reports
from gridclear.settlement.cost_based import untested_units
from gridclear.settlement.facts.day import Day
from gridclear.settlement.facts.gaps import gaps
from gridclear.settlement.facts.hour import Hour
from gridclear.settlement.facts.month import Month, usage
from gridclear.settlement.facts.records import Facts, UnusedFact
from gridclear.settlement.ledger.postings import Ledger
from gridclear.settlement.ledger.statements import Statements
from gridclear.settlement.synchronized import synchronized_groups

DELAY = 75 * calendar.MINUTE
"""From the start of an hour to its bill. Its scores come five minutes before."""

Pools = Mapping[str, list[pb.LedgerLine]]


class Settlement:
    def __init__(self, store: Store, shard: Shard) -> None:
        self._facts = Facts(store)
        self._ledger = Ledger(store, self._facts.book)
        self._statements = Statements(store)
        self._clock = store.table("clock", pb.Instant)
        self._due_hours = store.table("hours", pb.Instant)
        self._due_days = store.table("days", pb.Instant)
        self._reports = store.archive("reports", pb.Report)

    def on_message(self, message: Message, caller: pb.Caller) -> list[pb.Notice]:
        content = body(message) if isinstance(message, pb.Submission) else message
        try:
            for hour in self._facts.record(content, self._now):
                self._due_hours.put((hour,), pb.Instant(time=hour))
        except UnusedFact as unused:
            return [unused.notice]
        return []

    def on_tick(self, now: int) -> Iterator[Message]:
        self._clock.put((), pb.Instant(time=now))
        for hour in (each.time for each in self._due_hours.values() if each.time + DELAY <= now):
            self._due_hours.delete((hour,))
            self._due_days.put((calendar.day_start(hour),), pb.Instant(time=calendar.day_start(hour)))
            yield from self._settle_hour(self._facts.hour(hour))
        gained_a_day: dict[int, bool] = {}
        for day in self._ended_days(now):
            is_new = self._facts.usage.get(day.start) is None
            month = calendar.month_start(day.start)
            gained_a_day[month] = gained_a_day.get(month, False) or is_new
            self._facts.usage.put((day.start,), usage(day))
            yield from self._post(day.start, _settle("day", day), correction=not is_new)
        for start, is_accrual in gained_a_day.items():
            so_far = self._facts.month(start)
            yield from self._post(
                start, _settle("month", so_far), correction=not is_accrual, accrued_days=len(so_far.days)
            )
            yield from untested_units(so_far)

    @property
    def _now(self) -> int:
        return (self._clock.get() or pb.Instant()).time

    def _ended_days(self, now: int) -> Iterator[Day]:
        """Those that are due, whose last hour has been billed, and that have load to charge."""
        for start in (each.time for each in self._due_days.values()):
            if calendar.day_end(start) - calendar.HOUR + DELAY <= now:
                self._due_days.delete((start,))
                if (day := self._facts.day(start, self._ledger.current)).load_mwh:
                    yield day

    def _settle_hour(self, hour: Hour) -> Iterator[Message]:
        pools = _settle("hour", hour, chargeable=hour.chargeable)
        yield from self._post(hour.start, pools, correction=self._facts.mark_settled(hour.start))
        groups = synchronized_groups(hour) if hour.chargeable else []
        penalties = pb.Penalties(start=hour.start, items=[each for group in groups for each in group.penalties()])
        billed = self._facts.billed_penalties
        if (penalties.items or billed.get(hour.start)) and revise(billed, (hour.start,), penalties):
            yield penalties
        for report in reports.of_hour(hour, pools, groups):
            key = hour.start, report.kind
            if (report.rows or self._reports.get(*key)) and revise(self._reports, key, report):
                yield report
        yield from gaps(hour, self._facts.book.resources.values())

    def _post(self, start: int, pools: Pools, *, correction: bool, accrued_days: int = 0) -> Iterator[Message]:
        """Only a month has accrued days."""
        accrual = bool(accrued_days) and not correction
        posted = (self._ledger.post(name, start, lines, self._now, accrual=accrual) for name, lines in pools.items())
        postings = [posting for posting in posted if posting]
        yield from postings
        period = calendar.day_of(start).strftime("%Y-%m" if accrued_days else "%Y-%m-%d")
        yield from self._statements.add(period, postings, correction=correction, accrued_days=accrued_days)


def _settle(period: items.BillingPeriod, facts: Hour | Day | Month, *, chargeable: bool = True) -> Pools:
    """The lines of each pool that has this period, by the rule that the table of items gives it."""
    lines = {}
    for name, pool in items.pools(facts.rules).items():
        if pool.period == period and (chargeable or pool.component):
            rule = pkgutil.resolve_name(f"{__package__}.{pool.rule.replace('.', ':')}")
            lines[name] = rule(facts, name) if pool is items.PRODUCT else rule(facts)
    return lines
