"""What the command prints, and how it exits."""

import csv
import io
import shutil

import polars as pl
import pytest

import gridclear
from gridclear.studies.audit.folder import COLUMNS
from tests.support.command import command, edit


@pytest.fixture
def out(good_run, tmp_path):
    return shutil.copytree(good_run.folder, tmp_path / "out")


def test_the_command_and_the_function_give_the_same_rows_without_the_journal(good_run, out):
    (out / "journal.gz").unlink()
    rows = command("audit", out, "--format", "json").json
    assert list(rows[0]) == ["check", "tested", "failed", "example"]
    assert rows == gridclear.audit(good_run).to_dicts()


def test_a_failure_exits_with_1_and_gives_its_place(out):
    edit(out / "accepted_lines.csv", "Direct,line,Mine,City,110.0", "Direct,line,Mine,City,100.0")
    ran = command("audit", out, "--format", "csv")
    failed = {row["check"]: row["example"] for row in csv.DictReader(io.StringIO(ran.out)) if row["failed"] != "0"}
    assert (ran.status, list(failed)) == (1, ["flow_limits", "binding_limits"])
    assert "2016-11-06T" in failed["flow_limits"] and "against a limit of 100, with no notice" in failed["flow_limits"]
    assert ran.err.startswith("2 of ")


@pytest.mark.parametrize(
    ("name", "old", "new", "said"),
    [
        ("lmp.csv", "congestion", "other", "lmp.csv has no column congestion"),
        ("lmp.csv", "04:00:00Z", "4 o'clock", "lmp.csv, row 2: start_utc is blank or cannot be read"),
        ("accepted_lines.csv", "110.0", "many", "accepted_lines.csv, row 2: limit_mw"),
        ("accepted_lines.csv", "Mine", "Nowhere", "accepted_lines.csv"),
        ("run.json", '"format": 1', '"format": 2', "written by a newer gridclear"),
        ("rules.json", "{", "", "no readable rules.json"),
        ("rules.json", '"from"', '"other"', "rules.json holds no opening rules"),
        ("rules.json", '"line_penalty"', '"other"', "rules.json has no energy.line_penalty"),
        ("accepted_outages.csv", None, None, "accepted_outages.csv cannot be read"),
        ("run.json", None, None, "no readable run.json"),
    ],
)
def test_a_folder_that_cannot_be_read_exits_with_2(out, name, old, new, said):
    if old:
        edit(out / name, old, new)
    else:
        (out / name).unlink()
    ran = command("audit", out)
    assert (ran.status, ran.out) == (2, "")
    assert said in ran.err


def test_a_first_release_folder_gets_the_checks_that_it_can_and_is_told_of_the_rest(out):
    for path in [*out.glob("accepted_*.csv"), out / "link_flows.csv", out / "commitment.csv"]:
        path.unlink()
    for name in ("dispatch", "losses", "requirements", "assignments"):
        later = [column.rstrip("#~!") for column in COLUMNS[name].partition("|")[2].split()]
        pl.read_csv(out / f"{name}.csv", infer_schema=False).drop(later).write_csv(out / f"{name}.csv")
    ran = command("audit", out, "--format", "json")
    rows = {row["check"]: row for row in ran.json}
    assert rows["pools"]["tested"] > 0 and rows["balance"]["tested"] == 0
    assert rows["balance"]["example"].startswith("Not checked") and "could not be made" in ran.err
    assert "limited_by" not in gridclear.Results(out).table("dispatch").columns
    with pytest.raises(gridclear.InputError, match="has no accepted_lines"):
        gridclear.Results(out).table("accepted_lines")
