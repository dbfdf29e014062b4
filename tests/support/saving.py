"""Saves a clean table again in each of the ways that people and spreadsheets do."""

import csv
import io
import re
from datetime import UTC, datetime, timedelta

import polars as pl
import xlsxwriter

from gridclear.core.domain.calendar import EASTERN

NUMBER = re.compile(r"-?\d+(\.\d+)?")
TIME = re.compile(r"\d{4}-\d\d-\d\d \d\d:\d\d:\d\d")


def text(rows, delimiter=",", ending="\n", encoding="utf-8", **options):
    out = io.StringIO()
    csv.writer(out, delimiter=delimiter, lineterminator=ending, **options).writerows(rows)
    return out.getvalue().encode(encoding)


def typed(cell):
    if TIME.fullmatch(cell):
        return datetime.fromisoformat(cell)
    return float(cell) if NUMBER.fullmatch(cell) else cell or None


def workbook(*sheets, first_row=0):
    out = io.BytesIO()
    with xlsxwriter.Workbook(out, {"default_date_format": "m/d/yy h:mm"}) as book:
        for rows in sheets:
            sheet = book.add_worksheet()
            for number, row in enumerate(rows, first_row):
                sheet.write_row(number, 0, [typed(cell) for cell in row])
    return out.getvalue()


def parquet(rows):
    out = io.BytesIO()
    pl.read_csv(text(rows), try_parse_dates=True, infer_schema_length=None).write_parquet(out)
    return out.getvalue()


def with_numbers(rows, spell):
    return [[spell(cell) if NUMBER.fullmatch(cell) and "." in cell else cell for cell in row] for row in rows]


def with_times(rows, spell):
    return [[spell(typed(cell)) if TIME.fullmatch(cell) else cell for cell in row] for row in rows]


def grouped(cell):
    whole, point, rest = cell.lstrip("-").partition(".")
    return f"{'-' * cell.startswith('-')}{int(whole):,}{point}{rest}"


def accounting(cell):
    return f"(${grouped(cell[1:])})" if cell.startswith("-") else f"${grouped(cell)} "


def utc(time):
    return time.replace(tzinfo=EASTERN).astimezone(UTC)


def serial(time):
    return f"{(time - datetime.fromisoformat('1899-12-30')) / timedelta(days=1):.10f}"


def apart(rows, header, spell):
    """The first column's time, as a date and a time of day."""
    return [["Date", header, *rows[0][1:]], *([row[0][:10], spell(typed(row[0])), *row[1:]] for row in rows[1:])]


FORMS = {
    "tabs": lambda rows: text(rows, "\t"),
    "semicolons": lambda rows: text(rows, ";"),
    "xlsx": workbook,
    "xlsx with a cover sheet": lambda rows: workbook([["Read me"]], rows, first_row=2),
    "parquet": parquet,
    "utf-8 with a mark": lambda rows: text(rows, encoding="utf-8-sig"),
    "utf-16": lambda rows: text(rows, "\t", "\r\n", "utf-16"),
    "utf-16 with no mark": lambda rows: text(rows, encoding="utf-16-be"),
    "cp1252": lambda rows: text([["Relevé du réseau"], *rows], encoding="cp1252"),
    "carriage returns": lambda rows: text(rows, ending="\r"),
    "all quoted": lambda rows: text(rows, quoting=csv.QUOTE_ALL),
    "decimal commas": lambda rows: text(with_numbers(rows, lambda cell: cell.replace(".", ",")), ";"),
    "thousands commas": lambda rows: text(with_numbers(rows, grouped)),
    "thousands points": lambda rows: text(
        with_numbers(rows, lambda cell: grouped(cell).translate(str.maketrans(",.", ".,"))), ";"
    ),
    "dollars and brackets": lambda rows: text(with_numbers(rows, accounting)),
    "titles and footers": lambda rows: text(
        [["Export"], ["By:", "plant"], [], *rows, [], ["Total"], ["End of Report"]]
    ),
    "blank rows": lambda rows: text([*rows[:2], [], [""] * len(rows[0]), *rows[2:], []]),
    "scratch columns": lambda rows: text(
        [[*rows[0], "", "Remarks", "Checked"], *([*r, "7", "x", "ok"] for r in rows[1:])]
    ),
    "other headers": lambda rows: text([[f" {cell.upper().replace('_', ' ')} " for cell in rows[0]], *rows[1:]]),
    "headers run together": lambda rows: text([[cell.title().replace("_", "") for cell in rows[0]], *rows[1:]]),
}
"""For any table."""

TIME_FORMS = {
    "iso with T": lambda rows: text(with_times(rows, datetime.isoformat)),
    "iso with offset": lambda rows: text(with_times(rows, lambda time: time.replace(tzinfo=EASTERN).isoformat())),
    "utc": lambda rows: text(with_times(rows, lambda time: f"{utc(time):%Y-%m-%dT%H:%M:%SZ}")),
    "utc by its header": lambda rows: text(
        with_times([["Time (UTC)", *rows[0][1:]], *rows[1:]], lambda time: f"{utc(time):%Y-%m-%d %H:%M:%S}")
    ),
    "us": lambda rows: text(with_times(rows, lambda time: f"{time.month}/{time.day}/{time:%Y %I:%M:%S %p}")),
    "two-digit years": lambda rows: text(with_times(rows, lambda time: f"{time:%m/%d/%y %H:%M:%S}")),
    "day first": lambda rows: text(with_times(rows, lambda time: f"{time:%d/%m/%Y %H:%M:%S}")),
    "month names": lambda rows: text(with_times(rows, lambda time: f"{time:%d-%b-%y %H:%M:%S}")),
    "serials": lambda rows: text(with_times(rows, serial)),
    "date apart": lambda rows: text(apart(rows, "Time", lambda time: f"{time:%I:%M:%S %p}")),
    "unsorted and repeated": lambda rows: text([rows[0], *rows[2::2], *rows[1::2], *rows[1:4]]),
    "two downloads joined": lambda rows: text([*rows[:3], rows[0], *rows[3:]]),
}
"""For a table whose first column is `time`, with dates."""

HOURLY_FORMS = {
    "hour ending apart": lambda rows: text(apart(rows, "HE", lambda time: str(time.hour + 1))),
    "hour ending": lambda rows: text(
        with_times([["EPT Hour Ending", *rows[0][1:]], *rows[1:]], lambda time: f"{time:%m/%d/%Y} {time.hour + 1:02}")
    ),
}
