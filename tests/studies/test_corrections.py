"""`resettle`: the files that it reads, and what it keeps of the earlier run."""

import json
import re
import shutil
import warnings

import pytest

import gridclear
from gridclear.clearing.service import Clearing
from gridclear.intake.rejection import Rejection
from gridclear.intake.validator import Validator
from gridclear.pricing.service import Pricing
from gridclear.settlement import energy
from gridclear.studies.formats.corrections import read_telemetry
from gridclear.studies.outputs.recorder import recording
from gridclear.studies.resettle import resettle
from gridclear.studies.run import replay
from tests.support.command import command, edit
from tests.support.desk import NO_ANCILLARY
from tests.support.everything import Recording


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    """For two hours Town bids 50 MW and takes 60, all at $20."""
    desk = Recording(NO_ANCILLARY)
    desk.unit("Unit", 100, 20)
    desk.load("Town", [50, 50] + [0] * 22)
    desk.play(range(2), {"A": 60}, {"Unit": 60, "Town": 60})
    desk.close_day()
    with recording(
        folder := tmp_path_factory.mktemp("run"), {"case": "two hours", "until": "2017-08-02T04:20:00Z"}
    ) as recorder:
        for record in desk.records:
            recorder.hear(*record)
    return folder


@pytest.fixture
def run(written, tmp_path):
    return shutil.copytree(written, tmp_path / "run")


def added(run, out, option, table, warning="^[\\d,]+ lines were added"):
    """Dollars by account and item, of the lines that follow the whole of the earlier ledger."""
    (path := out.with_suffix(".csv")).write_text(table)
    resettled = command("resettle", run, option, path, "--out", out)
    assert resettled.status == 0 and re.search(warning, resettled.err), resettled.err
    assert (out / "ledger.csv").read_text().startswith((run / "ledger.csv").read_text())
    lines = gridclear.Results(out).ledger[len(gridclear.Results(run).ledger) :]
    return {(account, item): amount for account, item, amount in lines.select("account", "item", "amount").rows()}


METERS = "start,resource,mwh\n2017-08-01 00:00,Unit,70\n2017-08-01 00:00,Town,70\n"
LMPS = "market,start,minutes,node,energy,congestion,loss\n"


def test_a_word_for_no_value_is_never_read_as_blank_in_silence(tmp_path):
    (path := tmp_path / "telemetry.csv").write_text("time,resource,mw,base_point_mw\n2017-08-01 00:00,Unit,5,#N/A\n")
    with pytest.warns(UserWarning, match="row 2, column base_point_mw: '#N/A' is read as blank"):
        ((_, block),) = read_telemetry(path)
    assert (block.mw, block.base_point_mw) == ([5], [])


def test_a_correction_for_a_day_that_was_not_run_is_refused(run, tmp_path):
    (meters := tmp_path / "meters.csv").write_text("start,resource,mwh\n2017-01-08 00:00,Unit,5\n")
    refused = command("resettle", run, "--meters", meters, "--out", tmp_path / "mended")
    assert refused.status == 2 and "row 2: 2017-01-08 00:00 EST is outside the run" in refused.err
    assert not list(tmp_path.glob("mended/*"))


def test_no_auction_is_run_again_and_a_resettled_run_is_resettled(run, tmp_path, monkeypatch):
    for service in (Clearing, Pricing):
        monkeypatch.setattr(service, "on_tick", lambda *_: pytest.fail("an auction was run"))
    one, two, three = (tmp_path / name for name in ("one", "two", "three"))
    # One interval of twelve at $32 makes the hour's price $21, on 10 MWh.
    assert added(run, one, "--lmps", LMPS + "rt,2017-08-01 00:05,5,A,32,0,0") == {
        ("Town", 1205): -10,
        ("Unit", 1205): 10,
    }
    assert added(one, two, "--meters", METERS) == {("Town", 1205): -210, ("Unit", 1205): 210}
    assert added(two, three, "--lmps", LMPS + "da,2017-08-01 01:00,60,A,23,0,0") == {
        ("Town", 1200): -150,
        ("Unit", 1200): 150,
    }
    assert (three / "dispatch.csv").read_text() == (run / "dispatch.csv").read_text()


def test_with_no_corrections_nothing_changes(run, tmp_path):
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        resettle(run, [], tmp_path / "again")
    for path in (*run.glob("*.csv"), *run.glob("*statements/*"), run / "auctions.gz"):
        assert (tmp_path / "again" / path.relative_to(run)).read_text("latin-1") == path.read_text("latin-1"), path


def test_where_settlement_has_changed_the_lines_stand_and_a_corrected_pool_gets_the_difference(
    run, tmp_path, monkeypatch
):
    def doubled(hour):
        lines = settle_energy(hour)
        for line in lines:
            line.cents *= 2
        return lines

    settle_energy = energy.settle_energy
    monkeypatch.setattr(energy, "settle_energy", doubled)
    warning = r"would bill 2 pools otherwise .* \$1,200.00\. .* reach 1 of"
    difference = added(run, tmp_path / "mended", "--meters", METERS, warning)
    # The first hour goes from $1,000 and $200 to twice $1,000 and twice $400. The second is left alone.
    assert difference == {("Town", 1200): -1000, ("Unit", 1200): 1000, ("Town", 1205): -600, ("Unit", 1205): 600}
    notices = gridclear.Results(tmp_path / "mended").table("notices").filter(kind="billed_anew")
    assert notices["subject"].to_list() == ["energy/2017-08-01T04:00:00Z"]


def test_a_submission_that_is_now_judged_otherwise_is_reported(run, tmp_path, monkeypatch):
    def strict(judge, message, *arguments):
        if type(message).__name__ == "Forecast":
            raise Rejection("new_rule", "", "It breaks a new rule.")
        return accept(judge, message, *arguments)

    accept = Validator.accept
    monkeypatch.setattr(Validator, "accept", strict)
    warning = "gives 2 of the run's submissions another verdict"
    assert added(run, tmp_path / "mended", "--meters", METERS, warning)["Town", 1205] == -200


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda run: edit(run / "ledger.csv", "-1000.00", "-999.00"), "its lines are not as gridclear wrote them"),
        (lambda run: edit(run / "ledger.csv", "-1000.00", "a lot"), "is not as gridclear wrote it"),
        (lambda run: edit(run / "ledger.csv", "T05:15:00Z", "T05:20:00Z"), "leads to no such posting"),
        (lambda run: (run / "ledger.csv").unlink(), "has no ledger.csv"),
        (lambda run: (run / "auctions.gz").unlink(), "auctions.gz does not exist"),
        (lambda run: (run / "auctions.gz").write_bytes((run / "auctions.gz").read_bytes()[:-30]), "cut short"),
    ],
)
def test_a_damaged_run_is_refused(run, tmp_path, damage, cause):
    damage(run)
    (meters := tmp_path / "meters.csv").write_text(METERS)
    refused = command("resettle", run, "--meters", meters, "--out", tmp_path / "mended")
    assert refused.status == 2 and cause in refused.err
    assert not (tmp_path / "mended").exists()


def test_a_replay_warns_only_of_auctions_that_another_release_ran(run, tmp_path):
    (run / "run.json").write_text(json.dumps(gridclear.Results(run).about | {"release": "0.1.5"}))
    resettle(run, [], tmp_path / "resettled")
    with pytest.warns(UserWarning, match=r"written by gridclear 0\.1\.5"):
        replay(tmp_path / "resettled", tmp_path / "replayed")
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        replay(tmp_path / "replayed", tmp_path / "again")
