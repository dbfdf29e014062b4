"""What a check reports, and the tolerances that all checks share."""

from collections.abc import Iterator
from datetime import UTC, datetime
from typing import NamedTuple

import polars as pl

MW = 0.011
"""An award under 0.001 MW is dropped, and a shortage under 0.01 MW is not reported."""
PRICE = 0.005
"""In $/MWh. Ties are broken by prices smaller than this."""
ROUNDING = 1e-5
"""Tables have six decimal places."""
CENT = 0.01


class Finding(NamedTuple):
    tested: int
    failed: int
    example: str


Findings = Iterator[Finding]


def expect(rows: pl.DataFrame, holds: pl.Expr, otherwise: str) -> Finding:
    """Tests each row. One for which `holds` is unknown fails, and the earliest failure fills in `otherwise`."""
    failures = rows.filter(~holds.fill_null(False))
    if failures.is_empty():
        return Finding(len(rows), 0, "")
    if "start" in rows.columns:
        failures = failures.sort("start", maintain_order=True)
    first = failures.row(0, named=True)
    example = otherwise.format_map({name: _shown(value) for name, value in first.items()})
    if first.get("start") is not None:
        time = datetime.fromtimestamp(first["start"], UTC)
        example = f"{first.get('market') or ''} {time:%Y-%m-%dT%H:%M:%SZ}: {example}".lstrip()
    return Finding(len(rows), len(failures), example)


def near(one: str | pl.Expr, other: str | pl.Expr | float, tolerance: float | pl.Expr) -> pl.Expr:
    return (_value(one) - _value(other)).abs() <= tolerance


def at_most(one: str | pl.Expr | float, other: str | pl.Expr | float, tolerance: float | pl.Expr = MW) -> pl.Expr:
    """Written as a difference, which is false where either is not a number."""
    return _value(one) - _value(other) <= tolerance


def _value(value: str | pl.Expr | float) -> pl.Expr:
    if isinstance(value, str):
        return pl.col(value)
    return value if isinstance(value, pl.Expr) else pl.lit(value)


def _shown(value: object) -> str:
    if isinstance(value, float):
        return f"{round(value, 6) + 0:,.6f}".rstrip("0").rstrip(".")
    return "none" if value is None else str(value).lower() if isinstance(value, bool) else str(value)
