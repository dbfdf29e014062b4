"""What each requirement asked for, what was held, and when that fell short."""

import polars as pl

from gridclear.pages.packing import START, Data, Span, columns, titled
from gridclear.studies import frames
from gridclear.studies.outputs.results import Results


def requirements(results: Results, span: Span) -> Data:
    """The totals cover the whole run. What a sub-zone can import counts as held."""
    rows = frames.requirements(results).with_columns(
        name=pl.concat_str(titled("need"), "zone", separator=", "),
        held_mw=pl.sum_horizontal("self_scheduled_mw", "procured_mw", "transfer_mw"),
    )
    totals = rows.group_by("name", maintain_order=True).agg(
        pl.col("required_mw", "held_mw").mean(),
        pl.col("deficient_mw").max(),
        short_minutes=pl.col("minutes").filter(pl.col("deficient_mw") > 0).sum(),
    )
    drawn = rows.filter(span.holds).select("name", START, "minutes", "required_mw", "held_mw", "deficient_mw")
    return {"totals": columns(totals), "rows": columns(drawn.sort("start", maintain_order=True), 2)}
