"""Which hours a Tier 2 failure reaches, and by how many MW."""

from collections.abc import Iterator, Sequence
from datetime import timedelta
from fractions import Fraction
from itertools import groupby
from typing import Literal, NamedTuple

from gridclear import v1 as pb
from gridclear.core.domain import calendar, peaks
from gridclear.core.domain.money import exact
from gridclear.core.offer_book import OfferBook
from gridclear.core.rules.model import Reserves
from gridclear.core.runtime.store import Store
from gridclear.settlement.shares import add

_REACH = 40 * calendar.DAY
"""No rulebook lets a penalty fall further from its event."""


class Penalty(NamedTuple):
    failure: pb.EventResponse
    kind: Literal["forfeit", "refund", "obligation"]
    mw: Fraction


def obligation_hours(event_start: int, rules: Reserves) -> list[int]:
    """The hours of the event's own kind, on-peak or off, on the next such days after the notice has run."""
    day = peaks.business_days_later(calendar.day_of(event_start), rules.obligation_notice_days)
    days: list[list[int]] = []
    while len(days) < rules.obligation_days:
        if same := [hour for hour in calendar.hours(day) if peaks.is_on_peak(hour) == peaks.is_on_peak(event_start)]:
            days.append(same)
        day += timedelta(days=1)
    return [hour for hours in days for hour in hours]


def obligations(responses: Sequence[pb.EventResponse]) -> Iterator[Penalty]:
    """For one owner in one event: its prorated shortfalls, less its other Tier 2's over-response."""
    failures = [each for each in responses if each.shortfall_mw and each.prorated_shortfall_mw]
    short_mw = add(exact(each.prorated_shortfall_mw) for each in failures)
    over_mw = add(max(exact(each.response_mw) - exact(each.tier2_mw), Fraction()) for each in responses)
    for each in failures if short_mw > over_mw else ():
        yield Penalty(each, "obligation", exact(each.prorated_shortfall_mw) * (1 - over_mw / short_mw))


class Failures:
    """A failure falls under its own day's rules. Without telemetry, credit is withheld and nothing more follows."""

    def __init__(self, store: Store, book: OfferBook) -> None:
        self._book = book
        self._called = store.archive("tier2_responses", pb.EventResponse)
        self._held = store.archive("tier2_hours", pb.Instant)

    def add_assignments(self, assignments: pb.Assignments) -> None:
        hour = calendar.hour_of(assignments.start)
        for item in (item for item in assignments.items if item.product == pb.PRODUCT_TIER2):
            self._held.put((item.resource, hour), pb.Instant(time=hour))

    def add_response(self, response: pb.EventResponse, now: int) -> list[int]:
        """Returns the hours up to now whose penalties it may change."""
        if not response.tier2_mw:
            return []
        key, rules = (response.start, response.event, response.account, response.resource), self._rules(response)
        failed = response.shortfall_mw or (self._called.get(*key) or response).shortfall_mw
        self._called.put(key, response)
        held = (
            self._held.between((response.resource, response.start - _REACH), (response.resource, now)) if failed else []
        )
        return [
            *(each.time for each in held),
            *(hour for hour in obligation_hours(response.start, rules) if hour < now),
        ]

    def at(self, hour: int) -> list[Penalty]:
        called = [
            each
            for each in self._called.between((hour - _REACH,), (hour + _REACH,))
            if each.end - each.start >= self._rules(each).min_penalised_minutes * calendar.MINUTE
        ]
        found: list[Penalty] = []
        failures = sorted((each for each in called if each.shortfall_mw), key=lambda each: (each.resource, each.start))
        for name, own in groupby(failures, key=lambda each: each.resource):
            if self._held.get(name, hour):
                found += self._cut(hour, list(own))
        for _, group in groupby(called, key=lambda each: (each.event, each.account)):
            first, *_ = responses = list(group)
            if (rules := self._rules(first)).failure_penalty == "obligation" and hour > first.start:
                found += [each for each in obligations(responses) if hour in obligation_hours(first.start, rules)]
        return found

    def _cut(self, hour: int, failures: Sequence[pb.EventResponse]) -> list[Penalty]:
        """The worst shortfall that the hour forfeits. Failing that, the next failure's refund, if it reaches back."""
        if forfeits := [each for each in failures if self._forfeits(each, hour)]:
            worst = max(forfeits, key=lambda each: each.shortfall_mw)
            return [Penalty(worst, "forfeit", exact(worst.shortfall_mw))]
        for each in (each for each in failures if each.start > hour and each.HasField("response_mw")):
            rules, days = self._rules(each), (calendar.day_of(each.start) - calendar.day_of(hour)).days
            refunded = rules.failure_penalty == "refund" and days <= rules.refund_days
            return [Penalty(each, "refund", exact(each.shortfall_mw))] if refunded else []
        return []

    def _forfeits(self, failure: pb.EventResponse, hour: int) -> bool:
        rules = self._rules(failure)
        if rules.failure_penalty == "refund":
            return calendar.day_start(hour) == calendar.day_start(failure.start)
        first, last = sorted((hour, calendar.hour_of(failure.start)))
        if (hours := (last - first) // calendar.HOUR) > rules.forfeit_hours:
            return False
        return len(self._held.between((failure.resource, first), (failure.resource, last))) == hours

    def _rules(self, response: pb.EventResponse) -> Reserves:
        return self._book.rules(response.start).reserves
