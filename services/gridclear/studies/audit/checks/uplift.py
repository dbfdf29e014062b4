"""A unit that the market commits is made whole to its offer, and the commitment costs what is said."""

import polars as pl
from polars import col

from gridclear.studies.audit.curves import Curves
from gridclear.studies.audit.evidence import Evidence
from gridclear.studies.audit.findings import CENT, MW, ROUNDING, Findings, at_most, expect, near
from gridclear.studies.audit.fleet import before
from gridclear.studies.audit.run import ADDED_CREDIT, DAY_AHEAD, HOUR, REAL_TIME, WEATHER, day_of

_CURVE_SHARE = 0.01
"""A commitment takes a sloped offer in steps."""
_DAY = ["day", "resource"]
_HOUR = ["hour", "resource"]


def make_whole(evidence: Evidence) -> Findings:
    """A unit that the market commits recovers its offer over the day: day-ahead, and in real time if it follows.

    Its day-ahead credit is no more than that takes.
    """
    run = evidence.run
    ledger = run.table("ledger").with_columns(day=day_of(col("start")))
    paid = ledger.group_by(_DAY).agg(
        day_ahead_credit=col("amount").filter(col("item") == 2370).sum(),
        dasr_credit=col("amount").filter(col("item") == 2365).sum(),
        reserve_credit=col("amount").filter(col("item") == 2360).sum(),
        regulation_credit=col("amount").filter(col("item") == 2340).sum(),
        credits=col("amount").filter(col("item").is_between(2360, 2378) | (col("item") == ADDED_CREDIT)).sum(),
    )
    lmps = run.billed_lmps.group_by(hour="start", bus="node").agg(
        day_ahead_lmp=col("lmp").filter(DAY_AHEAD).first(),
        real_time_lmp=col("lmp").filter(REAL_TIME).first(),
    )
    units = evidence.fleet.steps.filter(~col("must_run"), ~col("kind").is_in(WEATHER))
    if not run.simulated:
        # A live market's latest day has yet to be billed.
        units = units.join(ledger.filter(col("item").is_in([1370, 1375])), on="day", how="semi")

    def beside_credits(losses: pl.DataFrame, market: str) -> pl.DataFrame:
        return losses.join(paid, on=_DAY, how="left").fill_null(0).with_columns(start="day", market=pl.lit(market))

    # A turbine that runs out of merit to hold Tier 2 has its minimum made whole there.
    for_reserve = run.assignments.filter(REAL_TIME, col("minimum_mw") > 0).select("resource", day=day_of(col("start")))
    days = beside_credits(_day_ahead_losses(evidence, units, lmps), "da")
    days = days.join(for_reserve.unique().with_columns(for_reserve=True), on=_DAY, how="left")
    offsets = col("dasr_credit") + pl.when("for_reserve").then("reserve_credit").otherwise(0)
    yield expect(
        days,
        at_most(col("loss") - offsets, "day_ahead_credit", CENT)
        & at_most("day_ahead_credit", col("loss").clip(lower_bound=0), CENT),
        "{resource}'s offer exceeds its revenue by ${loss}, and its credit is ${day_ahead_credit}",
    )
    # Regulation's opportunity cost pays for running above the economic output.
    regulation = run.assignments.filter(REAL_TIME, product="regulation")
    forgone = regulation.group_by("resource", day=day_of(col("start"))).agg(forgone=col("opportunity_cost").sum() / 12)
    days = beside_credits(_real_time_losses(evidence, units, lmps), "rt").join(forgone, on=_DAY, how="left")
    yield expect(
        days.with_columns(col("credits") + pl.min_horizontal(col("forgone").fill_null(0), "regulation_credit")),
        at_most("loss", "credits", 10 * CENT),
        "{resource} follows dispatch and loses ${loss} on energy, and its credits are ${credits}",
    )


def _day_ahead_losses(evidence: Evidence, units: pl.DataFrame, lmps: pl.DataFrame) -> pl.DataFrame:
    """Start-up + no-load + energy offer - revenue, by day. That is of energy, and of added day-ahead products."""
    run = evidence.run
    added = run.with_entry(
        run.ledger.filter(item=ADDED_CREDIT).rename({"service": "product"}), run.entries.products, "product"
    )
    added = added.filter(bought_in="da").group_by("resource", hour="start").agg(added_credit=col("amount").sum())
    hours = units.filter(DAY_AHEAD, "committed").join(lmps, on=["hour", "bus"]).join(added, on=_HOUR, how="left")
    energy_offer = Curves.of(hours, evidence.fleet.schedules).cost(hours["mw"])
    total_offer = col("starting") * col("startup_cost") + col("no_load_cost") + energy_offer
    revenue = col("mw") * col("day_ahead_lmp") + col("added_credit").fill_null(0)
    return hours.with_columns(loss=total_offer - revenue).group_by(_DAY).agg(col("loss").sum())


def _real_time_losses(evidence: Evidence, units: pl.DataFrame, lmps: pl.DataFrame) -> pl.DataFrame:
    """The same as metered, for the days on which a unit followed dispatch throughout and paid no penalty."""
    run = evidence.run
    intervals = units.filter(REAL_TIME).with_columns(starts=col("committed") & ~before("committed"))
    hours = intervals.group_by("day", "bus", *_HOUR).agg(
        col("no_load_cost", "startup_cost").first(),
        col("starts").sum(),
        share=col("committed").mean(),
        desired_mwh=col("mw").mean(),
        least_max_mw=col("capacity_mw").min(),
        irregular=(col("on_outage") | col("directed")).any(),
    )
    hours = (
        hours.join(run.meters.rename({"start": "hour"}), on=_HOUR, how="left")
        .join(units.filter(DAY_AHEAD).select(*_HOUR, sold_mwh="mw"), on=_HOUR, how="left")
        .join(lmps, on=["hour", "bus"])
        .with_columns(col("sold_mwh", "day_ahead_lmp").fill_null(0), start="hour")
        .filter((col("share") > 0) | (col("mwh") > 0))
    )
    leeway_mwh = pl.max_horizontal(run.rule("uplift.follow_share") * col("desired_mwh"), run.rule("uplift.follow_mw"))
    follows = near("mwh", "desired_mwh", leeway_mwh - ROUNDING) & at_most("sold_mwh", "least_max_mw")
    energy_offer = Curves.of(hours, evidence.fleet.schedules).cost(hours["mwh"].fill_null(0))
    total_offer = col("starts") * col("startup_cost") + col("share") * col("no_load_cost") + energy_offer
    revenue = col("sold_mwh") * col("day_ahead_lmp") + (col("mwh") - col("sold_mwh")) * col("real_time_lmp")
    hours = hours.with_columns(loss=total_offer - revenue, follows=(follows & ~col("irregular")).fill_null(False))
    days = hours.group_by(_DAY).agg(col("loss").sum(), col("follows").all(), committed=(col("share") > 0).any())
    penalised = run.table("penalties").select("resource", day=day_of(col("start")))
    return days.filter("follows", "committed").join(penalised, on=_DAY, how="anti")


def commitment_gaps(evidence: Evidence) -> Findings:
    """Each day has a gap of (cost - bound) / cost, and that cost takes in the schedule published, with its penalties.

    The cost covers the look-ahead too, so the day alone bounds it only where no offer or bid can take anything off.
    """
    run = evidence.run
    fleet = evidence.fleet
    days = run.periods.filter(DAY_AHEAD).select(start="day").unique()
    days = days.join(run.table("commitment"), on="start", how="left")
    tolerance = CENT + ROUNDING * col("cost").abs()
    yield expect(
        days,
        at_most("bound", "cost", tolerance)
        & near(col("gap") * col("cost").abs(), col("cost") - col("bound"), tolerance),
        "the commitment costs ${cost} against a bound of ${bound}, and its gap reads {gap}",
    )

    hours = fleet.steps.filter(DAY_AHEAD, "committed")
    energy_offer = Curves.of(hours, fleet.schedules).cost(hours["mw"])
    fixed = (col("starting") * col("startup_cost") + col("no_load_cost")) * ~col("must_run")
    costs = [hours.select("start", published=energy_offer + fixed)]
    for islands in evidence.grid.islands:
        unbalanced = islands.filter(DAY_AHEAD, col("surplus_mw").abs() > MW)
        penalties = col("surplus_mw").abs() * run.rule("energy.imbalance_penalty")
        costs.append(unbalanced.select("start", published=penalties))
    published = pl.concat(costs).group_by(day_of(col("start"))).sum()
    credited = pl.concat([run.offers.filter(col("price") < 0).select("day"), run.bids.select("day")])
    credited = pl.concat([credited, credited.select(day_of(col("day") - HOUR))])  # Each is in the look-ahead before it.
    yield expect(
        days.drop_nulls().join(published, on="start").join(credited, left_on="start", right_on="day", how="anti"),
        at_most("published", "cost", CENT + _CURVE_SHARE * col("published")),
        "the commitment is said to cost ${cost}, and the day's schedule alone costs ${published}",
    )
