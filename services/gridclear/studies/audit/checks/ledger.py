"""The ledger adds up, and bills the quantities and prices that the other tables give."""

import polars as pl
from polars import col

from gridclear.studies.audit.evidence import Evidence
from gridclear.studies.audit.findings import CENT, ROUNDING, Findings, expect, near
from gridclear.studies.audit.formulas import input_named, worked_out
from gridclear.studies.audit.run import (
    DAY_AHEAD,
    REAL_TIME,
    Run,
    hour_of,
    last_submitted,
)

_ENERGY_ITEMS = {"energy": (1200, 1205), "congestion": (1210, 1215), "loss": (1220, 1225)}
LINE = ["pool", "start", "item", "account", "resource", "part"]
_HOUR = ["start", "resource"]
HALF_A_CENT = CENT / 2 + ROUNDING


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
    corrections = ledger.sort("version").with_columns(earlier=(col("amount").cum_sum() - col("amount")).over(LINE))
    yield expect(
        corrections.filter(col("version") > 1).with_columns(billed=input_named("billed").fill_null(0)),
        near("billed", "earlier", HALF_A_CENT),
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
        near("amount", "stated", HALF_A_CENT),
        "the ledger has ${amount} for {account} under item {item}, and its statement ${stated}",
    )


def billed_hours(run: Run) -> pl.DataFrame:
    """A live market has yet to bill its latest hours."""
    if run.simulated:
        return run.periods.select(start="hour").unique()
    return run.table("ledger").filter(col("item").is_in(_ENERGY_ITEMS["energy"])).select("start").unique()


def compared(due: pl.DataFrame, lines: pl.DataFrame, key: list[str]) -> pl.DataFrame:
    """What is `due` beside the `amount` of all versions of the lines, and the `rounding` that may part them."""
    owed = due.group_by(key).agg(col("due").sum(), rounding=pl.len() * HALF_A_CENT)
    billed = lines.group_by(key).agg(col("amount").sum())
    both = owed.join(billed, on=key, how="full", coalesce=True)
    return both.with_columns(col("due", "amount", "rounding").fill_null(0)).sort(key)


def energy_positions(run: Run) -> pl.DataFrame:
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
    positions = pl.concat([energy_positions(run), lost], how="diagonal")
    priced = positions.join(billed_hours(run), on="start").join(run.billed_lmps, on=["start", "node"])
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
        compared(pl.concat(due), lines, [*_HOUR, "account", "item"]),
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
