"""PJM's settlement summaries, in the layout of its MSRS reports."""

import re
from pathlib import Path

import polars as pl

from gridclear.analyst.pjm.zones import zone_columns
from gridclear.files.tabular.dialect import PLAIN
from gridclear.files.tabular.documents import open_document
from gridclear.files.tabular.headers import Vocabulary
from gridclear.files.tabular.numbers import numbers
from gridclear.files.tabular.table import Table, find_table
from gridclear.files.times.instants import as_datetimes
from gridclear.files.times.stamps import TIME_COLUMNS, stamps

_ZONES = ("synch_reserve_zone", "subzone")
SUMMARY_COLUMNS: Vocabulary = {**TIME_COLUMNS, **dict.fromkeys(_ZONES, ())}


def read_summary(path: Path) -> pl.DataFrame:
    """start_utc, zone, sub_zone, and each figure under its header in snake case, less any unit in brackets."""
    return summary_in(find_table(open_document(path, PLAIN), SUMMARY_COLUMNS, ["gmt_hour_ending"], every=True))


def summary_in(table: Table) -> pl.DataFrame:
    table.need(*_ZONES)
    starts = stamps(table, table.cells["subzone"])
    names = [name for name in table.cells.columns if name not in SUMMARY_COLUMNS]
    figures = {re.sub(r"_\(.*", "", name): numbers(table, name) for name in names}
    table.check()
    rows = pl.DataFrame({"start_utc": as_datetimes(starts)}).hstack(zone_columns(table.cells.select(_ZONES)))
    return rows.with_columns(**figures).sort("start_utc", "zone", "sub_zone")
