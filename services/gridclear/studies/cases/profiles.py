"""Profiles: a resource's load or available output over time, as a share of its max_mw."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import timedelta
from pathlib import Path

import numpy as np
import polars as pl

from gridclear.analyst.pjm.load import LOAD_COLUMNS, is_metered_load, metered_load
from gridclear.core.domain import calendar
from gridclear.core.grid.arrays import Floats
from gridclear.errors import InputError
from gridclear.files.tabular.dialect import Dialect
from gridclear.files.tabular.documents import open_document
from gridclear.files.tabular.headers import key
from gridclear.files.tabular.numbers import numbers
from gridclear.files.tabular.table import Table, find_table
from gridclear.files.times.stamps import TIME_COLUMNS, is_dated, stamps, time_column
from gridclear.files.times.when import When, whens

_LARGEST_SHARE = 10
_MARGIN = 4
"""Rows either side of a span. Smoothing looks this far, so that every span gives the same curve."""


@dataclass(frozen=True)
class Profile:
    """Each value is the mean from its row's time to the next row's. The last holds for as long as the one before."""

    path: Path
    times: Floats
    values: Floats
    daily: bool

    def covers(self, start: int, end: int) -> bool:
        return self.daily or (self.times[0] <= start and end <= self._end)

    def span(self) -> str:
        return f"{calendar.spoken(int(self.times[0]))} to {calendar.spoken(int(self._end))}"

    def steps(self, start: int, end: int) -> tuple[Floats, Floats]:
        """The edges of the steps around a span, and the value between each edge and the next."""
        if self.daily:
            first = calendar.day_of(start) - timedelta(days=_MARGIN + 1)
            days = [first + timedelta(days=n) for n in range((end - start) // calendar.DAY + 2 * _MARGIN + 4)]
            edges = np.array([When(int(seconds), daily=True).on(day) for day in days for seconds in self.times], float)
            # On the spring day, rows in the hour that is skipped give way to the hour after.
            kept = np.append(edges[:-1] < np.minimum.accumulate(edges[:0:-1])[::-1], True)
            edges = edges[kept]
            values = np.tile(self.values, len(days))[kept][:-1]
        else:
            edges = np.append(self.times, self._end)
            values = self.values
        low = int(np.clip(np.searchsorted(edges, start) - _MARGIN - 1, 0, len(values) - 1))
        high = max(int(np.searchsorted(edges, end)) + _MARGIN, low + 1)
        return edges[low : high + 1], values[low:high]

    @property
    def _end(self) -> float:
        return float(2 * self.times[-1] - self.times[-2] if len(self.times) > 1 else self.times[0] + calendar.DAY)


def read_profiles(path: Path, dialect: Dialect) -> dict[str, Profile]:
    document = open_document(path, dialect)
    table = find_table(document, LOAD_COLUMNS, ["time"], every=True)
    if is_metered_load(table):
        return _metered_profiles(path, table)
    table = find_table(document, TIME_COLUMNS)
    table.require_rows()
    column = time_column(table)
    seconds, daily = _times(table, column)
    columns = {name: numbers(table, name, required=True) for name in _profile_names(table)}
    for name, values in columns.items():
        cause = f"must be a share of max_mw, from 0 to {_LARGEST_SHARE}"
        table.complain(name, (values < 0) | (values > _LARGEST_SHARE), cause)
    table.check()
    rows = np.column_stack([seconds, *columns.values()])
    _, order, first = np.unique(seconds, return_index=True, return_inverse=True)
    table.complain(column, daily != daily[0], "must be written as the first row is: with a date, or without")
    table.complain(column, (rows != rows[order][first]).any(axis=1), "comes twice")
    table.complain(column, (daily == 1) & (seconds == calendar.DAY), "ends the day, and a row gives a start: use 00:00")
    table.check()
    return {name: Profile(path, seconds[order], values[order], bool(daily[0])) for name, values in columns.items()}


def _times(table: Table, column: str) -> tuple[Floats, Floats]:
    """Each row's seconds, and 1 where they are a time of day."""
    if "date" in table or is_dated(table, column):
        return stamps(table).round(), np.zeros(len(table.rows))
    if column == "hour_ending":
        table = replace(table, cells=table.cells.with_columns(pl.col(column).str.replace(r"^(\d)", "HE${1}")))
    elif column != "time":
        raise InputError(
            f"{table.path}, column {table.label(column)}: times with no date go under time or hour_ending."
        )
    seconds, daily = np.array(
        [(when.seconds, when.daily) if when else (0, 0) for when in whens(table, column)], float
    ).T
    return seconds, daily


def _profile_names(table: Table) -> Iterator[str]:
    for name in (name for name in table.cells.columns if name not in TIME_COLUMNS):
        if table.cells[name].str.contains(r"^[-+(.,]*\d").any():
            yield name
        else:
            table.dialect.warn(f"{table.path}, column {name} has no numbers, so it is not read as a profile.")


def _metered_profiles(path: Path, table: Table) -> dict[str, Profile]:
    """A profile for each load area, as a share of the area's peak."""
    profiles = {}
    for (area,), rows in metered_load(table).group_by("load_area", maintain_order=True):
        starts, seconds, mw = (rows[name].to_numpy().astype(float) for name in ("start", "seconds", "value"))
        if len(gaps := np.flatnonzero(np.diff(starts) > seconds[:-1])):
            missing = calendar.spoken(int(starts[gaps[0]] + seconds[gaps[0]]))
            raise InputError(f"{path}: {area} has no load for the hour from {missing}.")
        if mw.min() < 0 or not mw.max():
            raise InputError(f"{path}: the load of {area} must never be negative, nor always 0.")
        profiles[key(area)] = Profile(path, starts, mw / mw.max(), daily=False)
    return profiles
