"""Reads a column of numbers."""

from collections.abc import Collection

import numpy as np
import polars as pl

from gridclear.core.grid.arrays import Floats
from gridclear.files.tabular.headers import divisor
from gridclear.files.tabular.table import Table

_MISSING = ("na", "n/a", "#n/a", "nan", "null", "none")
_EITHER = r"^[+-]?[1-9]\d{0,2}[.,]\d{3}$"
"""A thousand and more to some, and a little over one to others."""
_SPELLED = {
    "point": r"^[+-]?(\d*|[1-9]\d{0,2}([, ']\d{3})+)(\.\d*)?([eE][+-]?\d+)?$",
    "comma": r"^[+-]?(\d*|[1-9]\d{0,2}([. ']\d{3})+)(,\d*)?([eE][+-]?\d+)?$",
}
_EVIDENCE_ROWS = 10_000


def numbers(table: Table, column: str, *, required: bool = False, blanks: Collection[str] = ()) -> Floats:
    """NaN where a cell is blank or faulty. Faults are noted on the table. `blanks` are more words for no value.

    Where the header of a column that we know gives kW or %, the values come back in MW or as shares.
    """
    cells = table.cells[column]
    values = cells.cast(pl.Float64, strict=False)
    blank = cells.is_null().to_numpy()
    percent = doubtful = np.zeros(len(cells), bool)
    if values.null_count() > cells.null_count() or values.is_nan().any() or _points_may_group(cells):
        blank = blank | cells.str.to_lowercase().is_in([*_MISSING, *blanks]).fill_null(False).to_numpy()
        percent = cells.str.ends_with("%").fill_null(False).to_numpy()
        plain = _plain(cells)
        mark = _decimal_mark(table, column, plain)
        if mark is None:
            doubtful = plain.str.contains(_EITHER).fill_null(False).to_numpy()
            advice = table.dialect.advice("decimal", "comma, or point", "write it without thousands separators")
            table.complain(column, doubtful, f"may have a decimal mark or a thousands separator; {advice}")
        values = _values(plain, mark or "point")
    found: Floats = values.to_numpy().astype(float)
    faulty = ~np.isfinite(found)
    table.complain(column, faulty & (required | ~blank), "is not a number")
    found[faulty | doubtful] = np.nan
    scale = divisor(table.headers.get(column, "")) if table.label(column) != column else 1
    # Rounding drops the speck that division leaves, so that 95.1% is the same 0.951 as a typed one.
    return np.round(found / np.where(percent, 100, scale), 12) if scale != 1 or percent.any() else found


def _points_may_group(cells: pl.Series) -> bool:
    return _proven(cells.head(100)) != "point" and bool(cells.str.contains(_EITHER).any())


def _plain(cells: pl.Series) -> pl.Series:
    """Take out currency and percent signs, and put any minus in front. An accountant writes 0 as `$ -`."""
    return (
        cells.str.normalize("NFKC")
        .str.replace_all("\u2212", "-")
        .str.replace(r"^\$\s*-$", "0")
        .str.replace_all(r"\s*\$\s*|\s*%$", "")
        .str.replace(r"^\(\s*(.*?)\s*\)$", "-${1}")
        .str.replace(r"^(.+)-$", "-${1}")
    )


def _proven(plain: pl.Series) -> str | None:
    """The decimal mark with which more of these cells can be read, if there is one."""
    point, comma = (plain.str.contains(spelled).sum() for spelled in _SPELLED.values())
    return None if point == comma else "point" if point > comma else "comma"


def _decimal_mark(table: Table, column: str, plain: pl.Series) -> str | None:
    """By the column's own cells, or else the other columns', the user's word or the delimiter. None if in doubt."""
    if mark := _proven(plain):
        return mark
    either = plain.filter(plain.str.contains(_EITHER))
    if either.is_empty():
        return "point"
    others = {_proven(_plain(cells)) for cells in table.cells.head(_EVIDENCE_ROWS)} - {None}
    if len(others) == 1:
        return others.pop()
    if table.delimiter == ",":
        return "point"
    if table.dialect.decimal or either.str.contains(",").any():
        return table.dialect.decimal
    if table.delimiter == ";":
        advice = table.dialect.advice("decimal", "comma", "write it without them")
        table.dialect.warn(
            f"{table.path}, column {table.label(column)}: {either[0]} is read with a decimal point. "
            f"If points part the thousands, {advice}."
        )
    return "point"


def _values(plain: pl.Series, mark: str) -> pl.Series:
    sound = plain.set(~plain.str.contains(_SPELLED[mark]).fill_null(False), None)
    digits = sound.str.replace_all("[, ']" if mark == "point" else "[. ']", "").str.replace(",", ".", literal=True)
    return digits.cast(pl.Float64, strict=False)
