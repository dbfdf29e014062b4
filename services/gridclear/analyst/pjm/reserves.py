"""PJM's list of synchronized reserve events, and its settlement summaries in the layout of its MSRS reports."""

import re
from pathlib import Path

import polars as pl

from gridclear.core.domain import calendar
from gridclear.files.tabular.dialect import PLAIN
from gridclear.files.tabular.documents import open_document
from gridclear.files.tabular.headers import Vocabulary
from gridclear.files.tabular.numbers import numbers
from gridclear.files.tabular.table import Table, find_table
from gridclear.files.times.instants import as_datetimes, instants
from gridclear.files.times.stamps import TIME_COLUMNS, stamps

EVENT_COLUMNS: Vocabulary = {
    "event_start": ["event_start_ept", "interval_start"],
    "event_end": ["event_end_ept", "interval_end"],
    "synchronized_reserve_zone": [],
    "synchronized_sub_zone": [],
}
_ZONES = ("synch_reserve_zone", "subzone")
SUMMARY_COLUMNS: Vocabulary = {**TIME_COLUMNS, **dict.fromkeys(_ZONES, ())}
_NAMES = {
    "rto": "RTO",
    "rfc": "RFC",
    "aep": "AEP",
    "aps": "APS",
    "comed": "ComEd",
    "dayton": "Dayton",
    "dominion": "Dominion",
    "duquesne": "Duquesne",
    "midatl": "MidAtlantic",
    "midatlantic": "MidAtlantic",
    "eastern": "Eastern",
    "mad": "MAD",
    "midatlanticdominion": "MAD",
    "midatlanticdominionmad": "MAD",
}
"""One name for each reserve zone and sub-zone, which PJM has spelled in many ways."""
_FILLER = re.compile(r"\b(pjm|control|reserve|sub-?zone|zone|cz|region)\b")


def read_events(path: Path) -> pl.DataFrame:
    """start_utc, end_utc, zone and sub_zone (null for the whole zone), in time order. A repeated row comes once."""
    return events_in(find_table(open_document(path, PLAIN), EVENT_COLUMNS, EVENT_COLUMNS))


def events_in(table: Table) -> pl.DataFrame:
    table.require(*EVENT_COLUMNS)
    start, end = (instants(table, name, zone=calendar.EASTERN.key) for name in ("event_start", "event_end"))
    table.check()
    times = pl.DataFrame({"start_utc": as_datetimes(start), "end_utc": as_datetimes(end)})
    zones = _zone_columns(table.cells.select("synchronized_reserve_zone", "synchronized_sub_zone"))
    return times.hstack(zones).unique().sort(pl.all())


def read_summary(path: Path) -> pl.DataFrame:
    """start_utc, zone, sub_zone, and each figure under its header in snake case, less any unit in brackets."""
    return summary_in(find_table(open_document(path, PLAIN), SUMMARY_COLUMNS, ["gmt_hour_ending"], every=True))


def summary_in(table: Table) -> pl.DataFrame:
    table.require(*_ZONES)
    starts = stamps(table, table.cells["subzone"])
    names = [name for name in table.cells.columns if name not in SUMMARY_COLUMNS]
    figures = {re.sub(r"_\(.*", "", name): numbers(table, name) for name in names}
    table.check()
    rows = pl.DataFrame({"start_utc": as_datetimes(starts)}).hstack(_zone_columns(table.cells.select(_ZONES)))
    return rows.with_columns(**figures).sort("start_utc", "zone", "sub_zone")


def _zone_columns(written: pl.DataFrame) -> pl.DataFrame:
    """zone and sub_zone, from two columns as they were written. `RTO, Non-MAD` names both."""
    names = []
    for zones, sub_zone in written.iter_rows():
        zone, _, within = (zones or "").partition(",")
        names.append((_name(zone), _name(sub_zone or within)))
    return pl.DataFrame(names, schema={"zone": pl.String, "sub_zone": pl.String}, orient="row")


def _name(written: str) -> str | None:
    """A name that is not known stays as it is."""
    letters = re.sub(r"[^a-z]", "", _FILLER.sub("", written.lower().replace("_", " ")))
    if letters.startswith("non") and letters[3:] in _NAMES:
        return f"Non-{_NAMES[letters[3:]]}"
    return _NAMES.get(letters, written.strip() or None)
