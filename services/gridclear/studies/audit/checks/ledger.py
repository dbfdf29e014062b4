"""The ledger adds up, and bills the quantities and prices that the other tables give."""

from itertools import pairwise

import polars as pl
from polars import col

from gridclear.studies.audit.evidence import Evidence
from gridclear.studies.audit.findings import CENT, ROUNDING, Findings, at_most, expect, near
from gridclear.studies.audit.formulas import input_named, worked_out
from gridclear.studies.audit.run import (
    DAY_AHEAD,
    HOUR,
    PERIOD,
    REAL_TIME,
    RTO,
    Run,
    hour_of,
    last_submitted,
    last_version,
)

_ENERGY_ITEMS = {"energy": (1200, 1205), "congestion": (1210, 1215), "loss": (1220, 1225)}
_LINE = ["pool", "item", "account", "resource", "part"]
_HOUR = ["start", "resource"]
_FACTOR = 1e-3
_HALF_A_CENT = CENT / 2 + ROUNDING


def pools(evidence: Evidence) -> Findings:
    """Each posting to a pool sums to zero."""
    cents = (col("amount") * 100).round()
    postings = evidence.run.table("ledger").group_by("pool", "version").agg(total=cents.sum() / 100)
    yield expect(postings.sort("pool"), col("total") == 0, "version {version} of {pool} sums to ${total}")


def line_arithmetic(evidence: Evidence) -> Findings:
    """Each line's formula, on its inputs, gives its amount. A share of a pool may be rounded the other way."""
    ledger = evidence.run.table("ledger")
    yield expect(
        worked_out(ledger).sort("line_id"),
        near("amount", "value", CENT - 1e-9 + 1e-14 * col("amount").abs()),
        "{line_id} is ${amount}; {formula} gives ${value}",
    )
    corrections = ledger.sort("version").with_columns(earlier=(col("amount").cum_sum() - col("amount")).over(_LINE))
    yield expect(
        corrections.filter(col("version") > 1).with_columns(billed=input_named("billed").fill_null(0)),
        near("billed", "earlier", _HALF_A_CENT),
        "{line_id} takes ${billed} as billed already; its earlier versions come to ${earlier}",
    )


def statements(evidence: Evidence) -> Findings:
    """Each account's statement has the ledger's total for each billing item."""
    run = evidence.run
    key = ["account", "item"]
    stated = run.folder.statements().filter(col("item") != "").group_by(key).agg(stated=col("amount").sum())
    lines = run.table("ledger").with_columns(col("item").cast(pl.String)).group_by(key).agg(col("amount").sum())
    yield expect(
        lines.join(stated, on=key, how="full", coalesce=True).fill_null(0).sort(key),
        near("amount", "stated", _HALF_A_CENT),
        "the ledger has ${amount} for {account} under item {item}, and its statement ${stated}",
    )


def _billed_hours(run: Run) -> pl.DataFrame:
    """A live market has yet to bill its latest hours."""
    if run.simulated:
        return run.periods.select(start="hour").unique()
    return run.table("ledger").filter(col("item").is_in(_ENERGY_ITEMS["energy"])).select("start").unique()


def _compared(due: pl.DataFrame, lines: pl.DataFrame, key: list[str]) -> pl.DataFrame:
    """What is `due` beside the `amount` of all versions of the lines, and the `rounding` that may part them."""
    owed = due.group_by(key).agg(col("due").sum(), rounding=pl.len() * _HALF_A_CENT)
    billed = lines.group_by(key).agg(col("amount").sum())
    both = owed.join(billed, on=key, how="full", coalesce=True)
    return both.with_columns(col("due", "amount", "rounding").fill_null(0)).sort(key)


def _energy_positions(run: Run) -> pl.DataFrame:
    """Each hour's injections, day-ahead and in real time. Until a meter is read, the day-ahead position stands in."""
    planned = run.table("dispatch").filter(DAY_AHEAD).select(*_HOUR, day_ahead_mwh="mw")
    positions = planned.join(run.meters, on=_HOUR, how="full", coalesce=True).join(run.resources, on="resource")
    metered_mwh = pl.when(col("kind") == "load").then(-col("mwh")).otherwise("mwh")
    unmetered = col("kind").is_in(["increment", "decrement", "demand"])
    resources = positions.select(
        *_HOUR,
        account=pl.when(col("kind") == "demand").then(pl.lit("operator:demand-response")).otherwise("account"),
        node="bus",
        day_ahead_mwh=col("day_ahead_mwh").fill_null(0),
        real_time_mwh=pl.when(unmetered).then(0).otherwise(pl.coalesce(metered_mwh, "day_ahead_mwh")),
        explicit=False,
    )
    deals = last_submitted(run.transactions, "start", "transaction")
    seller = pl.when(col("seller") != "").then("seller").otherwise("buyer")

    def leg(rows: pl.DataFrame, account: pl.Expr, node: str, sign: int, *, explicit: bool) -> pl.DataFrame:
        return rows.select(
            "start",
            resource="transaction",
            account=account,
            node=node,
            day_ahead_mwh=sign * col("day_ahead_mw"),
            real_time_mwh=sign * col("real_time_mw"),
            explicit=explicit,
        )

    return pl.concat(
        [
            resources,
            leg(deals.filter(col("kind") != "export"), col("buyer"), "sink", 1, explicit=False),
            leg(deals.filter(col("kind") != "import"), seller, "source", -1, explicit=False),
            leg(deals, col("buyer"), "sink", -1, explicit=True),
            leg(deals, col("buyer"), "source", 1, explicit=True),
        ]
    )


def energy_bills(evidence: Evidence) -> Findings:
    """For each part of the LMP: day-ahead MWh x day-ahead price, and (metered - day-ahead MWh) x real-time price.

    A transaction's buyer also pays MWh x (sink - source) for congestion and losses. The operator buys the losses.
    """
    run = evidence.run
    share = pl.when(REAL_TIME).then(1 / 12).otherwise(1)
    by_island = run.table("losses").group_by(hour_of(col("start")), node="bus")
    lost = by_island.agg(
        day_ahead_mwh=-col("mw").filter(DAY_AHEAD).sum(),
        real_time_mwh=-(col("mw") * share).filter(REAL_TIME).sum(),
    ).with_columns(resource=pl.lit(""), account=pl.lit("operator:losses"), explicit=False)
    positions = pl.concat([_energy_positions(run), lost], how="diagonal")
    priced = positions.join(_billed_hours(run), on="start").join(run.billed_lmps, on=["start", "node"])
    mwh = pl.when(DAY_AHEAD).then("day_ahead_mwh").otherwise(col("real_time_mwh") - col("day_ahead_mwh"))
    due = []
    for part, (day_ahead, balancing) in _ENERGY_ITEMS.items():
        rows = priced.filter(~col("explicit") if part == "energy" else col("resource") != "")
        item = pl.when(DAY_AHEAD).then(day_ahead).otherwise(balancing).cast(pl.Int64)
        due.append(rows.select(*_HOUR, "account", item=item, due=mwh * col(part)))
    items = [item for pair in _ENERGY_ITEMS.values() for item in pair]
    lines = run.table("ledger").filter(col("item").is_in(items))
    lines = lines.filter((col("resource") != "") | col("item").is_in(_ENERGY_ITEMS["energy"]))
    yield expect(
        _compared(pl.concat(due), lines, [*_HOUR, "account", "item"]),
        near("amount", "due", col("rounding")),
        "{account} has ${amount} under item {item} for '{resource}'; its MWh and prices give ${due}",
    )
    parts = {item: part for part, pair in _ENERGY_ITEMS.items() for item in pair}
    yield expect(
        lines,
        col("part").str.starts_with(col("item").replace_strict(parts, return_dtype=pl.String)),
        "{line_id} is for '{part}', under item {item}",
    )
    nodes = positions.select(*_HOUR, "node").unique().with_columns(known=True)
    implicit = lines.filter(~col("part").str.ends_with("explicit"), col("formula") != "- billed")
    yield expect(implicit.join(nodes, on=[*_HOUR, "node"], how="left"), col("known"), "{line_id} cannot be at {node}")


def _holdings(run: Run) -> pl.DataFrame:
    """Each resource's hourly mean of each product, with the prices and the score that stand."""
    billed = run.assignments.filter(REAL_TIME | DAY_AHEAD)
    hours = col("minutes") / 60
    holdings = billed.group_by(hour_of(col("start")), "resource", "product").agg(
        col("account", "offline").first(),
        zone=pl.when(col("product").is_in(["regulation", "dasr"])).then(pl.lit(RTO)).otherwise("zone").first(),
        mwh=(col("mw") * hours).sum(),
        used=(col("energy_use_cost") * hours).filter(~col("self_scheduled")).sum(),
        forgone=(col("opportunity_cost") * hours).filter(~col("self_scheduled")).sum(),
    )
    prices = last_version(run.table("prices").filter(minutes=60), "start", "zone", "product")
    names = "rmccp", "rmpcp", "srmcp", "nsrmcp", "dasrmcp"
    prices = prices.group_by("start", "zone").agg(
        col("price").filter(col("product") == name).first().alias(name) for name in names
    )
    scores = last_version(run.table("scores"), *_HOUR).select(*_HOUR, "score")
    holdings = holdings.join(_billed_hours(run), on="start").join(prices, on=["start", "zone"], how="left")
    return holdings.join(scores, on=_HOUR, how="left")


def _disturbed(run: Run) -> pl.DataFrame:
    """The hours in which a resource answered an event, or paid for failing one."""
    events = run.table("events").with_columns(start=pl.int_ranges(hour_of(col("start")), col("end") + 1, HOUR))
    return pl.concat([events.select(_HOUR).explode("start"), run.table("penalties").select(_HOUR)])


def regulation_multiples(evidence: Evidence) -> Findings:
    """RegD is paid at the marginal benefits factor, or by its mileage over RegA's. RegA's multiple is 1.

    The marginal factor is the curve's value where the RegD assigned ends, however its MW are split into offers.
    """
    run = evidence.run
    regulation = run.assignments.filter(product="regulation")
    regd = regulation.filter(signal="regd").group_by(PERIOD)
    periods = regd.agg(last_factor=col("benefits_factor").min(), regd_mw=(col("mw") * col("historic_score")).sum())
    periods = periods.join(run.requirements.filter(need="regulation"), on=PERIOD)
    periods = periods.with_columns(on_curve=_factor_curve(run, col("regd_mw") / col("required_mw")))
    by_area = run.rule("regulation.factor_basis") == "area"
    # A block that is taken in part keeps the factor of its whole, and a lost resource moves the margin.
    factors = periods.group_by(hour_of(col("start"))).agg(
        least=pl.when(by_area).then(col("on_curve").fill_null(0)).otherwise("last_factor").min(),
        most=pl.when(by_area).then(pl.coalesce("on_curve", "last_factor")).otherwise("last_factor").max(),
    )
    mileage = last_version(run.table("mileage"), "start").select(
        "start", ratio=col("regd") / pl.max_horizontal("rega", run.rule("regulation.rega_mileage_floor"))
    )
    signals = regulation.select(hour_of(col("start")), "resource", "signal").unique()
    lines = last_version(run.table("ledger").filter(item=2340), *_LINE).join(signals, on=_HOUR)
    lines = lines.with_columns(factor=input_named("factor"), mileage_ratio=input_named("mileage_ratio"))
    fast = col("signal") == "regd"
    by_factor = lines.drop_nulls("factor").join(factors, on="start", how="left")
    yield expect(
        by_factor.with_columns(pl.when(fast).then(name).otherwise(1).alias(name) for name in ("least", "most")),
        at_most("least", "factor", _FACTOR) & at_most("factor", "most", _FACTOR),
        "{line_id} pays {resource} at a factor of {factor}; the marginal one is from {least} to {most}",
    )
    by_ratio = lines.drop_nulls("mileage_ratio").join(mileage, on="start", how="left")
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


def ancillary_bills(evidence: Evidence) -> Findings:
    """Regulation and reserve credits are the MW assigned times the hour's prices, and for regulation its score.

    Synchronized reserve is left out for the hours that an event or a penalty touches.
    """
    run = evidence.run
    ledger = run.table("ledger").filter(col("item").is_in([2340, 2360, 2362, 2365]))
    standing = last_version(ledger, *_LINE)
    multiples = standing.filter(item=2340).select(
        *_HOUR, "part", multiple=pl.coalesce(input_named("factor"), input_named("mileage_ratio"))
    )
    holdings = _holdings(run)
    scored = pl.when(col("score") >= run.rule("regulation.min_paid_score")).then(col("mwh") * col("score"))
    credits = (
        ("regulation", 2340, "capability", scored.otherwise(0) * col("rmccp")),
        ("regulation", 2340, "performance", scored.otherwise(0) * col("rmpcp")),
        ("tier1", 2360, "tier 1", (col("nsrmcp") > 0) * col("mwh") * col("srmcp")),
        ("tier2", 2360, "tier 2", col("mwh") * col("srmcp")),
        ("non_synchronized", 2362, "reserve", pl.max_horizontal(col("mwh") * col("nsrmcp"), "forgone")),
        ("dasr", 2365, "reserve", col("mwh") * col("dasrmcp")),
    )
    due = pl.concat(
        holdings.filter(product=product).select(
            *_HOUR, "account", "offline", item=pl.lit(item, pl.Int64), part=pl.lit(part), due=amount
        )
        for product, item, part, amount in credits
    )
    due = due.join(multiples, on=[*_HOUR, "part"], how="left").with_columns(col("due") * col("multiple").fill_null(1))
    lines = ledger.filter(col("part").is_in([part for _, _, part, _ in credits]))
    rows = _compared(due, lines, [*_HOUR, "account", "item", "part"])
    rows = rows.join(_disturbed(run).with_columns(item=pl.lit(2360, pl.Int64)), on=[*_HOUR, "item"], how="anti")

    # DASR is lost by an outage or a failure to start. A RegD credit that its multiple takes to 0 has no line.
    out = run.outages.join(run.periods.filter(REAL_TIME), on="period").select("resource", start="hour")
    may_lose = pl.concat([out.select(_HOUR), due.filter("offline", item=2365).select(_HOUR)])
    regd = run.assignments.filter(signal="regd").select(hour_of(col("start")), "resource")
    excused = pl.concat([may_lose.with_columns(item=2365), regd.with_columns(item=2340)]).unique()
    rows = rows.join(excused.cast({"item": pl.Int64}).with_columns(excused=True), on=[*_HOUR, "item"], how="left")
    yield expect(
        rows,
        near("amount", "due", col("rounding") + ROUNDING * col("due").abs()) | (col("excused") & (col("amount") == 0)),
        "{resource} has ${amount} under item {item}, {part}; its assignments and the prices give ${due}",
    )

    claims = standing.filter(col("part") == "make-whole", col("formula") != "- billed").select(
        *_HOUR,
        "line_id",
        product=pl.when(col("item") == 2340).then(pl.lit("regulation")).otherwise(pl.lit("tier2")),
        claimed=input_named("opportunity_cost") + input_named("energy_use_cost").fill_null(0),
    )
    yield expect(
        claims.join(holdings, on=[*_HOUR, "product"], how="left").with_columns(cost=col("forgone") + col("used")),
        near("claimed", "cost", ROUNDING),
        "{line_id} rests on opportunity and energy costs of ${claimed}; the assignments give ${cost}",
    )
