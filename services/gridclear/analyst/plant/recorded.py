"""A recorded series of samples, and its value at any time."""

from dataclasses import dataclass, replace

import numpy as np

from gridclear.core.domain import calendar
from gridclear.core.grid.arrays import Floats
from gridclear.errors import InputError
from gridclear.files.tabular.table import Table

_SLOWEST_SECONDS = 60


@dataclass(frozen=True)
class RecordedSignal:
    """Samples in time order. Each holds for the usual time between samples; anything longer is a gap."""

    times: Floats
    values: Floats
    period_seconds: float

    def between(self, start: float, end: float, step: int = calendar.SAMPLE) -> Floats:
        """A value at each step, or NaN."""
        grid = np.arange(start, end, step, dtype=float)
        # A stamp that is a moment late still counts for its step.
        grid += min(self.period_seconds / 4, 0.5)
        latest = np.searchsorted(self.times, grid, side="right") - 1
        # Half a period of grace lets stamps jitter, without bridging a sample that is truly missing.
        next_time = self.times[np.minimum(latest + 1, len(self.times) - 1)]
        bridged = (next_time > grid) & (next_time - self.times[latest] <= 1.5 * self.period_seconds)
        held = (latest >= 0) & (bridged | (grid - self.times[latest] < self.period_seconds))
        return np.where(held, self.values[latest], np.nan)

    def moved(self, seconds: float) -> "RecordedSignal":
        return replace(self, times=self.times + seconds)


def recorded(table: Table, column: str, times: Floats, values: Floats) -> RecordedSignal:
    """A column's values against its rows' times. Rows may be in any order, and may be repeated."""
    rows = np.flatnonzero(~np.isnan(values))
    rows = rows[np.argsort(times[rows], kind="stable")]
    repeat = np.diff(times[rows], prepend=-np.inf) == 0
    differs = np.zeros(len(times), bool)
    differs[rows[repeat & (np.diff(values[rows], prepend=0) != 0)]] = True
    table.complain(column, differs, "differs from an earlier row with the same time")
    table.check()
    rows = rows[~repeat]
    return sampled(times[rows], values[rows], f"{table.path}, column {table.label(column)}")


def sampled(times: Floats, values: Floats, place: str) -> RecordedSignal:
    if len(times) < 2:
        raise InputError(f"{place} has fewer than two samples.")
    period = float(np.median(np.diff(times)))
    if period > _SLOWEST_SECONDS:
        raise InputError(f"{place}: the samples are {period:g} s apart; they must be at most {_SLOWEST_SECONDS}.")
    return RecordedSignal(times, values, period)


def joined(parts: list[RecordedSignal], place: str) -> RecordedSignal:
    """One series from several files. Where they overlap they must agree."""
    if len(parts) == 1:
        return parts[0]
    times = np.concatenate([part.times for part in parts])
    values = np.concatenate([part.values for part in parts])
    kept, first, source = np.unique(times, return_index=True, return_inverse=True)
    if len(differs := np.flatnonzero(values != values[first][source])):
        raise InputError(f"{place}: the files disagree at {calendar.spoken(int(times[differs[0]]))}.")
    return RecordedSignal(kept, values[first], max(part.period_seconds for part in parts))
