"""The town example, with a battery that offers on both signals, scored by the half hour."""

import shutil
from importlib.resources import files

import polars as pl
import pytest

import gridclear
from tests.support.audit import assert_passes

OFFERS = "resource,signal,mw,cost_capability\nPlant,rega,10,9\nBattery,regd,2,1\nBattery,rega,8,8\n"


@pytest.fixture(scope="module")
def day(tmp_path_factory):
    folder = tmp_path_factory.mktemp("town")
    shutil.copytree(files("gridclear.studies.simulator") / "cases/town", folder / "case")
    (folder / "case/regulation_offers.csv").write_text(OFFERS)
    values = {"scoring.period_minutes": 30, "regulation.factor_curve": [[0, 1], [1, 1]]}
    return gridclear.run(gridclear.load_case(folder / "case", settings=values), out=folder / "out")


def test_the_day_is_scored_by_half_hours_on_one_signal_at_a_time_and_passes_the_audit(day):
    assert_passes(day)
    offered = day.table("regulation_offers").filter(resource="Battery")
    assert offered.group_by("signal").len().sort("signal").rows() == [("rega", 24), ("regd", 24)]
    assert offered.filter(pl.col("cleared_mw") > 0)["start_utc"].is_unique().all()
    assert day.scores.filter(resource="Battery")["start_utc"].dt.minute().to_list() == [0, 30] * 24


def test_the_audit_holds_an_assignment_to_the_offer_on_its_own_signal(day, tmp_path):
    (signal,) = set(day.scores.filter(resource="Battery")["signal"])
    path = shutil.copytree(day.folder, tmp_path / "out") / "accepted_ancillary_offers.csv"
    offers = pl.read_csv(path)
    offers.with_columns(mw=pl.when(resource="Battery", signal=signal).then(0.5).otherwise("mw")).write_csv(path)
    (example,) = gridclear.audit(path.parent)["example"].drop_nulls()
    assert "of regulation, and offered 0.5" in example
