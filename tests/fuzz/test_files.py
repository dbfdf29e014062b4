"""A damaged file is read, or is refused in words that name it. Nothing else may happen."""

import base64
import gzip
import re
import shutil
import tempfile
from contextlib import contextmanager
from pathlib import Path
from random import Random

import pytest
from hypothesis import given, note

import gridclear
from gridclear import InputError
from gridclear.core.rules import rulebook
from gridclear.core.runtime.journal import read_journal
from gridclear.studies.formats import corrections
from gridclear.studies.formats.submissions import read_submissions
from gridclear.studies.lmp import price_file
from tests.fuzz import odd
from tests.studies.test_lmp import FIVE_BUS, write
from tests.support.data import ROOT
from tests.support.small_case import write_case
from tests.support.telemetry import telemetry, wave

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

STORED = ROOT / "tests/formats/1"
WITH_STATES = """
    resource,account,bus,kind,min_mw,max_mw,ramp_mw_per_min,energy_mwh,initial_on,initial_hours,initial_mw,initial_mwh
    Plant,Power Co,Town,steam,20,300,20,,yes,3,60,
    Battery,Store Co,Farm,battery,-10,10,60,40,,,,5
    Homes,Utility,Town,load,,100,,,,,,"""
ONE_WAY = "link,from_bus,to_bus,limit_mw,min_mw\nCable,Town,Farm,50,0"
WORDS = [
    *map(str, odd.NUMBERS),
    *(
        "",
        "x",
        "1e999",
        "9" * 400,
        "0x10",
        "-",
        '"',
        "'",
        "[",
        "]",
        "{}",
        "[]",
        "[" * 3000,
        "\x00",
        "é😀",
        "yes",
        "true",
    ),
    *("24:00", "25:61", "2017-02-30", "0001-01-01 00:00", "9999-12-31 23:59", "2017-11-05 01:30", "2018-03-11 02:30"),
]


def damaged(data, random):
    """Mostly one word for another, which gets furthest into a reader."""
    at, rows = random.randrange(len(data)), data.splitlines(keepends=True)
    row, how = random.randrange(len(rows)), random.randrange(10)
    if how == 0:
        return data[:at]
    if how == 1:
        return data[:at] + random.randbytes(3) + data[at + 1 :]
    if how == 2:
        return b"".join(rows[:row] + [rows[row]] * random.choice([0, 2, 50]) + rows[row + 1 :])
    word = random.choice(list(re.finditer(rb"[\w.:-]+|(?<=,)(?=[,\n])", data)))
    return data[: word.start()] + random.choice(WORDS).encode() + data[word.end() :]


@contextmanager
def read_or_refused(*names):
    try:
        yield
    except InputError as error:
        assert error.problems and all(any(name in problem for name in names) for problem in error.problems)


def five_buses():
    with tempfile.TemporaryDirectory() as folder:
        return write(Path(folder, "case.m"), **FIVE_BUS).read_text()


def every(read):
    return lambda path: list(read(path))


READERS = {
    "rulebook.toml": (rulebook.load, (STORED / "rulebook.toml").read_text()),
    "case.m": (lambda path: price_file(path, losses=True), five_buses()),
    "submissions.json": (read_submissions, (ROOT / "examples/qualification.json").read_text()),
    "meters.csv": (every(corrections.read_meters), "start,resource,mwh\n2017-08-01 01:00,Coal,5\n"),
    "samples.csv": (
        every(corrections.read_telemetry),
        "time,resource,mw,base_point_mw\n2017-08-01 01:00:00,Coal,5,4\n2017-08-01 01:00:02,Coal,6,4\n",
    ),
    "lmps.csv": (
        every(corrections.read_lmps),
        "market,start,minutes,version,node,energy,congestion,loss\nrt,2017-08-01 01:00,5,1,A,30,1,0\n",
    ),
    "telemetry.csv": (
        lambda path: gridclear.score(path, mw=1),
        telemetry(wave, hours=0.3, step=10).write_csv(float_precision=3),
    ),
    "prices.csv": (
        lambda path: gridclear.shadow(path, mw=1, score=1),
        "time,rmccp,rmpcp\n2017-08-01 16:00,20,2\n2017-08-01 17:00,21,3\n2017-08-01 18:00,22,4\n",
    ),
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return shutil.copytree(STORED, tmp_path_factory.mktemp("fuzz"), dirs_exist_ok=True)


@pytest.mark.parametrize("name", READERS)
def test_the_sound_file_is_read(tmp_path, name):
    read, sound = READERS[name]
    (tmp_path / name).write_text(sound)
    assert read(tmp_path / name)


@pytest.mark.parametrize("name", READERS)
@odd.examples(30)
@given(odd.dice)
def test_a_damaged_file(tmp_path, name, seed):
    read, sound = READERS[name]
    (tmp_path / name).write_bytes(data := damaged(sound.encode(), Random(seed)))
    note(sorted(set(data.splitlines()) - set(sound.encode().splitlines())))
    with read_or_refused(name, "for 2017-08-01"):
        read(tmp_path / name)


@pytest.mark.parametrize(
    ("name", "sound", "spoiled", "cause"),
    [
        ("rulebook.toml", "pjm-2016", "x" * 400, "extends: There is no rulebook"),
        ("rulebook.toml", "false", "[" * 3000, "nest too deeply"),
        ("submissions.json", '"mw": 1', '"mw": ' + "[" * 3000, "submission 1: its brackets"),
        ("case.m", "2 1 300", "2 1 1e300", "line 4: PD is not finite, or"),
        ("case.m", " 0.0281 ", " 1e-300 ", "has no reactance"),
        ("submissions.json", '"mw": 1', '"mw": ' + "9" * 400, "submission 1: int too large"),
    ],
    ids=range(6),
)
def test_what_longer_fuzzing_found(tmp_path, name, sound, spoiled, cause):
    read, text = READERS[name]
    (tmp_path / name).write_text(text.replace(sound, spoiled))
    with pytest.raises(InputError, match=cause):
        read(tmp_path / name)


def test_flows_that_would_lose_more_than_they_carry_are_priced_with_their_overloads_named(tmp_path):
    priced = price_file(write(tmp_path / "case.m", **FIVE_BUS | {"loads": [0, -1e6, 300, 400, 0]}), losses=True)
    assert priced.warnings[0].startswith("Line L1 is ") and "over its limit of 400 MW" in priced.warnings[0]


@odd.examples(10)
@given(odd.dice)
def test_a_damaged_case(folder, seed):
    random = Random(seed)
    path = random.choice(sorted((folder / "case").iterdir()))
    path.write_bytes(data := damaged(sound := path.read_bytes(), random))
    note(f"{path.name}: {data}")
    try:
        with read_or_refused(str(folder), "rulebook"):
            gridclear.load_case(folder / "case")
    finally:
        path.write_bytes(sound)


@odd.examples(30)
@given(odd.dice)
def test_a_damaged_initial_state_or_link(tmp_path, seed):
    random = Random(seed)
    write_case(tmp_path, buses="bus\nTown\nFarm", resources=WITH_STATES, links=ONE_WAY)
    gridclear.load_case(tmp_path)
    path = tmp_path / random.choice(["resources.csv", "resources.csv", "links.csv"])
    path.write_bytes(data := damaged(path.read_bytes(), random))
    note(f"{path.name}: {data}")
    with read_or_refused(str(tmp_path)):
        gridclear.load_case(tmp_path)


@odd.examples(30)
@given(odd.dice)
def test_a_damaged_journal_is_refused_or_holds_only_inputs_and_ticks(tmp_path, seed):
    """The damage is inside the compression, whose checksum would catch any other."""
    random, data = Random(seed), bytearray(base64.b64decode((STORED / "journal.base64").read_text()))
    data[random.randrange(len(data) if random.random() < 0.5 else 60)] = random.randrange(256)
    (tmp_path / "journal.gz").write_bytes(gzip.compress(data, 1))
    with read_or_refused("journal.gz"):
        for topic, event in read_journal(tmp_path / "journal.gz"):
            assert topic.name.startswith("input.") if topic else event.HasField("tick")
