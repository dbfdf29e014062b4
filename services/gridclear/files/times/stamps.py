"""Finds which of a table's columns give its times, and reads them."""

from dataclasses import replace

import numpy as np
import polars as pl

from gridclear.core.domain import calendar
from gridclear.core.grid.arrays import Floats
from gridclear.errors import InputError
from gridclear.files.tabular.headers import Vocabulary
from gridclear.files.tabular.table import Table
from gridclear.files.times.dates import DATE
from gridclear.files.times.instants import Marks, instants

_STARTS = ("interval_start", "datetime_beginning", "timestamp", "datetime", "start", "start_time", "time")

TIME_COLUMNS: Vocabulary = {
    "time_utc": [*(f"{start}_{zone}" for start in _STARTS for zone in ("utc", "gmt")), "utc_time", "utc", "gmt"],
    "hour_ending_utc": ["gmt_hour_ending", "utc_hour_ending", "hour_ending_gmt"],
    "interval_ending_utc": ["gmt_interval_ending", "utc_interval_ending"],
    "time_ept": [*(f"{start}_{zone}" for start in _STARTS for zone in ("ept", "et", "eastern")), "ept"],
    "hour_ending_ept": ["ept_hour_ending"],
    "interval_ending_ept": ["ept_interval_ending"],
    "time": [*_STARTS[:-1], "local_time", "time_local", "timestamp_local", "time_of_day"],
    "hour_ending": ["he"],
    "interval_ending": [],
    "hour_beginning": ["hb"],
    "hour": [],
    "date": ["day", "operating_day", "operating_date", "market_day"],
}
"""In order of preference."""

_MIDNIGHT = r"[ T]0?0:00(:00(\.0+)?)?$| 12:00(:00)? AM$"


def stamps(table: Table, series: pl.Series | None = None) -> Floats:
    """When each row starts, by its UTC column if it has one. Faults are noted on the table."""
    column = time_column(table)
    found = _read(table, column, series)
    if column.endswith("_utc") and (local := table.first("time_ept", "hour_ending_ept")):
        _compare(table, found, column, local)
    return found


def time_column(table: Table) -> str:
    clocks = [name for name in TIME_COLUMNS if name != "date"]
    column = table.first(*clocks) or "date"
    # A time of day in UTC cannot be joined to a local date.
    if column.endswith("_utc") and not is_dated(table, column) and column not in table.chosen:
        column = table.first(*(name for name in clocks if not name.endswith("_utc"))) or column
    if column not in table:
        raise table.lacks("time")
    return column


def is_dated(table: Table, column: str) -> bool:
    return bool(table.cells[column].drop_nulls().head(5).str.contains(rf"^(?:{DATE})").any())


def _read(table: Table, column: str, series: pl.Series | None) -> Floats:
    if "date" in table and column != "date" and not is_dated(table, column):
        joined = pl.col("date").str.replace(_MIDNIGHT, "") + " " + pl.col(column).str.replace(r"^(\d\d?)\.0$", "${1}")
        if column.startswith("time"):
            # A spreadsheet's time of day is a share of the day, so its midnight is a plain 0.
            joined = joined.str.replace(r" 0$", " 0:00")
        table = replace(table, cells=table.cells.with_columns(joined.alias(column)))
    zone = {"utc": "UTC", "ept": calendar.EASTERN.key}.get(column.rpartition("_")[2])
    marks: dict[str, Marks] = {
        "hour_ending": "hour_ending",
        "interval_ending": "interval_ending",
        "hour_beginning": "start",
    }
    kind = marks.get(column.removesuffix("_utc").removesuffix("_ept"))
    return instants(table, column, zone=zone, marks=kind, series=series)


def _compare(table: Table, found: Floats, column: str, local: str) -> None:
    """Two columns that disagree show that one was damaged. The local one's own faults do not matter."""
    try:
        eastern = _read(replace(table, problems=[], dialect=replace(table.dialect, warn=lambda _: None)), local, None)
    except InputError:
        return
    if len(apart := np.flatnonzero(np.abs(found - eastern) > 0)):
        table.dialect.warn(
            f"{table.place(apart[0])}: {table.label(column)} and {table.label(local)} disagree, in {len(apart):,} rows "
            "in all. The UTC time is used."
        )
