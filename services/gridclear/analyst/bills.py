"""Sets shadow credits beside the ones that PJM billed."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import polars as pl

from gridclear.analyst.frames import INSTANT, MONEY, Row, time_labels
from gridclear.analyst.plant.input_files import CREDITS, InputFiles
from gridclear.analyst.plant.period_series import MissingData, PeriodSeries
from gridclear.core.domain import calendar
from gridclear.core.domain.money import cents
from gridclear.core.domain.periods import Period
from gridclear.errors import InputError

DIFFERENCES = {
    "start_utc": INSTANT,
    "minutes": pl.Int64,
    "resource": pl.String,
    "line": pl.String,
    **dict.fromkeys(("shadow", "billed", "difference"), MONEY),
    "date": pl.Date,
    "hour_ending": pl.String,
}


def differences(rows: Sequence[Row], bill: InputFiles, first: int | None, last: int | None) -> Iterator[Row]:
    """Each line that differs, or that only one side has. Where one side is hourly, the other is summed to it."""
    shadow: dict[str, dict[int, list[Row]]] = defaultdict(lambda: defaultdict(list))
    for row in (row for row in rows if "capability_credit" in row):
        shadow[row["resource"] or ""][calendar.hour_of(row["start_utc"])].append(row)
    billed_resources = bill.resources(*CREDITS)
    if ("" in shadow and len(billed_resources) > 1) or (len(shadow) > 1 and not billed_resources):
        raise InputError("Only one of the bill and the plant's files has several resources. Name them in both.")
    for resource in sorted({*shadow, *(() if "" in shadow else billed_resources)}):
        for line in filter(bill.has, CREDITS):
            billed = bill.series(line, resource or min(billed_resources, default=""))
            start, end = billed.span() or (0, 0)
            billed_hours = calendar.hours_touched(max(start, first or 0), min(end, last or end))
            labels = {"resource": resource or None, "line": line}
            for hour in sorted({*shadow[resource], *billed_hours}):
                yield from (row | labels for row in _compare_hour(shadow[resource][hour], billed, hour, line))


def _compare_hour(rows: Sequence[Row], billed: PeriodSeries, hour: int, line: str) -> Iterator[Row]:
    parts = CREDITS[:2] if line == "credit" else (line,)
    minutes = 60 if len(rows) == 1 else billed.period_minutes(hour) or (5 if rows else 60)
    for period in Period(hour, 60).split(minutes):
        within = range(period.start, period.end)
        amounts = [row[part] for row in rows if row["start_utc"] in within for part in parts]
        shadow_cents = sum(amounts) if amounts and None not in amounts else None
        try:
            billed_cents = cents(billed.mean(period) * period.hours)
        except MissingData:
            billed_cents = None
        # A bill leaves out the periods that earn nothing.
        if shadow_cents != billed_cents and (shadow_cents, billed_cents) != (0, None):
            yield time_labels(period.start) | {
                "minutes": minutes,
                "shadow": shadow_cents,
                "billed": billed_cents,
                "difference": None if shadow_cents is None or billed_cents is None else billed_cents - shadow_cents,
            }
