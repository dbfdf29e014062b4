"""Ways to take the rows of a case's table: one to a name, or several together."""

from collections.abc import Iterator, Sequence
from typing import Any

from gridclear.files.columns import Row


def distinct(rows: Sequence[Row], column: str, problems: list[str]) -> Iterator[Row]:
    """The sound rows, less any that repeat a name."""
    seen: dict[str, Row] = {}
    for row in (row for row in rows if column in row.values):
        if (first := seen.setdefault(row[column], row)) is not row:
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
    for row, column in ((row, column) for row in rows for column in columns if row[column] is not None):
        if found.setdefault(column, row[column]) != row[column]:
            problems.append(f"{row.at(column)}: this differs from an earlier row that goes with it.")
    return found
