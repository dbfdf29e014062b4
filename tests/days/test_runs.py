"""Whole days through the simulator and all six services."""

import csv
import filecmp
from collections import Counter
from contextlib import closing
from decimal import Decimal
from statistics import fmean
from typing import ClassVar

import polars as pl
import pytest

import gridclear
from gridclear.core.runtime import embedded
from gridclear.core.runtime.journal import read_journal
from gridclear.core.runtime.node import Node
from gridclear.core.runtime.store import Store
from gridclear.studies.outputs.recorder import recording
from gridclear.studies.simulator import examples
from gridclear.wiring import SERVICES
from tests.support import audit
from tests.support.command import command
from tests.support.correcting import with_wrong_data
from tests.support.sheets import amounts, column, sheet

CONTRACT = {
    "lmp": "market start_utc minutes node lmp energy congestion loss",
    "prices": "start_utc minutes zone product price",
    "assignments": "start_utc minutes resource product mw",
    "scores": "start_utc resource accuracy delay precision score mileage",
    "ledger": "line_id start_utc pool account resource item amount",
}


@pytest.fixture(scope="module")
def day(tmp_path_factory):
    return gridclear.run(gridclear.load_case("pjm5"), out=tmp_path_factory.mktemp("pjm5"))


def ledger(folder):
    return (folder / "ledger.csv").read_bytes()


def differing(one, other):
    """The tables, statements and reports that two folders do not both hold, byte for byte."""
    names = {path.relative_to(folder) for folder in (one, other) for path in folder.rglob("*.csv")}
    assert {name.parts[0] for name in names} >= {"ledger.csv", "statements", "monthly_statements", "reports"}
    _, unlike, missing = filecmp.cmpfiles(one, other, names, shallow=False)
    return unlike + missing


def test_the_tables_have_their_promised_columns(day):
    for table, columns in CONTRACT.items():
        header = (day.folder / f"{table}.csv").read_text().partition("\n")[0].split(",")
        assert header[: len(columns.split())] == columns.split() and header[-2:] == ["date", "hour_ending"]
    periods = day.lmp.group_by("market", "minutes").len()
    assert set(periods.rows()) == {("da", 60, 5 * 24), ("rt", 60, 5 * 24), ("rt", 5, 5 * 288)}  # Five buses.
    assert (day.folder / "lmp.csv").read_text().split("\n")[1].startswith("da,2017-08-01T04:00:00Z,60,A,")


def test_the_day_passes_the_audit(day):
    audit.assert_passes(day)


def test_the_example_shows_congestion_both_signals_a_poor_performer_and_an_event(day):
    assert day.lmp.filter(market="rt")["congestion"].abs().max() > 5
    assert set(day.scores["signal"]) == {"rega", "regd"}
    means = dict(day.scores.group_by("resource").agg(pl.col("score").mean()).rows())
    assert min(means, key=means.get) == "Brighton 2"
    assert day.table("events")["response_mw"].sum() > 100
    assert day.table("rejections").is_empty()


def test_every_item_is_billed_and_every_pool_sums_to_zero(day):
    assert set(day.ledger["item"]) == audit.ITEMS
    assert audit.unbalanced_pools(day) == {}
    assert day.ledger["line_id"].is_unique().all()


@pytest.mark.parametrize("folder", ["statements", "monthly_statements"])
def test_each_statement_equals_its_lines_and_says_what_is_accrued(day, folder):
    stated, lines = audit.statements_and_lines(day, folder)
    assert stated == lines and {item for *_, item in stated} == audit.ITEMS
    assert "Black start charge (accrued for 1 of 31 days)" in (day.folder / folder / "City-Light.csv").read_text()


def test_every_line_is_explained_and_multiplies_out_to_its_amount(day):
    assert audit.unexplained(day) == ([], len(day.ledger))


def test_explain_gives_a_lines_numbers_rules_and_sources(day):
    line_id = day.ledger.filter(item=2380, resource="Sundance 1")["line_id"].item()
    told = command("explain", day.folder, line_id).out
    assert "$312.70 paid to Peak Partners" in told  # $116,325 / 12 / 31
    assert "(100000 * 50 * 0.02 + 200000 * 0.01 + 3750 + 0) * 1.1 / 12 * 1 / 31" in told
    assert "black_start.test_days = 366" in told and "The days billed so far on which its latest" in told
    assert f"Did you mean {line_id}?" in command("explain", day.folder, line_id.replace("black", "blak")).err


@pytest.mark.parametrize("formula", ["__import__(1)", "(1).real", "2 ** 99999999999", "mw * 1000"])
def test_explain_refuses_a_ledger_that_was_tampered_with(day, tmp_path, formula):
    for name in ("run.json", "rules.json"):
        (tmp_path / name).write_bytes((day.folder / name).read_bytes())
    (tmp_path / "ledger.csv").write_text((day.folder / "ledger.csv").read_text().replace("mw * dasrmcp", formula))
    refused = command("explain", tmp_path, day.ledger.filter(item=2365)["line_id"][0])
    assert refused.status == 2 and "it is not as gridclear wrote it" in refused.err


def test_no_committed_unit_that_follows_dispatch_loses_money(day):
    profits = audit.profits(day, examples.folder("pjm5"))
    assert len(profits) >= 5 and min(profits.values()) > -0.25  # Each of its lines is rounded to a cent.


def test_reports_have_the_layout_of_pjms_and_agree_with_the_ledger(day):
    title, customer, dates, numbers, _, *data, end = csv.reader(
        (day.folder / "reports/City-Light/loss_credit_summary.csv").read_text().splitlines()
    )
    assert (title, customer[1], dates[1], end) == (
        ["Transmission Loss Credit Summary"],
        "City Light",
        "08/01/2017",
        ["End of Report"],
    )
    assert data[0][2:4] == ["08/01/2017 01", "08/01/2017 05"] and len(data) == 24
    credits = sum(Decimal(row[numbers.index("2220.01")]) for row in data)
    assert credits == day.ledger.filter(account="City Light", item=2220)["amount"].sum()
    reports = list(day.folder.glob("reports/*/*.csv"))
    assert len({path.name for path in reports}) == 7
    for path in reports:
        assert len({len(row) for row in list(csv.reader(path.read_text().splitlines()))[3:-1]}) == 1, path


@pytest.mark.parametrize(
    ("item", "market", "columns"),
    [(1220, "da", "3000.72 3000.16 3000.17 1220.13"), (1225, "rt", "3000.74 3000.19 3000.20 1225.13")],
)
def test_an_explicit_loss_charge_is_mwh_times_the_sinks_loss_price_less_the_sources(day, item, market, columns):
    report = (day.folder / "reports/City-Light/explicit_loss_charges.csv").read_text()
    _, _, _, numbers, _, *data, _ = csv.reader(report.splitlines())
    mwh, sink, source, charge = ([float(row[numbers.index(each)]) for row in data] for each in columns.split())
    hourly = day.lmp.filter(market=market, minutes=60).sort("start_utc")
    assert sink == hourly.filter(node="B")["loss"].to_list() and source == hourly.filter(node="A")["loss"].to_list()
    due = [each * (at_sink - at_source) for each, at_sink, at_source in zip(mwh, sink, source, strict=True)]
    assert charge == pytest.approx(due, abs=0.0051) and max(charge) > 0
    billed = day.ledger.filter(account="City Light", item=item, part="loss, explicit")["amount"].sum()
    assert sum(charge) == pytest.approx(-float(billed))


def test_a_correction_and_resettlement_give_the_totals_of_a_run_that_had_the_right_data(day, tmp_path):
    wrong, corrections = with_wrong_data(day, tmp_path)
    assert command("resettle", wrong.folder, *corrections, "--out", tmp_path / "mended").status == 0
    mended, keys = gridclear.Results(tmp_path / "mended"), ("pool", "account", "resource", "item")
    assert audit.totals(mended.ledger, *keys) == audit.totals(day.ledger, *keys)
    assert ledger(mended.folder).startswith(ledger(wrong.folder))
    changed = set(mended.ledger[len(wrong.ledger) :]["item"])
    assert changed >= {1205, 2220, 2340, 1340, 1375, 1301} and audit.unexplained(mended)[0] == []


def test_one_seed_gives_one_ledger_and_a_summary(day, tmp_path):
    ran = command("run", "pjm5", "--out", tmp_path)
    assert ledger(tmp_path) == ledger(day.folder)
    assert "D-E was congested" in ran.out and "No load was shed." in ran.out and "100% done" in ran.err
    told = " ".join(ran.out.split())
    lmps = column(sheet(tmp_path / "lmp.csv", market="rt", minutes="60"), "lmp")
    assert f"Real-time LMP, $/MWh {fmean(lmps):.2f} {min(lmps):.2f} {max(lmps):.2f}" in told
    scores = column(sheet(tmp_path / "scores.csv", resource="Brighton 2"), "score")
    assert f"Brighton 2 RegA {len(scores)} {fmean(scores):.3f}" in told
    totals = amounts(sheet(tmp_path / "ledger.csv"), "account")
    paid = next(line for line in ran.out.splitlines() if line.startswith("City Light"))
    assert paid.split()[-1] == f"{round(totals['City Light']):,}"


def test_a_replay_gives_every_table_again(day, tmp_path):
    assert command("replay", day.folder, "--out", tmp_path).status == 0
    assert differing(day.folder, tmp_path) == []


class Forgetful(Node):
    """Loses all of its memory at every tick, and goes on from its checkpoint."""

    restarts: ClassVar = Counter()

    def __init__(self, name, factory, store, *arguments, relay):
        self._again, self._checkpoint = (factory, arguments), {}
        super().__init__(name, factory, store, *arguments, relay=relay)

    def step(self):
        tick, outputs = self.progress.tick, super().step()
        if self.progress.tick != tick:
            self._checkpoint |= self.store.take_changes()
            kept = {key: value for key, value in self._checkpoint.items() if value is not None}
            lanes, (factory, arguments) = self.lanes, self._again
            super().__init__(self.name, factory, Store(self.store._disk, kept), *arguments, relay=False)
            self.lanes = lanes
            self.restarts[self.name] += 1
        return outputs


def test_restarts_at_every_tick_and_three_shards_change_no_cent(day, tmp_path, monkeypatch):
    monkeypatch.setattr(embedded, "Node", Forgetful)
    with recording(tmp_path, {}) as recorder, closing(embedded.EmbeddedHost(SERVICES, shards=3, relay=False)) as host:
        host.listeners.append(recorder.hear)
        for topic, event in read_journal(day.folder / "journal.gz"):
            host.send(topic, event) if topic else host.tick(event.tick.time)
    assert len(Forgetful.restarts) >= len(SERVICES) and min(Forgetful.restarts.values()) > 288
    assert ledger(tmp_path) == ledger(day.folder)
    for table in ("lmp.csv", "prices.csv", "assignments.csv"):
        assert (tmp_path / table).read_bytes() == (day.folder / table).read_bytes(), table


def test_a_damaged_journal_stops_a_replay_and_leaves_earlier_output_whole(day, tmp_path):
    for name in ("run.json", "ledger.csv"):
        (tmp_path / name).write_bytes((day.folder / name).read_bytes())
    (tmp_path / "journal.gz").write_bytes((day.folder / "journal.gz").read_bytes()[:100_000])
    replayed = command("replay", tmp_path, "--out", tmp_path)
    assert replayed.status == 2 and "cut short or damaged" in replayed.err
    assert ledger(tmp_path) == ledger(day.folder)
    assert len(list(tmp_path.iterdir())) == 3
