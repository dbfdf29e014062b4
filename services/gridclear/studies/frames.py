"""A run's tables as a reader of results needs them: only the current versions, and the ledger by service."""

from collections.abc import Iterable

import polars as pl

from gridclear import v1 as pb
from gridclear.core.domain import calendar
from gridclear.settlement import items
from gridclear.studies.outputs.results import Results

OPERATORS = pl.col("account").str.starts_with("operator:")

_IS_CHARGE = (pl.col("item") < 2000) | (pl.col("item") == items.PRODUCT_CHARGE)
"""PJM numbers its credits from 2000."""


def current(results: Results, table: str, *key: str) -> pl.DataFrame:
    """The highest version of each row."""
    rows = results.table(table)
    if rows["version"].n_unique() == 1:
        return rows
    latest = pl.col("version") == pl.col("version").max().over("start_utc", *key)
    return rows.filter(latest).sort("start_utc", maintain_order=True)


def lmps(results: Results) -> pl.DataFrame:
    return current(results, "lmp", "market", "minutes", "node")


def prices(results: Results) -> pl.DataFrame:
    return current(results, "prices", "minutes", "zone", "product")


def hourly_scores(results: Results) -> pl.DataFrame:
    """An hour that is scored in shorter periods has the mean of their scores, and the sum of their mileage."""
    by_hour = current(results, "scores", "resource").group_by(
        pl.col("start_utc").dt.truncate("1h"), "resource", maintain_order=True
    )
    return by_hour.agg(
        pl.col("signal").first(), pl.col("accuracy", "delay", "precision", "score").mean(), pl.col("mileage").sum()
    )


def ledger_lines(results: Results) -> pl.DataFrame:
    """Each line with its service, which starts its pool's name, and its amount in cents."""
    return results.ledger.with_columns(
        pl.col("item").cast(pl.Int64),
        service=pl.col("pool").str.split("/").list.first(),
        cents=(pl.col("amount") * 100).cast(pl.Int64),
    )


def costs(lines: pl.DataFrame, resources: Iterable[pb.Resource]) -> pl.DataFrame:
    """What participants were charged for each service, in cents, in the order of PJM's bill.

    Energy has one item for buyers and sellers alike, so its cost is what loads were charged.
    """
    loads = [resource.resource for resource in resources if resource.kind == pb.RESOURCE_KIND_LOAD]
    counted = (pl.col("service") != "energy") | pl.col("resource").is_in(loads)
    charged = pl.col("cents").filter(counted, ~OPERATORS, _IS_CHARGE)
    return lines.group_by("service").agg(-charged.sum(), pl.col("item").min()).sort("item", "service").drop("item")


def requirements(results: Results) -> pl.DataFrame:
    """Each requirement in the last market that buys it."""
    return results.table("requirements").filter(pl.col("minutes") == pl.col("minutes").min().over("need"))


def shortages(results: Results) -> pl.DataFrame:
    return requirements(results).filter(pl.col("deficient_mw") > 0)


def short_minutes(results: Results) -> int:
    periods = shortages(results).select(pl.col("start_utc").dt.epoch("s"), "minutes").rows()
    times = {time for start, minutes in periods for time in range(start, start + 60 * minutes, calendar.MINUTE)}
    return len(times)
