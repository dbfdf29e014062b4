"""Sorts an analyst's files by what they hold: PJM's feeds, a plant's schedule and meters, telemetry, a bill."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from functools import lru_cache

import numpy as np
import polars as pl

from gridclear.analyst.pjm import feeds
from gridclear.analyst.pjm.load import is_metered_load, metered_load
from gridclear.analyst.pjm.reserves import EVENT_COLUMNS, SUMMARY_COLUMNS, events_in, summary_in
from gridclear.analyst.plant.period_series import PeriodSeries, PeriodValue
from gridclear.analyst.plant.periods import PERIOD_COLUMNS, current_versions, read_periods
from gridclear.analyst.plant.telemetry import (
    SIGNALS,
    TELEMETRY_COLUMNS,
    Recording,
    has_responses,
    read_headless,
    recording_in,
)
from gridclear.core.domain import calendar
from gridclear.core.domain.money import exact
from gridclear.errors import InputError
from gridclear.files.tabular.documents import Document
from gridclear.files.tabular.headers import Vocabulary
from gridclear.files.tabular.numbers import numbers
from gridclear.files.tabular.table import Table, find_table

CREDITS = ("capability_credit", "performance_credit", "credit")

_PLANT: Vocabulary = {
    "mw": [],
    "score": ["performance_score", "perf_score"],
    "day_ahead_mwh": ["da_mwh"],
    "day_ahead_mw": ["da_mw"],
    "metered_mwh": ["real_time_mwh", "rt_mwh", "actual_mwh", "mwh"],
    "metered_mw": ["real_time_mw", "rt_mw"],
}
_BILL: Vocabulary = {
    **PERIOD_COLUMNS,
    "resource": TELEMETRY_COLUMNS["resource"],
    "capability_credit": ["rmccp_credit"],
    "performance_credit": ["rmpcp_credit"],
    "credit": ["regulation_credit", "total_credit", "billed", "amount"],
}
_COLUMNS: Vocabulary = {
    **TELEMETRY_COLUMNS,
    **PERIOD_COLUMNS,
    **feeds.FEED_COLUMNS,
    **_PLANT,
    **dict.fromkeys(("load_area", "synchronized_reserve_zone", "synch_reserve_zone", "dasrmcp"), ()),
}
COLUMN_NAMES = [*_COLUMNS, *CREDITS]

_MARKET = (*feeds.PRICES, *feeds.MILEAGE, *feeds.FACTORS, *feeds.LMPS)
_AMOUNTS = {"day_ahead_mwh": "day_ahead_mw", "metered_mwh": "metered_mw", **{name: name for name in CREDITS}}
"""An amount for a period is kept as its rate for an hour, so that periods of any length can be compared."""
_BOUNDS = {"score": (0, 1), **dict.fromkeys(("mw", "assigned_mw", *feeds.MILEAGE, *feeds.FACTORS), (0, np.inf))}
_exact = lru_cache(maxsize=65_536)(exact)


@dataclass
class InputFiles:
    node: str | None = None
    """The plant's pricing node."""
    recordings: list[Recording] = field(default_factory=list)
    contents: list[str] = field(default_factory=list)
    """What each file was found to hold."""
    chosen: set[str] = field(default_factory=set)
    """The columns that the user pointed out."""
    _node_names: set[str] = field(default_factory=set)
    _rows: dict[str, list[pl.DataFrame]] = field(default_factory=lambda: defaultdict(list))

    def add(self, document: Document) -> None:
        if recording := read_headless(document):
            return self._add_recording(recording)
        table = find_table(document, _COLUMNS, ("time_utc", "rmccp", "rmpcp"))
        self.chosen.update(table.chosen)
        if unused := _unused(document, table):
            return document.dialect.warn(f"{document.name} holds {unused}, which a regulation credit does not rest on.")
        market = [name for name in (*_MARKET, "lmp") if name in table]
        # The MW assigned in the reserve results are the whole market's.
        plant = [] if market and "service" in table else [name for name in (*_PLANT, "assigned_mw") if name in table]
        if not market and (has_responses(table) or (table.first(*SIGNALS) and not plant)):
            return self._add_recording(recording_in(table))
        if "mw" in plant and "assigned_mw" in plant:
            plant.remove("mw" if table.first("assigned_mw", "mw") == "assigned_mw" else "assigned_mw")
        if not market and not plant:
            raise table.lacks("rmccp", ", nor any other of prices, mileage, a schedule or telemetry")
        if ("rmccp" in market) != ("rmpcp" in market):
            raise table.lacks("rmpcp" if "rmccp" in market else "rmccp")
        return self._add_table(table, [*market, *plant])

    def add_bill(self, document: Document) -> None:
        table = find_table(document, _BILL, ("time", "credit"))
        self.chosen.update(table.chosen)
        lines = ["credit"] if table.first(*CREDITS) == "credit" else CREDITS[:2]
        table.require(*lines)
        self._add_quantities(table, {name: name for name in lines})
        if (self._rows[lines[0]][-1]["seconds"] > calendar.HOUR).any():
            raise InputError(f"{table.path}: a bill is compared period by period, so no row may span over an hour.")

    def has(self, quantity: str) -> bool:
        return bool(self._rows[quantity])

    def resources(self, *quantities: str) -> set[str]:
        return {name for each in quantities for rows in self._rows[each] for name in rows["resource"].unique()} - {""}

    def series(self, quantity: str, resource: str = "") -> PeriodSeries:
        """Rows that name no resource hold for every one."""
        name = quantity.replace("_", " ") if quantity not in feeds.MILEAGE else quantity
        if not self.has(quantity):
            return PeriodSeries(name)
        rows = current_versions(
            pl.concat(self._rows[quantity]).filter(pl.col("resource").is_in(["", resource])), "amount"
        )
        if quantity in _MARKET:
            # Where an hour is given both whole and in parts, the parts are what PJM settles on.
            rows = rows.filter(pl.col("seconds") == pl.col("seconds").min().over(pl.col("start") // calendar.HOUR))
        return PeriodSeries(name, _period_values(rows, name))

    def _add_recording(self, recording: Recording) -> None:
        self.recordings.append(recording)
        self.chosen.update(recording.chosen)
        series = {name: each for columns in recording.resources.values() for name, each in columns.items()}
        samples = max(len(each.times) for each in series.values())
        self.contents.append(f"{recording.name}: {samples:,} samples of {', '.join(series)}.")

    def _add_table(self, table: Table, columns: list[str]) -> None:
        if "rmccp" in columns:
            table = feeds.regulation_rows(table)
        if {*feeds.LMPS, "lmp"} & {*columns}:
            table, names = feeds.node_rows(table, self.node)
            if names and self._node_names and not names & self._node_names:
                raise InputError(
                    f"{table.path} is for the node {min(names)}, and another file for {min(self._node_names)}."
                )
            self._node_names |= names
        if "lmp" in columns:
            columns.remove("lmp")
            for quantity, part in feeds.market_rows(table).items():
                self._add_quantities(part, {"lmp": quantity})
        if columns:
            self._add_quantities(table, {name: _AMOUNTS.get(name, name.removeprefix("assigned_")) for name in columns})

    def _add_quantities(self, table: Table, quantities: dict[str, str]) -> None:
        table.require_rows()
        values = {column: numbers(table, column) for column in quantities}
        for column, (low, high) in ((name, _BOUNDS[name]) for name in quantities if name in _BOUNDS):
            cause = "must be from 0 to 1, or be written with %" if high == 1 else "cannot be negative"
            table.complain(column, (values[column] < low) | (values[column] > high), cause)
        names = table.names("resource").fill_null("") if "resource" in table else None
        periods = read_periods(table, names)
        for column, quantity in quantities.items():
            own = pl.lit("") if names is None or quantity in _MARKET else names
            value = pl.Series(values[column], nan_to_null=True)
            self._rows[quantity].append(periods.with_columns(resource=own, value=value, amount=column in _AMOUNTS))
        first, last = periods.select(pl.col("start").min(), end=(pl.col("start") + pl.col("seconds")).max()).row(0)
        self.contents.append(
            f"{table.path}: {len(periods):,} rows of {', '.join(quantities.values())}, "
            f"from {calendar.spoken(first)} to {calendar.spoken(last)}."
        )


def _unused(document: Document, table: Table) -> str | None:
    """What one of PJM's other files holds."""
    if is_metered_load(table):
        return f"{len(metered_load(table)):,} rows of metered load"
    if "synchronized_reserve_zone" in table:
        return f"{len(events_in(find_table(document, EVENT_COLUMNS))):,} reserve events"
    if "synch_reserve_zone" in table:
        return f"{len(summary_in(find_table(document, SUMMARY_COLUMNS))):,} rows of a reserve summary"
    if "dasrmcp" in table:
        return f"{len(read_periods(table)):,} rows of day-ahead scheduling reserve"
    return None


def _period_values(rows: pl.DataFrame, name: str) -> Iterator[PeriodValue]:
    fields = rows.select("start", "seconds", "value", "amount", "current", "approved").iter_rows()
    for start, seconds, value, amount, current, approved in fields:
        if value is None or not current:
            yield PeriodValue(start, start + seconds, None, "" if current else f"the only {name} is superseded")
        else:
            rate = _exact(value) * Fraction(calendar.HOUR, seconds) if amount else _exact(value)
            yield PeriodValue(start, start + seconds, rate, "" if approved else f"{name} is not yet approved")
