"""A run that the first release really wrote. Its code comes from the history, so these are skipped without that."""

import json
import os
import shutil
import subprocess
import sys
import warnings
from pathlib import Path

import pytest

import gridclear
from gridclear import v1 as pb
from gridclear.core.rules import rulebook
from gridclear.core.runtime.service import TICK_SECONDS, body
from gridclear.release import RELEASE
from gridclear.studies.explain import explanations
from gridclear.studies.playback.first_release import rebuilt
from gridclear.studies.resettle import resettle
from tests.support.command import command
from tests.support.data import ROOT

COMMIT = "561cafb"
HERE = Path(__file__).parent


@pytest.fixture(scope="module")
def first_release(tmp_path_factory):
    """Runs Python on that release's code, and gives what it printed."""
    folder = tmp_path_factory.mktemp("first_release")
    if not shutil.which("git"):
        pytest.skip("git is not installed")
    archive = subprocess.run(
        ["git", "archive", COMMIT, "services", "tests"], cwd=ROOT, capture_output=True, check=False
    )
    if archive.returncode:
        pytest.skip(f"the history does not hold {COMMIT}")
    subprocess.run(["tar", "x"], cwd=folder, input=archive.stdout, check=True)
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(folder / "services"), str(folder)])}

    def python(*arguments):
        options = {"cwd": folder, "env": environment, "capture_output": True, "text": True}
        done = subprocess.run([sys.executable, *map(str, arguments)], check=False, **options)
        assert done.returncode == 0, done.stderr
        return done.stdout

    return python


@pytest.fixture(scope="module")
def run(first_release, tmp_path_factory):
    folder = tmp_path_factory.mktemp("written")
    first_release(HERE / "first_release_market.py", folder)
    results = gridclear.Results(folder / "run")
    assert "release" not in results.about
    return results


def ledger(folder):
    return (folder / "ledger.csv").read_text()


def test_what_it_published_is_rebuilt_field_for_field_and_at_its_tick(run):
    events = [
        pb.Event.FromString(bytes.fromhex(line)) for line in (run.folder.parent / "published").read_text().split()
    ]
    published = [(event.after_tick + TICK_SECONDS, body(event)) for event in events]
    first = [(time, result) for time, result in published if getattr(result, "version", 1) == 1]
    positions = [each for _, result in first if isinstance(result, pb.Schedule) for each in result.positions]
    assert any(each.starting for each in positions) and any(each.out for each in positions)
    assert {each.max_mw for each in positions if each.resource == "Peaker"} >= {0, 40, 45}
    assert any(isinstance(result, pb.Schedule) and result.market == pb.MARKET_RELIABILITY for _, result in first)

    def billable(results):
        """An auction's stack is billed to nobody, and its table leaves fields out."""
        return [each for each in results if not isinstance(each[1], pb.RegulationAuction)]

    assert billable((each.time, each.result) for each in rebuilt(run)) == billable(first)


def test_with_no_corrections_every_table_stays_as_it_was(run, tmp_path):
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        again = resettle(run.folder, [], tmp_path)
    assert ledger(tmp_path) == ledger(run.folder)
    for path in run.folder.glob("*.csv"):
        columns = path.read_text().partition("\n")[0].split(",")
        before, after = (each.table(path.stem).select(columns).sort(columns) for each in (run, again))
        assert before.equals(after), path.name


def test_corrections_add_what_that_release_would_have_added_and_so_do_further_ones(first_release, run, tmp_path):
    (meters := tmp_path / "meters.csv").write_text("start,resource,mwh\n2017-08-01 00:00,Town,170\n")
    (lmps := tmp_path / "lmps.csv").write_text(
        "market,start,minutes,version,node,energy,congestion,loss\n"
        "da,2017-08-01 01:00,60,1,C,31,2,1\n"
        "rt,2017-08-01 00:00,5,2,C,90,4,0\n"
    )
    theirs = ours = run.folder
    for name, corrections in (("once", ["--lmps", lmps]), ("twice", ["--meters", meters])):
        before = ledger(ours)
        first_release("-m", "gridclear", "resettle", theirs, *corrections, "--out", tmp_path / f"their-{name}")
        resettled = command("resettle", ours, *corrections, "--out", tmp_path / name)
        assert resettled.status == 0, resettled.err
        theirs, ours = tmp_path / f"their-{name}", tmp_path / name
        assert ledger(ours).startswith(before) and ledger(ours) != before
        assert ledger(ours) == ledger(theirs)
    about = gridclear.Results(ours).about
    assert (about["release"], about["cleared_by"]) == (RELEASE, "0.1.0")
    assert ledger(resettle(theirs, [], tmp_path / "taken-over").folder) == ledger(theirs)


def test_every_line_is_explained(run):
    assert len(list(explanations(run))) == len(run.ledger) > 100
    explained = command("explain", run.folder, run.ledger["line_id"][0])
    assert explained.status == 0 and "Inputs" in explained.out


def test_a_replay_says_that_another_release_wrote_the_journal(run, tmp_path):
    replayed = command("replay", run.folder, "--out", tmp_path)
    assert replayed.status == 0 and "written by gridclear 0.1.0" in replayed.err and "may differ" in replayed.err
    assert gridclear.Results(tmp_path).about == run.about | {"release": RELEASE}


def test_a_rulebook_keeps_every_value(first_release):
    """A user's rulebook may extend any that was shipped. Those now assume two other values."""
    mended = {"energy": {"commitment_gap": "auto", "quick_start_minutes": 120}}
    names = [str(HERE / "1/rulebook.toml"), "pjm-2013", "pjm-2016", "pjm-2017", "pjm-2020", "pjm-2025"]
    names += ["rmistf-1", "rmistf-2", "rmistf-3"]
    code = (
        "import sys; from gridclear.market import rulebook\n"
        "for name in sys.argv[1:]: print(rulebook.load(name).rules.model_dump_json())"
    )
    for name, line in zip(names, first_release("-c", code, *names).splitlines(), strict=True):
        now = json.loads(rulebook.load(name).rules.model_dump_json())
        for section, values in json.loads(line).items():
            kept = {key: now[section][key] for key in values} if isinstance(values, dict) else now[section]
            expected = values | mended[section] if section in mended else values
            assert kept == expected, f"{name}: {section}"
