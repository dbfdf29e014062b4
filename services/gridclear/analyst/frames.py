"""Builds the data frames that `score` and `shadow` return."""

from collections.abc import Mapping, Sequence
from typing import Any

import polars as pl

from gridclear.core.domain import calendar
from gridclear.errors import InputError

MONEY = pl.Decimal(18, 2)
INSTANT = pl.Datetime("us", "UTC")
_ABSURD_CENTS = 10**13

Row = dict[str, Any]


def frame(rows: Sequence[Row], schema: Mapping[str, Any]) -> pl.DataFrame:
    """Rows give instants in seconds and money in cents. A column that a row lacks is null."""
    columns = []
    for name, kind in schema.items():
        values = [row.get(name) for row in rows]
        if kind is INSTANT:
            columns.append((pl.Series(name, values, pl.Int64) * 1_000_000).cast(INSTANT))
        elif kind is MONEY:
            for row in (row for row in rows if abs(row.get(name) or 0) >= _ABSURD_CENTS):
                period = calendar.spoken(row["start_utc"]) if "start_utc" in row else "a day or month"
                raise InputError(f"The {name} for {period} comes to $100 billion or more. Check the prices and the MW.")
            columns.append((pl.Series(name, values, pl.Int64).cast(MONEY) / 100).cast(MONEY))
        else:
            columns.append(pl.Series(name, values, kind, strict=False))
    return pl.DataFrame(columns)


def time_labels(start: int) -> Row:
    return {"start_utc": start, "date": calendar.day_of(start), "hour_ending": calendar.hour_label(start)}
