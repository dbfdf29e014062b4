"""`compare` gives each run's commitment gap, and marks a change in cost that is within it."""

import json
from types import SimpleNamespace

import polars as pl
import pytest

from gridclear.studies.compare import measures, study
from gridclear.studies.compare.effects import effects
from gridclear.studies.compare.measures import GAP_DOLLARS, GAP_SHARE, Measure
from tests.support.browser import PHONE, opened
from tests.support.command import command
from tests.support.sheets import sheet

ENERGY, REGULATION = Measure("cost", "Energy", "", "$"), Measure("cost", "Regulation", "", "$")
REVENUE = Measure("account", "Coal Co", "All services", "$")
RUNS = {
    ("penalty=400", 0): {ENERGY: 50_000, REGULATION: 1000, REVENUE: 0, GAP_SHARE: 0.8, GAP_DOLLARS: 400},
    ("penalty=400", 1): {ENERGY: 50_000, REGULATION: 1000, REVENUE: 0, GAP_SHARE: 0.4, GAP_DOLLARS: 200},
    ("penalty=850", 0): {ENERGY: 50_301, REGULATION: 700, REVENUE: 5, GAP_SHARE: 0.01, GAP_DOLLARS: 5},
    ("penalty=850", 1): {ENERGY: 50_301, REGULATION: 700, REVENUE: 5, GAP_SHARE: 0, GAP_DOLLARS: 0},
}
"""Made-up figures. The greater gap is $300 in the mean, and the costs change by $301 and -$300."""


@pytest.fixture
def compare(monkeypatch, tmp_path):
    hourly = pl.DataFrame({"subject": ["RMS ACE"], "unit": ["MW"], "start": [1_501_560_000], "value": [1.0]})
    monkeypatch.setattr(study, "_run_all", lambda *_: {run: (figures, hourly) for run, figures in RUNS.items()})
    sweep = ("--sweep", "reserves.penalty=400,850", "--seeds", 2)
    return lambda *options: command("compare", "pjm5", *sweep, "--out", tmp_path, *options)


def gaps_of(**days):
    table = pl.DataFrame(days, dict.fromkeys(("cost", "bound", "gap"), pl.Float64))
    return dict(measures._gaps(SimpleNamespace(table=lambda _: table)))


def test_a_runs_gap_is_its_worst_days_share_and_all_its_days_dollars():
    assert gaps_of(cost=[1000, 4000], bound=[990, 3980], gap=[0.01, 0.005]) == {GAP_SHARE: 1, GAP_DOLLARS: 30}


def test_a_run_with_no_commitment_has_no_gap_and_nothing_is_said_of_it():
    unknown = gaps_of(cost=[], bound=[], gap=[])
    assert unknown == {GAP_SHARE: None, GAP_DOLLARS: None}
    found = effects({"a": [{ENERGY: 1, **unknown}], "b": [{ENERGY: 2, GAP_SHARE: 1, GAP_DOLLARS: 9}]})
    assert {effect.is_within_gap for effect in found} == {None}


def test_the_rows_give_the_gaps_and_mark_only_costs_within_them(compare, tmp_path):
    rows = json.loads(compare("--format", "json").out)
    marked = {row["subject"]: row["within_gap"] for row in rows if row["within_gap"] is not None}
    assert marked == {"Energy": False, "Regulation": True}
    gaps = [(row["unit"], row["lowest"], row["highest"]) for row in rows if row["topic"] == "commitment"]
    assert gaps == [("%", 0.4, 0.8), ("%", 0, 0.01), ("$", 200, 400), ("$", 0, 5)]
    assert [row["within_gap"] for row in sheet(tmp_path / "compare.csv", topic="cost")] == ["", "false", "", "true"]


def test_the_terminal_gives_each_runs_gap(compare):
    printed = " ".join(compare().out.split())
    assert "Energy 50,000 +301 Regulation 1,000 (within gap) -300" in printed
    assert "Seed 0 0.800%, $400 0.010%, $5 Seed 1 0.400%, $200 0.000%, $0" in printed
    assert "--set energy.commitment_gap" in printed


def test_the_page_gives_each_runs_gap(compare, browser, tmp_path):
    assert compare().status == 0
    with opened(browser, (tmp_path / "compare.html").as_uri()) as page:
        assert page.rows("gaps") == [["Seed 0", "0.800%, $400", "0.010%, $5"], ["Seed 1", "0.400%, $200", "0.000%, $0"]]
        assert page.rows("cost") == [["Energy", "50,000", "+301"], ["Regulation", "1,000", "-300 within gap"]]
        assert "within the gap" in page.text("gap-reading")
        assert page.width_on_a_phone() == PHONE["width"]
