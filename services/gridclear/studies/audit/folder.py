"""Reads a run's folder. The audit has a reader of its own, so that it shares no fault with the writer."""

import csv
import json
import re
from functools import cache
from pathlib import Path
from typing import Any

import polars as pl

from gridclear.errors import InputError

FORMAT = 1

# The columns that the audit reads. A name is text unless it ends in `_utc` or has one of these marks:
#   #  a number    ~  a number that may be blank    !  a flag    =  a whole number    ?  text that a file may lack
# The first release wrote none of those after a `|`.
_PERIOD = "start_utc minutes= date hour_ending"
_LMP = f"{_PERIOD} market node lmp# energy# congestion# loss# version="
_SUBMITTED = "submission= accepted_utc"
COLUMNS = {
    "lmp": _LMP,
    "aggregate_lmp": _LMP,
    "constraints": f"{_PERIOD} market line flow_mw# limit_mw# shadow_price# contingency version=",
    "dispatch": f"{_PERIOD} market resource account mw# committed! ten_minute_mw# thirty_minute_mw# "
    "| max_mw# out! starting! limited_by low_mw# high_mw# stored_mwh~",
    "losses": f"{_PERIOD} market bus mw# | congestion_price#",
    "link_flows": f"{_PERIOD} market link mw#",
    "commitment": "start_utc cost# bound# gap#",
    "prices": f"{_PERIOD} zone product price# uncapped_price# set_by version=",
    "requirements": f"{_PERIOD} zone need required_mw# self_scheduled_mw# procured_mw# deficient_mw# transfer_mw# "
    "second_step_mw# | market",
    "assignments": f"{_PERIOD} resource product mw# account self_scheduled! signal benefits_factor# historic_score# "
    "rank_price# offer_price# performance_price# opportunity_cost# capped! zone offline! "
    "| market whole_hour! kept_off! energy_use_cost# startup_cost# shoulder_cost# entering! minimum_mw# "
    "minimum_cost#",
    "regulation_offers": "start_utc resource cleared_mw# self_scheduled! signal benefits_factor# historic_score# "
    "rank_price# offer_price# performance_price# opportunity_cost# capped!",
    "scores": "start_utc resource score~ version=",
    "mileage": "start_utc rega# regd# version=",
    "events": "start_utc end_utc resource",
    "penalties": "start_utc resource",
    "notices": "start_utc kind subject",
    "ledger": "line_id start_utc pool account resource item= amount# part node version= posted_utc rulebook formula "
    "inputs date hour_ending",
    "accepted_resources": f"{_SUBMITTED} resource account bus kind min_mw# max_mw# ramp_mw_per_min# min_up_hours# "
    "min_down_hours# start_minutes~ energy_mwh# efficiency~ outside_rto! condense_minutes~ condense_mw#",
    "accepted_energy_offers": f"{_SUBMITTED} start_utc resource economic_min_mw# economic_max_mw# "
    "synchronized_max_mw~ must_run! emergency_only! schedule sloped! no_load_cost# startup_cost# mw# price#",
    "accepted_bids": f"{_SUBMITTED} start_utc resource mw# price# stored_mwh# carries_over!",
    "accepted_demand": f"{_SUBMITTED} start_utc resource mw#",
    "accepted_ancillary_offers": f"{_SUBMITTED} start_utc end_utc resource product mw# price~ self_scheduled! signal?",
    "accepted_ramp_rates": f"{_SUBMITTED} start_utc end_utc resource up_to_mw# mw_per_min#",
    "accepted_outages": f"{_SUBMITTED} start_utc end_utc outage resource line",
    "accepted_directives": f"{_SUBMITTED} start_utc end_utc resource reason mw#",
    "accepted_initial_state": f"{_SUBMITTED} start_utc resource on! hours~ mw~",
    "accepted_transactions": f"{_SUBMITTED} start_utc transaction kind buyer seller source sink day_ahead_mw# "
    "real_time_mw#",
    "accepted_meter_readings": f"{_SUBMITTED} start_utc resource mwh#",
    "accepted_forecasts": f"{_SUBMITTED} start_utc quantity name mw#",
    "accepted_grid_states": f"{_SUBMITTED} start_utc quantity name mw~",
    "accepted_price_corrections": f"{_SUBMITTED} market start_utc minutes= name quantity price#",
    "accepted_buses": f"{_SUBMITTED} bus zone reserve_zone",
    "accepted_lines": f"{_SUBMITTED} line kind from_bus to_bus limit_mw~ emergency_limit_mw~ reactance_pu~ "
    "resistance_pu~ shift_degrees~ min_mw~",
    "accepted_groups": f"{_SUBMITTED} kind name member reversed! limit_mw~",
    "accepted_reserve_zones": f"{_SUBMITTED} reserve_zone parent interface",
}
_STATEMENT = "account item amount#"

_ESCAPED = r"^'('*[=+\-@\t\r])"
"""Text that a spreadsheet would run is written with an apostrophe in front."""


class Folder:
    """A time is given in seconds since 1970, under its column's name without `_utc`. Blank text is ''."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.about = self._document("run.json")
        if self.about.get("format") != FORMAT:
            raise InputError(f"{path} was written by a newer gridclear.")
        self.rulebooks = self._rulebooks()
        """By the day from which each holds. The opening one is under ''."""
        recorded = any(path.glob("accepted_*.csv")) or "max_mw" in _header(path / "dispatch.csv")
        self.from_first_release = not recorded
        """That release kept no table of what had been submitted."""
        self.table = cache(self._table)

    def statements(self) -> pl.DataFrame:
        paths = sorted((self.path / "statements").glob("*.csv"))
        empty = pl.DataFrame(schema={"account": pl.String, "item": pl.String, "amount": pl.Float64})
        return pl.concat([empty, *(_read(path, _STATEMENT) for path in paths)])

    def _table(self, name: str) -> pl.DataFrame:
        first_columns, _, later_columns = COLUMNS[name].partition("|")
        return _read(
            self.path / f"{name}.csv", first_columns if self.from_first_release else first_columns + later_columns
        )

    def _rulebooks(self) -> dict[str, Any]:
        by_day = self._document("rules.json").get("from")
        if not isinstance(by_day, dict) or "" not in by_day or not all(isinstance(r, dict) for r in by_day.values()):
            raise InputError(f"{self.path / 'rules.json'} holds no opening rules. Give a folder as a run wrote it.")
        return by_day

    def _document(self, name: str) -> dict[str, Any]:
        try:
            found = json.loads((self.path / name).read_text(encoding="utf-8-sig"))
        except (OSError, ValueError):
            found = None
        if not isinstance(found, dict):
            raise InputError(f"{self.path} has no readable {name}. Give a folder that a run wrote.")
        return found


def _header(path: Path) -> list[str]:
    try:
        with path.open(encoding="utf-8-sig", newline="") as file:
            return next(csv.reader(file), [])
    except (OSError, ValueError, csv.Error) as error:
        reason = error.strerror if isinstance(error, OSError) else "it is not CSV in UTF-8"
        raise InputError(f"{path} cannot be read: {reason}. Give a folder as a run wrote it.") from None


def _read(path: Path, columns: str) -> pl.DataFrame:
    marks = dict(re.findall(r"(\w+)(\S?)", columns))
    header = _header(path)
    absent = [name for name in marks if name not in header]
    if missing := [name for name in absent if marks[name] != "?"]:
        raise InputError(f"{path} has no column {missing[0]}. Give a folder as a run wrote it.")
    try:
        cells = pl.read_csv(path, columns=[name for name in marks if name in header], infer_schema=False, glob=False)
    except pl.exceptions.PolarsError as error:
        raise InputError(f"{path} cannot be read: {str(error).splitlines()[0]}.") from None
    cells = cells.with_columns(pl.lit(None, pl.String).alias(name) for name in absent)
    frame = cells.select(_parsed(name, mark) for name, mark in marks.items())
    for (name, mark), values in zip(marks.items(), frame, strict=True):
        unread = values.is_null() & cells[name].is_not_null() if mark == "~" else values.is_null()
        if unread.any():
            raise InputError(f"{path}, row {unread.arg_true()[0] + 2}: {name} is blank or cannot be read.")
    return frame


def _parsed(name: str, mark: str) -> pl.Expr:
    """Null where a cell is not of its column's type."""
    column = pl.col(name)
    if name.endswith("_utc"):
        time = column.str.to_datetime("%Y-%m-%dT%H:%M:%SZ", strict=False)
        return time.dt.epoch("s").alias(name.removesuffix("_utc"))
    if mark == "!":
        return column.str.to_lowercase().replace_strict({"true": True, "false": False}, default=None)
    if mark not in ("", "?"):
        return column.cast(pl.Int64 if mark == "=" else pl.Float64, strict=False)
    unescaped = pl.when(column.str.starts_with("'")).then(column.str.replace(_ESCAPED, "$1")).otherwise(column)
    return unescaped.fill_null("").alias(name)
