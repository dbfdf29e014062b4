"""Changes a copy of a run, and asks one check what it finds."""

import shutil

import polars as pl

from gridclear.studies.audit.evidence import Evidence
from gridclear.studies.audit.report import CHECKS

BY_NAME = {check.__name__: check for check in CHECKS}


def plus(amount):
    return lambda text: str(float(text) + amount)


def changed(run, folder, *changes):
    """A copy of the run. Each change is to the first row that has the given cells."""
    shutil.copytree(run.folder, folder, ignore=shutil.ignore_patterns("journal.gz", "signals.csv", "report*"))
    for table, cells, column, value in changes:
        rows = pl.read_csv(folder / f"{table}.csv", infer_schema=False)
        place = rows.with_row_index().filter(True, **cells)["index"][0]
        rows[place, column] = value(rows[place, column]) if callable(value) else value
        rows.write_csv(folder / f"{table}.csv")
    return folder


def failures(check, folder):
    return [finding.example for finding in BY_NAME[check](Evidence.of(folder)) if finding.failed]
