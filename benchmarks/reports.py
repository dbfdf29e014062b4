"""The time that report.html takes to write, and its size: for pjm5, and for a day enlarged to the size of PJM's."""

import shutil
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.measure import audited, gridclear, report
from gridclear import Results
from gridclear import v1 as pb
from gridclear.core.runtime.journal import JournalWriter, read_journal
from gridclear.studies.report.page import write_report


def enlarge(small: Path, large: Path, *, grids: int, fleets: int) -> None:
    """Copies a run's nodes, lines, resources and accounts. Jitter keeps the copies from compressing well."""
    shutil.copytree(small, large)
    random = np.random.default_rng(0)
    for table, copies, names, numbers in (
        ("lmp", grids, ["node"], ["lmp", "energy", "congestion", "loss"]),
        ("constraints", 400, ["line"], ["shadow_price"]),
        ("ledger", 100, ["account", "resource"], ["amount"]),
        ("assignments", fleets, ["resource"], ["mw"]),
        ("regulation_offers", fleets, ["resource", "account"], ["mw", "rank_price", "benefits_factor"]),
        ("scores", fleets, ["resource"], ["accuracy", "delay", "precision", "score"]),
        ("events", fleets, ["resource"], ["mw0", "mw1", "response_mw"]),
    ):
        rows = pl.read_csv(small / f"{table}.csv", infer_schema=False)
        rows = rows.join(pl.DataFrame({"copy": range(copies)}), how="cross")
        jittered = [pl.col(name).cast(float) * random.uniform(0.5, 1, len(rows)) for name in numbers]
        rows = rows.with_columns(*(pl.format("{} {}", name, "copy").alias(name) for name in names), *jittered)
        rows.drop("copy").write_csv(large / f"{table}.csv", float_precision=2 if table == "ledger" else 6)
    with closing(JournalWriter(large / "journal.gz")) as journal:
        for topic, event in read_journal(small / "journal.gz"):
            for _ in _copies(event, fleets, random):
                journal.write(topic, event)


def _copies(event: pb.Event, fleets: int, random: np.random.Generator) -> Iterator[None]:
    """Changes the event into each copy in turn."""
    block, resource = event.telemetry, event.submission.resource
    if event.HasField("telemetry"):
        name, every = block.resource, 10 // block.period_seconds
        mw, block.base_point_mw[:], block.period_seconds = block.mw[::every], block.base_point_mw[::every], 10
        for copy, noisy in enumerate(random.normal(mw, 5, (fleets, len(mw))).round(2).tolist()):
            block.resource, block.mw[:] = f"{name} {copy}", noisy
            yield
    elif event.submission.HasField("resource"):
        name = resource.resource
        for copy in range(fleets):
            event.submission.key = resource.resource = f"{name} {copy}"
            yield
    else:
        yield


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        small, large = Path(folder, "small"), Path(folder, "large")
        gridclear("run", "pjm5", "--out", small)
        enlarge(small, large, grids=2400, fleets=40)
        for name, out in (("pjm5", small), ("12,000 nodes and 680 resources", large)):
            began = time.perf_counter()
            write_report(Results(out))
            report(f"The report on {name}", time.perf_counter() - began, "s")
            report(f"The report on {name}, size", (out / "report.html").stat().st_size / 1e6, "MB", most=15)
        audited(small)
