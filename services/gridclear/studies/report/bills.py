"""Who paid whom. All amounts are whole cents."""

import polars as pl

from gridclear.pages.packing import Data, columns, titled
from gridclear.settlement import items
from gridclear.studies import frames
from gridclear.studies.outputs.results import Results
from gridclear.studies.report.journal import Journal


def bills(results: Results, journal: Journal) -> Data:
    lines = frames.ledger_lines(results)
    entries = lines.group_by("account", "service", "item", "resource").agg(pl.col("cents").sum())
    titles = [_title(item, service) for item, service in entries.select("item", "service").rows()]
    entries = entries.with_columns(title=pl.Series(titles, dtype=pl.String))
    return {
        "costs": columns(frames.costs(lines, journal.resources.values()).with_columns(titled("service"))),
        "entries": columns(entries.sort("account", "item", "resource", "service").with_columns(titled("service"))),
    }


def _title(item: int, service: str) -> str:
    """All added products share two items, so each is told apart by its name."""
    return f"{item} {items.NAMES[item]}" + (f": {service}" if items.ITEMS[item].pool is items.PRODUCT else "")
