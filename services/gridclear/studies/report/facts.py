"""The few facts that lead the report. They cover the whole run."""

import polars as pl

from gridclear.pages.packing import START, Data, columns, labelled, titled
from gridclear.studies import frames
from gridclear.studies.outputs.results import Results
from gridclear.studies.report.journal import Journal


def facts(results: Results, journal: Journal) -> Data:
    worst = frames.shortages(results).group_by("zone", titled("need")).agg(pl.col("deficient_mw").max())
    capped = results.table("regulation_offers").filter("capped")
    hours = pl.col("start_utc").n_unique().alias("hours")
    return {
        "short_minutes": frames.short_minutes(results),
        "shortages": columns(worst.sort("deficient_mw", "zone", "need", descending=True)),
        "capped": columns(capped.group_by("account").agg(hours).sort(-pl.col("hours").cast(pl.Int64), "account")),
        **_performers(results, journal),
        "notices": columns(_notices(results)),
    }


def _performers(results: Results, journal: Journal) -> Data:
    """A poor performer's mean score would fail the qualification test."""
    scores = frames.hourly_scores(results)
    means = scores.drop_nulls("score").group_by("resource").agg(pl.col("score").mean()).sort("score", "resource")
    passing = journal.rules_at(scores.select(START).item(-1, 0)).qualification.passing_score if len(scores) else 0
    return {
        "passing_score": passing,
        "scored": len(means),
        "unscored_hours": scores["score"].null_count(),
        "poor": columns(means.filter(pl.col("score") < passing), 6),
    }


def _notices(results: Results) -> pl.DataFrame:
    """How many there were of each kind, and the first."""
    rejections = results.table("rejections").select("start_utc", kind=pl.lit("rejected_submission"), text="reason")
    every = pl.concat([results.table("notices").select(rejections.columns), rejections])
    kinds = every.sort("start_utc", maintain_order=True).group_by("kind", maintain_order=True)
    found = kinds.agg(START.first(), pl.col("text").first(), count=pl.len())
    return found.with_columns(labelled("kind"), grave=pl.col("kind").is_in(["load_shed", "excess", "overload"]))
