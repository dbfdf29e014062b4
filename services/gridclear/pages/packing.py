"""Turns tables and samples into a page's data, and keeps that to a size which a browser opens at once."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import polars as pl
import polars.selectors as cs

from gridclear.core.grid.arrays import Floats
from gridclear.pages.labels import label, title

Data = dict[str, Any]

START = pl.col("start_utc").dt.epoch("s").alias("start")


@dataclass(frozen=True)
class Span:
    """The time that the charts cover."""

    start: int
    end: int

    @property
    def holds(self) -> pl.Expr:
        return START.is_between(self.start, self.end, closed="left")


def columns(frame: pl.DataFrame, places: int = 4) -> Data:
    floats = cs.float()
    return frame.with_columns(pl.when(floats.is_finite()).then(floats.round(places))).to_dict(as_series=False)


def samples(values: Floats, places: int) -> list[float | None]:
    return pl.Series(np.round(values, places), nan_to_null=True).to_list()


def labelled(column: str) -> pl.Expr:
    return pl.col(column).map_batches(partial(_reworded, label), pl.String)


def titled(column: str) -> pl.Expr:
    return pl.col(column).map_batches(partial(_reworded, title), pl.String)


def foremost(frame: pl.DataFrame, key: Sequence[str], weight: pl.Expr, most_rows: int) -> pl.DataFrame:
    """The rows of the weightiest keys, for as many whole keys as fit, in their own order."""
    ranked = frame.group_by(key).agg(weight.alias("weight"), pl.len()).sort(-pl.col("weight"), *key)
    kept = ranked.filter(pl.col("len").cum_sum() <= most_rows)
    return frame.join(kept, on=key, how="semi", maintain_order="left")


def left_out(shown: int, whole: int, things: str, which: str, file: str) -> str:
    """What a reader is told when not everything fits."""
    return f"Of {whole:,} {things}, the {shown:,} {which} are drawn. {file} has them all." if shown < whole else ""


def _reworded(reword: Callable[[str], str], words: pl.Series) -> pl.Series:
    return words.replace({word: reword(word) for word in words.drop_nulls().unique()})
