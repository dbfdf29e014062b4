"""Opens text, a workbook, Parquet or a data frame as rows of cells. A file is known by its content, not its name."""

import csv
import io
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import islice
from os import PathLike
from pathlib import Path
from typing import Protocol

import polars as pl

from gridclear.errors import InputError
from gridclear.files.tabular import limits
from gridclear.files.tabular.dialect import Dialect
from gridclear.files.tabular.text import as_utf8, read_bytes
from gridclear.files.tabular.workbook import read_sheets

_DELIMITERS = ",;\t|"
_HEAD_ROWS = 50


class PandasFrame(Protocol):
    def to_csv(self) -> str: ...


Source = str | PathLike[str] | pl.DataFrame | PandasFrame


@dataclass(frozen=True)
class Page:
    """One place where the table may be: a workbook's sheet, or text as one delimiter cuts it."""

    head: list[list[str]]
    """The first rows, among which is the header."""
    body: Callable[[int, int], pl.DataFrame]
    """Given how many rows to skip and how many columns are wanted, the rest as text. It may have fewer columns."""
    delimiter: str = ","
    sheet: str | None = None


@dataclass(frozen=True)
class Document:
    name: str
    pages: list[Page]
    dialect: Dialect


def open_document(source: Source, dialect: Dialect, frame_name: str = "the data frame") -> Document:
    if isinstance(source, pl.DataFrame):
        return Document(frame_name, [_frame_page(source)], dialect)
    if not isinstance(source, str | PathLike):
        if not hasattr(source, "to_csv"):
            raise InputError(f"Give a path, or a polars or pandas data frame, not a {type(source).__name__}.")
        return Document(frame_name, _text_pages(source.to_csv().encode(), frame_name, dialect), dialect)
    name = str(source)
    data = read_bytes(Path(source))
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        pages = [_sheet_page(sheet, cells) for sheet, cells in read_sheets(data, name, dialect).items()]
    elif data.startswith(b"PAR1"):
        pages = [_frame_page(_read_parquet(data, name))]
    else:
        pages = _text_pages(data, name, dialect)
    if not any(cell for page in pages for row in page.head for cell in row):
        raise InputError(f"{name} is empty.")
    return Document(name, pages, dialect)


def _sheet_page(sheet: str, cells: pl.DataFrame) -> Page:
    return Page(_head(cells), lambda skipped, _: cells.slice(skipped), sheet=sheet)


def _head(cells: pl.DataFrame) -> list[list[str]]:
    return [[(cell or "").strip() for cell in row] for row in cells.head(_HEAD_ROWS).iter_rows()]


def _read_parquet(data: bytes, name: str) -> pl.DataFrame:
    try:
        scan = pl.scan_parquet(io.BytesIO(data))
        limits.check_size(name, scan.select(pl.len()).collect().item(), limits.ROWS, "rows")
        return scan.collect()
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError):
        raise InputError(f"{name} is a damaged Parquet file.") from None


def _frame_page(frame: pl.DataFrame) -> Page:
    """Typed values are written out, without loss, so that one set of checks serves every kind of file."""
    cells = frame.select(_as_text(pl.nth(index), kind).alias(str(index)) for index, kind in enumerate(frame.dtypes))
    return Page([frame.columns, *_head(cells)], lambda skipped, _: cells.slice(max(skipped - 1, 0)))


def _as_text(column: pl.Expr, kind: pl.DataType) -> pl.Expr:
    if isinstance(kind, pl.Datetime) and kind.time_zone:
        return column.dt.convert_time_zone("UTC").dt.replace_time_zone(None).cast(pl.String) + "Z"
    if kind == pl.Duration:
        return (pl.lit(0, pl.Datetime("ms")) + column).dt.time().cast(pl.String)
    if kind.is_nested() or kind in (pl.Binary, pl.Object):
        return pl.when(column.is_not_null()).then(pl.lit(str(kind)))
    return column.cast(pl.String)


def _text_pages(data: bytes, name: str, dialect: Dialect) -> list[Page]:
    data = as_utf8(data, name, dialect)
    limits.check_size(name, data.count(b"\n"), limits.ROWS, "rows")
    lines = [line.decode() for line in islice(io.BytesIO(data), _HEAD_ROWS)]
    return [_text_page(data, lines, delimiter, name) for delimiter in _DELIMITERS]


def _text_page(data: bytes, lines: list[str], delimiter: str, name: str) -> Page:
    """A quoted cell may run over lines, so each row's end is kept."""
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    head = []
    ends = [0]
    with suppress(csv.Error):
        for row in reader:
            head.append([cell.strip() for cell in row])
            ends.append(len("".join(lines[: reader.line_num]).encode()))
    return Page(head, partial(_text_body, data, ends, delimiter, name), delimiter)


def _text_body(data: bytes, ends: list[int], delimiter: str, name: str, skipped: int, width: int) -> pl.DataFrame:
    body = b"".join([delimiter.join(map(str, range(width))).encode(), b"\n", memoryview(data)[ends[skipped] :]])
    if b'"' in body:
        body = re.sub(rb"(?<=%b) +(?=\"[^%b\n])" % ((re.escape(delimiter.encode()),) * 2), b"", body)
    try:
        return pl.read_csv(body, separator=delimiter, infer_schema=False, truncate_ragged_lines=True)
    except pl.exceptions.PolarsError:
        for row, line in enumerate(io.BytesIO(body), skipped):
            if line.count(b'"') % 2:
                raise InputError(f"{name}, row {row}: a quotation mark is not closed.") from None
        raise InputError(f"{name}: a quotation mark stands in the middle of a cell.") from None
