"""A clean file gives the same result, however it is saved."""

import csv
import io
import math
import os
import subprocess
import sys
import zipfile
from datetime import datetime, timedelta

import polars as pl
import pytest

import gridclear
from tests.support.command import command, edit, example
from tests.support.saving import FORMS, HOURLY_FORMS, TIME_FORMS, text, workbook

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
START = datetime.fromisoformat("2017-08-21 00:00:00")
TELEMETRY = [
    ["time", "signal", "response"],
    *(
        [str(START + timedelta(seconds=2 * n)), f"{math.sin(n / 30):.5f}", f"{1200 * math.sin((n - 15) / 30):.2f}"]
        for n in range(600)
    ),
]
PRICES = [
    ["time", "rmccp", "rmpcp"],
    *([str(START + timedelta(hours=n)), f"{1000.25 + n:.2f}", f"{n - 2.5:.2f}"] for n in range(24)),
]


def saved(folder, data):
    (folder / "table").write_bytes(data)
    return folder / "table"


@pytest.mark.parametrize("form", FORMS | TIME_FORMS)
def test_score(tmp_path, form):
    clean = command("score", saved(tmp_path, text(TELEMETRY)), "--mw", 1500, "--format", "json").json
    data = (FORMS | TIME_FORMS)[form](TELEMETRY)
    assert command("score", saved(tmp_path, data), "--mw", 1500, "--format", "json").json == clean
    assert [row["start_utc"] for row in clean] == ["2017-08-21T04:00:00Z"]


@pytest.mark.parametrize("form", FORMS | TIME_FORMS | HOURLY_FORMS)
def test_shadow(tmp_path, form):
    path = saved(tmp_path, (FORMS | TIME_FORMS | HOURLY_FORMS)[form](PRICES))
    rows = command("shadow", path, "--mw", 4, "--score", 0.5, "--format", "json").json
    assert [(row["date"], row["hour_ending"], row["capability_credit"], row["performance_credit"]) for row in rows] == [
        ("2017-08-21", f"{n + 1:02}", 2000.5 + 2 * n, 2 * n - 5) for n in range(24)
    ]


def contents(folder):
    case = gridclear.load_case(folder)
    profiles = {name: (each.times.tolist(), each.values.tolist()) for name, each in case.forecast.items()}
    return case.network, case.plants, case.offers, case.registered, case.deals, case.trips, profiles


@pytest.mark.parametrize("form", FORMS)
def test_a_cases_tables(tmp_path, form):
    folder = example(tmp_path / "case")
    clean = contents(folder)
    for path in list(folder.glob("*.csv")):
        path.write_bytes(FORMS[form](list(csv.reader(io.StringIO(path.read_text())))))
        path.rename(path.with_suffix({"tabs": ".tsv", "xlsx": ".xlsx", "parquet": ".parquet"}.get(form, ".csv")))
    assert contents(folder) == clean


@pytest.mark.parametrize("form", TIME_FORMS | HOURLY_FORMS)
def test_a_cases_profiles(tmp_path, form):
    folder = example(tmp_path / "case")
    rows = [["time", "homes", "industry"], *([row[0], f"0.{n + 50}", "1"] for n, row in enumerate(PRICES[1:]))]
    (folder / "forecast.csv").write_bytes((TIME_FORMS | HOURLY_FORMS)[form](rows))
    homes = gridclear.load_case(folder).forecast["homes"]
    assert homes.times.tolist() == [1503288000 + 3600 * n for n in range(24)]
    assert homes.values.tolist() == [(n + 50) / 100 for n in range(24)]


def test_a_case_refuses_a_misspelt_column_and_points_out_any_other(tmp_path):
    folder = example(tmp_path / "case")
    edit(folder / "resources.csv", ",note", ",checked")
    with pytest.warns(UserWarning, match="column checked is not read"):
        gridclear.load_case(folder)
    edit(folder / "resources.csv", "lag_seconds", "lag")
    with pytest.raises(gridclear.InputError, match="Did you mean lag_seconds"):
        gridclear.load_case(folder)


def test_a_case_names_its_code_page(tmp_path):
    folder = example(tmp_path / "case")
    path = folder / "resources.csv"
    path.write_bytes(path.read_text().replace("Peak Partners", "Гидро").encode("cp1251"))
    with pytest.raises(gridclear.InputError, match=r'encoding = "NAME" under \[files\]'):
        gridclear.load_case(folder)
    edit(folder / "case.toml", "[grid]", '[files]\nencoding = "cp1251"\n[grid]')
    assert "Гидро" in {plant.resource.account for plant in gridclear.load_case(folder).plants}


def named(name):
    return [["resource", *TELEMETRY[0]], *([name, *row] for row in TELEMETRY[1:])]


@pytest.mark.parametrize(("name", "page"), [("Батарея", "cp1251"), ("蓄電池", "cp932"), ("电池储能", "gbk")])
def test_another_code_page_is_refused_until_it_is_named(tmp_path, name, page):
    path = saved(tmp_path, text(named(name), encoding=page))
    refused = command("score", path, "--mw", 1500)
    assert refused.status == 2 and "row 2" in refused.err and "--encoding" in refused.err
    assert command("score", path, "--mw", 1500, "--encoding", page, "--format", "json").json[0]["resource"] == name


def test_a_guess_at_the_western_code_page_is_shown(tmp_path):
    guessed = command("score", saved(tmp_path, text(named("Café"), encoding="cp1252")), "--mw", 1500)
    assert "Café" in guessed.out and "cp1252. If 'Café' is misspelt" in guessed.err
    polish = saved(tmp_path, text(named("Łódź"), encoding="cp1250"))
    assert "If '£ódŸ' is misspelt, give --encoding" in command("score", polish, "--mw", 1500).err


@pytest.mark.parametrize("name", ["Café", "Müller Energía", "São João", "Société Générale", "Zürich Nord", "Françoise"])
@pytest.mark.parametrize("page", ["cp1252", "mac_roman"])
def test_a_macs_code_page_is_told_from_that_of_windows(tmp_path, name, page):
    guessed = command("score", saved(tmp_path, text(named(name), encoding=page)), "--mw", 1500, "--format", "json")
    assert guessed.json[0]["resource"] == name and f"read in the code page {page}" in guessed.err


@pytest.mark.parametrize("name", ["John\u2019s", "north\u2013south", "Škoda", "Kruševac", "ÉNERGIE", "cœur", "Acme™"])
def test_the_signs_and_capitals_of_windows_are_not_taken_for_a_macs_letters(tmp_path, name):
    scores = gridclear.score(saved(tmp_path, text(named(name), encoding="cp1252")), mw=1500)
    assert scores.summary["resource"].to_list() == [name]


def test_a_word_may_be_typed_in_wide_letters_and_a_flag_saved_as_a_number(tmp_path):
    folder = example(tmp_path / "case")
    clean = contents(folder)
    edit(folder / "resources.csv", ",steam,", ",\uff53\uff54\uff45\uff41\uff4d,")
    edit(folder / "resources.csv", ",yes,", ",1.0,")
    assert contents(folder) == clean


def test_any_name_is_printed_under_an_ascii_locale(tmp_path):
    path = saved(tmp_path, text(named("蓄電池")))
    ascii_only = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    arguments = [sys.executable, "-m", "gridclear", "score", path, "--mw", "1500"]
    assert "蓄電池" in subprocess.run(arguments, env=ascii_only, capture_output=True, check=True).stdout.decode()


def test_a_table_on_two_sheets_is_not_guessed_at(tmp_path):
    path = saved(tmp_path, workbook(PRICES[:3], [PRICES[0], *PRICES[3:]]))
    assert "--sheet" in command("shadow", path, "--mw", 1, "--score", 1).err
    assert len(gridclear.shadow(path, mw=1, score=1, sheet="Sheet2").periods) == 22


def test_a_fault_in_a_workbook_has_the_row_that_the_spreadsheet_shows(tmp_path):
    path = saved(tmp_path, workbook([*PRICES[:3], [PRICES[3][0], "oops", "1"]], first_row=4))
    assert "row 8, column rmccp: 'oops'" in command("shadow", path, "--mw", 1, "--score", 1).err


@pytest.mark.parametrize("last", [["oops", "1", "2"], ["2017-08-2x"], ["2017-08-21 00:20:00", "1", "2", "3"]])
def test_a_damaged_last_row_is_not_taken_for_a_footer(tmp_path, last):
    refused = command("score", saved(tmp_path, text([*TELEMETRY, last])), "--mw", 1500)
    assert refused.status == 2 and "row 602" in refused.err


def test_a_file_past_the_size_limit_is_refused_unread(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(4_000_000_001)
    assert "has 4,000,000,001 bytes; the limit is 4,000,000,000" in command("score", tmp_path / "huge.csv").err


def test_a_file_past_the_row_limit_is_refused(tmp_path):
    pl.select(signal=pl.repeat(True, 64_000_001)).write_parquet(tmp_path / "long.parquet")
    for path in (tmp_path / "long.parquet", saved(tmp_path, b"\n" * 64_000_001)):
        assert "has 64,000,001 rows; the limit is 64,000,000" in command("score", path).err


def test_a_workbook_that_unpacks_to_an_absurd_size_is_refused(tmp_path):
    book = zipfile.ZipFile(tmp_path / "b.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1)
    with book, book.open("xl/worksheets/sheet1.xml", "w") as sheet:
        for _ in range(101):
            sheet.write(bytes(10_000_000))
    assert "1,010,000,000 bytes when unpacked" in command("score", tmp_path / "b.xlsx").err


def test_a_workbook_with_a_cell_far_from_the_rest_is_refused(tmp_path):
    path = saved(tmp_path, workbook([*PRICES, *[[]] * 500_000, [""] * 999 + ["x"]]))
    assert "cells on one sheet; the limit is" in command("score", path).err


@pytest.mark.parametrize("data", [b"", b"PAR1 cut short", workbook(PRICES)[:900], bytes(range(256))], ids=range(4))
def test_a_damaged_file_is_named(tmp_path, data):
    refused = command("score", saved(tmp_path, data))
    assert refused.status == 2 and str(tmp_path / "table") in refused.err
