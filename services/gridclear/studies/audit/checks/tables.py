"""The tables are whole: no row is missing, repeated or filed under the wrong name or time."""

import polars as pl
from polars import col

from gridclear.studies.audit.evidence import Evidence
from gridclear.studies.audit.findings import Findings, expect
from gridclear.studies.audit.run import (
    ADDED_CREDIT,
    DAY_AHEAD,
    GENERATORS,
    HOUR,
    PERIOD,
    PRICED,
    REAL_TIME,
    REGULATION_PRICES,
    STORAGE,
    Run,
    day_of,
    eastern,
    hour_of,
)

_KEYS = {
    "lmp": ["market", "node", "version"],
    "aggregate_lmp": ["market", "node", "version"],
    "constraints": ["market", "line", "contingency", "version"],
    "dispatch": ["market", "resource"],
    "losses": ["market", "bus"],
    "prices": ["zone", "product", "version"],
    "requirements": ["market", "zone", "need"],
    "assignments": ["market", "resource", "product"],
}
_MINUTES = {"da": [60], "rac": [60], "ha": [60], "rt": [5]}


def _table(run: Run, name: str) -> pl.DataFrame:
    if name == "requirements":
        return run.requirements
    return run.assignments if name == "assignments" else run.table(name)


def table_keys(evidence: Evidence) -> Findings:
    """Each row is for a true period, under its Eastern date and hour, and is the only row for its key."""
    run = evidence.run
    for name, key in _KEYS.items():
        rows = _table(run, name)
        figures = col(pl.Float64).exclude("stored_mwh", "price_cap", "price_cap_multiple", "response_minutes")
        yield expect(
            rows, pl.all_horizontal(figures.is_finite()), f"{name}.csv has a figure that is blank or not a number"
        )
        alone = pl.struct("start", "minutes", *key).hash().is_unique()
        yield expect(rows, alone, f"{name}.csv has two rows for one key")
        if "version" in key and (rows["version"] != 1).any():
            versions = rows.group_by("start", "minutes", *key[:-1]).agg(pl.len(), col("version").max())
            yield expect(versions, col("len") == col("version"), f"{name}.csv lacks a version before {{version}}")
        periods = rows.select(col("^(market|start|minutes)$")).unique()
        lengths = pl.lit([5, 60])
        if "market" in key:
            minutes = _MINUTES | {"rt": [5, 60]} if name.endswith("lmp") else _MINUTES
            lengths = col("market").replace_strict(minutes, default=None)
        yield expect(
            periods,
            col("minutes").is_in(lengths) & (col("start") % (60 * col("minutes")) == 0),
            f"{name}.csv has a period of {{minutes}} minutes that no market clears",
        )
    for name in (*_KEYS, "ledger"):
        local = eastern(col("start"))
        repeated = local.dt.hour() == eastern(col("start") - HOUR).dt.hour()
        label = (local.dt.hour() + 1).cast(pl.String).str.zfill(2) + pl.when(repeated).then(pl.lit("*")).otherwise(
            pl.lit("")
        )
        yield expect(
            run.table(name).select("start", "date", "hour_ending").unique(),
            (col("date") == local.dt.strftime("%Y-%m-%d")) & (col("hour_ending").str.zfill(2) == label),
            f"{name}.csv files this under {{date}}, hour ending {{hour_ending}}",
        )
    yield from _ledger_labels(run)


def _ledger_labels(run: Run) -> Findings:
    """A line that settles five minutes starts with its interval, and is in the pool of its hour."""
    ledger = run.with_entry(
        run.ledger, run.entries.products.select("since", "settlement_minutes", service="product"), "service"
    )
    is_credit = col("item").is_in([2340, ADDED_CREDIT])
    minutes = pl.when(is_credit).then("settlement_minutes").otherwise(60)
    time = pl.from_epoch(hour_of(col("start")))
    service = col("service")
    rulebooks = [str(rulebook.get("name")) for rulebook in run.folder.rulebooks.values()]
    stem = pl.concat_str(service, time.dt.strftime("%Y%m%dT%H"), "version", pl.lit(""), separator="-")
    number = col("line_id").str.strip_prefix(stem).cast(pl.Int64, strict=False)
    posting = ["pool", "version"]
    yield expect(
        ledger,
        pl.all_horizontal(
            col("pool") == service + time.dt.strftime("/%Y-%m-%dT%H:%M:%SZ"),
            col("start") % (60 * minutes) == 0,
            number.is_between(1, pl.len().over(posting)),
            col("line_id").is_unique(),
            col("posted") > col("start"),
            col("posted").n_unique().over(posting) == 1,
            col("rulebook").is_in(rulebooks),
        ),
        "line {line_id} does not fit version {version} of {pool}, under {rulebook}",
    )


def completeness(evidence: Evidence) -> Findings:
    """Every period is there, with a price for each bus and a row for each unit. Every name is a registered one."""
    run = evidence.run
    buses = run.table("accepted_buses").select(network="submission", node="bus")
    periods = run.periods.filter(PRICED).join(run.networks, on="period", how="left")
    if run.simulated:
        yield from _whole_days(run)

    expected = periods.join(buses, on="network").select(*PERIOD, "node", minutes=col("seconds") // 60)
    whole_hours = periods.filter(REAL_TIME).group_by("market", start="hour").agg(pl.len(), col("network").last())
    whole_hours = whole_hours.filter(col("len") == 12).join(buses, on="network")
    hourly = whole_hours.select(*PERIOD, "node", minutes=pl.lit(60, pl.Int64))
    key = [*PERIOD, "minutes", "node"]
    stated = run.table("lmp").filter(version=1).select(*key, stated=True)
    both = pl.concat([expected, hourly]).with_columns(expected=True).join(stated, on=key, how="full", coalesce=True)
    if not run.simulated:
        both = both.filter(DAY_AHEAD | (col("minutes") == 5))
    yield expect(both, col("expected") & col("stated"), "lmp.csv lacks {node}, or the network does")

    offered = run.offers.filter(col("economic_max_mw") > 0).select("day", "resource").unique()
    units = run.periods.join(offered, on="day")
    dispatched = run.table("dispatch").select(*PERIOD, "resource", dispatched=True)
    units = units.join(dispatched, on=[*PERIOD, "resource"], how="left")
    yield expect(units, col("dispatched"), "dispatch.csv lacks {resource}")

    for name in ("dispatch", "assignments"):
        rows = _table(run, name).join(run.resources, on="resource", how="left", suffix="_registered")
        yield expect(
            rows,
            col("account") == col("account_registered"),
            f"{name}.csv gives {{resource}} to {{account}}; it is registered to {{account_registered}}",
        )
    positions = run.table("dispatch").join(run.resources, on="resource")
    fits = {
        "committed": ~col("committed") | col("kind").is_in(GENERATORS),
        "starting": ~col("starting") | (col("committed") & col("market").is_in(["da", "rac"])),
        "limited_by": col("limited_by").is_in(["", "start", "stop", "look_ahead"]),
        "low_mw or high_mw": (col("limited_by") != "") | ((col("low_mw") == 0) & (col("high_mw") == 0)),
        "stored_mwh": col("stored_mwh").is_null() | (DAY_AHEAD & col("kind").is_in(STORAGE)),
    }
    for name, holds in fits.items():
        yield expect(positions, holds, f"dispatch.csv gives {{resource}} a value of {name} that it cannot have")
    yield expect(run.assignments, col("added").is_not_null(), "{resource} holds {product}, which is no product")
    for name in ("constraints", "losses", "assignments"):
        listed = _table(run, name).select(PERIOD).unique().join(run.periods, on=PERIOD, how="left")
        yield expect(listed, col("period").is_not_null(), f"{name}.csv has a period that was not dispatched")
    yield from _ancillary_prices(run)


def _whole_days(run: Run) -> Findings:
    days = run.periods.filter(DAY_AHEAD).select(col("day").unique())
    as_run = pl.lit(len(days) == run.folder.about["days"])
    yield expect(days.select(pl.len()), as_run, "the tables hold {len} days, which is not what run.json says")
    steps = pl.DataFrame({"market": ["da", "ha", "rt"], "seconds": [HOUR, HOUR, 300]})
    starts = pl.int_ranges("day", day_of(col("day") + 26 * HOUR), "seconds")
    wanted = days.join(steps, how="cross").select("market", start=starts, wanted=True).explode("start")
    yield expect(
        wanted.join(run.periods, on=PERIOD, how="full", coalesce=True),
        col("wanted") & col("period").is_not_null(),
        "the period is missing, or is outside the run",
    )


def _ancillary_prices(run: Run) -> Findings:
    """Each period has the added requirements, each requirement its prices, and each whole hour their means."""
    added = run.entries.requirements.drop_nulls("rulebook_mw").select("since", "need", "bought_in")
    periods = run.periods.select(PERIOD).with_columns(
        bought_in=pl.when(DAY_AHEAD).then("market").otherwise(pl.lit("rt"))
    )
    wanted = run.with_entry(periods, added, "bought_in").drop_nulls("need")
    yield expect(
        wanted.join(run.requirements, on=[*PERIOD, "need"], how="left"),
        col("required_mw").is_not_null(),
        "requirements.csv lacks {need}",
    )

    key = ["start", "minutes", "zone", "product"]
    priced = run.with_entry(run.requirements.filter(PRICED), run.entries.meets.drop("product"), "need")
    names = pl.when(col("price_name") == "rmcp").then(REGULATION_PRICES).otherwise(pl.concat_list("price_name"))
    wanted = priced.with_columns(product=names).select(key).explode("product").unique()
    yield expect(
        run.prices.join(wanted.with_columns(wanted=True), on=key, how="left"),
        col("wanted"),
        "prices.csv has {product} in {zone}, which meets no requirement there",
    )
    hours = wanted.filter(minutes=5).group_by(hour_of(col("start")), "zone", "product").len()
    hours = hours.filter(len=12).with_columns(minutes=pl.lit(60, pl.Int64)).select(key)
    wanted = pl.concat([wanted, hours] if run.simulated else [wanted])
    yield expect(
        wanted.join(run.table("prices").filter(version=1), on=key, how="left"),
        col("price").is_not_null(),
        "prices.csv lacks {product} in {zone}",
    )
