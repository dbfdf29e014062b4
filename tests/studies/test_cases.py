import pytest

import gridclear
from tests.support.command import command, edit, example


@pytest.fixture
def case(tmp_path):
    return example(tmp_path / "case")


def test_every_problem_comes_at_once_with_its_cell_and_earlier_output_stays(case, tmp_path):
    edit(case / "lines.csv", "C-D,C,D", "C-D,C,Q")
    edit(case / "resources.csv", "hydro,0,40", "hydra,0,40")
    edit(case / "energy_offers.csv", "Park City,170,17", "Park City,170,1700")
    edit(case / "regulation_offers.csv", "4,0.12,5,0.12", "4,0.12,80,1.08")
    edit(case / "forecast.csv", "0.58", "lots")
    edit(case / "trips.csv", "09:21", "soon")
    (tmp_path / "out").mkdir()
    (tmp_path / "out/ledger.csv").write_text("earlier")
    refused = command("run", case, "--out", tmp_path / "out")
    places = {line.removeprefix(f"{case}/").partition(":")[0] for line in refused.err.splitlines()}
    assert places == {
        "lines.csv, row 6, column to_bus",
        "resources.csv, row 2, column kind",
        "energy_offers.csv, row 4, column price",
        "regulation_offers.csv, row 8, column price_capability",
        "forecast.csv, row 3, column homes",
        "trips.csv, row 2, column time",
        "6 problems.",
    }
    assert "Battery offers $112.40/MW for regulation; the cap is $100/MW" in refused.err
    assert (refused.status, refused.out) == (2, "")
    assert [path.read_text() for path in (tmp_path / "out").iterdir()] == ["earlier"]


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("resources.csv", "must_run", "must_rn", "Did you mean must_run?"),
        ("resources.csv", "Park City,", "Alta,", "'Alta' is already in row 2"),
        ("resources.csv", "industry", "industrie", "forecast.csv has no column 'industrie'"),
        ("energy_offers.csv", "Alta,40,14,,\n", "", "energy_offers.csv has no offer from it"),
        ("case.toml", "format = 1", "format = 99", "has format 99"),
        ("case.toml", "requirement_scale", "requirment_scale", "Did you mean regulation.requirement_scale?"),
        ("case.toml", "[grid]", "[grid", "case.toml"),
        ("bilaterals.csv", "Ridge Hydro", "Nobody", "no account 'Nobody'"),
    ],
)
def test_a_slip_is_never_passed_over(case, name, old, new, message):
    edit(case / name, old, new)
    with pytest.raises(gridclear.InputError) as refused:
        gridclear.load_case(case)
    assert message in str(refused.value)


def test_a_misnamed_table_is_not_left_out_in_silence(case):
    (case / "trips.csv").rename(case / "trip.csv")
    with pytest.raises(gridclear.InputError, match=r"save it as trips\.csv"):
        gridclear.load_case(case)


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.replace(",", ";").replace(".", ",").encode(),
        lambda text: f"My case\n\n{text}\n\n".encode(),
    ],
    ids=["byte-order mark", "UTF-16 with tabs", "decimal commas", "title rows"],
)
def test_tables_mean_the_same_however_they_are_saved(case, save):
    for path in case.glob("*.csv"):
        path.write_bytes(save(path.read_text()))
    found, clean = gridclear.load_case(case), gridclear.load_case("pjm5")
    assert (found.network, found.plants, found.offers) == (clean.network, clean.plants, clean.offers)


def test_an_example_is_never_written_over_other_files(case):
    refused = command("example", "pjm5", case)
    assert refused.status == 2 and "is not empty" in refused.err
