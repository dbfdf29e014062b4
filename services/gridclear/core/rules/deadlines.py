"""When each gate closes. A submission that comes at the deadline is late."""

from datetime import timedelta

from gridclear.core.domain import calendar
from gridclear.core.rules.model import Deadlines


def energy(day_start: int, rules: Deadlines) -> int:
    return calendar.at(calendar.day_of(day_start) - timedelta(days=1), rules.energy)


def ancillary_prices(day_start: int, rules: Deadlines) -> int:
    return calendar.at(calendar.day_of(day_start) - timedelta(days=1), rules.ancillary_prices)


def hourly(hour: int, rules: Deadlines) -> int:
    return hour - rules.hourly_minutes * calendar.MINUTE


def bilateral(start: int, rules: Deadlines) -> int:
    return calendar.at(calendar.day_of(start) + timedelta(days=1), rules.bilateral)


def reliability_run(day_start: int, rules: Deadlines) -> int:
    return calendar.at(calendar.day_of(day_start) - timedelta(days=1), rules.reliability_run)


def ramp_rates(hour: int, rules: Deadlines) -> int:
    return hour - rules.ramp_minutes * calendar.MINUTE
