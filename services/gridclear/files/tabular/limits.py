"""How large a file may be, and how long a list in a message. A year of two-second samples is 16 million rows."""

from collections.abc import Sequence

from gridclear.errors import InputError

BYTES = 4_000_000_000
ROWS = 64_000_000
WORKBOOK_BYTES = 1_000_000_000
"""Unpacked."""
WORKBOOK_CELLS = 50_000_000
"""In the rectangle that one sheet uses, empty cells included."""


def check_size(place: object, count: int, limit: int, what: str) -> None:
    if count > limit:
        raise InputError(f"{place} has {count:,} {what}; the limit is {limit:,}. Split it, or cut it down.")


def first_few(names: Sequence[str], most: int = 5) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most:,} more" if len(names) > most else "")
