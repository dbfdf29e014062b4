"""Sets shadow credits beside the ones that PJM billed."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from typing import Any

import polars as pl

from gridclear.analyst.frames import INSTANT, MONEY, when
from gridclear.analyst.plant.figures import Figures, Lacking
from gridclear.analyst.plant.input_files import CREDITS, Papers
from gridclear.core.domain import calendar
from gridclear.core.domain.money import cents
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

Row = Mapping[str, Any]


def differences(rows: Sequence[Row], bill: Papers, first: int | None, last: int | None) -> Iterator[dict[str, Any]]:
    """Each line that differs, or that only one side has. Where one side is hourly, the other is summed to it."""
    ours: dict[str, dict[int, list[Row]]] = defaultdict(lambda: defaultdict(list))
    for row in (row for row in rows if "capability_credit" in row):
        ours[row["resource"] or ""][calendar.hour_of(row["start_utc"])].append(row)
    billed = bill.resources(*CREDITS)
    if ("" in ours and len(billed) > 1) or (len(ours) > 1 and not billed):
        raise InputError("Only one of the bill and the plant's files has several resources. Name them in both.")
    for resource in sorted({*ours, *(() if "" in ours else billed)}):
        for line in filter(bill.has, CREDITS):
            figures = bill.figures(line, resource or min(billed, default=""))
            start, end = figures.span() or (0, 0)
            for hour in sorted(
                {*ours[resource], *calendar.hours_touched(max(start, first or 0), min(end, last or end))}
            ):
                for found in _compare(
                    ours[resource][hour], figures, hour, CREDITS[:2] if line == "credit" else (line,)
                ):
                    yield found | {"resource": resource or None, "line": line}


def _compare(rows: Sequence[Row], billed: Figures, hour: int, parts: Sequence[str]) -> Iterator[dict[str, Any]]:
    step = calendar.HOUR if len(rows) == 1 else billed.step(hour) or (calendar.INTERVAL if rows else calendar.HOUR)
    for start in range(hour, hour + calendar.HOUR, step):
        amounts = [row[part] for row in rows if start <= row["start_utc"] < start + step for part in parts]
        shadow = sum(amounts) if amounts and None not in amounts else None
        try:
            theirs = cents(billed.mean(start, start + step) * Fraction(step, calendar.HOUR))
        except Lacking:
            theirs = None
        # A bill leaves out the periods that earn nothing.
        if shadow != theirs and (shadow, theirs) != (0, None):
            difference = None if shadow is None or theirs is None else theirs - shadow
            yield when(start) | {"minutes": step // 60, "shadow": shadow, "billed": theirs, "difference": difference}
