"""Regulation, reserve and added products are billed at the MW, prices and scores that the other tables give."""

from itertools import pairwise

import polars as pl
from polars import col

from gridclear.studies.audit.checks.ledger import HALF_A_CENT, LINE, billed_hours, compared, energy_positions
from gridclear.studies.audit.evidence import Evidence
from gridclear.studies.audit.findings import CENT, ROUNDING, Findings, at_most, expect, near
from gridclear.studies.audit.formulas import input_named
from gridclear.studies.audit.run import (
    ADDED_CHARGE,
    ADDED_CREDIT,
    HOUR,
    PERIOD,
    REAL_TIME,
    Run,
    hour_of,
    last_version,
)

_CREDIT_ITEMS = {"regulation": 2340, "tier1": 2360, "tier2": 2360, "non_synchronized": 2362, "dasr": 2365}
_PARTS = {"tier1": "tier 1", "tier2": "tier 2", "non_synchronized": "reserve", "dasr": "reserve"}
_OWN = ["start", "resource"]
_FACTOR = 1e-3
_SETTLED_FROM = col("start") - col("start") % (60 * col("settlement_minutes"))
"""The start of the period in which an assignment is settled."""


def _billed_assignments(run: Run) -> pl.DataFrame:
    """Each resource's assignments of a paid product, added up over each period in which that is settled.

    `scored_mwh` is MWh x the score that covers it. Regulation with too low a score, or none, counts for nothing.
    """
    rows = run.priced_assignments.filter("paid").with_columns(
        hour=hour_of(col("start")),
        scored_from=col("start") - col("start") % (60 * run.rule("scoring.period_minutes", 60)),
    )
    scores = last_version(run.table("scores"), *_OWN).select("resource", "score", scored_from="start")
    rows = rows.join(billed_hours(run), left_on="hour", right_on="start")
    rows = rows.join(scores, on=["scored_from", "resource"], how="left")
    counts = (col("product") != "regulation") | (col("score") >= run.rule("regulation.min_paid_score"))
    hours = col("minutes") / 60
    return (
        rows.filter(counts)
        .group_by(_SETTLED_FROM, "hour", "resource", "product")
        .agg(
            col("account", "offline", "added", "price_name", "price_zone", "settlement_minutes").first(),
            mwh=(col("mw") * hours).sum(),
            scored_mwh=(col("mw") * hours * col("score")).sum(),
            used=(col("energy_use_cost") * hours).filter(~col("self_scheduled")).sum(),
            forgone=(col("opportunity_cost") * hours).filter(~col("self_scheduled")).sum(),
        )
    )


def _with_price(run: Run, rows: pl.DataFrame, column: str, name: pl.Expr) -> pl.DataFrame:
    """Adds the current version of a price, for each row's zone and period of settlement."""
    prices = last_version(run.table("prices"), "start", "minutes", "zone", "product").select(
        "start", col("price").alias(column), settlement_minutes="minutes", price_zone="zone", name="product"
    )
    key = ["start", "settlement_minutes", "price_zone", "name"]
    return rows.with_columns(name=name).join(prices, on=key, how="left")


def _credits_due(run: Run, assigned: pl.DataFrame) -> pl.DataFrame:
    """MWh x price, in $. Regulation's has two parts, each times its score and, later, its multiple.

    Tier 1 earns that only while NSRMCP is above 0, and non-synchronized reserve no less than its opportunity cost.
    """
    is_regulation = col("product") == "regulation"
    reserve_part = col("product").replace(_PARTS)
    parts = pl.when(is_regulation).then(["capability", "performance"]).otherwise(pl.concat_list(reserve_part))
    rows = assigned.with_columns(part=parts).explode("part")
    regulation_price = col("part").replace({"capability": "rmccp", "performance": "rmpcp"})
    rows = _with_price(run, rows, "price", pl.when(is_regulation).then(regulation_price).otherwise("price_name"))
    rows = _with_price(run, rows, "nsrmcp", pl.lit("nsrmcp"))
    at_price = col("mwh") * col("price")
    due = (
        pl.when(is_regulation)
        .then(col("scored_mwh") * col("price"))
        .when(product="tier1")
        .then((col("nsrmcp") > 0) * at_price)
        .when(product="non_synchronized")
        .then(pl.max_horizontal(at_price, "forgone"))
        .otherwise(at_price)
    )
    item = col("product").replace_strict(_CREDIT_ITEMS, default=ADDED_CREDIT, return_dtype=pl.Int64)
    return rows.with_columns(due=due, item=item)


def _credit_lines(run: Run) -> pl.DataFrame:
    """Each with the entry of the product that it pays for."""
    by_item = {item: product for product, item in _CREDIT_ITEMS.items()}
    product = (
        pl.when(item=ADDED_CREDIT)
        .then("service")
        .when(col("part").str.starts_with("tier 1"))
        .then(pl.lit("tier1"))
        .otherwise(col("item").replace_strict(by_item, default=None))
    )
    lines = run.ledger.filter(col("item").is_in([*by_item, ADDED_CREDIT])).with_columns(product=product)
    return run.with_entry(lines, run.entries.products, "product")


def ancillary_bills(evidence: Evidence) -> Findings:
    """A credit is the MW assigned times its period's price, and for regulation its score. Unpaid products have none.

    Five-minute lines are rounded once, over their hour. Synchronized reserve is left out for the hours that an event
    or a penalty touches.
    """
    run = evidence.run
    lines = _credit_lines(run)
    yield expect(lines, col("paid"), "{line_id} pays for {product}, which is no paid product")

    assigned = _billed_assignments(run)
    current = last_version(lines, *LINE)
    multiples = current.filter(item=2340).select(
        *_OWN, "item", "part", multiple=pl.coalesce(input_named("factor"), input_named("mileage_ratio"))
    )
    due = _credits_due(run, assigned).join(multiples, on=[*_OWN, "item", "part"], how="left")
    due = due.with_columns(col("due") * col("multiple").fill_null(1))
    at_a_price = col("added") | col("part").is_in(["capability", "performance", *_PARTS.values()])
    whose = ["resource", "account", "product", "item", "part"]
    rows = compared(due, lines.filter(at_a_price), ["start", *whose]).with_columns(hour=hour_of(col("start")))
    rows = rows.join(_disturbed(run), on=["hour", "resource", "item"], how="anti")
    rows = rows.join(_may_earn_nothing(run, due), on=["hour", "resource", "item"], how="left")
    lost = col("excused").fill_null(False) & (col("amount") == 0)
    message = "{resource} has ${amount} under item {item}, {part}; its assignments and the prices give ${due}"
    yield expect(rows, near("amount", "due", CENT + ROUNDING) | lost, message)
    hours = rows.group_by(*whose, start="hour").agg(col("amount", "due").filter(~lost).sum(), lost=lost.sum())
    yield expect(hours, near("amount", "due", HALF_A_CENT + CENT * col("lost")), message)

    claims = current.filter(col("part") == "make-whole", col("formula") != "- billed").with_columns(
        claimed=input_named("opportunity_cost") + input_named("energy_use_cost").fill_null(0)
    )
    costs = assigned.group_by("resource", "product", start="hour").agg(cost=(col("forgone") + col("used")).sum())
    yield expect(
        claims.join(costs, on=[*_OWN, "product"], how="left"),
        near("claimed", "cost", ROUNDING),
        "{line_id} rests on opportunity and energy costs of ${claimed}; the assignments give ${cost}",
    )


def _disturbed(run: Run) -> pl.DataFrame:
    """The hours in which a resource's synchronized reserve answered an event, or paid for failing one."""
    events = run.table("events").select("resource", hour=pl.int_ranges(hour_of(col("start")), col("end") + 1, HOUR))
    hours = pl.concat([events.explode("hour"), run.table("penalties").select("resource", hour="start")])
    return hours.with_columns(item=pl.lit(2360, pl.Int64))


def _may_earn_nothing(run: Run, due: pl.DataFrame) -> pl.DataFrame:
    """DASR is lost by an outage or a failure to start. A RegD credit that its multiple takes to 0 has no line."""
    out = run.outages.join(run.periods.filter(REAL_TIME), on="period")
    dasr = pl.concat([rows.select("resource", "hour") for rows in (out, due.filter("offline", item=2365))])
    regd = run.assignments.filter(signal="regd").select("resource", hour=hour_of(col("start")))
    hours = pl.concat([dasr.with_columns(item=2365), regd.with_columns(item=2340)]).unique()
    return hours.cast({"item": pl.Int64}).with_columns(excused=True)


def product_charges(evidence: Evidence) -> Findings:
    """An account's charge for an added product = the hour's credits x its real-time load / all load, in $."""
    run = evidence.run
    added = run.entries.products.filter("added").select("since", "added", service="product")
    lines = run.with_entry(run.ledger, added, "service").with_columns(col("added").fill_null(False))
    has_added_item = col("item").is_in([ADDED_CHARGE, ADDED_CREDIT])
    lines = lines.filter(col("added") | has_added_item)
    yield expect(lines, col("added") & has_added_item, "{line_id} puts item {item} in the pool of {service}")

    credits = (
        lines.filter(item=ADDED_CREDIT).group_by(hour_of(col("start")), "service").agg(credits=col("amount").sum())
    )
    loads = energy_positions(run).join(run.resources.filter(kind="load"), on=["resource", "account"], how="semi")
    loads = loads.group_by("start", "account").agg(load_mwh=-col("real_time_mwh").sum()).filter(col("load_mwh") > 0)
    share = col("load_mwh") / col("load_mwh").sum().over("start", "service")
    due = credits.join(loads, on="start").with_columns(due=-col("credits") * share)
    yield expect(
        compared(due, lines.filter(item=ADDED_CHARGE), ["start", "service", "account"]),
        near("amount", "due", CENT),
        "{account} has ${amount} for {service}; its share of load gives ${due}",
    )


def regulation_multiples(evidence: Evidence) -> Findings:
    """RegD is paid at the marginal benefits factor, or by its mileage over RegA's. RegA's multiple is 1.

    The marginal factor is the curve's value where the RegD assigned ends, however its MW are split into offers.
    """
    run = evidence.run
    regulation = run.assignments.filter(product="regulation")
    regd = regulation.filter(signal="regd").group_by(*PERIOD, "settlement_minutes")
    periods = regd.agg(last_factor=col("benefits_factor").min(), regd_mw=(col("mw") * col("historic_score")).sum())
    periods = periods.join(run.requirements.filter(need="regulation"), on=PERIOD)
    periods = periods.with_columns(on_curve=_factor_curve(run, col("regd_mw") / col("required_mw")))
    by_area = run.rule("regulation.factor_basis") == "area"
    # A block that is taken in part keeps the factor of its whole, and a lost resource moves the margin.
    factors = periods.group_by(_SETTLED_FROM).agg(
        least=pl.when(by_area).then(col("on_curve").fill_null(0)).otherwise("last_factor").min(),
        most=pl.when(by_area).then(pl.coalesce("on_curve", "last_factor")).otherwise("last_factor").max(),
    )
    mileage = last_version(run.table("mileage"), "start").select(
        hour="start", ratio=col("regd") / pl.max_horizontal("rega", run.rule("regulation.rega_mileage_floor"))
    )
    signals = regulation.select(_SETTLED_FROM, "resource", "signal").unique()
    lines = last_version(run.table("ledger").filter(item=2340), *LINE).join(signals, on=_OWN)
    lines = lines.with_columns(factor=input_named("factor"), mileage_ratio=input_named("mileage_ratio"))
    fast = col("signal") == "regd"
    by_factor = lines.drop_nulls("factor").join(factors, on="start", how="left")
    yield expect(
        by_factor.with_columns(pl.when(fast).then(name).otherwise(1).alias(name) for name in ("least", "most")),
        at_most("least", "factor", _FACTOR) & at_most("factor", "most", _FACTOR),
        "{line_id} pays {resource} at a factor of {factor}; the marginal one is from {least} to {most}",
    )
    by_ratio = lines.drop_nulls("mileage_ratio").with_columns(hour=hour_of(col("start")))
    by_ratio = by_ratio.join(mileage, on="hour", how="left")
    yield expect(
        by_ratio.with_columns(ratio=pl.when(fast).then("ratio").otherwise(1)),
        near("mileage_ratio", "ratio", _FACTOR),
        "{line_id} pays {resource} at a mileage ratio of {mileage_ratio}; mileage.csv gives {ratio}",
    )


def _factor_curve(run: Run, share: pl.Expr) -> pl.Expr:
    """The benefits factor at RegD's share of the requirement. It is null unless one curve holds throughout the run."""
    rules = [rulebook.get("regulation", {}) for rulebook in run.folder.rulebooks.values()]
    curve = rules[0].get("factor_curve")
    if not curve or any(each.get("factor_curves") or each.get("factor_curve") != curve for each in rules):
        return pl.lit(None, pl.Float64)
    factor = pl.lit(float(curve[0][1]))
    for (low, low_factor), (high, high_factor) in pairwise(curve):
        factor += (high_factor - low_factor) * ((share - low) / (high - low)).clip(0, 1)
    return factor
