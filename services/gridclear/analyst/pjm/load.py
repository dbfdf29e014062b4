"""PJM's hourly metered load."""

import numpy as np
import polars as pl

from gridclear.analyst.plant.periods import PERIOD_COLUMNS, current_versions, read_periods
from gridclear.files.tabular.headers import Vocabulary
from gridclear.files.tabular.numbers import numbers
from gridclear.files.tabular.table import Table

LOAD_COLUMNS: Vocabulary = {**PERIOD_COLUMNS, "load_area": [], "mw": []}


def is_metered_load(table: Table) -> bool:
    return "load_area" in table and "mw" in table


def metered_load(table: Table) -> pl.DataFrame:
    """load_area, start, seconds and MW as `value`. A verified row stands in place of one that is not."""
    areas = table.cells["load_area"]
    mw = numbers(table, "mw", required=True)
    table.complain("load_area", areas.is_null().to_numpy(), "must be filled in")
    rows = read_periods(table, areas).with_columns(load_area=areas, value=mw, index=np.arange(len(mw)))
    rows = current_versions(rows, "load_area")
    disputed = rows.filter(pl.len().over("load_area", "start") > 1)["index"]
    table.complain("mw", np.isin(np.arange(len(mw)), disputed), "differs from another row for the same area and time")
    table.check()
    return rows.select("load_area", "start", "seconds", "value")
