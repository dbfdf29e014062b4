"""A time in a case: one instant, or a time of day that comes round every day."""

from dataclasses import dataclass
from datetime import date, time, timedelta

import numpy as np

from gridclear.core.domain import calendar
from gridclear.files.tabular.table import Table
from gridclear.files.times.clocks import read_clocks
from gridclear.files.times.instants import instants


@dataclass(frozen=True)
class When:
    seconds: int
    """Since Eastern midnight by the clock if `daily`, and otherwise since 1970."""
    daily: bool

    def on(self, day: date) -> int:
        if not self.daily:
            return self.seconds
        days, seconds = divmod(self.seconds, calendar.DAY)
        return calendar.at(day + timedelta(days=days), time(seconds // 3600, seconds // 60 % 60, seconds % 60))


def whens(table: Table, column: str) -> list[When | None]:
    """None where a cell is faulty. Faults are noted on the table."""
    clocks = read_clocks(table.cells[column])
    clock = clocks["seconds"].to_numpy().copy()
    by_hour_ending = clocks["ending"].to_numpy()
    # A plain 0 is a spreadsheet's midnight. Any other plain number might start an hour or end it.
    unclear = clocks["bare"].to_numpy() & ~by_hour_ending & (clock != 0)
    clock[unclear | clocks["offset"].is_not_null().to_numpy()] = np.nan
    clock[by_hour_ending] = np.where(clock > 0, clock - calendar.HOUR, np.nan)[by_hour_ending]
    daily = ~np.isnan(clock)
    table.complain(column, clock > calendar.DAY, "is later than 24:00")
    clock[clock > calendar.DAY] = np.nan
    if not daily.all():
        clock[~daily] = instants(table.where(~daily), column)
    return [None if np.isnan(value) else When(int(value), bool(flag)) for value, flag in zip(clock, daily, strict=True)]
