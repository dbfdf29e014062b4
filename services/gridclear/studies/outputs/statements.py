"""Writes each account's statements."""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from pathlib import Path
from typing import Any

from gridclear import v1 as pb
from gridclear.core.domain import calendar
from gridclear.core.domain.money import dollars
from gridclear.settlement import items
from gridclear.studies.outputs.sheet import Sheet

_HEADER = ("account", "date", "item", "description", "charges", "credits", "billed", "adjustments", "amount")


def write_statements(folder: Path, statements: Iterable[pb.Statement], names: dict[str, str]) -> None:
    """One file an account, with each period's items and a total. A month's own items follow its days."""
    folder.mkdir()
    ordered = sorted(statements, key=lambda each: (each.account, f"{each.day}~"))
    for account, own in groupby(ordered, key=lambda each: each.account):
        with (folder / f"{names[account]}.csv").open("w", encoding="utf-8", newline="") as file:
            sheet = Sheet(file, _HEADER)
            totals = [0] * 5
            for labels, amounts in (row for statement in own for row in _rows(statement)):
                sheet.add((account, *labels, *map(dollars, amounts)))
                totals = [total + amount for total, amount in zip(totals, amounts, strict=True)]
            sheet.add((account, None, None, "Total (positive is paid to the account)", *map(dollars, totals)))


def file_names(accounts: Iterable[str]) -> dict[str, str]:
    """Safe on any file system, and distinct even where letter case is ignored."""
    names: dict[str, str] = {}
    taken: set[str] = set()
    for account in sorted(accounts):
        stem = name = re.sub(r"[^A-Za-z0-9_]+", "-", account).strip("-")[:80] or "account"
        number = 1
        while name.lower() in taken:
            number += 1
            name = f"{stem}-{number}"
        taken.add(name.lower())
        names[account] = name
    return names


def _rows(statement: pb.Statement) -> Iterator[tuple[Sequence[Any], Sequence[int]]]:
    days_in_month = calendar.day_of(calendar.month_end(calendar.start_of(statement.day)) - 1).day
    partly = f" (accrued for {statement.accrued_days} of {days_in_month} days)"
    for entry in statement.items:
        accrued = entry.item in items.MONTHLY and statement.accrued_days < days_in_month
        billed, adjusted = entry.cents, entry.adjustment_cents
        labels = statement.day, entry.item, items.NAMES[entry.item] + partly * accrued
        yield labels, (min(billed, 0), max(billed, 0), billed, adjusted, billed + adjusted)
