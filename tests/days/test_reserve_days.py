"""The subzone example, through the simulator and all six services."""

import csv
import re
import shutil

import polars as pl
import pytest

import gridclear
from gridclear.analyst.pjm.reserves import read_summary
from tests.support import audit
from tests.support.command import command, edit, example, rename
from tests.support.data import real

SUMMARY = "reports/synchronized_reserve_summary.csv"


@pytest.fixture(scope="module")
def week():
    return gridclear.run(gridclear.load_case("subzone"), days=8)


def test_prices_split_and_a_shortage_reaches_the_lmp(week):
    srmcp = week.prices.filter(product="srmcp", minutes=5).pivot("zone", index="start_utc", values="price")
    assert (srmcp["MAD"] >= srmcp["RTO"]).all() and (srmcp["MAD"] > srmcp["RTO"]).any()
    short = week.table("requirements").filter(pl.col("deficient_mw") > 0, minutes=5)
    assert set(short["zone"]) == {"MAD"}
    assert week.lmp.filter(node="Pennsylvania", minutes=5).join(short, on="start_utc")["lmp"].min() >= 400
    assert week.assignments.filter(product="tier2", resource="Gap", offline=True).height
    assert audit.unbalanced_pools(week) == {} and week.table("rejections").is_empty()


def test_a_failure_on_thursday_7_november_brings_an_obligation_on_12_13_and_14_november(week):
    (failure,) = week.table("events").filter(pl.col("shortfall_mw") > 0).iter_rows(named=True)
    assert (failure["resource"], failure["shortfall_mw"]) == ("Smelter", pytest.approx(0.4 * failure["tier2_mw"]))
    penalties = week.table("penalties").unique(["start_utc", "kind"], keep="last")
    owed = penalties.filter(kind="obligation")
    assert sorted({day.day for day in owed["date"]}) == [12, 13, 14]
    assert (owed["hour_ending"].min(), owed["hour_ending"].max()) == ("08", "23")
    charged = week.ledger.filter(account="Metal Works", item=1360)
    assert sorted({day.day for day in charged["date"]}) == [12, 13, 14]
    assert failure["penalty"] == pytest.approx(penalties["dollars"].sum())


def test_the_summary_has_the_columns_of_pjms_and_its_purchases_add_up(week):
    ours, theirs = read_summary(week.folder / SUMMARY), read_summary(real("reports/sync_reserve_summary_201703.csv"))
    assert ours.columns == theirs.columns and len(ours) == 8 * 24 * 3
    mad = ours.filter(sub_zone="MAD", start_utc=week.table("events")["start_utc"].dt.truncate("1h")[0])
    assert mad["total_subzone_tier_2_shortfall"].item() == 12


def test_events_come_from_pjms_list_and_the_2020_rules_reach_a_run(tmp_path):
    case = example(tmp_path / "case", "subzone")
    shutil.copy(real("system/sync_reserve_events.csv"), case / "pjm.csv")
    edit(case / "case.toml", "[grid]", '[grid]\nevents = "pjm.csv"')
    results = gridclear.run(gridclear.load_case(case, rules="pjm-2020"), day="2017-09-04")
    events = results.table("events")
    assert {f"{time:%H:%M}" for time in (*events["start_utc"], *events["end_utc"])} == {"00:03", "00:18"}  # 20:03 EDT
    assert "RTO" not in events["zone"] and events["response_mw"].sum() > 30
    ace_mw = results.table("signals").filter(
        pl.col("start_utc").is_between(events["start_utc"][0], events["end_utc"][0])
    )["ace_mw"]
    assert ace_mw.min() < -30 and ace_mw[-30:].mean() > -10
    dispatch = results.table("dispatch").filter(market="rt")
    assert dispatch.filter(resource="Ridge 2", hour_ending="11")["ten_minute_mw"].max() == 0
    firing = dispatch.filter(pl.col("mw") > 93, resource="Tidewater", hour_ending="19")
    assert 0 < firing["ten_minute_mw"].max() <= 5


def test_names_that_look_like_formulas_stay_text_in_every_table(tmp_path):
    case = example(tmp_path / "case", "subzone")
    for old, new in {
        "Metal Works": "=1+1",
        "Smelter": "+cmd",
        "Virginia": "@SUM(A1)",
        "Eastward": "-2+3",
        "Keystone": "=K",
    }.items():
        rename(case, old, new)
    assert command("run", case, "--out", tmp_path / "out").status == 0
    seen = set()
    for path in (tmp_path / "out").rglob("*.csv"):
        cells = {cell for row in csv.reader(path.read_text().splitlines()) for cell in row}
        assert [cell for cell in cells if re.match(r"[=+@]|-(?![\d.]+(e-?\d+)?$)", cell)] == [], path
        seen |= cells
    assert seen >= {"'=1+1", "'+cmd", "'@SUM(A1)", "'-2+3"}
    assert "=1+1" in gridclear.Results(tmp_path / "out").ledger["account"]
