"""Reads rows that each stand for a period of time, and keeps the current version of each."""

import numpy as np
import polars as pl

from gridclear.core.domain import calendar
from gridclear.core.grid.arrays import Floats, Ints
from gridclear.files.columns import FLAGS
from gridclear.files.tabular.headers import Vocabulary
from gridclear.files.tabular.numbers import numbers
from gridclear.files.tabular.table import Table
from gridclear.files.times.instants import instants
from gridclear.files.times.stamps import TIME_COLUMNS, stamps, time_column

PERIOD_COLUMNS: Vocabulary = {
    **TIME_COLUMNS,
    "end_utc": ["datetime_ending_utc", "interval_end_utc"],
    "end": ["interval_end", "end_time"],
    "minutes": [],
    "row_is_current": [],
    "version": ["version_nbr"],
    "is_approved": ["is_verified"],
    "modified_datetime_utc": [],
}

_LONGEST = 366 * calendar.DAY
_RANK = ("current", "approved", "version", "modified")


def read_periods(table: Table, series: pl.Series | None = None) -> pl.DataFrame:
    """Each row's `start` and `seconds`, and what ranks it among rows for the same period. Raises on any fault."""
    # Times that were filled down a spreadsheet drift by a millisecond.
    starts = np.round(stamps(table, series))
    table.check()
    # In a table of scores, the minutes are those that had data.
    end = table.first("end_utc", "end", *(() if "precision" in table else ["minutes"]))
    if not end and time_column(table) == "date" and not table.cells["date"].str.contains(r":|\d{5}\.\d").any():
        raise table.lacks("time", " or hour_ending to go with its dates")
    seconds = _stated_lengths(table, end, starts, series) if end else _lengths(starts.astype(np.intp))
    for index in np.flatnonzero(starts % calendar.INTERVAL)[:1].tolist():
        table.problems.append(f"{table.place(index)}: a period must start on a multiple of five minutes.")
    modified = "modified_datetime_utc"
    rows = pl.DataFrame({"start": starts, "seconds": seconds}).with_columns(
        current=_flags(table, "row_is_current"),
        approved=_flags(table, "is_approved"),
        version=np.nan_to_num(numbers(table, "version")) if "version" in table else 0.0,
        modified=_filled_times(table, modified) if modified in table else 0.0,
    )
    table.check()
    return rows.with_columns(pl.col("start", "seconds").cast(pl.Int64))


def current_versions(rows: pl.DataFrame, *series: str) -> pl.DataFrame:
    """The rows that no other outranks. Where those disagree, all are kept. A blank gives way to its equal's value."""
    period = [*series, "start", "seconds"]
    for rank in (*map(pl.col, _RANK), pl.col("value").is_not_null()):
        rows = rows.filter(rank == rank.max().over(period))
    return rows.unique([*period, "value"]).sort([*period, "value"])


def _stated_lengths(table: Table, column: str, starts: Floats, series: pl.Series | None) -> Floats:
    if column == "minutes":
        seconds = numbers(table, column, required=True) * calendar.MINUTE
    else:
        seconds = instants(table, column, zone="UTC" if column == "end_utc" else None, series=series).round() - starts
    faulty = (seconds <= 0) | (seconds > _LONGEST) | (seconds % calendar.INTERVAL > 0)
    table.complain(column, faulty, "must make a period of a multiple of five minutes, and at most a year")
    return seconds


def _lengths(starts: Ints) -> Ints:
    """Rows may change from hourly to five-minute ones part-way. A lone row among five-minute ones is not an hour."""
    within = starts % calendar.HOUR
    if not within.any():
        return np.full(len(starts), calendar.HOUR)
    step = int(np.gcd.reduce([calendar.HOUR, *np.unique(within)]))
    step = step if step in (15 * calendar.MINUTE, 30 * calendar.MINUTE) else calendar.INTERVAL
    hours = starts - within
    divided = np.unique(hours[within > 0])
    lone = np.setdiff1d(hours, divided)
    hourly = lone[(lone < divided[0]) | np.isin(lone - calendar.HOUR, lone) | np.isin(lone + calendar.HOUR, lone)]
    return np.where(np.isin(hours, hourly), calendar.HOUR, step)


def _flags(table: Table, column: str) -> pl.Series | bool:
    if column not in table:
        return True
    flags = table.cells[column].str.to_lowercase().fill_null("true").replace_strict(FLAGS, default=None)
    table.complain(column, flags.is_null().to_numpy(), "must be true or false")
    return flags


def _filled_times(table: Table, column: str) -> Floats:
    filled = table.cells[column].is_not_null().to_numpy()
    times = np.zeros(len(filled))
    times[filled] = instants(table.where(filled), column, zone="UTC")
    return times
