"""Reads a table whose columns are declared, into rows of checked values.

pydantic does not serve here. It judges each cell alone, while only the whole column shows whether 1.234 is over a
thousand or which of a date's numbers is the month. It is also slower, and drops the sound cells of a faulty row.
"""

import difflib
import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any, Literal

import numpy as np

from gridclear.errors import InputError
from gridclear.files.tabular.dialect import PLAIN, Dialect
from gridclear.files.tabular.headers import key
from gridclear.files.tabular.numbers import numbers
from gridclear.files.tabular.table import Table, read_table
from gridclear.files.times.when import whens

REQUIRED: Any = object()
_FAULTY = REQUIRED
"""So a blank cell, which takes its column's default, is faulty just where the column is required."""
FLAGS = dict.fromkeys(("yes", "y", "true", "1", "1.0"), True) | dict.fromkeys(("no", "n", "false", "0", "0.0"), False)


@dataclass(frozen=True)
class Column:
    name: str
    kind: Literal["text", "number", "flag", "time"] | Mapping[int, str]
    """A mapping gives the words of an enumeration."""
    default: Any = REQUIRED
    low: float = -math.inf
    high: float = math.inf


@dataclass(frozen=True)
class Row:
    place: str
    values: dict[str, Any]
    """Without the cells that are faulty."""
    sound: bool

    def __getitem__(self, column: str) -> Any:
        return self.values[column]

    def pick(self, *columns: str) -> dict[str, Any]:
        return {column: self.values[column] for column in columns}

    def at(self, column: str) -> str:
        return f"{self.place}, column {column}" if column in self.values else self.place


@contextmanager
def noting(problems: list[str]) -> Iterator[None]:
    """Bad input ends the block and joins the other problems, so that all can be reported at once."""
    try:
        yield
    except InputError as error:
        problems += error.problems


def read_rows(
    path: Path, columns: Sequence[Column], problems: list[str], *, others: bool = False, dialect: Dialect = PLAIN
) -> list[Row] | None:
    """None if the table cannot be read at all. Unless `others` are expected, an unknown column is pointed out."""
    known = [column.name for column in columns]
    with noting(problems):
        table = read_table(path, [column.name for column in columns if column.default is REQUIRED], known, dialect)
        read = {column.name: _values(table, column) for column in columns}
        if not others:
            problems += _misspelt_columns(table, known)
        problems += table.problems
        by_row = [
            {name: value for name, value in zip(read, values, strict=True) if value is not _FAULTY}
            for values in zip(*read.values(), strict=True)
        ]
        return [Row(table.place(index), values, len(values) == len(columns)) for index, values in enumerate(by_row)]
    return None


def distinct(rows: Sequence[Row], column: str, problems: list[str], per: str = "") -> Iterator[Row]:
    """The sound rows, less any that repeat a name. With the column `per`, a name may come once for each value there."""
    seen: dict[tuple[str, Any], Row] = {}
    for row in (row for row in rows if column in row.values):
        if (first := seen.setdefault((row[column], row.values.get(per)), row)) is not row:
            problems.append(f"{row.at(column)}: {row[column]!r} is already in row {first.place.rpartition(' ')[2]}.")
        elif row.sound:
            yield row


def grouped(rows: Sequence[Row], *columns: str) -> list[list[Row]]:
    """The sound rows that agree in these columns."""
    groups: dict[tuple[Any, ...], list[Row]] = {}
    for row in (row for row in rows if row.sound):
        groups.setdefault(tuple(row.pick(*columns).values()), []).append(row)
    return list(groups.values())


def common(rows: Sequence[Row], columns: Sequence[str], problems: list[str]) -> dict[str, Any]:
    """Values that belong to a group as a whole, and may stand on any of its rows."""
    found: dict[str, Any] = {}
    for row, column in product(rows, columns):
        if row[column] is not None and found.setdefault(column, row[column]) != row[column]:
            problems.append(f"{row.at(column)}: this differs from an earlier row that goes with it.")
    return found


def _misspelt_columns(table: Table, known: Sequence[str]) -> Iterator[str]:
    """An unknown column that is like none of those that are absent gets only a warning."""
    absent = [name for name in known if name not in table]
    for name in (name for name in table.cells.columns if name not in known):
        sharing_a_word = [each for each in absent if set(name.split("_")) & set(each.split("_"))]
        if near := difflib.get_close_matches(name, absent, n=1) or sharing_a_word:
            yield f"{table.path}, column {name}: there is no such column. Did you mean {near[0]}?"
        else:
            table.dialect.warn(f"{table.path}, column {name} is not read. The columns are {', '.join(known)} and note.")


def _values(table: Table, column: Column) -> list[Any]:
    name = column.name
    if name not in table:
        return [column.default] * len(table.rows)
    if column.kind == "time":
        return [when or _FAULTY for when in whens(table, name)]
    if column.kind == "number":
        return _numbers(table, column)
    if column.kind == "text":
        values = [cell or column.default for cell in table.names(name)]
        cause = "must be filled in"
    else:
        choices = FLAGS if column.kind == "flag" else {word: value for value, word in column.kind.items()}
        values = [choices.get(key(cell), _FAULTY) if cell else column.default for cell in table.cells[name]]
        cause = "must be yes or no" if column.kind == "flag" else f"must be one of {', '.join(choices)}"
    table.complain(name, np.array([value is _FAULTY for value in values], bool), cause)
    return values


def _numbers(table: Table, column: Column) -> list[Any]:
    name = column.name
    earlier_faults = len(table.problems)
    found = numbers(table, name, required=column.default is REQUIRED)
    outside = (found < column.low) | (found > column.high)
    bounds = f"from {column.low:g} to {column.high:g}" if column.high < math.inf else f"at least {column.low:g}"
    table.complain(name, outside, f"must be {bounds}")
    values = np.where(np.isnan(found), column.default, found.astype(object))
    values[outside] = _FAULTY
    words = np.flatnonzero(np.isnan(found) & table.cells[name].is_not_null().to_numpy()).tolist()
    if len(table.problems) > earlier_faults:
        values[words] = _FAULTY
    elif words:  # Such as n/a.
        more = f", and so are {len(words) - 1} more" if words[1:] else ""
        table.dialect.warn(
            f"{table.place(words[0])}, column {name}: {table.cells[name][words[0]]!r} is read as blank{more}."
        )
    return list(values)
