"""Results go to standard output. Everything else goes to standard error."""

import io
import json
import sys
import warnings
from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import TYPE_CHECKING, Any

from gridclear.cli.options import Format

if TYPE_CHECKING:
    import polars as pl

    from gridclear.studies.outputs.results import Results


def print_rows(columns: Sequence[str], rows: Sequence[Sequence[Any]], form: Format, places: int = 4) -> None:
    if form is Format.JSON:
        print_json(records(columns, rows))
    elif form is Format.CSV:
        from gridclear.studies.outputs.sheet import Sheet

        sheet = Sheet(sys.stdout, columns)
        for row in rows:
            sheet.add(row)
    else:
        cells = [[_shown(cell, places) for cell in row] for row in rows]
        widths = [max(map(len, column)) for column in zip(columns, *cells, strict=True)]
        sides = [
            ">" if any(isinstance(row[at], float | Decimal) for row in rows) else "<" for at in range(len(columns))
        ]
        for row in (columns, *cells):
            print("  ".join(f"{c:{side}{width}}" for c, side, width in zip(row, sides, widths, strict=True)).rstrip())


def _shown(cell: object, places: int) -> str:
    if isinstance(cell, float | Decimal):
        return f"{cell:,.{2 if isinstance(cell, Decimal) else places}f}"
    return "-" if cell is None else str(cell)


def print_frame(frame: "pl.DataFrame", form: Format) -> None:
    """A table for people leaves out the columns that are empty."""
    import polars as pl

    frame = frame.with_columns(pl.col(pl.Datetime("us", "UTC")).dt.strftime("%Y-%m-%dT%H:%M:%SZ"))
    if form is Format.TABLE and len(frame):
        frame = frame.select(column for column in frame if column.null_count() < len(frame))
    elif form is Format.JSON:
        frame = frame.with_columns(pl.col(pl.Decimal).cast(pl.String).cast(pl.Float64))
    print_rows(frame.columns, frame.rows(), form)


def records(columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> list[dict[str, Any]]:
    return [dict(zip(columns, row, strict=True)) for row in rows]


def print_json(content: object) -> None:
    print(json.dumps(content, indent=2, default=str))


def prepare_streams() -> None:
    """Names in any script can be printed under any locale, and a warning about a file is shown as a plain line."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper) and not stream.encoding.lower().startswith("utf"):
            stream.reconfigure(encoding="utf-8", errors="surrogateescape")
    warnings.showwarning = lambda message, *_, **__: tell(str(message))


def tell(*lines: str) -> None:
    sys.stdout.flush()
    for line in lines:
        print(line, file=sys.stderr)


def print_summary(results: "Results") -> None:
    from gridclear.studies.summary import summarise

    print_parts(summarise(results))


def print_parts(parts: Iterable[object]) -> None:
    from rich.console import Console

    console = Console(highlight=False)
    console.width = max(console.width, 80 if console.is_terminal else 120)
    for part in parts:
        console.print(part)
