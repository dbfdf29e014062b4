"""Every generator in every period: where it stood, what bounded it, and what it held."""

from functools import cached_property

import polars as pl
from polars import col

from gridclear.studies.audit.curves import Curves, Ramps
from gridclear.studies.audit.run import (
    ASSIGNED,
    DAY_AHEAD,
    GENERATORS,
    PERIOD,
    REAL_TIME,
    Run,
    last_submitted,
)

UNIT = ["market", "resource"]
_KEY = ["period", "resource"]
_TERMS = [
    "economic_min_mw",
    "economic_max_mw",
    "synchronized_max_mw",
    "must_run",
    "emergency_only",
    "no_load_cost",
    "startup_cost",
]


def before(column: str) -> pl.Expr:
    """A unit's value in the period before, if that period was cleared."""
    follows = col("start") - col("start").shift().over(UNIT) == col("seconds")
    return pl.when(follows).then(col(column).shift().over(UNIT))


def after(column: str) -> pl.Expr:
    precedes = col("start").shift(-1).over(UNIT) - col("start") == col("seconds")
    return pl.when(precedes).then(col(column).shift(-1).over(UNIT))


class Fleet:
    def __init__(self, run: Run) -> None:
        self._run = run

    @cached_property
    def positions(self) -> pl.DataFrame:
        """Each row of dispatch.csv, with its resource's registration, assignments and LMP."""
        run = self._run
        rows = run.registered(run.table("dispatch").drop("date", "hour_ending", "minutes"))
        return self.with_circumstances(rows)

    def with_circumstances(self, rows: pl.DataFrame) -> pl.DataFrame:
        run = self._run
        lmps = run.lmps.select(*PERIOD, "lmp", bus="node")
        return (
            run.with_zone(rows)
            .join(run.outages, on=_KEY, how="left")
            .join(run.held, on=[*PERIOD, "resource"], how="left")
            .join(lmps, on=[*PERIOD, "bus"], how="left")
            .with_columns(col(ASSIGNED).fill_null(0), col("on_outage").fill_null(False))
        )

    @cached_property
    def schedules(self) -> pl.DataFrame:
        """The points on which each unit runs: its price offer, or else its cheapest cost offer at full output."""
        key = ["day", "resource", "schedule"]
        points = self._run.offers
        rated = []
        for (_,), same_name in points.group_by("schedule"):
            offers = same_name.unique(key)
            full_cost = Curves.of(offers, same_name).cost(offers["economic_max_mw"]) + offers["no_load_cost"]
            rated.append(offers.select(*key, full_cost=full_cost))
        if not rated:
            return points
        ranked = pl.concat(rated).sort(col("schedule") != "price", "full_cost", "schedule")
        chosen = ranked.unique(["day", "resource"], keep="first")
        return points.join(chosen, on=key, how="semi", maintain_order="left")

    @cached_property
    def units(self) -> pl.DataFrame:
        """In order of market, resource and time.

        `capacity_mw` is what its offer, the weather and outages allow. `floor_mw` and `ceiling_mw` take in directives.
        """
        run = self._run
        terms = self.schedules.unique(["day", "resource"]).select("day", "resource", *_TERMS)
        directives = last_submitted(run.in_force("accepted_directives", "resource", "start"), *_KEY, "reason")
        reduces = col("reason") == "reactive_reduce"
        directed = (
            directives.filter(~DAY_AHEAD)
            .group_by(_KEY)
            .agg(
                directed_min_mw=col("mw").filter(~reduces).max(),
                directed_max_mw=col("mw").filter(reduces).min(),
            )
        )
        units = (
            self.positions.filter(col("kind").is_in(GENERATORS))
            .join(terms, on=["day", "resource"], how="left")
            .join(run.level("available", "resource", "available_mw"), on=_KEY, how="left")
            .join(run.level("output", "resource", "telemetered_mw"), on=_KEY, how="left")
            .join(directed, on=_KEY, how="left")
            .with_columns(col(pl.Float64).exclude("start_minutes").fill_nan(float("inf")))
            .with_columns(col("economic_min_mw", "economic_max_mw", "no_load_cost", "startup_cost").fill_null(0))
            .with_columns(capacity_mw=pl.min_horizontal("economic_max_mw", "available_mw") * ~col("on_outage"))
            .with_columns(minimum_mw=pl.min_horizontal("economic_min_mw", "capacity_mw"))
        )
        suspended = (col("directed_max_mw") < col("minimum_mw")).fill_null(False)
        ceiling_mw = pl.when(suspended).then(0).otherwise(pl.min_horizontal("capacity_mw", "directed_max_mw"))
        return units.sort(*UNIT, "start").with_columns(
            floor_mw=pl.min_horizontal(pl.max_horizontal("minimum_mw", "directed_min_mw"), ceiling_mw),
            ceiling_mw=ceiling_mw,
            directed=col("directed_min_mw").is_not_null() | col("directed_max_mw").is_not_null(),
        )

    @cached_property
    def ramp_segments(self) -> pl.DataFrame:
        segments = last_submitted(self._run.in_force("accepted_ramp_rates"), *_KEY)
        return segments.select(*_KEY, "up_to_mw", "mw_per_min")

    def ramps(self, rows: pl.DataFrame) -> Ramps:
        return Ramps.of(rows, self.ramp_segments)

    @cached_property
    def initial_state(self) -> pl.DataFrame:
        states = last_submitted(self._run.table("accepted_initial_state"), "start")
        return states.select("start", "resource", initially_on="on", initial_hours="hours", initial_mw="mw")

    @cached_property
    def steps(self) -> pl.DataFrame:
        """The units, with where each came from, and the `lowest_mw` and `highest_mw` that it could reach from there.

        Real time starts from telemetry, and day-ahead from the hour before. A unit that starts may go to its floor.
        `from_zero_mw` bounds the first and the last hour of a day-ahead run.
        """
        units = self.units.join(self.initial_state, on=["start", "resource"], how="left", maintain_order="left")
        initial_mw = pl.when(~col("initially_on")).then(0.0).otherwise("initial_mw")
        scheduled_mw = pl.coalesce(before("mw"), initial_mw)
        units = units.with_columns(
            was_on=pl.coalesce(before("committed"), "initially_on"),
            from_mw=pl.when(REAL_TIME).then("telemetered_mw").when(DAY_AHEAD).then(scheduled_mw),
        )
        ramps = self.ramps(units)
        minutes = units["seconds"] / 60
        falling = pl.when(REAL_TIME).then(ramps.down(units["from_mw"], 5)).otherwise(ramps.down(units["from_mw"], 60))
        return units.with_columns(
            lowest_mw=falling,
            highest_mw=ramps.up(units["from_mw"], minutes),
            from_zero_mw=pl.max_horizontal("floor_mw", ramps.up(units["seconds"] * 0, minutes)),
        )
