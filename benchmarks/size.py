"""A whole day at PJM's size, each of its five-minute intervals, and the same day with a tenth of the resources."""

import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import median
from unittest.mock import patch

import polars as pl
from google.protobuf.message import Message

import gridclear
from benchmarks.generator import write_case
from benchmarks.measure import audited, peak_gb, report
from gridclear.pricing.service import Pricing
from gridclear.wiring import SERVICES


def timed_day(case: Path, out: Path) -> tuple[float, list[float], gridclear.Results]:
    """Processor seconds from the case's files to the report, and from each tick to its prices."""
    intervals = []

    class Timed(Pricing):
        def on_tick(self, now: int) -> Iterator[Message]:
            began = time.thread_time()
            if results := list(super().on_tick(now)):
                intervals.append(time.thread_time() - began)
            return iter(results)

    began = time.process_time()
    with patch.dict(SERVICES, pricing=Timed):
        results = gridclear.run(gridclear.load_case(case), out=out)
    return time.process_time() - began, intervals, results


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_case(folder / "small", tenth=True)
        write_case(folder / "large")
        small_seconds, *_ = timed_day(folder / "small", folder / "out")
        seconds, intervals, results = timed_day(folder / "large", folder / "out")
        most_gb = peak_gb()
        if len(results.table("rejections")):
            sys.exit("The day has a rejected submission.")
        report(f"A day at PJM's size, with {len(results.ledger):,} ledger lines", seconds, "s", most=600)
        report("  Peak memory", most_gb, "GB", most=4)
        report("  Its report", (results.folder / "report.html").stat().st_size / 1e6, "MB", most=15)
        report(
            f"  Over a tenth of the resources, which takes {small_seconds:.0f} s",
            seconds / small_seconds,
            "times",
            most=12,
        )
        report(f"Median of {len(intervals)} intervals", median(intervals), "s", most=0.25)
        report("  The worst", max(intervals), "s", most=2)
        report(
            "  Lines that bind in the mean one",
            len(results.table("constraints").filter(minutes=5)) / len(intervals),
            "",
        )
        print(*results.table("notices").filter(pl.col("kind") == "commitment")["text"])
        audited(results.folder)
