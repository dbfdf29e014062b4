from pathlib import Path

import pytest

import gridclear
from tests.support.command import command

CORRECTIONS = {
    "lmps": "market,start,minutes,node,energy,congestion,loss\n"
    "rt,2016-11-06T17:05:00Z,5,City,55,1,0.5\nrt,2016-11-06T19:00:00Z,60,City,40,0,0\n"
    "da,2016-11-06T06:00:00Z,60,Mine,25,0,0\n",
    "meters": "start,resource,mwh\n2016-11-06T15:00:00Z,Homes,200\n",
}


@pytest.fixture(scope="session")
def good_run(tmp_path_factory):
    return gridclear.run(gridclear.load_case(Path(__file__).parent / "case"), out=tmp_path_factory.mktemp("good"))


@pytest.fixture(scope="session")
def run_with_products(tmp_path_factory):
    case = gridclear.load_case(Path(__file__).parent / "case", rules=Path(__file__).with_name("added_products.toml"))
    return gridclear.run(case, out=tmp_path_factory.mktemp("added"))


@pytest.fixture(scope="session")
def resettled_run(good_run, tmp_path_factory):
    folder = tmp_path_factory.mktemp("resettled")
    for name, text in CORRECTIONS.items():
        (folder / f"{name}.csv").write_text(text)
    options = [word for name in CORRECTIONS for word in (f"--{name}", folder / f"{name}.csv")]
    ran = command("resettle", good_run.folder, "--out", folder / "out", *options)
    assert ran.status == 0, ran.err
    return gridclear.Results(folder / "out")
