"""Prints a shadow bill."""

from collections.abc import Iterator
from decimal import Decimal

import polars as pl

from gridclear.analyst.settling import LINES
from gridclear.analyst.shadow import ShadowBill
from gridclear.cli.options import Format
from gridclear.cli.printing import print_frame, tell
from gridclear.core.domain import calendar
from gridclear.errors import InputError

_A_SCREEN = 62


def print_bill(bill: ShadowBill, by: str | None, form: Format) -> None:
    """Unless told otherwise, a table for people has the finest rows that fit on a screen."""
    if bill.differences is not None:
        if by:
            raise InputError("--billed lists the periods that differ, so it does not go with --by.")
        table = bill.differences
    elif by is None and form is Format.TABLE:
        table = next((each for each in (bill.periods, bill.days) if len(each) <= _A_SCREEN), bill.months)
    else:
        table = {"day": bill.days, "month": bill.months}.get(by or "period", bill.periods)
    tell(*bill.notes)
    if len(table) or form is not Format.TABLE:
        print_frame(table.drop("complete", "rules", strict=False) if form is Format.TABLE else table, form)
    for line in _totals(bill):
        (print if form is Format.TABLE else tell)(line)
    tell(*_gaps(bill), *bill.warnings)


def _totals(bill: ShadowBill) -> Iterator[str]:
    periods = bill.periods
    for name in (*LINES, "lost_to_score"):
        if name in periods and periods[name].count():
            yield f"{name.replace('_', ' ').replace('day ahead', 'day-ahead').capitalize()}: {_dollars(periods[name])}"
    incomplete = len(periods) - periods["complete"].sum()
    lacking = f", without what cannot be worked out in {incomplete:,} of {len(periods):,} periods" * bool(incomplete)
    yield f"Total: {_dollars(pl.Series([bill.total]))}{lacking}"
    if bill.differences is not None and bill.differences.is_empty():
        yield "The bill agrees in every period that can be worked out."
    elif bill.differences is not None:
        amounts = bill.differences["difference"]
        yield f"Lines that differ from the bill: {amounts.count():,}. Billed less shadow: {_dollars(amounts)}"
        if amounts.null_count():
            yield f"Lines that only one side has: {amounts.null_count():,}"


def _dollars(amounts: pl.Series) -> str:
    total = Decimal(amounts.sum())
    return f"{'-' if total < 0 else ''}${abs(total):,.2f}"


def _gaps(bill: ShadowBill) -> Iterator[str]:
    if len(bill.gaps):
        yield "Periods whose data is missing or in doubt:"
    for resource, start, end, periods, note in bill.gaps.head(_A_SCREEN).iter_rows():
        span = " to ".join(calendar.spoken(int(each.timestamp())) for each in (start, end))
        yield f"  {f'{resource}, ' if resource else ''}{span}{f' ({periods:,} periods)' if periods > 1 else ''}: {note}"
    if (more := len(bill.gaps) - _A_SCREEN) > 0:
        yield f"  and {more:,} more runs. The column note has them all, with --by period."
