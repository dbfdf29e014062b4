"""Works out what PJM owes a plant, from PJM's own prices."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from decimal import Decimal
from math import inf
from pathlib import Path
from typing import Any, Literal, Unpack

import polars as pl

from gridclear.analyst.assignments import OWN, ResourceData, resources_to_settle
from gridclear.analyst.bills import DIFFERENCES, differences
from gridclear.analyst.frames import INSTANT, MONEY, Row, frame
from gridclear.analyst.plant.input_files import COLUMN_NAMES, InputFiles
from gridclear.analyst.plants import PlantOptions
from gridclear.analyst.rules_by_date import SHADOW_KEYS, RulesByDate, checked_settings
from gridclear.analyst.settling import LINES, settle
from gridclear.core.domain import calendar
from gridclear.errors import InputError
from gridclear.files.tabular.dialect import Dialect, Hints
from gridclear.files.tabular.documents import Source, open_document

_REGULATION = {
    "start_utc": INSTANT,
    **dict.fromkeys(("mw", "score", "rmccp", "rmpcp", "mileage_ratio"), pl.Float64),
    **dict.fromkeys(("capability_credit", "performance_credit", "lost_to_score"), MONEY),
}
_ENERGY = {
    "day_ahead_mwh": pl.Float64,
    "day_ahead_lmp": pl.Float64,
    "day_ahead_energy": MONEY,
    "metered_mwh": pl.Float64,
    "real_time_lmp": pl.Float64,
    "balancing_energy": MONEY,
}
_LABELS = {
    "minutes": pl.Int64,
    "date": pl.Date,
    "hour_ending": pl.String,
    "resource": pl.String,
    "rules": pl.String,
    "complete": pl.Boolean,
    "note": pl.String,
}
_GAPS = {"resource": pl.String, "start_utc": INSTANT, "end_utc": INSTANT, "periods": pl.Int64, "note": pl.String}


@dataclass(frozen=True)
class ShadowBill:
    periods: pl.DataFrame
    """A row for each resource and period. An amount that could not be worked out is null, and `note` says why."""
    gaps: pl.DataFrame
    """Each run of periods whose data is missing or in doubt."""
    differences: pl.DataFrame | None
    """Each line that differs from the bill, if one was given. `difference` is billed less shadow."""
    notes: list[str]
    """What each file held, and the rules that were used."""
    warnings: list[str]

    @property
    def days(self) -> pl.DataFrame:
        return self._totals(pl.col("date"))

    @property
    def months(self) -> pl.DataFrame:
        return self._totals(pl.col("date").dt.strftime("%Y-%m").alias("month"))

    @property
    def total(self) -> Decimal:
        """Of every amount that could be worked out."""
        return sum((Decimal(self.periods[name].sum()) for name in LINES if name in self.periods), Decimal())

    def _totals(self, label: pl.Expr) -> pl.DataFrame:
        def known(amounts: pl.Expr) -> pl.Expr:
            return pl.when(amounts.count() > 0).then(amounts.sum())

        lines = [pl.col(name) for name in LINES if name in self.periods]
        totals = self.periods.group_by(label, "resource", maintain_order=True).agg(
            *map(known, lines),
            pl.when(pl.any_horizontal(line.count() > 0 for line in lines))
            .then(pl.sum_horizontal(line.sum() for line in lines))
            .alias("total"),
            known(pl.col("lost_to_score")),
            incomplete_periods=(~pl.col("complete")).sum(),
        )
        return totals.cast({pl.Decimal: MONEY})


def shadow(
    *files: Source,
    mw: float | None = None,
    score: float | None = None,
    signal_type: Literal["rega", "regd"] | None = None,
    mileage_ratio: float | None = None,
    first_day: date | str | None = None,
    last_day: date | str | None = None,
    billed: Source | None = None,
    node: str | int | None = None,
    base_point: float | None = None,
    load: bool = False,
    shift: float = 0,
    rules: str | Path | None = None,
    settings: Mapping[str, Any] | None = None,
    **hints: Unpack[Hints],
) -> ShadowBill:
    """Shadow-settle from files or data frames, in any order. The arguments are the options of `gridclear shadow`."""
    warnings: list[str] = []
    dialect = Dialect(**hints, warn=warnings.append, option="--{name} {value}")
    options = PlantOptions(mw, base_point, load, signal_type, shift, warnings.append)
    rulebooks = RulesByDate(rules, checked_settings(settings, SHADOW_KEYS))
    if not 0 <= (score or 0) <= 1:
        raise InputError(f"--score is {score:g}; it must be from 0 to 1.")
    if not 0 <= (mileage_ratio or 0) < inf:
        raise InputError(f"--mileage-ratio is {mileage_ratio:g}; it must be 0 or more.")
    first = _day_start(first_day, "--from", days_later=0)
    last = _day_start(last_day, "--to", days_later=1)
    dialect.check_columns(COLUMN_NAMES)
    inputs = InputFiles(None if node is None else str(node))
    bill = InputFiles()
    for number, source in enumerate(files, 1):
        inputs.add(open_document(source, dialect, f"data frame {number}"))
    if billed is not None:
        bill.add_bill(open_document(billed, dialect, "the bill"))
    dialect.check_columns(COLUMN_NAMES, inputs.chosen | bill.chosen)
    _check_pairs(inputs, warnings)

    rows: list[Row] = []
    given = {"mw": mw, "score": score, "mileage_ratio": mileage_ratio}
    constants = {quantity: value for quantity, value in given.items() if value is not None}
    for resource in resources_to_settle(inputs, constants, options, rulebooks):
        rows += settle(resource, _hours(resource, first, last), rulebooks, warnings.append)
    if not any(row.get(line) is not None for row in rows for line in LINES):
        causes = "; ".join(list(dict.fromkeys(row["note"] for row in rows))[:3]) or "the dates hold none"
        raise InputError("\n".join([f"No period can be settled: {causes}.", *inputs.contents, *warnings]))
    energy = inputs.has("day_ahead_lmp") or inputs.has("real_time_lmp")
    return ShadowBill(
        frame(rows, _REGULATION | (_ENERGY if energy else {}) | _LABELS),
        frame(_gaps(rows), _GAPS),
        None
        if billed is None
        else frame(list(differences(rows, bill, first, last)), DIFFERENCES).sort("resource", "start_utc", "line"),
        [*inputs.contents, *bill.contents, *rulebooks.notes()],
        list(dict.fromkeys([*warnings, *rulebooks.warnings()])),
    )


def _day_start(day: date | str | None, option: str, days_later: int) -> int | None:
    if day is None:
        return None
    try:
        found = date.fromisoformat(day) if isinstance(day, str) else day
    except ValueError:
        raise InputError(f"{option} is {day!r}; write a day as 2017-08-01.") from None
    if not 2000 <= found.year <= 2099:
        raise InputError(f"{option} is {day}; it must be in the years 2000 to 2099.")
    return calendar.at(found + timedelta(days=days_later))


def _check_pairs(inputs: InputFiles, warnings: list[str]) -> None:
    """Each line needs both a price and a quantity."""
    if not any(map(inputs.has, ("rmccp", "day_ahead_lmp", "real_time_lmp"))):
        wanted = "No file has prices. Give PJM's reg_zone_prelim_bill or reserve_market_results."
        raise InputError("\n".join([wanted, *inputs.contents, *warnings]))
    for price, quantity in (("day_ahead_lmp", "day_ahead_mw"), ("real_time_lmp", "metered_mw")):
        if inputs.has(price) and not inputs.has(quantity):
            raise InputError(
                "\n".join([f"There is a {price}, but no file has the plant's {quantity}h.", *inputs.contents])
            )
        if inputs.has(quantity) and not inputs.has(price):
            warnings.append(f"The plant's {quantity}h is not settled, since no file has a {price}.")
    if inputs.has("metered_mw") and inputs.has("real_time_lmp") and not inputs.has("day_ahead_mw"):
        warnings.append("No file has day_ahead_mwh, so all of the metered energy is settled in real time.")


def _hours(resource: ResourceData, first: int | None, last: int | None) -> range:
    """The days asked for, or else those of the plant's own data, or else those of the prices."""
    own = [resource.series(name).span() for name in OWN]
    spans = list(filter(None, own if any(own) else [resource.series("rmccp").span()]))
    if not spans:
        raise InputError(f"{resource.name or 'The plant'} has no figures to settle.")
    return calendar.hours_touched(first or min(start for start, _ in spans), last or max(end for _, end in spans))


def _gaps(rows: Sequence[Row]) -> list[Row]:
    gaps: list[Row] = []
    latest: dict[tuple[str, str, int], Row] = {}
    for row in (row for row in rows if row["note"]):
        start = row["start_utc"]
        key = (row["resource"], row["note"], row["minutes"])
        if key not in latest or latest[key]["end_utc"] != start:
            latest[key] = {"resource": row["resource"], "start_utc": start, "periods": 0, "note": row["note"]}
            gaps.append(latest[key])
        latest[key] |= {"end_utc": start + row["minutes"] * calendar.MINUTE, "periods": latest[key]["periods"] + 1}
    return gaps
