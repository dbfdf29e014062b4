"""LMPs, binding constraints and ancillary prices."""

import polars as pl

from gridclear.pages.labels import price_unit
from gridclear.pages.packing import START, Data, Span, columns, foremost, labelled, left_out, titled
from gridclear.studies import frames
from gridclear.studies.outputs.results import Results

_LMP_ROWS, _CONSTRAINT_ROWS = 100_000, 50_000
_AS_CLEARED = (pl.col("market") != "rt") | (pl.col("minutes") == 5)
"""Leaves out the hourly means of real-time prices."""


def lmps(results: Results, span: Span) -> Data:
    every = frames.lmps(results).filter(span.holds, _AS_CLEARED)
    apart = (pl.col("congestion") + pl.col("loss")).abs().mean()
    kept = foremost(every, ["node"], apart, _LMP_ROWS).sort("node", "market", "start_utc")
    nodes = kept.group_by("node", maintain_order=True).agg(apart=apart)
    which = "whose prices stood furthest from the energy price"
    shown = kept.select("node", labelled("market"), START, "minutes", "lmp", "energy", "congestion", "loss")
    return {
        "rows": columns(shown, 2),
        "nodes": columns(nodes),
        "note": left_out(len(nodes), every["node"].n_unique(), "nodes", which, "The LMP table"),
    }


def constraints(results: Results, span: Span) -> Data:
    every = frames.current(results, "constraints", "market", "minutes").filter(span.holds)
    name = pl.concat_str("line", pl.format("(for the loss of {})", "contingency"), separator=" ", ignore_nulls=True)
    every = every.with_columns(labelled("market"), name)
    size = pl.col("shadow_price").abs()
    kept = foremost(every, ["line"], (size * pl.col("minutes")).sum(), _CONSTRAINT_ROWS).sort("start_utc")
    lines = kept.group_by("line", "market").agg(
        pl.col("limit_mw").max(), hours=pl.col("minutes").sum() / 60, mean=size.mean(), highest=size.max()
    )
    return {
        "rows": columns(kept.select("line", "market", START, "minutes", size), 2),
        "lines": columns(lines.sort(-pl.col("mean") * pl.col("hours"), "line", "market")),
        "note": left_out(kept["line"].n_unique(), every["line"].n_unique(), "lines", "dearest", "constraints.csv"),
    }


def ancillary(results: Results, span: Span) -> Data:
    """Each price over the shortest period for which it is set."""
    finest = frames.prices(results).filter(
        span.holds, pl.col("minutes") == pl.col("minutes").min().over("zone", "product")
    )
    units = pl.Series("unit", [price_unit(product) for product in finest["product"]], pl.String)
    shown = finest.select("zone", titled("product"), units, START, "minutes", "price")
    return columns(shown.sort("start", maintain_order=True), 2)
