"""What a rulebook adds stands in the tables under its own name, and what an earlier release stored under its word."""

import pytest
from rich.console import Console

from gridclear import v1 as pb
from gridclear.pages.labels import price_unit, title
from gridclear.studies.compare.effects import effects
from gridclear.studies.compare.measures import Measure
from gridclear.studies.compare.study import Comparison
from gridclear.studies.compare.summary import summarise
from gridclear.studies.outputs import accepted, tables

NOON = 1464782400  # 2016-06-01T12:00:00Z


def column(table, name, message):
    place = tables.COLUMNS[table].index(name)
    return [list(cells)[place] for cells in tables.TABLES[table].cells(message)]


def test_an_assignment_is_listed_under_its_product():
    items = [pb.Assignment(product=pb.PRODUCT_TIER2), pb.Assignment(product_name="ramp20")]
    assert column("assignments", "product", pb.Assignments(items=items)) == ["tier2", "ramp20"]


def test_a_requirement_is_listed_under_its_name():
    items = [pb.Requirements.Item(need=pb.NEED_PRIMARY), pb.Requirements.Item(name="flexible")]
    assert column("requirements", "need", pb.Requirements(items=items)) == ["primary", "flexible"]


def test_a_price_and_its_correction_are_listed_under_its_name():
    prices = [{"type": pb.PRICE_TYPE_SRMCP, "price": 7}, {"name": "ramp20", "price": 30}]
    assert column("prices", "product", pb.AncillaryPrices(prices=prices)) == ["srmcp", "ramp20"]
    correction = pb.PriceCorrection(market=pb.MARKET_REAL_TIME, prices=prices)
    rows = accepted.TABLES["accepted_price_corrections"].rows(correction)
    assert [row[-3:] for row in rows] == [("RTO", "srmcp", 7), ("RTO", "ramp20", 30)]


def test_a_five_minute_line_starts_with_its_interval():
    posting = pb.Posting(start=NOON, lines=[pb.LedgerLine(), pb.LedgerLine(start=NOON + 600, minutes=5)])
    assert column("ledger", "start_utc", posting) == ["2016-06-01T12:00:00Z", "2016-06-01T12:10:00Z"]


@pytest.mark.parametrize("name", ["ramp_20", "ct", "rm_down"])
def test_an_added_name_is_shown_as_written_though_it_looks_like_one_of_ours(name):
    assert (title(name), price_unit(name)) == (name, "$/MWh")


def test_a_comparison_gives_whole_the_price_of_a_product_that_the_baseline_lacks():
    price = Measure("price", "ramp20", "", "$/MWh")
    cost = Measure("cost", "ramp20", "", "$")
    found = list(effects({"base": [{}], "ramp": [{price: 30, cost: 900}]}))
    console = Console(record=True, width=100)
    console.print(*summarise(Comparison("town", ["base", "ramp"], 1, [], found)))
    told = " ".join(console.export_text().split())
    assert "ramp20, $/MWh n/a (new) 30.00" in told and "ramp20 0 +900" in told
