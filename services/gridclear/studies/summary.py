"""What a person wants to know first about a run."""

from collections.abc import Iterator
from itertools import product
from statistics import fmean

import polars as pl
from rich.console import RenderableType
from rich.table import Table
from rich.text import Text

from gridclear.core.domain import calendar, terms
from gridclear.settlement import items
from gridclear.studies import frames
from gridclear.studies.outputs.results import Results

_GROUPS = {
    "Energy": ("energy", "congestion", "losses", "demand_response"),
    "Regulation": ("regulation",),
    "Reserves": ("synchronized", "non_synchronized", "dasr"),
    "Uplift": ("day_ahead_operating_reserve", "balancing_operating_reserve", "reactive_services"),
    "Monthly": ("reactive_supply", "black_start", "administration"),
}
_PRICES = {
    "rmccp": "Regulation capability, $/MW",
    "rmpcp": "Regulation performance, $/MW",
    "srmcp": "Synchronized reserve, $/MWh",
    "nsrmcp": "Non-synchronized reserve, $/MWh",
    "dasrmcp": "Scheduling reserve, $/MWh",
}
_ROUTINE = ("commitment", "start")
_MOST_ROWS = 14


def summarise(results: Results) -> Iterator[RenderableType]:
    about = results.about
    if "until" in about:
        yield Text(f"{about['case']}, up to {about['until']}", style="bold")
    else:
        days = f"{about['days']} days from {about['day']}" if about["days"] > 1 else about["day"]
        yield Text(f"{about['case']}, {days}, under {about['rules']}, seed {about['seed']}", style="bold")
    yield _prices(results)
    yield _scores(results)
    yield _bills(results)
    findings = [*_pools(results), *_congestion(results), *_regulation(results), *_events(results), *_notices(results)]
    yield Text("\n".join(["", *findings, f"report.html, the tables and the statements are in {results.folder}"]))


def _prices(results: Results) -> Table:
    table = _table("Hourly prices", "Mean", "Lowest", "Highest")
    lmp = frames.lmps(results).filter(minutes=60)
    prices = frames.prices(results).filter(minutes=60)
    series = {
        "Day-ahead LMP, $/MWh": lmp.filter(market="da")["lmp"],
        "Real-time LMP, $/MWh": lmp.filter(market="rt")["lmp"],
    }
    added = sorted(set(prices["product"]) - set(terms.PRICES.values()))
    zones = sorted(prices["zone"].unique(), key=lambda zone: (zone != terms.RTO, zone))
    for price, zone in product([*_PRICES, *added], zones):
        name = _PRICES.get(price, f"{price}, $/MWh")
        series[name if zone == terms.RTO else f"{name}, in {zone}"] = prices.filter(product=price, zone=zone)["price"]
    for name, values in series.items():
        if len(values):
            table.add_row(Text(name), *(f"{value:,.2f}" for value in (fmean(values), min(values), max(values))))
    return table


def _scores(results: Results) -> Table:
    latest = frames.hourly_scores(results).drop_nulls("score")
    means = latest.group_by("resource", "signal").agg(pl.len(), pl.col("score", "mileage").mean())
    title = "Regulation" if len(means) <= _MOST_ROWS else f"Regulation: the {_MOST_ROWS} lowest of {len(means)}"
    table = _table(title, "Signal", "Hours", "Score", "Mileage")
    for resource, signal, hours, score, mileage in means.sort("score", "resource").head(_MOST_ROWS).reverse().rows():
        table.add_row(Text(resource), f"Reg{signal[-1].upper()}", str(hours), f"{score:.3f}", f"{mileage:.1f}")
    return table


def _bills(results: Results) -> Table:
    groups = {service: name for name, services in _GROUPS.items() for service in services}
    ledger = results.ledger.with_columns(service=pl.col("pool").str.split("/").list.first().replace(groups))
    by_service = {
        (account, service): amount
        for account, service, amount in ledger.group_by("account", "service").agg(pl.col("amount").sum()).rows()
    }
    billed = set(ledger["service"])
    shown = [name for name in _GROUPS if name in billed] + sorted(billed - set(_GROUPS))
    totals = ledger.group_by("account").agg(pl.col("amount").sum()).sort("amount", "account", descending=True)
    table = _table("Paid to, $", *shown, "Total")
    for index, (account, total) in enumerate(totals.rows()):
        if min(index, len(totals) - 1 - index) < _MOST_ROWS:
            amounts = [by_service.get((account, service), 0) for service in shown]
            table.add_row(Text(account), *(f"{round(amount):,}" for amount in (*amounts, total)))
        elif index == _MOST_ROWS:
            table.add_row(f"{len(totals) - 2 * _MOST_ROWS:,} more")
    return table


def _pools(results: Results) -> Iterator[str]:
    pools = results.ledger.group_by("pool").agg(pl.col("amount").sum())
    yield f"{(pools['amount'] == 0).sum():,} of {len(pools):,} pools sum to $0.00."
    if results.ledger["item"].is_in(items.MONTHLY).any():
        yield "Monthly items are accrued for the days that were run."


def _congestion(results: Results) -> Iterator[str]:
    binding = results.table("constraints").filter(market="rt").group_by("line").len()
    for line, intervals in binding.sort("len", "line", descending=True).head(3).rows():
        yield f"{line} was congested in {intervals:,} five-minute intervals."


def _regulation(results: Results) -> Iterator[str]:
    control = frames.current(results, "control")
    if len(control):
        mean_square, cps1, swing, against = control.select(
            (pl.col("ace_rms_mw") ** 2).mean(), pl.col("cps1", "regd_swing_mwh", "regd_against_ace").mean()
        ).row(0)
        yield (
            f"ACE was {mean_square**0.5:,.1f} MW RMS, and CPS1 {cps1:,.0f}%. RegD moved {swing:.2f} MWh a MW in a mean "
            f"hour, and pushed against ACE {against:.0%} of the time."
        )
    capped = results.table("regulation_offers").filter("capped")
    if len(capped):
        accounts = ", ".join(capped["account"].unique().sort().head(5))
        yield f"Pivotal suppliers were capped at cost in {capped['start_utc'].n_unique():,} hours: {accounts}."


def _events(results: Results) -> Iterator[str]:
    responses = results.table("events").unique(["event", "resource"], keep="last")
    events = (
        responses.group_by("start_utc", "end_utc").agg(pl.col("response_mw", "shortfall_mw").sum()).sort("start_utc")
    )
    for start, end, response_mw, shortfall_mw in events.head(5).rows():
        yield (
            f"Reserve event at {calendar.spoken(int(start.timestamp()))}, {(end - start).seconds / 60:g} minutes: "
            f"{response_mw:,.1f} MW responded, Tier 2 fell {shortfall_mw:,.1f} MW short."
        )
    if len(events) > 5:
        yield f"{len(events) - 5:,} more reserve events are in events.csv."


def _notices(results: Results) -> Iterator[str]:
    notices = results.table("notices").filter(~pl.col("kind").is_in(_ROUTINE))
    for kind, count, text in notices.group_by("kind").agg(pl.len(), pl.col("text").first()).sort("kind").rows():
        yield f"{count:,} x {kind.replace('_', ' ')} in notices.csv. The first: {text}"
    if "load_shed" not in notices["kind"]:
        yield "No load was shed."
    if rejected := len(results.table("rejections")):
        yield f"{rejected:,} submissions were rejected: see rejections.csv."


def _table(title: str, *columns: str) -> Table:
    table = Table(box=None, pad_edge=False, header_style="bold", title=" ")
    table.add_column(title)
    for column in columns:
        table.add_column(column, justify="right", no_wrap=True)
    return table
