"""Writes the settlement reports, in the layout of PJM's Market Settlements Reporting System."""

import math
import tomllib
from collections.abc import Callable, Iterable, Mapping
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from gridclear import v1 as pb
from gridclear.core.domain import calendar
from gridclear.core.runtime.disk import SqliteDisk
from gridclear.core.runtime.store import Archive
from gridclear.studies.outputs.sheet import Sheet

_HEAD = ("4000.01 Customer ID", "4000.02 Customer Code", "4000.05 EPT Hour Ending", "4000.06 GMT Hour Ending")
_VERSION = "4000.07 Version"
_END = ("End of Report",)


class Reports:
    """Rows wait on disk, since a correction may replace any hour until the run ends."""

    def __init__(self) -> None:
        self._disk = SqliteDisk()
        self._latest = Archive(self._disk, "reports", pb.Report)
        self._days: set[int] = set()

    def add(self, report: pb.Report) -> None:
        self._latest.put((report.kind, report.start), report)
        self._days.add(calendar.day_start(report.start))

    def close(self) -> None:
        self._disk.close()

    def write(self, folder: Path, file_names: Mapping[str, str], now: int) -> None:
        """Each account has a folder. A report on the whole market lies beside those."""
        folder.mkdir()
        days = sorted(self._days)
        for kind, layout in tomllib.loads(Path(__file__).with_suffix(".toml").read_text(encoding="utf-8")).items():
            begun: dict[str, Path] = {}
            for day in days:
                for account, rows in self._rows(kind, day, file_names.__getitem__).items():
                    if account not in begun:
                        begun[account] = folder / (file_names[account] if account else "") / f"{kind}.csv"
                        begun[account].parent.mkdir(exist_ok=True)
                        _append(begun[account], _heading(layout, account, days, now))
                    _append(begun[account], rows)
            for path in begun.values():
                _append(path, [_END])

    def _rows(self, kind: str, day: int, code: Callable[[str], str]) -> dict[str, list[Iterable[Any]]]:
        found: dict[str, list[Iterable[Any]]] = {}
        for report in self._latest.between((kind, day), (kind, calendar.day_end(day))):
            eastern = f"{calendar.day_of(day):%m/%d/%Y} {calendar.hour_label(report.start)}"
            hour = eastern, f"{datetime.fromtimestamp(report.start + calendar.HOUR, UTC):%m/%d/%Y %H}"
            for row in report.rows:
                cells = *hour, *row.labels, *(None if math.isnan(figure) else figure for figure in row.figures)
                whole = (row.account, code(row.account), *cells, report.version) if row.account else cells
                found.setdefault(row.account, []).append(whole)
        return found


def _heading(layout: Mapping[str, Any], account: str, days: list[int], now: int) -> list[Iterable[Any]]:
    created = "Report Creation Timestamp (EPT):", f"{calendar.eastern(now):%m/%d/%Y %I:%M:%S %p}"
    if not account:
        months = " to ".join(dict.fromkeys(f"{calendar.day_of(day):%B, %Y}" for day in (days[0], days[-1])))
        return [
            [layout["title"]],
            ["Month:", months, *created],
            ["EPT Hour Ending", "GMT Hour Ending", *layout["names"]],
        ]
    numbers, names = zip(*(column.split(" ", 1) for column in (*_HEAD, *layout["columns"], _VERSION)), strict=True)
    first, last = (f"{calendar.day_of(day):%m/%d/%Y}" for day in (days[0], days[-1]))
    return [
        [layout["title"]],
        ["Customer Account:", account, *created],
        ["Start Date:", first, "End Date:", last],
        numbers,
        names,
    ]


def _append(path: Path, rows: Iterable[Iterable[Any]]) -> None:
    first, *rest = rows
    with path.open("a", encoding="utf-8", newline="") as file:
        sheet = Sheet(file, first)
        for row in rest:
            sheet.add(row)
