"""Finds the table in a file, and keeps each cell's place for error messages."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import polars as pl

from gridclear.core.grid.arrays import Bools, Ints
from gridclear.errors import InputError
from gridclear.files.tabular.dialect import PLAIN, Dialect
from gridclear.files.tabular.documents import Document, Page, open_document
from gridclear.files.tabular.headers import Vocabulary, chosen, is_remark, key, recognise
from gridclear.files.tabular.margins import footer_rows, with_units

SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".parquet")
_FAULTS_A_COLUMN = 20
_FIGURE = re.compile(r"[-+($.]*\d")


@dataclass
class Table:
    path: str
    cells: pl.DataFrame
    """Trimmed text, or null where blank, under our name for each column or else its header's `key`."""
    rows: Ints
    """Numbered as a spreadsheet numbers them."""
    delimiter: str
    problems: list[str] = field(default_factory=list)
    dialect: Dialect = PLAIN
    headers: dict[str, str] = field(default_factory=dict)
    """Each column's header as it is written."""
    chosen: Collection[str] = ()
    """The columns that the user pointed out."""
    workbook: bool = False

    def __contains__(self, column: str) -> bool:
        return column in self.cells.columns

    def first(self, *columns: str) -> str | None:
        """Of those that the table has, the one that the user pointed out, or else the first."""
        present = [column for column in columns if column in self]
        return next((column for column in (*self.chosen, *present) if column in present), None)

    def where(self, kept: Bools | pl.Series) -> "Table":
        """Some of the rows. Faults in them are noted on this table too."""
        kept = kept.fill_null(False).to_numpy() if isinstance(kept, pl.Series) else kept
        return replace(self, cells=self.cells.filter(kept), rows=self.rows[kept])

    def names(self, column: str) -> pl.Series:
        """Names that look alike are alike, whichever program typed their accents and spaces."""
        cells = self.cells[column]
        written = cells.unique()
        return cells.replace(written, written.str.normalize("NFC").str.replace_all(r"\s", " "))

    def place(self, index: int, column: str = "") -> str:
        return f"{self.path}, row {self.rows[index]}" + (f", column {self.label(column)}" if column else "")

    def label(self, column: str) -> str:
        written = self.headers.get(column, column)
        return column if key(written) == column else written

    def complain(self, column: str, faulty: Bools, cause: str) -> None:
        indices = np.flatnonzero(faulty)
        for index in indices[:_FAULTS_A_COLUMN].tolist():
            cell = self.cells[column][index]
            self.problems.append(
                f"{self.place(index, column)}: {'the blank cell' if cell is None else repr(cell)} {cause}."
            )
        if (more := len(indices) - _FAULTS_A_COLUMN) > 0:
            self.problems.append(f"{self.path}, column {self.label(column)}: {more:,} more rows have the same fault.")

    def require_rows(self) -> None:
        if not len(self.rows):
            raise InputError(f"{self.path} has no rows below its header.")

    def require(self, *columns: str) -> None:
        for column in columns:
            if column not in self:
                raise self.lacks(column)

    def lacks(self, column: str, others: str = "") -> InputError:
        advice = self.dialect.advice("column", f"{column}=HEADER", "rename it")
        return InputError(
            f"{self.path}: there is no column {column}{others}. The header has {', '.join(self.headers.values())}. "
            f"If it is one of those, {advice}."
        )

    def check(self) -> None:
        if self.problems:
            raise InputError(self.problems)


def locate(path: Path) -> Path:
    """The file of this name in whichever form it was saved, or the path itself if there is none."""
    names = {path.stem.lower() + suffix for suffix in SUFFIXES}
    found = sorted(each for each in path.parent.glob("*") if each.name.lower() in names)
    if len(found) > 1:
        raise InputError(f"{found[0]} and {found[1].name} are the same table. Keep one.")
    return found[0] if found else path


def read_table(path: Path, needed: Collection[str], optional: Collection[str] = (), dialect: Dialect = PLAIN) -> Table:
    """The header is the first row that names the most of these columns."""
    table = find_table(open_document(path, dialect), dict.fromkeys([*needed, *optional], ()), needed, every=True)
    if missing := [name for name in needed if name not in table]:
        raise InputError(f"{path}: there is no column {', '.join(missing)}. The header has {', '.join(table.headers)}.")
    return table


def find_table(
    document: Document, vocabulary: Vocabulary, example: Collection[str] = (), *, every: bool = False
) -> Table:
    """If `every` column is to be read, none may be repeated. `example` names some, for advice on a missing header."""
    columns = document.dialect.columns
    count, page, row = _find_header(document, vocabulary)
    numbered = {name: [at - 1] for name, at in columns.items() if isinstance(at, int) and name in vocabulary}
    if count < 2 and numbered:
        return _headerless(document, numbered)
    if not count:
        raise _no_header(document, example)
    units = with_units(page.head[row], page.head[row + 1] if row + 1 < len(page.head) else [])
    headers = units or page.head[row]
    places = recognise(headers, vocabulary, columns)
    taken = {index for each in places.values() for index in each}
    known = set(places)
    for index, header in enumerate(headers):
        if header and index not in taken and key(header) not in known and not is_remark(header):
            places.setdefault(key(header), []).append(index)
    if repeated := [name for name, each in places.items() if len(each) > 1 and (every or name in known)]:
        raise InputError(f"{document.name}, row {row + 1}: the column {', '.join(repeated)} appears twice.")
    table = cut_table(document, page, row + 1 + bool(units), headers, {name: at[0] for name, at in places.items()})
    return replace(table, chosen=list(chosen(headers, vocabulary, columns)))


def cut_table(document: Document, page: Page, skipped: int, headers: Sequence[str], places: Mapping[str, int]) -> Table:
    """The columns at these places, below the rows that are skipped, less blank rows, footers and repeated headers."""
    places = dict(sorted(places.items(), key=lambda item: item[1]))
    # One column more than the header has, to catch a row whose cells have slid along.
    body = page.body(skipped, len(headers) + 1)
    cells = body.select(_trimmed(pl.nth(index)).alias(name) for name, index in places.items())
    written = {name: headers[index] for name, index in places.items()}
    rows = np.arange(len(cells)) + skipped + 1
    table = Table(
        document.name, cells, rows, page.delimiter, [], document.dialect, written, workbook=page.sheet is not None
    )
    blank = pl.all_horizontal(pl.all().is_null())
    header = pl.all_horizontal(pl.nth(index).eq_missing(text) for index, text in enumerate(written.values()))
    kept = cells.select(~blank & ~header).to_series().to_numpy().copy()
    kept[np.flatnonzero(kept)[::-1][: footer_rows(cells.filter(kept))]] = False
    if body.width > len(headers):
        slid = kept & body.select(_trimmed(pl.nth(len(headers))).is_not_null()).to_series().to_numpy()
        for index in np.flatnonzero(slid)[:_FAULTS_A_COLUMN].tolist():
            table.problems.append(f"{table.place(index)}: there are more cells than the header's {len(headers)}.")
    return table if kept.all() else table.where(kept)


def _trimmed(cells: pl.Expr) -> pl.Expr:
    trimmed = cells.str.strip_chars()
    return pl.when(trimmed != "").then(trimmed)


def _find_header(document: Document, vocabulary: Vocabulary) -> tuple[int, Page, int]:
    """How many of our columns the best row names, and where it is."""
    best = []
    for page in (page for page in document.pages if page.head):
        counts = [len(recognise(row, vocabulary, document.dialect.columns)) for row in page.head]
        best.append((max(counts), page, counts.index(max(counts))))
    count, page, row = max(best, key=lambda found: (found[0], len(found[1].head[found[2]])))
    sheets = [each.sheet for most, each, _ in best if each.sheet and most == count]
    if count and len(sheets) > 1:
        advice = document.dialect.advice("sheet", "NAME", "keep one")
        raise InputError(f"{document.name}: the table could be on any of the sheets {', '.join(sheets)}; {advice}.")
    return count, page, row


def _no_header(document: Document, example: Collection[str]) -> InputError:
    first = max((next(filter(any, page.head), []) for page in document.pages), key=len)
    cells = ", ".join(f"{number}: {cell[:30]}" for number, cell in enumerate(first[:20], 1))
    hints = " ".join(f"--column {name}=N" for name in example)
    advice = (
        f"Say where each is, by header or by number: {hints}"
        if document.dialect.advice("column", "", "")
        else "Add one"
    )
    return InputError(
        f"{document.name}: there is no header with a column such as {', '.join(example)}. {advice}. "
        f"The first row has {cells}."
    )


def _headerless(document: Document, numbered: Mapping[str, Sequence[int]]) -> Table:
    """The table starts at the first row that is wide enough and has a figure in one of the columns."""
    places = {name: at for name, (at,) in numbered.items()}
    last = max(places.values())
    if sum(page.sheet is not None and bool(page.head) for page in document.pages) > 1:
        raise InputError(f"{document.name} has several sheets; {document.dialect.advice('sheet', 'NAME', 'keep one')}.")
    # A comma may be a decimal mark, so any other delimiter that fits is the likelier.
    for page in reversed(document.pages):
        for row, cells in enumerate(page.head):
            if len(cells) > last and any(_FIGURE.match(cells[index]) for index in places.values()):
                headers = [str(number) for number in range(1, max(map(len, page.head)) + 1)]
                return replace(cut_table(document, page, row, headers, places), chosen=list(places))
    raise InputError(f"{document.name}: no row of figures has a column {last + 1}.")
