"""Which gates close at a tick."""

from collections.abc import Callable, Iterator
from datetime import timedelta

from gridclear import v1 as pb
from gridclear.core.domain import calendar
from gridclear.core.rules import deadlines
from gridclear.core.rules.model import Rules

ENERGY = "energy"
ANCILLARY_PRICES = "ancillary_prices"
RELIABILITY = "reliability"
HOURLY = "hourly"
DAILY = {ENERGY: deadlines.energy, ANCILLARY_PRICES: deadlines.ancillary_prices, RELIABILITY: deadlines.reliability_run}

_LONGEST_NOTICE = 4 * calendar.HOUR


def closing(now: int, rules_at: Callable[[int], Rules]) -> Iterator[pb.GateClosure]:
    """Each day and hour closes by its own rules, which may not be today's."""
    tomorrow = calendar.at(calendar.day_of(now) + timedelta(days=1))
    for gate, deadline in DAILY.items():
        if deadline(tomorrow, rules_at(tomorrow).deadlines) == now:
            yield pb.GateClosure(gate=gate, start=tomorrow)
    for hour in calendar.hours_touched(now, now + _LONGEST_NOTICE + 1):
        if deadlines.hourly(hour, rules_at(hour).deadlines) == now:
            yield pb.GateClosure(gate=HOURLY, start=hour)
