"""Business days and on-peak hours, by NERC's calendar."""

from calendar import MONDAY, SATURDAY, SUNDAY, THURSDAY
from datetime import date, timedelta
from functools import cache

from gridclear.core.domain import calendar

_ON_PEAK = range(8, 24)


@cache
def holidays(year: int) -> frozenset[date]:
    """The NERC holidays: 1 January, the last Monday of May, 4 July, the first Monday of September, the fourth Thursday
    of November and 25 December. One that falls on a Sunday moves to Monday.
    """

    def first(weekday: int, month: int, day: int) -> date:
        start = date(year, month, day)
        return start + timedelta(days=(weekday - start.weekday()) % 7)

    fixed = (date(year, 1, 1), date(year, 7, 4), date(year, 12, 25))
    moved = (day + timedelta(days=day.weekday() == SUNDAY) for day in fixed)
    return frozenset({*moved, first(MONDAY, 5, 25), first(MONDAY, 9, 1), first(THURSDAY, 11, 22)})


def is_business_day(day: date) -> bool:
    return day.weekday() < SATURDAY and day not in holidays(day.year)


def is_saturday(day: date) -> bool:
    return day.weekday() == SATURDAY and day not in holidays(day.year)


def is_on_peak(instant: int) -> bool:
    """On-peak is the hours ending 8 to 23 of a business day."""
    return is_business_day(calendar.day_of(instant)) and calendar.hour_ending(instant) in _ON_PEAK


def business_days_later(day: date, count: int) -> date:
    while count:
        day += timedelta(days=1)
        count -= is_business_day(day)
    return day
