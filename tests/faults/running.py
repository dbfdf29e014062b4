"""Runs one of the made-up cases beside this file, and audits it."""

import shutil
from pathlib import Path

import polars as pl

import gridclear
from tests.support.audit import assert_passes

FOLDER = Path(__file__).parent


class Run:
    def __init__(self, case, tmp_path, days=1, settings=None, **tables):
        """`tables` replace the case's own, or are added to them."""
        folder = shutil.copytree(FOLDER / case, tmp_path / "case")
        for name, text in tables.items():
            (folder / f"{name}.csv").write_text("\n".join(line.strip() for line in text.strip().splitlines()) + "\n")
        loaded = gridclear.load_case(folder, settings=settings)
        self.results = assert_passes(gridclear.run(loaded, days=days, out=tmp_path / "out"))

    def mw(self, resource, market="da"):
        return self.results.table("dispatch").filter(resource=resource, market=market)["mw"].to_list()

    def lmp(self, node, market="da", minutes=60):
        table = self.results.table("aggregate_lmp" if ":" in node else "lmp")
        return table.filter(node=node, market=market, minutes=minutes)["lmp"].to_list()

    def price(self, product, minutes=60):
        return self.results.prices.filter(product=product, minutes=minutes, zone="RTO")["price"].to_list()

    def held(self, resource, product, minutes=5, **more):
        return self.results.assignments.filter(resource=resource, product=product, minutes=minutes, **more)[
            "mw"
        ].to_list()

    def notices(self, kind):
        return self.results.table("notices").filter(kind=kind)

    def paid(self, item, **filters):
        return float(self.results.ledger.filter(pl.col("item") == item, **filters)["amount"].sum())
