"""Writes CSV that is safe to open in a spreadsheet."""

import csv
import re
from collections.abc import Iterable, Sequence
from typing import Any, TextIO

FORMULA_START = r"'*[=+\-@\t\r]"
"""Text that starts so gets an apostrophe in front, or a spreadsheet would run it. Reading takes that off."""

_ANY_FORMULA = re.compile(f"\0{FORMULA_START}")


class Sheet:
    def __init__(self, file: TextIO, header: Iterable[Any]) -> None:
        self._file = file
        self._writer = csv.writer(file, lineterminator="\n")
        self.add(header)

    def add(self, cells: Iterable[Any]) -> None:
        self._writer.writerow(map(_written, cells))

    def add_all(self, rows: Iterable[Iterable[Any]]) -> None:
        """Rows of one length. Where no cell needs quotes, joining them is several times quicker than `csv`."""
        columns = [_texts(each) for each in zip(*rows, strict=True)]
        cells = zip(*columns, strict=True)
        if len(columns) < 2 or any(mark in text for text in map("".join, columns) for mark in ',"\r\n'):
            self._writer.writerows(cells)
        else:
            self._file.write("\n".join(map(",".join, cells)) + "\n")


def _texts(column: Sequence[Any]) -> Sequence[str]:
    """Most columns need no change, and that is quicker to see in a column than in each cell."""
    kinds = set(map(type, column))
    if kinds == {str} and not _ANY_FORMULA.search("\0" + "\0".join(column)):
        return column
    return list(map(str if kinds <= {int, float} else _written, column))


def _written(cell: Any) -> str:
    if isinstance(cell, bool):
        return "true" if cell else "false"
    if cell is None:
        return ""
    return f"'{cell}" if isinstance(cell, str) and _ANY_FORMULA.match("\0" + cell) else str(cell)
