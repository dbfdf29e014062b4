"""A period is a start and a length. Every length divides the hour, so periods nest."""

from fractions import Fraction
from typing import NamedTuple

from gridclear import v1 as pb
from gridclear.core.domain import calendar

MARKET_MINUTES = {pb.MARKET_DAY_AHEAD: 60, pb.MARKET_RELIABILITY: 60, pb.MARKET_HOUR_AHEAD: 60, pb.MARKET_REAL_TIME: 5}
"""The period of each market's auctions. Those of scoring and of each product's settlement are in the rulebook."""


class Period(NamedTuple):
    start: int
    minutes: int

    @classmethod
    def containing(cls, time: int, minutes: int) -> "Period":
        return cls(time - time % (minutes * calendar.MINUTE), minutes)

    @property
    def end(self) -> int:
        return self.start + self.minutes * calendar.MINUTE

    @property
    def hours(self) -> Fraction:
        return Fraction(self.minutes, 60)

    def split(self, minutes: int) -> list["Period"]:
        return [Period(start, minutes) for start in range(self.start, self.end, minutes * calendar.MINUTE)]
