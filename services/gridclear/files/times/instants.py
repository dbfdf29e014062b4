"""Reads a column of times. They are Eastern unless they carry an offset, or the column or the user says otherwise."""

from dataclasses import dataclass
from datetime import date
from typing import Literal

import numpy as np
import polars as pl

from gridclear.core.domain import calendar
from gridclear.core.grid.arrays import Bools, Floats
from gridclear.errors import InputError
from gridclear.files.tabular.dialect import Dialect
from gridclear.files.tabular.table import Table
from gridclear.files.times.clocks import read_clocks
from gridclear.files.times.dates import DATE, read_dates
from gridclear.files.times.folds import unfold

Marks = Literal["start", "hour_ending", "interval_ending"]

_SINCE_1970 = r"^\d{9,10}(\.\d+)?$|^\d{12,13}$"
_ISO_FORMS = [f"%Y-%m-%d{gap}%H:%M:%S{rest}" for gap in " T" for rest in ("", "%.f", "%.fZ")]


@dataclass(frozen=True)
class Written:
    """Times as they stand in the cells."""

    clock: Floats
    """Seconds since 1970 by the writer's own clock."""
    offset: Floats
    bare: Bools
    ending: Bools
    starred: Bools


def instants(
    table: Table, column: str, *, zone: str | None = None, marks: Marks | None = None, series: pl.Series | None = None
) -> Floats:
    """Seconds since 1970, with NaN where a cell is faulty. Faults are noted on the table.

    A time that `marks` the end of a period gives its start. `series` names the one that each row belongs to.
    """
    written = read_written(table, column)
    table.complain(column, np.isnan(written.clock), "is not a time such as 2017-08-01 16:00:00 or 8/1/2017 4:00 PM")
    clock, by_hour_ending = _starts(written, marks, table, column)
    found = clock - written.offset
    local = np.isnan(written.offset) & ~np.isnan(clock)
    if local.any():
        first, second = readings(np.where(local, clock, np.nan), zone or table.dialect.zone)
        table.complain(column, local & np.isnan(first), "is skipped when the clocks go forward")
        told = _told_apart(first, second, written.starred, series, by_hour_ending=by_hour_ending)
        doubtful = np.isnan(told) & ~np.isnan(first)
        table.complain(column, doubtful, "comes twice when the clocks go back; add its offset, -04:00 or -05:00")
        table.complain(column, written.starred & (first == second), "has a star, but its hour does not come twice")
        found = np.where(local, told, found)
    outside = (found < calendar.EARLIEST) | (found >= calendar.LATEST)
    table.complain(column, outside, "is not in the years 2000 to 2099")
    return np.where(outside, np.nan, found)


def as_datetimes(seconds: Floats) -> pl.Series:
    return (
        pl.Series(np.round(np.asarray(seconds, float) * 1e6), nan_to_null=True)
        .cast(pl.Int64)
        .cast(pl.Datetime("us", "UTC"))
    )


def midnight(day: date) -> float:
    """Seconds since 1970 by a clock that never changes."""
    return float((day - date(1970, 1, 1)).days * calendar.DAY)


def readings(clock: Floats, zone: str) -> tuple[Floats, Floats]:
    """The first and the last instant at which a zone's clocks show each time. NaN where they skip it."""
    # Clocks change only on a quarter of an hour, so one look-up serves each run of rows in the same quarter.
    quarters = np.floor(clock / 900) * 900
    heads = np.flatnonzero(np.diff(quarters, prepend=np.nan) != 0)
    lengths = np.diff(heads, append=len(clock))
    within = clock - quarters
    naive = as_datetimes(quarters[heads]).dt.replace_time_zone(None)
    first, second = (
        _seconds(naive.dt.replace_time_zone(zone, ambiguous=which, non_existent="null"))
        for which in ("earliest", "latest")
    )
    return first.repeat(lengths) + within, second.repeat(lengths) + within


def read_written(table: Table, column: str) -> Written:
    cells = table.cells[column]
    if not table.workbook and (plain := _read_iso(cells)):
        return plain
    # A column has few dates and few times of day, so each is read once.
    text = pl.col("text")
    day = pl.col("day")
    parts = (
        cells.to_frame("text")
        .with_columns(day=text.str.extract(rf"^(?:{DATE})(?:[\sT,.]|$)", 0).str.strip_chars_end(" T,.\xa0"))
        .with_columns(time=text.str.strip_prefix(day).str.strip_chars_start(" T\xa0"))
    )
    dates = read_dates(parts["day"].drop_nulls().unique().to_list(), table, column)
    midnights = {spelling: midnight(each) for spelling, each in dates.items()}
    times = parts["time"].unique()
    clocks = read_clocks(times.str.replace(r"^,\s+", "").replace("", "0:00")).with_columns(time=times)
    counted = pl.when(day.is_null() & text.str.contains(_SINCE_1970)).then(text).cast(pl.Float64)
    found = parts.join(clocks, on="time", how="left", maintain_order="left").select(
        pl.coalesce(
            day.replace_strict(midnights, default=None, return_dtype=pl.Float64)
            + pl.when(pl.col("seconds") <= calendar.DAY).then("seconds"),
            pl.when(counted > 1e11).then(counted / 1000).otherwise(counted),
        ),
        pl.when(counted.is_null()).then("offset").otherwise(0.0).alias("offset"),
        pl.col("bare", "ending", "starred").fill_null(False),
    )
    return Written(*(each.to_numpy() for each in found))


def _read_iso(cells: pl.Series) -> Written | None:
    """The quick way, for a column that is all in one ISO form."""
    first = cells.head(1)
    for form in _ISO_FORMS if first.str.contains(r"^\d{4}-").all() else ():
        if _parsed(first, form) is not None and (clock := _parsed(cells, form)) is not None:
            no = np.zeros(len(cells), bool)
            return Written(clock, np.full(len(cells), 0 if form.endswith("Z") else np.nan), no, no, no)
    return None


def _parsed(cells: pl.Series, form: str) -> Floats | None:
    times = cells.str.to_datetime(form, time_unit="ms", strict=False, cache=False)
    return None if times.null_count() else _seconds(times)


def _seconds(times: pl.Series) -> Floats:
    seconds: Floats = times.dt.epoch("ms").cast(pl.Float64).to_numpy() / 1000
    return seconds


def _starts(written: Written, marks: Marks | None, table: Table, column: str) -> tuple[Floats, bool]:
    """Each row's start by the clock, and whether the rows are labelled by hour ending."""
    if marks is None and written.bare.any():
        runs_to_24 = table.cells[column].filter(written.bare).str.contains(r"[\sT]24$").any()
        if (written.ending | written.starred).any() or runs_to_24:
            marks = "hour_ending"
        elif not (written.clock[written.bare] % calendar.DAY == 0).any():
            advice = table.dialect.advice("column", f"hour_ending={table.label(column)}", "write HE before it")
            cause = f"may start or end an hour. If it ends one, {advice}; if it starts one, add :00"
            table.complain(column, written.bare, cause)
    if marks == "interval_ending" and np.nansum(written.clock % calendar.HOUR):
        within = written.clock[~np.isnan(written.clock)] % calendar.HOUR
        return written.clock - max(np.gcd.reduce([calendar.HOUR, *np.unique(within).astype(int)]), 1), False
    if marks in ("hour_ending", "interval_ending"):
        table.complain(column, written.clock % calendar.HOUR > 0, "is not the end of an hour")
        return written.clock - calendar.HOUR, True
    return written.clock, False


def _told_apart(
    first: Floats, second: Floats, starred: Bools, series: pl.Series | None, *, by_hour_ending: bool
) -> Floats:
    folded = second > first
    if not folded.any():
        return first
    names = np.zeros(len(first)) if series is None else series.fill_null("").rank("dense").to_numpy()
    found = first.copy()
    for name in np.unique(names[folded]):
        rows = np.flatnonzero(names == name)
        found[rows] = unfold(first[rows], second[rows])
        for hour in np.unique(first[rows[folded[rows]]] // calendar.HOUR):
            within = rows[first[rows] // calendar.HOUR == hour]
            # PJM's 02 is the first of the two hours, and 02* the second.
            if starred[within].any() or (by_hour_ending and len(within) == 1):
                found[within] = np.where(starred[within], second[within], first[within])
    return found


def instant(text: str, option: str, dialect: Dialect) -> float:
    """One time that the user typed."""
    table = Table(option, pl.DataFrame({"time": [text.strip()]}), np.ones(1, np.intp), ",", dialect=dialect)
    (found,) = instants(table, "time")
    if table.problems:
        raise InputError(f"{option}: {table.problems[0].partition(': ')[2]}")
    return float(found)
