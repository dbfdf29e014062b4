"""Reading and scoring two-second telemetry, as a whole process and at the core."""

import multiprocessing
import tempfile
import time
from datetime import date
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.measure import gridclear, report
from gridclear.core.domain import calendar
from gridclear.core.rules import rulebook
from gridclear.files.times.instants import as_datetimes
from gridclear.verification.score import LOOK_AHEAD, MARKS_AN_HOUR, score_hour

MONTH_DAYS = 31
ISO, US = "%Y-%m-%d %H:%M:%S", "%-m/%-d/%Y %-I:%M:%S %p"


def follow(seconds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A signal, and a response that is late, small, biased, noisy and limited, and drops out in every hour."""
    signal, late = (0.6 * np.sin(at / 90) + 0.4 * np.sin(at / 23) for at in (seconds, seconds - 24))
    response = np.minimum(0.9 * late + 0.03 + np.random.default_rng(0).normal(0, 0.02, len(seconds)), 0.5)
    return signal, np.where(seconds % calendar.HOUR < 120, 0, response)


def write_telemetry(path: Path, days: int, form: str) -> None:
    seconds = calendar.at(date(2024, 1, 20)) + np.arange(0.0, days * calendar.DAY, calendar.SAMPLE)
    signal, response = follow(seconds)
    eastern = as_datetimes(seconds).dt.convert_time_zone(calendar.EASTERN.key)
    rows = pl.DataFrame({"time": eastern, "signal": signal, "response": 10 * response})
    rows.write_csv(path, datetime_format=form, float_precision=5)


def scored(months: int, form: str) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "telemetry.csv"
        # A child's peak memory starts from its parent's, so the file is made in a process of its own.
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            pool.apply(write_telemetry, (path, months * MONTH_DAYS, form))
        run = gridclear("score", path, "--mw", 10, "--format", "csv")
    if (hours := run.out.count("\n") - 1) != months * MONTH_DAYS * 24:
        raise SystemExit(f"{hours} hours were scored in {months} months.")
    return run.seconds, run.peak_gb


def main() -> None:
    for name, form in (("ISO", ISO), ("US", US)):
        seconds, peak_gb = scored(1, form)
        report(f"A month of telemetry with {name} times", seconds, "s", most=5)
        report(f"A month of telemetry with {name} times, peak memory", peak_gb, "GB", most=1)
        longer, peak_gb = scored(10, form)
        report(f"Ten months with {name} times, against one", longer / seconds, "times", most=12)
        report(f"Ten months with {name} times, peak memory", peak_gb, "GB")

    rules, hours = rulebook.load("pjm-2017").rules.scoring, 5000
    signal, response = follow(np.arange(0.0, (hours + 1) * calendar.HOUR, 10))
    began = time.process_time()
    for first in range(0, hours * MARKS_AN_HOUR, MARKS_AN_HOUR):
        marks = slice(first, first + MARKS_AN_HOUR + LOOK_AHEAD)
        score_hour(signal[marks], response[marks], rules)
    report("The scoring core, in resource-hours", hours / (time.process_time() - began), "a second", least=2000)
