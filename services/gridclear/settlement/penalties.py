"""Which hours a Tier 2 failure reaches, and by how many MW.

Source: "PJM Ancillary Services", 7 November 2013, "Response Calculation / Verification". The refund, which takes the
place of the obligation from 2016, is assumed.
"""

from collections.abc import Iterator, Sequence
from datetime import timedelta
from fractions import Fraction
from itertools import groupby
from operator import attrgetter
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
        same_peak = [hour for hour in calendar.hours(day) if peaks.is_on_peak(hour) == peaks.is_on_peak(event_start)]
        if same_peak:
            days.append(same_peak)
        day += timedelta(days=1)
    return [hour for hours in days for hour in hours]


def penalty_obligations(responses: Sequence[pb.EventResponse]) -> Iterator[Penalty]:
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
        self._responses = store.archive("tier2_responses", pb.EventResponse)
        self._assigned_hours = store.archive("tier2_hours", pb.Instant)

    def add_assignments(self, assignments: pb.Assignments) -> None:
        hour = calendar.hour_of(assignments.start)
        for item in (item for item in assignments.items if item.product == pb.PRODUCT_TIER2):
            self._assigned_hours.put((item.resource, hour), pb.Instant(time=hour))

    def add_response(self, response: pb.EventResponse, now: int) -> list[int]:
        """Returns the hours up to now whose penalties it may change."""
        if not response.tier2_mw:
            return []
        key = response.start, response.event, response.account, response.resource
        is_or_was_short = response.shortfall_mw or (self._responses.get(*key) or response).shortfall_mw
        self._responses.put(key, response)
        hours = [hour for hour in obligation_hours(response.start, self._rules(response)) if hour < now]
        if is_or_was_short:
            reach = (response.resource, response.start - _REACH), (response.resource, now)
            hours += [each.time for each in self._assigned_hours.between(*reach)]
        return hours

    def at(self, hour: int) -> list[Penalty]:
        """An event of under ten minutes brings no penalty. Confirmed."""
        responses = [
            each
            for each in self._responses.between((hour - _REACH,), (hour + _REACH,))
            if each.end - each.start >= self._rules(each).min_penalised_minutes * calendar.MINUTE
        ]
        found: list[Penalty] = []
        failures = sorted((each for each in responses if each.shortfall_mw), key=attrgetter("resource", "start"))
        for name, own in groupby(failures, key=attrgetter("resource")):
            if self._assigned_hours.get(name, hour):
                found += self.forfeit_or_refund(hour, list(own))
        for _, group in groupby(responses, key=attrgetter("event", "account")):
            owners = list(group)
            rules = self._rules(owners[0])
            if rules.failure_penalty == "obligation" and hour > owners[0].start:
                owed = penalty_obligations(owners)
                found += [each for each in owed if hour in obligation_hours(each.failure.start, rules)]
        return found

    def forfeit_or_refund(self, hour: int, failures: Sequence[pb.EventResponse]) -> Iterator[Penalty]:
        """The worst shortfall that the hour forfeits. Failing that, the next failure's refund, if it reaches back."""
        forfeited = [each for each in failures if self.forfeits(each, hour)]
        later = [each for each in failures if each.start > hour and each.HasField("response_mw")]
        if forfeited:
            worst = max(forfeited, key=attrgetter("shortfall_mw"))
            yield Penalty(worst, "forfeit", exact(worst.shortfall_mw))
        elif later:
            rules = self._rules(later[0])
            days_back = (calendar.day_of(later[0].start) - calendar.day_of(hour)).days
            if rules.failure_penalty == "refund" and days_back <= rules.refund_days:
                yield Penalty(later[0], "refund", exact(later[0].shortfall_mw))

    def forfeits(self, failure: pb.EventResponse, hour: int) -> bool:
        """Revenue is forfeited over the contiguous hours assigned around the event or, with refunds, over its day."""
        rules = self._rules(failure)
        if rules.failure_penalty == "refund":
            return calendar.day_start(hour) == calendar.day_start(failure.start)
        first, last = sorted((hour, calendar.hour_of(failure.start)))
        hours_apart = (last - first) // calendar.HOUR
        span = (failure.resource, first), (failure.resource, last)
        return hours_apart <= rules.forfeit_hours and len(self._assigned_hours.between(*span)) == hours_apart

    def _rules(self, response: pb.EventResponse) -> Reserves:
        return self._book.rules(response.start).reserves
