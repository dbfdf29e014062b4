"""PJM's list of synchronized reserve events."""

from pathlib import Path

import polars as pl

from gridclear.analyst.pjm.zones import zone_columns
from gridclear.core.domain import calendar
from gridclear.files.tabular.dialect import PLAIN
from gridclear.files.tabular.documents import open_document
from gridclear.files.tabular.headers import Vocabulary
from gridclear.files.tabular.table import Table, find_table
from gridclear.files.times.instants import as_datetimes, instants

EVENT_COLUMNS: Vocabulary = {
    "event_start": ["event_start_ept", "interval_start"],
    "event_end": ["event_end_ept", "interval_end"],
    "synchronized_reserve_zone": [],
    "synchronized_sub_zone": [],
}


def read_events(path: Path) -> pl.DataFrame:
    """start_utc, end_utc, zone and sub_zone (null for the whole zone), in time order. A repeated row comes once."""
    return events_in(find_table(open_document(path, PLAIN), EVENT_COLUMNS, EVENT_COLUMNS))


def events_in(table: Table) -> pl.DataFrame:
    table.need(*EVENT_COLUMNS)
    start, end = (instants(table, name, zone=calendar.EASTERN.key) for name in ("event_start", "event_end"))
    table.check()
    times = pl.DataFrame({"start_utc": as_datetimes(start), "end_utc": as_datetimes(end)})
    zones = zone_columns(table.cells.select("synchronized_reserve_zone", "synchronized_sub_zone"))
    return times.hstack(zones).unique().sort(pl.all())
