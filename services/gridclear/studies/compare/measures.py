"""The figures of one run that a comparison sets beside those of the others."""

from collections.abc import Iterator
from typing import NamedTuple

import polars as pl

from gridclear.core.domain import terms
from gridclear.pages.labels import label, price_unit, title
from gridclear.pages.packing import START
from gridclear.studies import frames
from gridclear.studies.cases.model import Case
from gridclear.studies.outputs.results import Results

TOPICS = {
    "cost": "Cost",
    "commitment": "Commitment gap",
    "price": "Mean hourly price",
    "control": "Control",
    "type": "Revenue by resource type",
    "account": "Revenue by account",
    "resource": "Revenue by resource",
}
DOLLARS, ALL_SERVICES = "$", "All services"


class Measure(NamedTuple):
    topic: str
    subject: str
    service: str
    """For revenue only."""
    unit: str


GAP_SHARE = Measure("commitment", "Commitment gap", "", "%")
GAP_DOLLARS = Measure("commitment", "Cost above the bound", "", DOLLARS)

Figures = dict[Measure, float | None]


def measure(results: Results, case: Case) -> Figures:
    return dict([*_money(results, case), *_gaps(results), *_prices(results), *_control(results)])


def by_hour(results: Results) -> pl.DataFrame:
    """Each price, and ACE, as `subject`, `unit`, `start` and `value`."""
    control = frames.current(results, "control")
    ace = control.select(subject=pl.lit("RMS ACE"), unit=pl.lit("MW"), start=START, value="ace_rms_mw")
    return pl.concat([_hourly_prices(results), ace])


def _money(results: Results, case: Case) -> Iterator[tuple[Measure, float]]:
    lines = frames.ledger_lines(results)
    costs = frames.costs(lines, [plant.resource for plant in case.plants])
    for service, cents in costs.rows():
        yield Measure("cost", title(service), "", DOLLARS), cents / 100
    kinds = {plant.resource.resource: label(terms.KINDS[plant.resource.kind]) for plant in case.plants}
    # The operator's side of a line can name the resource too.
    resource = pl.when(~frames.OPERATORS).then("resource")
    lines = lines.with_columns(resource, type=resource.replace_strict(kinds, default=None))
    for topic in ("type", "account", "resource"):
        own = lines.drop_nulls(topic).sort(topic, "item")
        for subject, cents in own.group_by(topic, maintain_order=True).agg(pl.col("cents").sum()).rows():
            yield Measure(topic, subject, ALL_SERVICES, DOLLARS), cents / 100
        by_service = own.group_by(topic, "service", maintain_order=True).agg(pl.col("cents").sum())
        for subject, service, cents in by_service.rows():
            yield Measure(topic, subject, title(service), DOLLARS), cents / 100


def _gaps(results: Results) -> Iterator[tuple[Measure, float | None]]:
    """The widest gap of any day, and the most that better commitments could have saved over all of them."""
    days = results.table("commitment")
    widest_share, above_bound = days.select(
        widest=100 * pl.col("gap").max(),
        above=(pl.col("cost") - pl.col("bound")).clip(lower_bound=0).sum(),
    ).row(0)
    yield GAP_SHARE, widest_share
    yield GAP_DOLLARS, above_bound if len(days) else None


def _hourly_prices(results: Results) -> pl.DataFrame:
    lmp = (
        frames.lmps(results)
        .filter(minutes=60)
        .group_by("market", START)
        .agg(pl.col("lmp").mean())
        .sort("market", "start")
    )
    rows = [(f"{label(market)} LMP", "$/MWh", start, price) for market, start, price in lmp.rows()]
    for zone, product, start, price in (
        frames.prices(results).filter(minutes=60).select("zone", "product", START, "price").rows()
    ):
        rows.append((title(product) + ("" if zone == terms.RTO else f" in {zone}"), price_unit(product), start, price))
    schema = {"subject": pl.String, "unit": pl.String, "start": pl.Int64, "value": pl.Float64}
    return pl.DataFrame(rows, schema, orient="row")


def _prices(results: Results) -> Iterator[tuple[Measure, float]]:
    means = _hourly_prices(results).group_by("subject", "unit", maintain_order=True).agg(pl.col("value").mean())
    for subject, unit, price in means.rows():
        yield Measure("price", subject, "", unit), price


def _control(results: Results) -> Iterator[tuple[Measure, float | None]]:
    control = frames.current(results, "control")
    mileage = frames.current(results, "mileage")
    scores = frames.hourly_scores(results)
    assigned = results.assignments.filter(product="regulation", minutes=5)
    intervals = results.table("requirements").filter(minutes=5)["start_utc"].n_unique()
    figures = [
        ("RMS ACE", "MW", control, (pl.col("ace_rms_mw") ** 2).mean().sqrt()),
        ("Largest ACE", "MW", control, pl.col("ace_largest_mw").max()),
        ("CPS1", "%", control, pl.col("cps1").mean()),
        ("RegD against ACE", "% of time", control, 100 * pl.col("regd_against_ace").mean()),
        ("RegD energy swing", "MWh/MW", control, pl.col("regd_swing_mwh").mean()),
    ]
    for signal in terms.SIGNALS.values():
        figures += [
            (f"{label(signal)} assigned", "MW", assigned.filter(signal=signal), pl.col("mw").sum() / intervals),
            (f"{label(signal)} mileage", "an hour", mileage, pl.col(signal).mean()),
            (f"{label(signal)} score", "%", scores.filter(signal=signal), 100 * pl.col("score").mean()),
        ]
    for subject, unit, frame, figure in figures:
        yield Measure("control", subject, "", unit), frame.select(figure).item()
    yield Measure("control", "Shortage", "", "minutes"), frames.short_minutes(results)
    for kind, subject in (("overload", "A line overloaded"), ("load_shed", "Load shed")):
        minutes = 5 * results.table("notices").filter(kind=kind)["start_utc"].n_unique()
        yield Measure("control", subject, "", "minutes"), minutes
    yield Measure("control", "Submissions rejected", "", "count"), len(results.table("rejections"))
