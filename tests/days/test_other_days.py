"""Days that are unusual, or that come from real data."""

import csv

import polars as pl
import pytest

import gridclear
from tests.support.command import command, example
from tests.support.data import real


def pool_sums(results):
    return set(results.ledger.group_by("pool").agg(pl.col("amount").sum())["amount"])


@pytest.mark.parametrize(("day", "hours", "rules"), [("2025-11-02", 25, "pjm-2016"), ("2026-03-08", 23, "pjm-2013")])
def test_the_days_on_which_the_clocks_change(day, hours, rules):
    results = gridclear.run(gridclear.load_case("pjm5", rules=rules), day=day)
    counts = results.lmp.filter(node="A").group_by("market", "minutes").len()
    assert set(counts.rows()) == {("da", 60, hours), ("rt", 60, hours), ("rt", 5, 12 * hours)}
    assert results.ledger["hour_ending"].n_unique() == results.scores["start_utc"].n_unique() == hours
    assert pool_sums(results) == {0}


def test_a_day_of_rts_gmlc_sheds_no_load_and_balances(tmp_path):
    imported = command("import", "rts-gmlc", real("rts_gmlc"), tmp_path / "case")
    assert "DC1,113,316,100" in (tmp_path / "case/links.csv").read_text() and "73 buses" in imported.err
    assert command("run", tmp_path / "case", "--day", "2020-07-06", "--out", tmp_path / "out").status == 0
    results = gridclear.Results(tmp_path / "out")
    assert len(results.lmp.filter(minutes=5)) == 73 * 288
    assert not results.table("notices")["kind"].str.contains("load_shed").any()
    assert results.scores["start_utc"].n_unique() == 24
    assert pool_sums(results) == {0}


def test_pjms_recorded_signals_give_their_mileage(tmp_path):
    case = example(tmp_path / "case")
    _, *rega = csv.reader(real("signals/rega_2017-08_wide.csv").read_text().splitlines())
    regd = csv.reader(real("signals/regd_2017-08-01_request_response.txt").read_text().splitlines())
    for name, rows in {
        "rega": [f"2017-08-0{2 if row is rega[-1] else 1} {row[0]},{row[1]}" for row in rega],
        "regd": [f"{row[0]},{float(row[1]) / -14}" for row in regd],
    }.items():
        (case / f"{name}.csv").write_text("\n".join(["time,signal", *rows]))
    with (case / "case.toml").open("a") as settings:
        settings.write('[signals]\nrega = "rega.csv"\nregd = "regd.csv"\n')
    scores = gridclear.run(gridclear.load_case(case)).scores.filter(pl.col("hour_ending") >= "17")

    def mileage(resource):
        return scores.filter(resource=resource)["mileage"].to_list()

    assert mileage("Brighton 2") == pytest.approx([3.99, 4.09, 4.86, 3.91, 4.60, 5.17, 6.42, 7.18], abs=0.005)
    assert mileage("Flywheel")[:4] == pytest.approx([29.20, 37.62, 42.19, 33.54], abs=0.005)
