"""Regulation and reserve prices nest, and follow from the assignments and the shortages."""

import polars as pl
from polars import col

from gridclear.studies.audit.evidence import Evidence
from gridclear.studies.audit.findings import MW, PRICE, ROUNDING, Findings, at_most, expect, near
from gridclear.studies.audit.run import PERIOD, REAL_TIME, RTO, Run

_PRODUCTS = ["rmcp", "rmccp", "rmpcp", "srmcp", "nsrmcp", "dasrmcp"]


def _side_by_side(rows: pl.DataFrame, figure: str, *key: str) -> pl.DataFrame:
    """A column for each product."""
    return rows.group_by(key).agg(col(figure).filter(col("product") == name).first().alias(name) for name in _PRODUCTS)


def _with_parents(run: Run, zones: pl.DataFrame, *key: str) -> pl.DataFrame:
    """Adds the reserve prices of the zone around each. The RTO's are 0."""
    parents = zones.select(*key, parent="zone", parent_srmcp="srmcp", parent_nsrmcp="nsrmcp")
    around = {} if run.folder.from_first_release else run.zone_parents
    parent = pl.when(col("zone") != RTO).then(col("zone").replace_strict(around, default=RTO, return_dtype=pl.String))
    zones = zones.with_columns(parent=parent).join(parents, on=[*key, "parent"], how="left")
    return zones.with_columns(col("parent_srmcp", "parent_nsrmcp").fill_null(0))


def nested_prices(evidence: Evidence) -> Findings:
    """SRMCP >= NSRMCP >= 0, a sub-zone's prices are no lower than its parent's, and RMCP = RMCCP + RMPCP.

    A price is its uncapped price, up to its cap. The operator's corrections are taken as they come.
    """
    run = evidence.run
    yield expect(run.prices, at_most(0, "price", ROUNDING), "{product} in {zone} is ${price}")
    multiple = (
        pl.when(col("product") == "srmcp")
        .then(run.rule("reserves.synchronized_cap_multiple"))
        .when(col("product") == "nsrmcp")
        .then(run.rule("reserves.non_synchronized_cap_multiple"))
    )
    yield expect(
        run.prices.with_columns(capped=pl.min_horizontal("uncapped_price", multiple * run.rule("reserves.penalty"))),
        near("price", "capped", ROUNDING),
        "{product} in {zone} is ${price}; its uncapped price of ${uncapped_price} gives ${capped}",
    )
    zones = _with_parents(run, _side_by_side(run.prices.filter(REAL_TIME), "uncapped_price", *PERIOD, "zone"), *PERIOD)
    yield expect(zones, at_most("nsrmcp", "srmcp", ROUNDING), "in {zone}, SRMCP is ${srmcp} and NSRMCP is ${nsrmcp}")
    yield expect(
        zones.filter(col("zone") != RTO),
        at_most("parent_srmcp", "srmcp", ROUNDING) & at_most("parent_nsrmcp", "nsrmcp", ROUNDING),
        "{zone} has ${srmcp} and ${nsrmcp}, below the ${parent_srmcp} and ${parent_nsrmcp} of {parent}",
    )
    regulation = run.table("prices").filter(col("product").str.starts_with("rm"))
    yield expect(
        _side_by_side(regulation, "price", "start", "minutes", "version", "zone"),
        near("rmcp", col("rmccp") + col("rmpcp"), ROUNDING),
        "RMCP is ${rmcp}, and its parts are ${rmccp} and ${rmpcp}",
    )


def regulation_prices(evidence: Evidence) -> Findings:
    """Rank price = (offers + opportunity cost per MW) / (benefits factor x historic score).

    Among those assigned, RMCP is the highest rank price and RMPCP the highest adjusted performance offer.
    """
    run = evidence.run
    worth = col("benefits_factor") * col("historic_score")
    held = run.assignments.filter(product="regulation")
    if not run.folder.from_first_release:
        forgone = col("opportunity_cost") + col("entering") * col("shoulder_cost")
        yield expect(
            held.with_columns(implied=(col("offer_price") + col("performance_price") + forgone / col("mw")) / worth),
            near("rank_price", "implied", 100 * ROUNDING / worth.clip(upper_bound=1)),
            "{resource}'s rank price is ${rank_price}; its offers and costs give ${implied}",
        )
    setters = held.filter(REAL_TIME, col("benefits_factor") >= run.rule("regulation.price_min_factor"))
    setters = setters.with_columns(rmcp="rank_price", rmpcp=col("performance_price") / worth)
    highest = setters.group_by(PERIOD).agg(col("rmcp", "rmpcp").max())
    prices = run.prices.filter(col("product").is_in(["rmcp", "rmpcp"])).join(highest, on=PERIOD, how="left")
    yield expect(
        prices.with_columns(highest=pl.when(col("product") == "rmcp").then("rmcp").otherwise("rmpcp").fill_null(0)),
        near("price", "highest", ROUNDING),
        "{product} is ${price}; the highest among those assigned is ${highest}",
    )
    holders = run.assignments.select(*PERIOD, set_by="resource").unique().with_columns(holds=True)
    named = run.prices.filter(col("set_by") != "").join(holders, on=[*PERIOD, "set_by"], how="left")
    yield expect(named, col("holds"), "{product} is said to be set by {set_by}, which holds nothing")
    means = run.table("prices").filter(minutes=60)
    yield expect(means, col("set_by") == "", "the hour's {product} is said to be set by {set_by}")
    own = setters.select(*PERIOD, set_by="resource", own_rmcp="rmcp", own_rmpcp="rmpcp")
    yield expect(
        named.filter(col("product").str.starts_with("rm"))
        .join(highest, on=PERIOD, how="left")
        .join(own, on=[*PERIOD, "set_by"], how="left"),
        pl.when(col("product") == "rmpcp")
        .then(near("own_rmpcp", "rmpcp", ROUNDING))
        .otherwise(near("own_rmcp", "rmcp", ROUNDING)),
        "{product} of ${price} is said to be set by {set_by}, whose offer is another",
    )


def reserve_prices(evidence: Evidence) -> Findings:
    """A requirement's shadow price is its penalty when it is short and only then, and 0 when it is more than met.

    Tier 2 that is committed for the whole hour comes in lumps, so it may set a price above a surplus.
    """
    run = evidence.run
    zones = _with_parents(run, _side_by_side(run.prices, "uncapped_price", *PERIOD, "zone"), *PERIOD)
    primary = col("nsrmcp") - col("parent_nsrmcp")
    shadow_prices = zones.select(
        *PERIOD, "zone", primary=primary, synchronized=col("srmcp") - col("parent_srmcp") - primary, dasr="dasrmcp"
    ).unpivot(index=[*PERIOD, "zone"], variable_name="need", value_name="shadow_price")
    lumpy = run.assignments.filter("whole_hour", ~col("self_scheduled"), product="tier2").select(PERIOD).unique()
    rows = (
        run.requirements.filter((REAL_TIME & (col("need") != "regulation")) | (col("need") == "dasr"))
        .join(shadow_prices, on=[*PERIOD, "zone", "need"], how="left")
        .join(lumpy.with_columns(lumpy=True), on=PERIOD, how="left")
    )
    dasr = col("need") == "dasr"
    rows = rows.with_columns(
        penalty=pl.when(dasr).then(run.rule("reserves.dasr_penalty")).otherwise(run.rule("reserves.penalty")),
        step_penalty=run.rule("reserves.second_step_penalty"),
        surplus_mw=col("self_scheduled_mw") + col("procured_mw") + col("transfer_mw") - col("required_mw"),
    )
    message = "{zone} {need} has {surplus_mw} MW over its requirement, and a shadow price of ${shadow_price}"
    short = col("surplus_mw") < -MW
    yield expect(rows.filter(short), near("shadow_price", "penalty", PRICE), message + "; the penalty is ${penalty}")
    exactly_met = col("surplus_mw").abs() <= MW
    yield expect(rows.filter(exactly_met), at_most("shadow_price", "penalty", PRICE), message)
    on_second_step = (col("surplus_mw") > MW) & (col("surplus_mw") < col("second_step_mw") - MW)
    yield expect(
        rows.filter(on_second_step),
        near("shadow_price", pl.min_horizontal("step_penalty", "penalty"), PRICE) | col("lumpy"),
        message + "; the second step's is ${step_penalty}",
    )
    yield expect(
        rows.filter(col("surplus_mw") > col("second_step_mw") + MW),
        near("shadow_price", 0, PRICE) | col("lumpy"),
        message,
    )

    # A pool-scheduled offer that is taken is paid at least its price.
    paying = pl.when(col("product") == "dasr").then("dasrmcp").otherwise("srmcp")
    held = run.assignments.filter(~col("self_scheduled"), col("product").is_in(["tier2", "dasr"]), ~col("whole_hour"))
    held = held.with_columns(zone=pl.when(col("product") == "dasr").then(pl.lit(RTO)).otherwise("zone"))
    yield expect(
        held.join(zones, on=[*PERIOD, "zone"]).with_columns(price=paying),
        at_most("offer_price", "price", PRICE),
        "{resource}'s {product} is taken at an offer of ${offer_price}, and the price is ${price}",
    )

    # Where every running unit holds all that it can, and nothing is over, whole-hour Tier 2 is at the margin.
    spare = evidence.fleet.units.filter(REAL_TIME, "committed").group_by(PERIOD)
    exhausted = spare.agg(spare_mw=(col("ten_minute_mw") - col("tier1") - col("tier2")).max())
    needed = rows.filter(exactly_met, need="synchronized", zone=RTO).join(exhausted, on=PERIOD)
    needed = needed.filter(col("spare_mw") <= MW, run.rule("reserves.hourly_tier2_sets_price", False))
    whole_hour = run.assignments.filter("whole_hour", ~col("self_scheduled"), product="tier2")
    yield expect(
        whole_hour.join(needed, on=PERIOD, how="semi").join(zones, on=[*PERIOD, "zone"]),
        at_most("offer_price", "srmcp", PRICE),
        "{resource}'s Tier 2 is needed at an offer of ${offer_price}, and SRMCP is ${srmcp}",
    )
