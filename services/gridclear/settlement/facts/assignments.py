"""A resource's five-minute assignments of one product, added up over an hour."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, lru_cache
from itertools import groupby

from gridclear import v1 as pb
from gridclear.core.domain import calendar
from gridclear.core.domain.money import exact
from gridclear.core.domain.periods import Period
from gridclear.settlement.ledger.lines import Party
from gridclear.settlement.shares import add


@dataclass(frozen=True)
class HourlyAssignment:
    intervals: Sequence[tuple[int, pb.Assignment]]
    """Each assignment, with the start of its interval."""

    @property
    def first(self) -> pb.Assignment:
        return self.intervals[0][1]

    @property
    def party(self) -> Party:
        return Party(self.first.account, self.first.resource)

    @cached_property
    def mwh(self) -> Fraction:
        return _integrated(*[item.mw for _, item in self.intervals])

    @cached_property
    def self_scheduled_mwh(self) -> Fraction:
        return _integrated(*[item.mw for _, item in self.intervals if item.self_scheduled])

    @cached_property
    def pool_scheduled(self) -> list[pb.Assignment]:
        """Only these have an offer and costs to be made whole to."""
        return [item for _, item in self.intervals if not item.self_scheduled]

    @property
    def offer(self) -> Fraction:
        """(capability or Tier 2 offer + performance offer) x MWh, in $."""
        counts = Counter((item.offer_price, item.performance_price, item.mw) for item in self.pool_scheduled)
        rates = ((exact(price) + exact(performance)) * exact(mw) * n for (price, performance, mw), n in counts.items())
        return add(rates) / calendar.INTERVALS_AN_HOUR

    @property
    def raised_cost(self) -> Fraction:
        """The part of its opportunity cost that came of being raised out of merit, in $."""
        return _integrated(*[item.opportunity_cost for item in self.pool_scheduled if item.raised])

    def integrated(self, field: str) -> Fraction:
        """A field of its pool-scheduled assignments over the hour: $ from $/h, or MWh from MW."""
        return _integrated(*[getattr(item, field) for item in self.pool_scheduled])

    def mwh_up_to(self, mw: Fraction) -> Fraction:
        """What so many MW of it came to, in the intervals for which it was assigned."""
        return add(min(exact(item.mw), mw) for _, item in self.intervals) / calendar.INTERVALS_AN_HOUR if mw else mw

    def by_period(self, minutes: int) -> dict[Period, "HourlyAssignment"]:
        """Its part in each period of this length in which it has any."""
        parts = groupby(self.intervals, key=lambda each: each[0] - each[0] % (minutes * calendar.MINUTE))
        return {Period(start, minutes): HourlyAssignment(list(part)) for start, part in parts}


@lru_cache(maxsize=4096)
def _integrated(*rates: float) -> Fraction:
    """Exact sums are slow, and most assignments repeat from hour to hour."""
    return add(map(exact, rates)) / calendar.INTERVALS_AN_HOUR
