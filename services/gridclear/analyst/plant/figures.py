"""One quantity over time, such as a price or a schedule, which says why wherever it has no value."""

from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction

from gridclear.core.domain import calendar


class Lacking(LookupError):
    """There is no value for a period. The message is the cause."""


@dataclass(slots=True)
class Figure:
    start: int
    end: int
    value: Fraction | None
    remark: str = ""
    """Why there is no value, or what to know about the one that there is."""


class Figures:
    def __init__(self, name: str, figures: Iterable[Figure] = (), everywhere: Fraction | None = None) -> None:
        self.name, self._everywhere = name, everywhere
        self._by_interval: dict[int, Figure] = {}
        for figure in figures:
            for interval in range(figure.start, figure.end, calendar.INTERVAL):
                if (other := self._by_interval.setdefault(interval, figure)).value != figure.value:
                    other.value = figure.value = None
                    other.remark = figure.remark = f"rows disagree on {name}"

    def __bool__(self) -> bool:
        return bool(self._by_interval) or self._everywhere is not None

    def span(self) -> tuple[int, int] | None:
        return (min(self._by_interval), max(self._by_interval) + calendar.INTERVAL) if self._by_interval else None

    def step(self, hour: int) -> int | None:
        """How finely this hour is divided, or None if it has no rows."""
        figures = self._touching(hour, hour + calendar.HOUR)
        if not (edges := {edge % calendar.HOUR for figure in figures if figure for edge in (figure.start, figure.end)}):
            return None
        return calendar.HOUR if edges == {0} else calendar.INTERVAL

    def mean(self, start: int, end: int, remarks: list[str] | None = None) -> Fraction:
        """Raises Lacking unless the whole period has values."""
        if self._everywhere is not None:
            return self._everywhere
        values = []
        for figure in self._touching(start, end):
            if figure is None or figure.value is None:
                raise Lacking((figure and figure.remark) or f"no {self.name}")
            if figure.remark and remarks is not None:
                remarks.append(figure.remark)
            values.append(figure.value)
        return values[0] if len(values) == 1 else sum(values, Fraction()) / len(values)

    def _touching(self, start: int, end: int) -> list[Figure | None]:
        """The figure of each five minutes, or just the one that covers them all."""
        first = self._by_interval.get(start)
        if first and first.end >= end:
            return [first]
        return [self._by_interval.get(interval) for interval in range(start, end, calendar.INTERVAL)]
