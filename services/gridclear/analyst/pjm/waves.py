"""PJM's signal files that have no ordinary header: a column for each day, or a test wave of numbered samples."""

import re
from dataclasses import replace

import numpy as np
import polars as pl

from gridclear.analyst.plant.recorded import RecordedSignal, sampled
from gridclear.core.domain import calendar
from gridclear.core.domain.qualification import TEST_SECONDS
from gridclear.core.grid.arrays import Floats
from gridclear.files.tabular.documents import Document, Page
from gridclear.files.tabular.numbers import numbers
from gridclear.files.tabular.table import Table, cut_table
from gridclear.files.times.clocks import read_clocks
from gridclear.files.times.dates import DATE, read_dates
from gridclear.files.times.instants import midnight, readings

_SLACK = 1.001
_DAY = re.compile(rf"({DATE})([ T]0?0:00(:00)?| 12:00:00 AM)?")


def per_unit(table: Table, column: str, values: Floats) -> Floats:
    advice = table.dialect.advice("column", f"request={table.label(column)}", "divide it by the MW assigned")
    table.complain(column, np.abs(values) > _SLACK, f"must be from -1 to 1. If it is in MW, {advice}")
    return np.clip(values, -1, 1)


def read_wide(document: Document) -> RecordedSignal | None:
    """None unless the first column has times of day, and the header has a date over each of the others."""
    for page in document.pages:
        for row, cells in enumerate(page.head[:-1]):
            days = {index: found[1] for index, cell in enumerate(cells) if index and (found := _DAY.fullmatch(cell))}
            if 1 in days and not re.search(r"\d", cells[0]) and _is_clock(page.head[row + 1]):
                return _read_days(document, page, row, days)
    return None


def read_test_wave(document: Document) -> RecordedSignal | None:
    """None unless the file is 40 minutes of samples, numbered from 1. Its times count from the test's start."""
    for page in document.pages:
        if len(page.head) > 2 and all(
            cells[:1] == [str(n)] and len(cells) == 2 for n, cells in enumerate(page.head, 1)
        ):
            table = cut_table(document, page, 0, ["1", "2"], {"sample": 0, "signal": 1})
            count = len(table.rows)
            in_order = np.array_equal(numbers(table, "sample"), np.arange(1, count + 1))
            if in_order and count - TEST_SECONDS // calendar.SAMPLE in (0, 1):
                values = per_unit(table, "signal", numbers(table, "signal", required=True))
                table.check()
                return sampled(np.arange(count, dtype=float) * calendar.SAMPLE, values, document.name)
    return None


def _is_clock(cells: list[str]) -> bool:
    return bool(cells) and read_clocks(pl.Series(cells[:1]))["seconds"][0] is not None


def _read_days(document: Document, page: Page, row: int, days: dict[int, str]) -> RecordedSignal:
    columns = {f"{text} ({index + 1})": index for index, text in days.items()}
    table = cut_table(document, page, row + 1, ["time", *page.head[row][1:]], {"time": 0, **columns})
    dates = read_dates(set(days.values()), replace(table, headers={"time": "of dates"}), "time", pjm=True)
    table.problems += [f"{table.path}, row {row + 1}: {text} is not a date." for text in {*days.values()} - {*dates}]
    clock = read_clocks(table.cells["time"])["seconds"].to_numpy().copy()
    table.complain("time", ~(clock <= calendar.DAY), "is not a time of day")
    # The last row is the first sample of the next day.
    if len(clock) > 1 and clock[-1] == 0 < clock[-2] >= clock[0]:
        clock[-1] = calendar.DAY
    values = np.concatenate([per_unit(table, name, numbers(table, name)) for name in columns])
    table.check()

    written = np.concatenate([midnight(dates[text]) + clock for text in days.values()])
    first, second = readings(written, document.dialect.zone)
    if len(lost := np.flatnonzero(~np.isnan(values) & (first != second))):
        document.dialect.warn(
            f"{table.path}: {len(lost):,} samples are left out, from the hour that the clocks skip or repeat on "
            f"{list(days.values())[lost[0] // len(clock)]}. One column a day cannot say when they were taken."
        )
    # Where two columns give one midnight, the day that it starts has the say.
    order = np.argsort(np.tile(clock, len(days)) == calendar.DAY, kind="stable")
    order = order[(~np.isnan(values) & (first == second))[order]]
    times, earliest, source = np.unique(first[order], return_index=True, return_inverse=True)
    differs = np.zeros(len(values), bool)
    differs[order] = values[order] != values[order][earliest][source]
    for name, faulty in zip(columns, differs.reshape(len(days), -1), strict=True):
        table.complain(name, faulty & (clock < calendar.DAY), "differs from an earlier cell with the same time")
    table.check()
    return sampled(times, values[order][earliest], table.path)
