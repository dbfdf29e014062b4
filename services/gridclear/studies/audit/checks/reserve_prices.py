"""Each reserve price is a sum of shadow prices, and each shadow price lies on its requirement's demand curve."""

import numpy as np
import polars as pl
from polars import col
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from gridclear.studies.audit.evidence import Evidence
from gridclear.studies.audit.findings import MW, PRICE, Findings, at_most, expect, near
from gridclear.studies.audit.run import PERIOD, PRICED, REAL_TIME, REGULATION_PRICES, RTO, Run


def reserve_prices(evidence: Evidence) -> Findings:
    """A price is the sum of the shadow prices of the requirements that its product meets, in its zone and around it.

    Each shadow price lies on its demand curve: at the penalty while short, and at 0 when more is held than is wanted.
    The tables have no shadow prices, so the test is whether any can be found that give all of a period's prices.
    """
    run = evidence.run
    requirements = _on_demand_curves(run)
    prices = run.prices.filter(~col("product").is_in(REGULATION_PRICES)).with_row_index("equation")
    meets = run.entries.meets.select("since", "need", product="price_name").unique()
    terms = (
        prices.select("equation", "since", "product", *PERIOD, inner="zone")
        .join(run.nesting, on="inner")
        .join(meets, on=["since", "product"])
        .join(requirements, on=[*PERIOD, "zone", "need"])
    )
    state = pl.format("{} {} has {} MW for {}", "zone", "need", col("held_mw").round(3), "required_mw")
    states = terms.group_by("equation").agg(states=state.sort().str.join(", "))
    prices = prices.with_columns(implied=_nearest_sums(prices["uncapped_price"], terms, requirements))
    yield expect(
        prices.join(states, on="equation", how="left"),
        near("uncapped_price", "implied", PRICE),
        "{product} in {zone} is ${uncapped_price}, and the demand curves give ${implied}: {states}",
    )
    yield from _offers_taken(evidence, requirements)


def _on_demand_curves(run: Run) -> pl.DataFrame:
    """Each priced requirement, with the `least` and the `most` that its shadow price can be, in $/MWh.

    Those are the curve's prices just above and just below the MW held. The curve is the requirement at its penalty,
    and then the second step and the rulebook's steps, dearest first.
    """
    rows = run.with_entry(
        run.requirements.filter(PRICED, col("need") != "regulation"), run.entries.requirements, "need"
    )
    rows = rows.drop_nulls("highest_price").with_row_index("unknown")
    rows = rows.with_columns(held_mw=col("self_scheduled_mw") + col("procured_mw") + col("transfer_mw"))
    is_added = col("rulebook_mw").is_not_null()
    second_step_mw = col("second_step_mw") - col("step_mw").list.sum()
    second_step_price = pl.min_horizontal(run.rule("reserves.second_step_penalty"), "penalty")
    listed = rows.filter(is_added | (col("required_mw") > 0)).select("unknown", mw="step_mw", price="step_price")
    steps = pl.concat(
        [
            rows.select("unknown", mw="required_mw", price="penalty"),
            rows.filter(~is_added, second_step_mw > 0).select("unknown", mw=second_step_mw, price=second_step_price),
            listed.explode("mw", "price"),
        ]
    )
    steps = steps.drop_nulls().sort("price", descending=True, maintain_order=True)
    steps = steps.join(rows.select("unknown", "held_mw"), on="unknown", maintain_order="left")
    wanted_mw = col("mw").cum_sum() - col("held_mw")
    bounds = steps.group_by("unknown").agg(
        least=col("price").filter(wanted_mw > MW).max(),
        most=col("price").filter(wanted_mw >= -MW).max(),
    )
    rows = rows.join(bounds, on="unknown", how="left").with_columns(col("least", "most").fill_null(0))

    # Tier 2 that is committed for the whole hour comes in lumps, so it may set a price above a surplus.
    rows = rows.join(run.lumpy_periods, on=PERIOD, how="left").sort("unknown")
    return rows.with_columns(most=pl.max_horizontal("most", col("lumpy_price").clip(upper_bound="highest_price")))


def _nearest_sums(prices: pl.Series, terms: pl.DataFrame, requirements: pl.DataFrame) -> pl.Series:
    """The sums of shadow prices that come nearest to the prices. `terms` says which `unknown` is in which `equation`.

    Minimise the sum of |price - the sum of its shadow prices|, with least <= shadow price <= most.
    """
    if prices.is_empty():
        return prices
    places = terms["equation"].to_numpy(), terms["unknown"].to_numpy()
    sums = sparse.csr_array((np.ones(len(terms)), places), shape=(len(prices), len(requirements)))
    errors = sparse.eye_array(len(prices))
    error_count = 2 * len(prices)
    stated = prices.fill_nan(0).clip(-1e9, 1e9).to_numpy()
    found = milp(
        c=np.r_[np.zeros(len(requirements)), np.ones(error_count)],
        constraints=LinearConstraint(sparse.csr_array(sparse.hstack([sums, errors, -errors])), stated, stated),
        bounds=Bounds(
            np.r_[requirements["least"], np.zeros(error_count)],
            np.r_[requirements["most"], np.full(error_count, np.inf)],
        ),
    )
    if found.x is None:
        return pl.Series(np.full(len(prices), np.nan))
    return pl.Series(np.asarray(sums @ found.x[: len(requirements)]))


def _offers_taken(evidence: Evidence, requirements: pl.DataFrame) -> Findings:
    """A pool-scheduled offer that is taken is paid at least its price."""
    run = evidence.run
    held = run.priced_assignments.filter(col("product").is_in(["tier2", "dasr"]), ~col("self_scheduled"))
    yield expect(
        held.filter(~col("whole_hour")),
        at_most("offer_price", "uncapped_price", PRICE),
        "{resource}'s {product} is taken at an offer of ${offer_price}, and the price is ${uncapped_price}",
    )

    # Where every running unit holds all that it can, and nothing is over, whole-hour Tier 2 is at the margin.
    spare = evidence.fleet.units.filter(REAL_TIME, "committed").group_by(PERIOD)
    exhausted = spare.agg(spare_mw=(col("ten_minute_mw") - col("tier1") - col("tier2")).max())
    # A product that a rulebook adds to the requirement may be had for less.
    tiers_alone = col("met_by").list.len() == len(["tier1", "tier2"])
    needed = requirements.filter(near("held_mw", "required_mw", MW), tiers_alone, need="synchronized", zone=RTO)
    needed = needed.join(exhausted, on=PERIOD)
    needed = needed.filter(col("spare_mw") <= MW, run.rule("reserves.hourly_tier2_sets_price", False))
    yield expect(
        held.filter("whole_hour").join(needed, on=PERIOD, how="semi"),
        at_most("offer_price", "uncapped_price", PRICE),
        "{resource}'s Tier 2 is needed at an offer of ${offer_price}, and SRMCP is ${uncapped_price}",
    )
