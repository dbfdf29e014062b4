"""The products that a rulebook adds are held by units that may hold them, at a price that no unit would undercut."""

import polars as pl
from polars import col

from gridclear.studies.audit.checks.offers import margins
from gridclear.studies.audit.evidence import Evidence
from gridclear.studies.audit.findings import MW, PRICE, Findings, at_most, expect
from gridclear.studies.audit.run import DAY_AHEAD, PERIOD, RESOURCE, RTO, SPINNING

_MAY_OFFER = col("kind").is_in(SPINNING) & ~col("outside_rto") & (col("regulation") + col("hourly_tier2") == 0)


def product_eligibility(evidence: Evidence) -> Findings:
    """An added product is held by a steam, combined-cycle, CT or hydro unit in the RTO, which is on or off as it asks.

    The unit does not regulate, or hold Tier 2 for the whole hour. One that is off holds only up products.
    """
    held = evidence.run.assignments.filter("added").join(evidence.fleet.units, on=RESOURCE, how="left")
    yield expect(
        held,
        _MAY_OFFER & ~col("self_scheduled"),
        "{resource} holds {product}, and may not: kind = {kind}, outside_rto = {outside_rto}, "
        "self_scheduled = {self_scheduled}, regulation = {regulation} MW, whole-hour Tier 2 = {hourly_tier2} MW",
    )
    yield expect(
        held,
        pl.when("committed").then(~col("offline_only")).otherwise(~col("online_only") & ~col("down")),
        "{resource} holds {product}, which a unit with committed = {committed} cannot give",
    )
    yield expect(
        held,
        (col("bought_in") == "da") == DAY_AHEAD,
        "{resource} holds {product}, which this market does not buy",
    )


def product_offers(evidence: Evidence) -> Findings:
    """An added product's price is no more than one more MW of it would cost from any running unit, in $/MWh.

    That is 0 where the unit has room. Otherwise it is LMP - offer to back down, or offer - LMP to rise.
    Tier 2 that is committed for the whole hour may lift one that is nested with it as far as SRMCP.
    """
    run = evidence.run
    unable = run.level("no_reserve", "resource", "mw")
    # What else may hold a unit back is not all in the tables, so only those that plainly could give more are asked.
    free = ~col("segmented") & ~col("directed") & ~col("emergency_only") & (col("limited_by") == "")
    units = margins(evidence).filter(_MAY_OFFER, free, at_most("floor_mw", pl.coalesce("telemetered_mw", "mw")))
    units = units.join(unable, on=["period", "resource"], how="anti")
    units = units.join(evidence.grid.cut_off, on=["period", "bus"], how="anti")

    prices = run.prices.filter(zone=RTO).select(*PERIOD, "since", "product", "uncapped_price")
    prices = prices.join(run.entries.products.filter("added", ~col("offline_only")), on=["since", "product"])
    lifted = run.lumpy_periods.join(run.entries.nested_with_tier2, how="cross")
    offers = units.join(prices, on=PERIOD).join(lifted, on=[*PERIOD, "since", "product"], how="left")
    offers = offers.join(_spare_ramp(run.nested_assignments, offers), on=[*RESOURCE, "product"])

    headroom_mw = col("headroom_mw")
    footroom_mw = col("footroom_mw")
    fits_above = ~col("up") | (headroom_mw > MW)
    fits_below = ~col("down") | (footroom_mw > MW)
    may_fall = ~col("at_bottom") & (footroom_mw > MW) & (headroom_mw > -MW)
    may_rise = ~col("at_top") & (headroom_mw > MW) & (footroom_mw > -MW)
    cost = (
        pl.when(fits_above & fits_below)
        .then(0)
        .when(~fits_above & may_fall)
        .then(col("lmp") - col("last_price"))
        .when(~fits_below & may_rise)
        .then(col("next_price") - col("lmp"))
    )
    yield expect(
        offers.filter(col("spare_mw") > MW).with_columns(cost=cost).drop_nulls("cost"),
        at_most("uncapped_price", pl.max_horizontal("cost", "lumpy_price", 0), PRICE),
        "{product} is ${uncapped_price}, and {resource} could hold more of it for ${cost}",
    )


def _spare_ramp(nested: pl.DataFrame, offers: pl.DataFrame) -> pl.DataFrame:
    """The least of ramp rate x T - the MW held that are due by T, for each T from the product's response time on."""
    key = [*RESOURCE, "product"]
    rows = offers.select(*key, "up", "down", "ramp_mw_per_min", own_minutes="response_minutes")
    rows = rows.join(nested, on=RESOURCE, how="left")
    due_mw = pl.max_horizontal(col("up") * col("up_by_mw"), col("down") * col("down_by_mw"), 0)
    reach_mw = col("ramp_mw_per_min") * pl.max_horizontal("own_minutes", "response_minutes")
    return rows.group_by(key).agg(spare_mw=(reach_mw - due_mw).min())
