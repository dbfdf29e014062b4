"""The number and time parsers, against Python's own formatting and zoneinfo."""

from datetime import UTC, datetime
from decimal import Decimal

import numpy as np
import polars as pl
import pytest
from hypothesis import given, seed, settings
from hypothesis import strategies as st

from gridclear.core.domain.calendar import EASTERN
from gridclear.errors import InputError
from gridclear.files.tabular.dialect import Dialect
from gridclear.files.tabular.numbers import numbers
from gridclear.files.tabular.table import Table
from gridclear.files.times.instants import instants
from tests.support.saving import accounting, grouped, serial

SEEDED = settings(max_examples=150, deadline=None, database=None)
AUTUMN = 1762056000
"""Midnight on 2 November 2025, a day of 25 hours."""


def table(cells, delimiter=",", heard=None, other=None, **hints):
    frame = pl.DataFrame({"x": cells, "other": [other] * len(cells)}, schema={"x": pl.String, "other": pl.String})
    dialect = Dialect(**hints, warn=([] if heard is None else heard).append, option="--{name} {value}")
    return Table("t", frame, np.arange(len(cells)) + 2, delimiter, dialect=dialect)


def read(parse, cells, **options):
    found = parse(source := table(cells, **options), "x")
    source.check()
    return found.tolist()


NUMBER_FORMS = [
    str,
    grouped,
    lambda cell: accounting(cell).strip(),
    lambda cell: cell.replace(".", ","),
    lambda cell: grouped(cell).translate(str.maketrans(",.", ".,")),
    lambda cell: grouped(cell).translate(str.maketrans(",.", "\xa0,")),
    lambda cell: cell.replace("-", "\u2212"),
    lambda cell: cell.lstrip("-") + "-" * cell.startswith("-"),
    lambda cell: f"{Decimal(cell):E}",
]


@seed(1)
@SEEDED
@given(
    st.lists(st.integers(-(10**11), 10**11), min_size=1), st.sampled_from([1, 2, 4, 5]), st.sampled_from(NUMBER_FORMS)
)
def test_a_number_is_read_back_however_it_is_spelled(units, places, spell):
    plain = [f"{Decimal(each).scaleb(-places):f}" for each in units]
    assert read(numbers, [spell(cell) for cell in plain], delimiter=";") == [float(cell) for cell in plain]


@seed(2)
@SEEDED
@given(st.lists(st.text("0123456789.,-+()$% eE:/TZ*APM", min_size=1, max_size=22), min_size=1, max_size=4))
def test_any_cell_gives_a_value_or_a_complaint(cells):
    for parse in (numbers, instants):
        source = table(cells)
        for row in np.flatnonzero(~np.isfinite(parse(source, "x"))):
            assert any(f"row {row + 2}," in problem for problem in source.problems)


@pytest.mark.parametrize("cell", ["1 2", "12,34,567", "1.2.3", "(-5)", "5 MW", "--5", "1e999", "#DIV/0!", "-", "$"])
def test_what_is_not_a_number_is_refused(cell):
    with pytest.raises(InputError, match="row 3, column x"):
        read(numbers, ["1.5", cell])


@pytest.mark.parametrize(
    ("cell", "options", "value"),
    [
        ("1,234", {}, 1234),
        ("1,234", {"delimiter": ";", "other": "0,5"}, 1.234),
        ("1,234", {"delimiter": ";", "other": "0.5"}, 1234),
        ("1,234", {"delimiter": ";", "decimal": "comma"}, 1.234),
        ("1.234", {"delimiter": ";", "other": "0,5"}, 1234),
        ("1.234", {"delimiter": "\t"}, 1.234),
        ("95.1%", {}, 0.951),
        ("$ -", {}, 0),
    ],
)
def test_the_rest_of_the_file_settles_a_doubtful_mark(cell, options, value):
    assert read(numbers, [cell], **options) == [value]


def test_a_mark_that_nothing_settles_is_refused():
    with pytest.raises(InputError, match="--decimal"):
        read(numbers, ["1,234"], delimiter=";")


def eastern(seconds):
    return datetime.fromtimestamp(seconds, EASTERN)


TIME_FORMS = [
    lambda time: f"{time:%Y-%m-%d %H:%M:%S}",
    lambda time: f"{time:%Y/%m/%d %H:%M:%S}.000",
    lambda time: f"{time.month}/{time.day}/{time:%Y %I:%M:%S %p}",
    lambda time: f"{time:%m/%d/%y %H:%M:%S}",
    lambda time: f"{time:%d.%m.%Y %H:%M:%S}",
    lambda time: f"{time:%b %d, %Y %I:%M:%S%p}".lower(),
    lambda time: f"{time:%d %B %Y %H:%M:%S %Z}",
    lambda time: serial(time.replace(tzinfo=None)),
    lambda time: time.isoformat(),
    lambda time: f"{time.astimezone(UTC):%Y-%m-%dT%H:%M:%SZ}",
    lambda time: str(int(time.timestamp())),
]


@seed(3)
@SEEDED
@given(st.lists(st.integers(10**9, 2 * 10**9), min_size=1, max_size=20), st.sampled_from(TIME_FORMS))
def test_a_time_is_read_back_however_it_is_spelled(seconds, spell):
    once = [
        each
        for each in seconds
        if eastern(each).replace(fold=0).utcoffset() == eastern(each).replace(fold=1).utcoffset()
    ]
    once.append(1503288000)
    assert read(instants, [spell(eastern(each)) for each in once]) == once


@seed(4)
@SEEDED
@given(st.sampled_from([10, 300, 900, 3600]), st.integers(0, 1), st.booleans(), st.sampled_from(TIME_FORMS[:3]))
def test_row_order_tells_the_repeated_hour(step, hours_after, newest_first, spell):
    seconds = list(range(AUTUMN, AUTUMN + (3 + hours_after) * 3600, step))[:: -1 if newest_first else 1]
    assert read(instants, [spell(eastern(each)) for each in seconds]) == seconds


@pytest.mark.parametrize(
    "clocks",
    [
        ["00:30", "01:00", "01:00", "01:30", "01:30", "02:00"],
        ["00:00", "00:30", "01:00", "01:30", "02:00"],
        ["00:50", "01:10", "01:05", "01:50", "02:00"],
        ["01:30"],
    ],
    ids=["sorted by the clock", "one run missing", "two rows out of order", "alone"],
)
def test_a_repeated_hour_that_order_cannot_tell_is_refused(clocks):
    with pytest.raises(InputError, match="comes twice when the clocks go back"):
        read(instants, [f"2025-11-02 {clock}" for clock in clocks])


def test_hours_ending_in_any_order():
    cells = [f"11/02/2025 {hour}" for hour in ("24", "02*", "01", "03", "02")]
    assert read(instants, cells) == [AUTUMN + 3600 * hours for hours in (24, 2, 0, 3, 1)]


def test_a_bare_hour_is_not_guessed_at():
    with pytest.raises(InputError, match="may start or end an hour"):
        read(instants, ["2025-06-01 05", "2025-06-01 06"])


@pytest.mark.parametrize(
    ("cells", "hint", "day", "said"),
    [
        (["03/04/2025", "03/14/2025"], None, "2025-03-04", []),
        (["03/04/2025", "14/04/2025"], None, "2025-04-03", ["3 April 2025"]),
        (["03/04/2025", "04/04/2025"], None, "2025-04-03", ["3 April 2025"]),
        (["03/04/2025"], None, "2025-03-04", ["4 March 2025"]),
        (["03/04/2025"], "day-first", "2025-04-03", []),
        (["03/04/2025"], "month-first", "2025-03-04", []),
    ],
)
def test_day_and_month_are_never_guessed_in_silence(cells, hint, day, said):
    heard = []
    assert str(eastern(read(instants, cells, heard=heard, dates=hint)[0]).date()) == day
    assert [text.split(" is read as ")[1].split(".")[0] for text in heard] == said


def test_both_orders_in_one_column_are_refused():
    with pytest.raises(InputError, match="row 3"):
        read(instants, ["03/14/2025", "15/03/2025"])
