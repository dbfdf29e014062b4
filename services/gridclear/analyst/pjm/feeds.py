"""PJM's prices and mileage, from Data Miner or as gridstatus saves them. A feed is known by its columns."""

import polars as pl

from gridclear.errors import InputError
from gridclear.files.tabular.headers import Vocabulary, letters
from gridclear.files.tabular.table import Table

PRICES = ("rmccp", "rmpcp")
MILEAGE = ("rega_hourly", "regd_hourly", "rega_mileage", "regd_mileage", "mileage", "historic_mileage")
FACTORS = ("mileage_ratio", "marginal_factor")
LMPS = ("day_ahead_lmp", "real_time_lmp")

FEED_COLUMNS: Vocabulary = {
    "rmccp": ["reg_ccp", "regulation_capability_clearing_price", "capability_clearing_price"],
    "rmpcp": ["reg_pcp", "regulation_performance_clearing_price", "performance_clearing_price"],
    **dict.fromkeys([*MILEAGE, *FACTORS], ()),
    "day_ahead_lmp": ["total_lmp_da", "da_lmp"],
    "real_time_lmp": ["total_lmp_rt", "rt_lmp"],
    "lmp": [],
    "market": [],
    "node": ["pnode_id", "location_id", "location"],
    "node_name": ["pnode_name", "location_name"],
    "service": ["service_type"],
}

_NODES_NAMED = 8


def regulation_rows(table: Table) -> Table:
    """The reserve results have a row for each service, and regulation's is the one with these prices."""
    if "service" not in table:
        return table
    kept = table.where(table.cells["service"].str.to_lowercase().is_in(["reg", "regulation"]))
    if not len(kept.rows):
        raise InputError(f"{table.path}: no row has the service REG, so there are no regulation prices.")
    return kept


def node_rows(table: Table, node: str | None) -> tuple[Table, set[str]]:
    """The rows of one pricing node, and the id and name that it goes by."""
    if not (columns := [name for name in ("node", "node_name") if name in table]):
        return table, set()
    kept = table
    if node is not None:
        matches = (pl.col(name).str.to_lowercase() == node.lower() for name in columns)
        kept = table.where(table.cells.select(pl.any_horizontal(matches)).to_series())
    if kept.cells[columns[0]].n_unique() != 1:
        nodes = (kept if len(kept.rows) else table).cells.select(columns).unique(maintain_order=True)
        listed = ", ".join(" ".join(filter(None, row)) for row in nodes.head(_NODES_NAMED).iter_rows())
        fault = f"has no node {node}" if not len(kept.rows) else f"has {len(nodes):,} nodes"
        raise InputError(f"{table.path} {fault}. Choose the plant's with --node, from those such as {listed}.")
    return kept, {cell for name in columns for cell in kept.cells[name].drop_nulls().unique()}


def market_rows(table: Table) -> dict[str, Table]:
    """gridstatus has one column of LMPs, and another that names their market."""
    if "market" not in table:
        raise InputError(
            f"{table.path}: nothing says which market its LMPs are from. "
            "Give --column day_ahead_lmp=lmp or --column real_time_lmp=lmp."
        )
    names = {"dayahead": LMPS[0], "da": LMPS[0], "realtime": LMPS[1], "rt": LMPS[1]}
    cells = table.cells["market"].fill_null("")
    known = {cell: name for cell in cells.unique() for word, name in names.items() if letters(cell).startswith(word)}
    markets = cells.replace_strict(known, default=None, return_dtype=pl.String)
    table.complain("market", markets.is_null().to_numpy(), "is neither day-ahead nor real-time")
    table.check()
    return {name: table.where(markets == name) for name in sorted(set(known.values()))}
