"""Checks on a whole run's folder, made from its files and its case's alone."""

import csv
import re
from collections import defaultdict
from decimal import Decimal
from fractions import Fraction

import polars as pl

import gridclear
from gridclear.core.runtime.journal import read_journal
from gridclear.studies.explain import explanations

ITEMS = {1200, 1205, 1210, 1215, 1220, 1225, 2220, 1230, 1242, 1243, 2240, 2241, *range(1301, 1306)}
ITEMS |= {charge + credit for charge in (1330, 1340, 1360, 1362, 1365, 1370, 1375, 1378, 1380) for credit in (0, 1000)}


def assert_passes(run):
    """Takes a run's folder or its Results, and gives it back once it has passed every check of the audit."""
    faults = gridclear.audit(run).filter(pl.col("example").is_not_null())
    assert faults.is_empty(), "\n".join(
        f"{check}: {failed} of {tested}. {example}" for check, tested, failed, example in faults.rows()
    )
    return run


def rows(path):
    return list(csv.DictReader(path.read_text(encoding="utf-8").splitlines()))


def totals(ledger, *keys):
    found = ledger.group_by(keys).agg(pl.col("amount").sum()).rows()
    return {tuple(key): amount for *key, amount in found if amount}


def unbalanced_pools(results):
    return totals(results.ledger, "pool")


def statements_and_lines(results, folder):
    """Each statement's items, and the same from the ledger. Monthly items stand under their month."""
    monthly = pl.col("pool").str.contains("^(reactive_supply|black_start|administration)/") | (folder != "statements")
    period = pl.when(monthly).then(pl.col("date").dt.strftime("%Y-%m")).otherwise(pl.col("date").cast(pl.String))
    stated = {
        (row["account"], row["date"], int(row["item"])): Decimal(row["amount"])
        for path in (results.folder / folder).iterdir()
        for row in rows(path)
        if row["item"] and Decimal(row["amount"])
    }
    return stated, totals(results.ledger.with_columns(period=period), "account", "period", "item")


def unexplained(results):
    """The lines whose filled-in arithmetic is a cent or more from their amounts, and how many were explained."""
    errors = {}
    for found in explanations(results):
        numbers = re.sub(r"[\d.]+", r"F('\g<0>')", found.arithmetic)
        errors[found.line.line_id] = abs(eval(numbers, {"F": Fraction}) * 100 - found.line.cents)
    return [name for name, cents in errors.items() if cents >= 1], len(errors)


def profits(results, case_folder):
    """For each day on which a unit that the market commits followed dispatch: its credits less its offer's cost."""
    units = {row["resource"] for row in rows(case_folder / "resources.csv") if not row["must_run"]}
    offers = defaultdict(list)
    for row in (row for row in rows(case_folder / "energy_offers.csv") if row["resource"] in units):
        offers[row["resource"]].append({key: float(value or 0) for key, value in row.items() if key != "resource"})
    meters = {
        (event.submission.meter_data.start, reading.resource): reading.mwh
        for _, event in read_journal(results.folder / "journal.gz")
        for reading in event.submission.meter_data.readings
    }
    committed = pl.col("committed")
    dispatch = results.table("dispatch").filter(pl.col("resource").is_in(list(offers)), market="rt").sort("start_utc")
    dispatch = dispatch.with_columns(starts=(committed & ~committed.shift().fill_null(True)).over("resource"))
    hourly = dispatch.group_by("resource", "date", hour=pl.col("start_utc").dt.epoch("s") // 3600 * 3600).agg(
        pl.col("mw").mean(), committed.mean(), pl.col("starts").sum()
    )
    costs, strayed = defaultdict(float), set()
    for name, day, hour, desired_mwh, share, starts in hourly.rows():
        mwh, steps = meters[hour, name], offers[name]
        edges = [0, *(step["mw"] for step in steps)]
        costs[name, day] += sum(
            s["price"] * max(min(mwh, s["mw"]) - low, 0) for s, low in zip(steps, edges, strict=False)
        )
        costs[name, day] += share * steps[0]["no_load_cost"] + starts * steps[0]["startup_cost"]
        if abs(mwh - desired_mwh) > max(0.1 * desired_mwh, 5):
            strayed.add((name, day))
    paid = totals(results.ledger.filter(~pl.col("item").is_in([2340, 2380])), "resource", "date")
    # Of regulation's credit, only what it pays for the energy of a unit that it raises counts against that cost.
    raised = results.assignments.filter("raised", minutes=5, self_scheduled=False)
    for name, day, dollars in raised.group_by("resource", "date").agg(pl.col("opportunity_cost").sum() / 12).rows():
        costs[name, day] -= dollars * (name in offers)
    return {key: float(paid.get(key, 0)) - cost for key, cost in costs.items() if cost and key not in strayed}
