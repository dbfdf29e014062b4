"""PJM's real files load as they are. Row counts are those of the files, and totals come from exact arithmetic."""

import csv
from datetime import UTC, datetime
from decimal import Decimal
from fractions import Fraction

import polars as pl
import pytest

import gridclear
from gridclear.analyst.pjm.reserves import read_events, read_summary
from tests.support.command import command, example
from tests.support.data import real

FLAT = ("--mw", 10, "--score", 0.95)


@pytest.fixture
def year():
    return real("prices/reg_zone_prelim_bill_2016.csv"), real("prices/reg_market_results_2016.csv")


def test_a_year_of_rega(year):
    printed = command("shadow", *year, *FLAT)
    assert "Total: $1,293,486.24\n" in printed.out and "Rules: pjm-2016" in printed.err
    assert printed.err.count("8,784 rows") == 2


def test_a_month_of_regd_rounds_each_exact_amount_half_up(year):
    prices, mileage = (
        [row for row in csv.DictReader(path.read_text().splitlines()) if row["datetime_beginning_ept"][:2] == "7/"]
        for path in year
    )
    cents = 0
    for price, moved in zip(prices, mileage, strict=True):
        ratio = Fraction(moved["regd_hourly"]) / Fraction(moved["rega_hourly"])
        cents += sum(
            int(950 * x + Fraction(1, 2)) for x in (Fraction(price["rmccp"]), ratio * Fraction(price["rmpcp"]))
        )
    assert cents == 13_671_155
    july = command("shadow", *year, *FLAT, "--signal-type", "regd", "--from", "2016-07-01", "--to", "2016-07-31")
    assert "Total: $136,711.55\n" in july.out


def test_a_year_of_regd_lists_the_hours_with_missing_or_zero_mileage(year):
    bill = gridclear.shadow(*year, mw=10, score=0.95, signal_type="regd")
    noted = bill.periods.filter(pl.col("note").is_not_null())
    assert noted.select(pl.col("start_utc").dt.strftime("%m-%d %H"), "complete").rows() == [
        *[("01-01 07", True), ("01-10 07", False), ("02-03 13", False), ("02-03 14", False), ("06-28 20", True)],
        *[("08-30 03", False), ("11-08 22", False), ("12-04 22", False), ("12-04 23", False)],
    ]
    assert noted["performance_credit"].null_count() == 7 == bill.months["incomplete_periods"].sum()


def test_five_minute_prices():
    periods = gridclear.shadow(real("prices/reserve_market_results_2024-08_five_minute.csv"), mw=12, score=1).periods
    assert len(periods) == 8928
    assert periods.select("minutes", "capability_credit", "performance_credit").row(0) == (
        5,
        Decimal("21.46"),
        Decimal("0.81"),
    )


def test_the_headerless_and_the_swapped_file_are_refused_and_then_mended_to_the_same_result():
    headerless, swapped = (
        real(f"prices/reserve_market_results_2016_{end}") for end in ("headerless.csv", "day_month_swapped.xlsx")
    )
    for path, option in ((headerless, "--column time_utc=N"), (swapped, "--dates swapped")):
        refused = command("shadow", path, *FLAT)
        assert refused.status == 2 and option in refused.err
    first = gridclear.shadow(headerless, mw=1, score=1, columns={"time_utc": 1, "rmccp": 7, "rmpcp": 8})
    second = gridclear.shadow(swapped, mw=1, score=1, dates="swapped")
    assert "9,553 rows" in first.notes[0] and first.periods.equals(second.periods)
    autumn = first.periods.filter(pl.col("date") == pl.date(2016, 11, 6), ~pl.col("complete"))
    assert autumn.select("hour_ending", "note").rows() == [
        ("02*", "no rmccp; no rmpcp"),
        ("03", "rows disagree on rmccp; rows disagree on rmpcp"),
    ]


def test_lmps():
    energy = pl.DataFrame({"time": ["2016-01-01 00:00"], "day_ahead_mwh": [100], "metered_mwh": [90]})
    bill = gridclear.shadow(real("prices/da_hrl_lmps_2016.csv"), real("prices/rt_hrl_lmps_2016.csv"), energy)
    assert sum("8,784 rows" in note for note in bill.notes) == 2
    assert bill.periods.select("day_ahead_energy", "balancing_energy").rows() == [
        (Decimal("2047.72"), Decimal("-193.71"))
    ]


def test_lmps_of_many_nodes_need_the_plants():
    path = real("prices/da_hrl_lmps_2025-10_api.csv")
    energy = pl.DataFrame({"time_utc": ["2025-10-01 00:00"], "day_ahead_mwh": [2]})
    with pytest.raises(gridclear.InputError, match=r"has 40 nodes.*--node"):
        gridclear.shadow(path, energy)
    bill = gridclear.shadow(path, energy, node=49052)
    assert bill.total == Decimal("59.50") and f"{12_480 // 40} rows" in bill.notes[0]


def test_a_column_for_each_day():
    periods = gridclear.score(real("signals/rega_2017-08_wide.csv")).periods
    assert periods["minutes"].to_list() == [60] * 16
    assert periods["mileage"][:8].round(2).to_list() == [3.99, 4.09, 4.86, 3.91, 4.60, 5.17, 6.42, 7.18]


@pytest.mark.parametrize("name", ["edited", "headerless"])
def test_the_test_wave(name):
    (row,) = command("score", real(f"signals/regd_test_wave_{name}.CSV"), "--format", "json").json
    assert (row["mileage"], row["minutes"], row["score"]) == (pytest.approx(19.317, abs=0.001), 40, None)


@pytest.mark.parametrize(("late", "share", "score", "passed"), [(30, 1, 0.8008, True), (0, 0, 0.0822, False)])
def test_a_test_that_crosses_the_hour_is_scored_whole(late, share, score, passed):
    wave = real("signals/regd_test_wave_headerless.CSV")
    response = pl.read_csv(wave, has_header=False).select(
        time=pl.datetime(2017, 8, 1, 16, 40) + pl.duration(seconds=2 * pl.int_range(pl.len())),
        response=5 * share * pl.nth(1).shift(late).fill_null(strategy="backward"),
    )
    summary = gridclear.score(response, signal=wave, mw=5).summary
    assert summary.select("score", "passed").rows() == [(pytest.approx(score, abs=0.001), passed)]


def test_a_headerless_request_in_mw():
    path = real("signals/regd_2017-08-01_request_response.txt")
    refused = command("score", path, "--mw", 14)
    assert refused.status == 2 and "--column time=N" in refused.err
    periods = gridclear.score(path, mw=14, columns={"time": 1, "request": 2, "response": 3}).periods
    assert periods["minutes"].sum() == 41_400 * 2 / 60
    assert periods["mileage"][:4].round(2).to_list() == [29.20, 37.62, 42.19, 33.54]


@pytest.mark.parametrize(
    ("month", "rows"), [("03", 2 * 743), ("08", 2 * 744), ("11", 2 * 721), ("11_excel", 2 * 721 - 1)]
)
def test_a_summary_has_each_hour_once_for_each_sub_zone(month, rows):
    summary = read_summary(real(f"reports/sync_reserve_summary_2017{month}.csv"))
    assert len(summary) == rows == summary.n_unique(["start_utc", "sub_zone"])


def test_events():
    path = real("system/sync_reserve_events.csv")
    events = read_events(path)
    assert len(events) == len(set(path.read_text().splitlines()[5:]))
    assert events.row(-1) == (
        datetime(2018, 1, 7, 19, 15, tzinfo=UTC),
        datetime(2018, 1, 7, 19, 24, tzinfo=UTC),
        "RTO",
        None,
    )


def test_files_that_shadow_does_not_need_are_named_with_what_they_hold(year):
    names = "reports/dasr_results_2017.csv", "system/hrl_load_metered_2025.csv", "system/sync_reserve_events.csv"
    said = command("shadow", year[0], *map(real, names), *FLAT, "--to", "2016-01-01").err
    assert "6,601 rows of day-ahead" in said and "8,760 rows of metered load" in said and "891 reserve events" in said


def test_a_case_takes_its_load_from_the_metered_load_file(tmp_path):
    folder, metered = example(tmp_path / "case"), real("system/hrl_load_metered_2025.csv")
    (folder / "forecast.csv").write_bytes(metered.read_bytes())
    resources = folder / "resources.csv"
    resources.write_text(resources.read_text().replace("homes", "RTO").replace("industry", "RTO"))
    profile, mw = gridclear.load_case(folder).forecast["rto"], pl.read_csv(metered)["mw"]
    assert len(profile.times) == 8760 and profile.times[0] == 1735707600
    assert profile.values[0] == pytest.approx(79083.837 / mw.max())
