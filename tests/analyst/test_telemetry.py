"""What `score` makes of the ways in which plants record, and fail."""

import numpy as np
import polars as pl
import pytest

import gridclear
from tests.support.command import command
from tests.support.telemetry import telemetry, wave

EXACT = telemetry(lambda seconds: 10 * wave(seconds))


def scores(*arguments, **options):
    return gridclear.score(*arguments, **{"mw": 10} | options).periods["score"].to_list()


@pytest.mark.parametrize(
    ("respond", "cause"),
    [
        (wave, None),
        (lambda t: wave(t - 50), "lag"),
        (lambda t: wave(t) + 0.2, "bias"),
        (lambda t: wave(t) * 0.6, "size"),
        (lambda t: wave(t) * 1.4, "size"),
        (lambda t: np.minimum(wave(t), 0.3), "saturation"),
        (lambda t: np.where(t % 1800 < 500, 0, wave(t)), "dropouts"),
        (lambda t: wave(np.where((t > 1000) & (t < 2000), 1000, t)), "dropouts"),
        (lambda t: 0 * t, "dropouts"),
        (lambda t: wave(t) + np.random.default_rng(1).normal(0, 0.2, len(t)), "noise"),
        (lambda t: 0.95 * wave(t - 60) + 0.02, "lag"),
        (lambda t: 0.5 * wave(t - 10) + 0.02, "size"),
    ],
)
def test_what_cost_the_most(respond, cause):
    assert gridclear.score(telemetry(respond), mw=1).summary["cause"].to_list() == [cause]


def test_output_is_measured_from_its_base_point_and_a_load_answers_by_taking_less():
    output = EXACT.select("time", "signal", base_point=50 + pl.int_range(pl.len()) // 150, regulating="response")
    generator, load = (
        output.with_columns(output=pl.col("base_point") + sign * pl.col("regulating")) for sign in (1, -1)
    )
    assert scores(generator) == scores(load, load=True) == [1]
    assert scores(EXACT.select("time", "signal", output=30 - pl.col("response")), base_point=30, load=True) == [1]


@pytest.mark.parametrize("step", [0.5, 1, 5, 10])
def test_a_response_on_another_clock_and_rate(step):
    response = telemetry(lambda t: 10 * wave(t), start="2017-08-01 20:01:30.003", step=step).drop("signal")
    options = {"timezone": "UTC", "signal_timezone": "Eastern", "shift": -90}
    assert scores(response, signal=EXACT.drop("response"), **options) == [1]


def test_two_rates_in_one_file_and_a_unit_in_the_header():
    slow = pl.when(pl.int_range(pl.len()) % 5 == 0).then(1000 * pl.col("response"))
    assert scores(EXACT.select("time", "signal", slow.alias("Response (kW)"))) == [1]


def test_many_resources_in_rows_or_in_columns():
    rows = pl.concat(
        [
            EXACT.with_columns(resource=pl.lit(name), response=pl.col("response") * size)
            for name, size in (("A", 1), ("B", 0.5))
        ]
    )
    columns = EXACT.select("time", "signal", pl.col("response").alias("A response"), response_B=pl.col("response") / 2)
    long, wide = (gridclear.score(each, mw=10).periods for each in (rows.sort("time"), columns))
    assert long.equals(wide)
    assert long.select("resource", pl.col("precision").round(1)).rows() == [("A", 1), ("B", 0.5)]


def test_each_resources_own_rows_tell_the_repeated_hour():
    night = telemetry(wave, hours=4, start="2017-11-05 04:00", step=10).with_columns(
        pl.col("time").dt.replace_time_zone("UTC").dt.convert_time_zone("America/New_York").dt.replace_time_zone(None)
    )
    both = pl.concat([night.with_columns(resource=pl.lit(name)) for name in "AB"])
    assert gridclear.score(both, mw=1).periods["hour_ending"].to_list() == ["01", "02", "02*", "03"] * 2


def test_gaps_are_left_out_and_named():
    hour, minute = pl.col("time").dt.hour(), pl.col("time").dt.minute()
    gappy = telemetry(wave, hours=4).filter(hour != 17, (hour != 16) | (minute >= 10), (hour != 18) | (minute < 10))
    found = gridclear.score(gappy, mw=1)
    assert found.periods.select("hour_ending", "minutes", "score").rows() == [("17", 50, 1), ("20", 60, 1)]
    assert [text.partition(": ")[2] for text in found.warnings] == [f"2017-08-01 {h}:00 EDT." for h in (16, 18, 17)]


@pytest.mark.parametrize(
    ("respond", "warning"),
    [
        (lambda t: -wave(t), "sign looks wrong"),
        (lambda t: 1000 * wave(t), "not kW"),
        (lambda t: wave(t) / 10, "0.1 times the signal's size"),
        (lambda t: wave(t) + 8, "base point"),
        (lambda t: wave(t - 4 * 3600), "4 h earlier"),
    ],
)
def test_units_sign_and_clocks_that_look_wrong(respond, warning):
    (said,) = gridclear.score(telemetry(respond, hours=6), mw=1).warnings
    assert warning in said


def test_a_slow_signal_may_hide_mileage():
    assert "10 s apart" in gridclear.score(EXACT.gather_every(5), mw=10).warnings[0]


def test_a_test_with_a_gap_fails():
    whole = EXACT.head(1200)
    verdicts = [
        gridclear.score(rows, mw=10).summary["passed"][0] for rows in (whole, whole[:600].vstack(whole[630:]), EXACT)
    ]
    assert verdicts == [True, False, None]


def test_the_2025_score_is_precision_alone_by_the_half_hour_after_the_first_ten_minutes():
    held = telemetry(lambda t: np.where(t < 600, 0, 3), lambda t: np.full(len(t), 0.4), start="2025-10-01 00:00")
    found = gridclear.score(held, mw=10)
    assert found.periods.select("minutes", "accuracy", "score").rows() == [(20, None, 0.857143), (30, None, 0.857143)]
    assert found.notes[0] == "Rules: pjm-2025, in force for 2025-10-01."
    assert scores(held, settings={"scoring.period_minutes": 5}) == [0.857143] * 10


def test_the_2025_score_forgives_ten_seconds():
    ten, twenty = (
        scores(telemetry(lambda t, late=late: wave(t - late)), mw=1, rules="pjm-2025")[0] for late in (10, 20)
    )
    assert ten == 1 and twenty < 0.95


def test_a_market_cannot_be_run_under_the_2025_rules(tmp_path):
    refused = command("run", "pjm5", "--rules", "pjm-2025", "--out", tmp_path / "out")
    assert refused.status == 2 and "`score` and `shadow`" in refused.err


def test_a_column_a_day_leaves_out_the_hour_that_the_clocks_skip():
    clocks = [f"{n // 360}:{n // 6 % 60:02}:{n % 6}0" for n in range(4 * 360)]
    found = gridclear.score(pl.DataFrame({"": clocks, "3/12/2017": [0.0, 0.1] * 720}))
    assert found.periods.select("hour_ending", "mileage").rows() == [("01", 36), ("02", 36), ("04", 35.9)]
    assert "360 samples are left out" in found.warnings[0]


def test_the_sample_shows_each_fault_and_is_plotted(tmp_path):
    path, plot = tmp_path / "sample.csv", tmp_path / "plot.html"
    assert [command("sample", path).status for _ in range(2)] == [0, 2]
    rows = command("score", path, "--mw", 10, "--plot", plot, "--format", "csv").rows
    assert [row["cause"] for row in rows] == ["", "lag", "saturation", "dropouts"]
    assert '"name":"response"' in plot.read_text(encoding="utf-8")
