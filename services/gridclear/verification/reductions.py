"""Measures each hour in which a demand resource was dispatched for energy."""

import math
from collections.abc import Iterator, Sequence
from datetime import date
from functools import cache, partial
from itertools import count

from google.protobuf.message import Message

from gridclear import v1 as pb
from gridclear.core.domain import calendar
from gridclear.core.runtime.store import Store
from gridclear.core.runtime.versions import revise
from gridclear.verification.baseline import baseline_mwh, first_of_event, reading
from gridclear.verification.records import Records

_DELAY = 70 * calendar.MINUTE


class Reductions:
    def __init__(self, store: Store, records: Records) -> None:
        self._records = records
        self._book = records.book
        self._readings = store.archive("site_readings", pb.Numbers)
        self._dispatched = store.archive("dispatched", pb.Reduction)
        self._results = store.archive("reductions", pb.Reduction)
        self._due = store.table("reductions", pb.Instant)

    def add_dispatch(self, schedule: pb.Schedule) -> None:
        hour = calendar.hour_of(schedule.start)
        for position in (each for each in schedule.positions if each.mw and not each.committed):
            name = position.resource
            if self._book.resource(name).kind == pb.RESOURCE_KIND_DEMAND and self._records.in_shard(name):
                total = self._dispatched.get(name, hour) or pb.Reduction(
                    start=hour, resource=name, account=position.account
                )
                total.dispatched_mwh += position.mw / calendar.INTERVALS_AN_HOUR
                self._dispatched.put((name, hour), total)
                self._due.put((hour, name), pb.Instant(time=hour))

    def add_readings(self, readings: pb.SiteReadings) -> None:
        """Hours already measured are measured again, if their baselines could rest on these."""
        name = readings.resource
        if not self._records.in_shard(name):
            return
        by_hour = dict(zip(count(readings.start, calendar.HOUR), readings.mwh))
        days = sorted(set(map(calendar.day_of, by_hour)))
        for day in days:
            earlier = zip(calendar.hours(day), self._meter(name, readings.site, day), strict=True)
            mwh = [by_hour.get(hour, earlier_mwh) for hour, earlier_mwh in earlier]
            self._readings.put((name, readings.site, calendar.at(day)), pb.Numbers(values=mwh))
        reach = (self._book.rules(readings.start).demand_response.look_back_days + 2) * calendar.DAY
        for each in self._dispatched.between((name, readings.start), (name, calendar.at(days[-1]) + reach)):
            self._due.put((each.start, name), pb.Instant(time=each.start))

    def measure(self, now: int) -> Iterator[Message]:
        for (_, name), due in self._due.items():
            if due.time + _DELAY <= now:
                self._due.delete((due.time, name))
                yield from self._measure(str(name), due.time)

    def _measure(self, name: str, hour: int) -> Iterator[Message]:
        """reduction = baseline - metered, in MWh, over the resource's sites.

        A site under direct load control with no meter is taken to shed its share of the dispatch. That is assumed.
        """
        rules = self._book.rules(hour).demand_response
        sites = self._book.sites.values(name)
        first = hour - (rules.look_back_days + 2) * calendar.DAY
        events = {each.start: each for each in self._dispatched.between((name, first), (name, hour + 1))}
        event_days = set(map(calendar.day_of, events))
        event_start = first_of_event(hour, events, rules)
        meters = [cache(partial(self._meter, name, site.site)) for site in sites if site.interval_meter]
        baseline = sum(baseline_mwh(meter, hour, event_start, event_days, rules) for meter in meters)
        metered = sum(reading(meter, hour) for meter in meters)
        unmetered_share = sum(site.mw for site in sites if not site.interval_meter) / (sum(s.mw for s in sites) or 1)
        result = events[hour]
        if not math.isnan(baseline + metered):
            result.baseline_mwh = round(baseline, 6)
            result.metered_mwh = round(metered, 6)
            result.reduction_mwh = round(baseline - metered + unmetered_share * result.dispatched_mwh, 6)
        result.dispatched_mwh = round(result.dispatched_mwh, 6)
        if revise(self._results, (hour, name), result):
            yield result
            if math.isnan(baseline + metered):
                text = (
                    f"{name} lacks a site's reading, or enough like days for a baseline. Its reduction waits for them."
                )
                yield pb.Notice(start=hour, kind="missing_baseline", subject=name, text=text)

    def _meter(self, name: str, site: str, day: date) -> Sequence[float]:
        found = self._readings.get(name, site, calendar.at(day))
        return found.values if found else [math.nan] * len(calendar.hours(day))
