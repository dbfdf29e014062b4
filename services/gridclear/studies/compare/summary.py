"""A comparison, for the terminal."""

from collections.abc import Iterator, Sequence
from itertools import groupby

from rich.console import RenderableType
from rich.table import Table
from rich.text import Text

from gridclear.studies.compare.effects import Effect
from gridclear.studies.compare.measures import ALL_SERVICES, DOLLARS, TOPICS
from gridclear.studies.compare.study import Comparison

_MOST_PARTIES = 14
_Row = list[Effect]
"""One measure, under each rulebook."""


def summarise(comparison: Comparison) -> Iterator[RenderableType]:
    yield Text(comparison.title, style="bold")
    yield Text(comparison.reading)
    rules = _table("Rules that differ", comparison.names, numeric=False)
    for difference in comparison.differences:
        rules.add_row(*map(Text, (difference.key, *difference.values)))
    yield rules if comparison.differences else Text("\nThe rules do not differ.")
    rows = [list(row) for _, row in groupby(comparison.effects, lambda effect: effect.measure)]
    first, *others = comparison.names
    for topic in (topic for topic in TOPICS if topic not in ("commitment", "resource")):
        own = [row for row in rows if row[0].measure.topic == topic]
        title = TOPICS[topic] + (", $" if all(row[0].measure.unit == DOLLARS for row in own) else "")
        table = _table(title, [first, *(f"Change under {name}" for name in others)], numeric=True)
        for name, row in _revenues(own) if topic in ("type", "account") else map(_named, own):
            baseline = [Text(_figure(effect.mean, effect)) for effect in row[:1]]
            table.add_row(Text(name), *baseline, *map(_change, row[1:]))
        yield table
        if topic == "cost" and comparison.gaps:
            yield _gaps(comparison)
            yield Text(comparison.gap_reading)
    yield Text("\nUnder each total are the services in which it changes by more than noise.")


def _gaps(comparison: Comparison) -> Table:
    table = _table(TOPICS["commitment"], comparison.names, numeric=True)
    cells = {(gap.rules, gap.seed): f"{gap.percent:.3f}%, ${gap.dollars:,.0f}" for gap in comparison.gaps}
    for seed in range(comparison.seeds):
        table.add_row(f"Seed {seed}", *(cells.get((name, seed), "n/a") for name in comparison.names))
    return table


def _named(row: _Row) -> tuple[str, _Row]:
    measure = row[0].measure
    return measure.subject + ("" if measure.unit == DOLLARS else f", {measure.unit}"), row


def _revenues(rows: Sequence[_Row]) -> Iterator[tuple[str, _Row]]:
    """The parties whose totals change most, each with the services in which it changes by more than noise."""
    totals = [row for row in rows if row[0].measure.service == ALL_SERVICES]
    totals.sort(key=lambda row: -max(abs(effect.change or 0) for effect in row))
    for total in sorted(totals[:_MOST_PARTIES], key=lambda row: -(row[-1].change or 0)):
        yield total[0].measure.subject, total
        for row in rows:
            changed = any(abs(effect.change or 0) >= 0.5 and not effect.is_noise for effect in row)
            if changed and row is not total and row[0].measure.subject == total[0].measure.subject:
                yield f"  {row[0].measure.service}", row
    if len(totals) > _MOST_PARTIES:
        yield f"{len(totals) - _MOST_PARTIES:,} more", []


def _figure(value: float | None, effect: Effect, sign: str = "") -> str:
    return "n/a" if value is None else f"{value:{sign}z,.{0 if effect.measure.unit == DOLLARS else 2}f}"


def _change(effect: Effect) -> Text:
    if effect.change is None and effect.values:
        return Text(f"(new) {_figure(effect.mean, effect)}")
    if effect.change == 0 and not effect.margin:
        return Text("none", style="dim")
    text = _figure(effect.change, effect, "+") + (f" ± {_figure(effect.margin, effect)}" if effect.margin else "")
    caveats = [word for word, holds in (("noise", effect.is_noise), ("within gap", effect.is_within_gap)) if holds]
    return Text(f"({', '.join(caveats)}) {text}", style="dim") if caveats else Text(text)


def _table(title: str, columns: Sequence[str], *, numeric: bool) -> Table:
    table = Table(box=None, pad_edge=False, header_style="bold", title=" ")
    table.add_column(title, overflow="fold")
    for column in columns:
        table.add_column(Text(column), justify="right" if numeric else "left", overflow="fold")
    return table
