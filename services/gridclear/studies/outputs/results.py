"""Reads a run's folder back."""

import json
from pathlib import Path
from typing import Any

import polars as pl

from gridclear.errors import InputError
from gridclear.studies.outputs import recorder, tables
from gridclear.studies.outputs.sheet import FORMULA_START


class Results:
    """The tables of a finished run, each read from its folder when it is asked for."""

    def __init__(self, folder: str | Path) -> None:
        self.folder = Path(folder)
        try:
            self.about: dict[str, Any] = json.loads((self.folder / recorder.ABOUT).read_text())
        except (OSError, ValueError):
            raise InputError(f"{folder} has no readable {recorder.ABOUT}. Give a folder that a run wrote.") from None
        if self.about.get("format") != recorder.FORMAT:
            raise InputError(f"{folder} was written by a newer gridclear.")

    def table(self, name: str) -> pl.DataFrame:
        """Any of the folder's tables, by its file's name without `.csv`.

        An earlier release's folder gives the columns that it has.
        """
        if name not in tables.COLUMNS:
            raise InputError(f"There is no table {name!r}. The tables are {', '.join(tables.COLUMNS)}.")
        path = self.folder / f"{name}.csv"
        if not path.is_file():
            raise InputError(f"{self.folder} has no {path.name}. If an earlier release wrote it, replay it to get one.")
        with path.open(encoding="utf-8") as file:
            header = file.readline().rstrip().split(",")
        types = {column: kind for column, kind in tables.schema(name).items() if column in header}
        frame = pl.read_csv(path, schema_overrides=types, glob=False)
        return frame.with_columns(pl.col(pl.String).str.replace(f"^'({FORMULA_START})", "$1"))

    @property
    def lmp(self) -> pl.DataFrame:
        return self.table("lmp")

    @property
    def prices(self) -> pl.DataFrame:
        return self.table("prices")

    @property
    def assignments(self) -> pl.DataFrame:
        return self.table("assignments")

    @property
    def scores(self) -> pl.DataFrame:
        return self.table("scores")

    @property
    def ledger(self) -> pl.DataFrame:
        return self.table("ledger")
