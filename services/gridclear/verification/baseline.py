"""The demand response baseline: what a site would have consumed, had it not been dispatched. Its rules are assumed."""

import math
from collections.abc import Callable, Container, Iterator, Sequence
from datetime import date, timedelta
from itertools import islice
from statistics import fmean

from gridclear.core.domain import calendar, peaks
from gridclear.core.rules.model import DemandResponse

Meter = Callable[[date], Sequence[float]]
"""A day's MWh by hour, with NaN for an hour that has no reading."""


def baseline_mwh(
    meter: Meter, hour: int, event_start: int, event_days: Container[date], rules: DemandResponse
) -> float:
    """baseline = the like days' mean for the hour + adjustment, in MWh. NaN if data is lacking.

    adjustment = the mean of (metered - the like days' mean), over the 3 hours that end an hour before the event.
    """
    today = calendar.day_of(event_start)
    if not (days := like_days(meter, today, event_days, rules)):
        return math.nan

    def usual_mwh(time: int) -> float:
        clock = calendar.eastern(time)
        return fmean(reading(meter, calendar.at(clock.date() - (today - day), clock.time())) for day in days)

    end = event_start - rules.adjustment_gap_hours * calendar.HOUR
    before = range(end - rules.adjustment_hours * calendar.HOUR, end, calendar.HOUR)
    return usual_mwh(hour) + fmean([reading(meter, time) - usual_mwh(time) for time in before] or [0])


def first_of_event(hour: int, dispatched: Container[int], rules: DemandResponse) -> int:
    """Dispatches count as one event where the later one's adjustment would rest on an hour that was reduced."""
    reach = max(rules.adjustment_gap_hours + rules.adjustment_hours, 1) * calendar.HOUR
    while earlier := [each for each in range(hour - reach, hour, calendar.HOUR) if each in dispatched]:
        hour = earlier[0]
    return hour


def like_days(meter: Meter, today: date, event_days: Container[date], rules: DemandResponse) -> list[date]:
    """The highest 4 of the last 5 weekdays in 45 days. On Saturdays, and on Sundays and holidays, 2 of 3.

    Event days and days with a gap are left out. A day under 25% of their mean gives way to an earlier one.
    """
    highest, of = rules.weekdays if peaks.is_business_day(today) else rules.other_days
    candidates = _candidates(meter, today, event_days, rules.look_back_days)
    used_mwh = dict(islice(candidates, of))
    while low := [day for day, mwh in used_mwh.items() if mwh < rules.low_day_share * fmean(used_mwh.values())]:
        used_mwh = {day: mwh for day, mwh in used_mwh.items() if day not in low} | dict(islice(candidates, len(low)))
    return sorted(used_mwh, key=lambda day: -used_mwh[day])[:highest] if len(used_mwh) >= highest else []


def reading(meter: Meter, hour: int) -> float:
    return meter(calendar.day_of(hour))[(hour - calendar.day_start(hour)) // calendar.HOUR]


def _candidates(meter: Meter, today: date, event_days: Container[date], count: int) -> Iterator[tuple[date, float]]:
    for day in (today - timedelta(days=back) for back in range(1, count + 1)):
        if _kind(day) == _kind(today) and day not in event_days:
            mwh = fmean(meter(day))
            if not math.isnan(mwh):
                yield day, mwh


def _kind(day: date) -> tuple[bool, bool]:
    return peaks.is_business_day(day), peaks.is_saturday(day)
