"""One quantity by period, such as a price or a schedule, which says why wherever it has no value."""

from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction

from gridclear.core.domain import calendar
from gridclear.core.domain.periods import Period


class MissingData(LookupError):
    """There is no value for a period. The message is the cause."""


@dataclass(slots=True)
class PeriodValue:
    start: int
    end: int
    value: Fraction | None
    note: str = ""
    """Why there is no value, or what to know about the one that there is."""


class PeriodSeries:
    def __init__(self, name: str, rows: Iterable[PeriodValue] = (), constant: Fraction | None = None) -> None:
        """Rows that overlap and disagree both lose their value. A `constant` holds for all time."""
        self._name = name
        self._constant = constant
        self._by_interval: dict[int, PeriodValue] = {}
        for row in rows:
            for interval in range(row.start, row.end, calendar.INTERVAL):
                other = self._by_interval.setdefault(interval, row)
                if other.value != row.value:
                    other.value = row.value = None
                    other.note = row.note = f"rows disagree on {name}"

    def __bool__(self) -> bool:
        return bool(self._by_interval) or self._constant is not None

    def span(self) -> tuple[int, int] | None:
        return (min(self._by_interval), max(self._by_interval) + calendar.INTERVAL) if self._by_interval else None

    def period_minutes(self, hour: int) -> int | None:
        """60 if this hour is given whole, 5 if it is given in parts, and None if it has no rows."""
        rows = list(filter(None, self._covering(hour, hour + calendar.HOUR)))
        if not rows:
            return None
        return 5 if any(row.start % calendar.HOUR or row.end % calendar.HOUR for row in rows) else 60

    def mean(self, period: Period, notes: list[str] | None = None) -> Fraction:
        """Raises MissingData unless the whole period has values."""
        if self._constant is not None:
            return self._constant
        values = []
        for row in self._covering(period.start, period.end):
            if row is None or row.value is None:
                raise MissingData((row and row.note) or f"no {self._name}")
            if row.note and notes is not None:
                notes.append(row.note)
            values.append(row.value)
        return values[0] if len(values) == 1 else sum(values, Fraction()) / len(values)

    def _covering(self, start: int, end: int) -> list[PeriodValue | None]:
        """The row of each five minutes, or just the one that covers them all."""
        first = self._by_interval.get(start)
        if first and first.end >= end:
            return [first]
        return [self._by_interval.get(interval) for interval in range(start, end, calendar.INTERVAL)]
