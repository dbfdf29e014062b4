"""Market time. Instants are seconds since 1970 in UTC; days and hours ending are Eastern Prevailing Time."""

from datetime import UTC, date, datetime, time, timedelta
from functools import lru_cache
from typing import Literal
from zoneinfo import ZoneInfo

EASTERN = ZoneInfo("America/New_York")

SAMPLE = 2
MINUTE = 60
INTERVAL = 300
HOUR = 3600
DAY = 86_400
INTERVALS_AN_HOUR = HOUR // INTERVAL
EARLIEST = 946_684_800
LATEST = 4_102_444_800
"""Every instant is in the years 2000 to 2099."""

Season = Literal["winter", "spring", "summer", "fall"]
_SEASONS: tuple[Season, ...] = ("winter", "spring", "summer", "fall")


def eastern(instant: int) -> datetime:
    return datetime.fromtimestamp(instant, EASTERN)


@lru_cache(maxsize=1024)
def at(day: date, clock: time = time.min) -> int:
    """The instant at which Eastern clocks first show this time on this day."""
    return int(datetime.combine(day, clock, EASTERN).timestamp())


def day_of(instant: int) -> date:
    return eastern(instant).date()


@lru_cache(maxsize=1024)
def day_start(instant: int) -> int:
    return at(day_of(instant))


def month_start(instant: int) -> int:
    return at(day_of(instant).replace(day=1))


def month_end(instant: int) -> int:
    return at((day_of(instant).replace(day=28) + timedelta(days=4)).replace(day=1))


def day_end(instant: int) -> int:
    return at(day_of(instant) + timedelta(days=1))


def start_of(period: str) -> int:
    """The start of a day, written 2017-08-01, or of a month, written 2017-08."""
    return at(date.fromisoformat(f"{period}-01"[:10]))


def hour_of(instant: int) -> int:
    return instant - instant % HOUR


def hours(day: date) -> range:
    """The start of each of the day's 23, 24 or 25 hours."""
    return range(at(day), at(day + timedelta(days=1)), HOUR)


def hours_touched(start: int, end: int) -> range:
    return range(hour_of(start), end, HOUR)


def hour_ending(instant: int) -> int:
    """From 1 to 24. The spring day has no 3, and the autumn day has 2 twice."""
    return eastern(instant).hour + 1


def season(instant: int) -> Season:
    """Winter is December to February."""
    return _SEASONS[eastern(instant).month % 12 // 3]


def hour_label(instant: int) -> str:
    """The hour ending as PJM writes it: `02*` is the autumn day's repeated hour."""
    return f"{hour_ending(instant):02d}{'*' if eastern(instant).fold else ''}"


@lru_cache(maxsize=1024)
def iso(instant: int) -> str:
    return datetime.fromtimestamp(instant, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def spoken(instant: int) -> str:
    """An instant for a message to a person."""
    return eastern(instant).strftime("%Y-%m-%d %H:%M %Z")
