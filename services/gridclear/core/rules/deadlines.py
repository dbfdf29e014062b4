"""When each gate closes. A submission that comes at the deadline is late. The times given here are pjm-2013's."""

from datetime import timedelta

from gridclear.core.domain import calendar
from gridclear.core.rules.model import Deadlines


def energy(day_start: int, rules: Deadlines) -> int:
    """Energy offers, demand bids and virtuals close at 12:00 on the day before."""
    return calendar.at(calendar.day_of(day_start) - timedelta(days=1), rules.energy)


def ancillary_prices(day_start: int, rules: Deadlines) -> int:
    """Regulation and Tier 2 prices and costs close at 18:00 on the day before."""
    return calendar.at(calendar.day_of(day_start) - timedelta(days=1), rules.ancillary_prices)


def hourly(hour: int, rules: Deadlines) -> int:
    """Regulation and Tier 2 MW and availability close 60 minutes before the hour."""
    return hour - rules.hourly_minutes * calendar.MINUTE


def bilateral(start: int, rules: Deadlines) -> int:
    """A bilateral is confirmed by 16:00 on the day after it starts."""
    return calendar.at(calendar.day_of(start) + timedelta(days=1), rules.bilateral)


def reliability_run(day_start: int, rules: Deadlines) -> int:
    return calendar.at(calendar.day_of(day_start) - timedelta(days=1), rules.reliability_run)


def ramp_rates(hour: int, rules: Deadlines) -> int:
    """Hourly ramp rates may be changed until 65 minutes before the hour."""
    return hour - rules.ramp_minutes * calendar.MINUTE
