"""Ancillary prices nest, and regulation's follow from its assignments."""

import polars as pl
from polars import col

from gridclear.studies.audit.evidence import Evidence
from gridclear.studies.audit.findings import ROUNDING, Findings, at_most, expect, near
from gridclear.studies.audit.run import PERIOD, REAL_TIME, REGULATION_PRICES, RTO

_OF_REGULATION = col("product").is_in(REGULATION_PRICES)


def nested_prices(evidence: Evidence) -> Findings:
    """A product that meets all the requirements of another has no lower a price: SRMCP >= NSRMCP >= 0.

    A sub-zone's prices are no lower than its parent's, RMCP = RMCCP + RMPCP, and a price is its uncapped price up to
    its cap. The operator's corrections are taken as they come.
    """
    run = evidence.run
    yield expect(run.prices, at_most(0, "price", ROUNDING), "{product} in {zone} is ${price}")
    yield expect(
        run.prices.with_columns(capped=pl.min_horizontal("uncapped_price", "price_cap")),
        near("price", "capped", ROUNDING),
        "{product} in {zone} is ${price}; its uncapped price of ${uncapped_price} gives ${capped}",
    )

    prices = run.prices.select(*PERIOD, "since", "zone", "product", "uncapped_price")
    others = prices.select(*PERIOD, other_zone="zone", other="product", other_price="uncapped_price")
    meets = run.entries.meets.group_by("since", product="price_name").agg("need")
    pairs = meets.join(meets.rename({"product": "other", "need": "other_need"}), on="since")
    covers = col("other_need").list.set_difference("need").list.len() == 0
    pairs = pairs.filter(covers, col("product") != col("other")).select("since", "product", "other")
    around = {} if run.folder.from_first_release else run.zone_parents
    parent = col("zone").replace_strict(around, default=RTO, return_dtype=pl.String)
    for rows in (
        prices.join(pairs, on=["since", "product"]).with_columns(other_zone="zone"),
        prices.filter(col("zone") != RTO).with_columns(other="product", other_zone=parent),
    ):
        yield expect(
            rows.join(others, on=[*PERIOD, "other_zone", "other"]),
            at_most("other_price", "uncapped_price", ROUNDING),
            "{product} in {zone} is ${uncapped_price}, below the ${other_price} of {other} in {other_zone}",
        )

    regulation = run.table("prices").filter(_OF_REGULATION).group_by("start", "minutes", "version", "zone")
    yield expect(
        regulation.agg(col("price").filter(col("product") == name).first().alias(name) for name in REGULATION_PRICES),
        near("rmcp", col("rmccp") + col("rmpcp"), ROUNDING),
        "RMCP is ${rmcp}, and its parts are ${rmccp} and ${rmpcp}",
    )


def regulation_prices(evidence: Evidence) -> Findings:
    """Rank price = (offers + opportunity cost per MW) / (benefits factor x historic score).

    Among those assigned, RMCP is the highest rank price and RMPCP the highest adjusted performance offer.
    """
    run = evidence.run
    effective_factor = col("benefits_factor") * col("historic_score")
    held = run.assignments.filter(product="regulation")
    if not run.folder.from_first_release:
        forgone = col("opportunity_cost") + col("entering") * col("shoulder_cost")
        yield expect(
            held.with_columns(
                implied=(col("offer_price") + col("performance_price") + forgone / col("mw")) / effective_factor
            ),
            near("rank_price", "implied", 100 * ROUNDING / effective_factor.clip(upper_bound=1)),
            "{resource}'s rank price is ${rank_price}; its offers and costs give ${implied}",
        )
    setters = held.filter(REAL_TIME, col("benefits_factor") >= run.rule("regulation.price_min_factor"))
    setters = setters.with_columns(rmcp="rank_price", rmpcp=col("performance_price") / effective_factor)
    highest = setters.group_by(PERIOD).agg(col("rmcp", "rmpcp").max())
    prices = run.prices.filter(col("product").is_in(["rmcp", "rmpcp"])).join(highest, on=PERIOD, how="left")
    yield expect(
        prices.with_columns(highest=pl.when(col("product") == "rmcp").then("rmcp").otherwise("rmpcp").fill_null(0)),
        near("price", "highest", ROUNDING),
        "{product} is ${price}; the highest among those assigned is ${highest}",
    )
    assigned = run.assignments.select(*PERIOD, set_by="resource").unique().with_columns(holds=True)
    named = run.prices.filter(col("set_by") != "").join(assigned, on=[*PERIOD, "set_by"], how="left")
    yield expect(named, col("holds"), "{product} is said to be set by {set_by}, which holds nothing")
    means = run.table("prices").filter(minutes=60)
    yield expect(means, col("set_by") == "", "the hour's {product} is said to be set by {set_by}")
    own = setters.select(*PERIOD, set_by="resource", own_rmcp="rmcp", own_rmpcp="rmpcp")
    yield expect(
        named.filter(_OF_REGULATION).join(highest, on=PERIOD, how="left").join(own, on=[*PERIOD, "set_by"], how="left"),
        pl.when(col("product") == "rmpcp")
        .then(near("own_rmpcp", "rmpcp", ROUNDING))
        .otherwise(near("own_rmcp", "rmcp", ROUNDING)),
        "{product} of ${price} is said to be set by {set_by}, whose offer is another",
    )
