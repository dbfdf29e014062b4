"""Runs every rulebook with every seed, on all cores, and writes the comparison's folder."""

import json
import multiprocessing
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import polars as pl

from gridclear.errors import BrokenInvariant
from gridclear.pages.document import document
from gridclear.pages.packing import columns
from gridclear.studies.compare import measures
from gridclear.studies.compare.effects import COLUMNS, Effect, effects
from gridclear.studies.compare.variants import Difference, Variant, differences
from gridclear.studies.outputs.folder import replacing
from gridclear.studies.outputs.recorder import REPORT
from gridclear.studies.outputs.sheet import Sheet
from gridclear.studies.run import as_date, run

FORMAT = 1
RUNS, TABLE, PAGE, ABOUT = "runs", "compare.csv", "compare.html", "compare.json"

_Outcome = tuple[measures.Figures, pl.DataFrame]


@dataclass(frozen=True)
class Gap:
    """How far one run's day-ahead commitments may be from the cheapest."""

    rules: str
    seed: int
    percent: float
    """On its worst day."""
    dollars: float
    """Over all its days."""


@dataclass(frozen=True)
class Comparison:
    title: str
    names: list[str]
    seeds: int
    differences: list[Difference]
    effects: list[Effect]

    @property
    def reading(self) -> str:
        """How far to trust a change."""
        if self.seeds == 1:
            return f"Changes are from {self.names[0]}. One seed cannot tell an effect from noise: try --seeds 5."
        return (
            f"Figures are means of {self.seeds} seeds. Changes are from {self.names[0]}, seed by seed, ± their 95% "
            "margin. One that is within its margin is marked as noise."
        )

    @property
    def gaps(self) -> list[Gap]:
        """Of each run that has one."""
        shares = [effect for effect in self.effects if effect.measure == measures.GAP_SHARE]
        amounts = [effect for effect in self.effects if effect.measure == measures.GAP_DOLLARS]
        gaps = []
        for share, amount in zip(shares, amounts, strict=True):
            by_seed = enumerate(zip(share.values, amount.values, strict=True))
            gaps += [Gap(share.rules, seed, percent, dollars) for seed, (percent, dollars) in by_seed]
        return gaps

    @property
    def gap_reading(self) -> str:
        """What the gaps mean for the changes in cost."""
        meaning = "A run's day-ahead commitment may cost this much more than the best one, and can move a bill by more."
        if not any(effect.is_within_gap for effect in self.effects):
            return f"{meaning} No change in cost is within the gap."
        return (
            f"{meaning} A change in cost that is marked as within the gap is no larger, so it may come from where the "
            "solver stopped and not from the rules. A smaller --set energy.commitment_gap will tell."
        )


def compare(
    variants: Sequence[Variant], day: str | None, days: int, seeds: int, out: Path, tell: Callable[[str], object]
) -> Comparison:
    case = variants[0].case
    first_day = as_date(day or case.day)
    names = [variant.name for variant in variants]
    title = f"{case.name}, {f'{days} days from ' if days > 1 else ''}{first_day}"
    with replacing(out, (RUNS, TABLE, PAGE, ABOUT), "comparison") as staging:
        (staging / RUNS).mkdir()
        outcomes = _run_all(variants, first_day, days, seeds, staging, tell)
        figures = {name: [outcomes[name, seed][0] for seed in range(seeds)] for name in names}
        comparison = Comparison(title, names, seeds, differences(variants), list(effects(figures)))
        with (staging / TABLE).open("w", encoding="utf-8", newline="") as file:
            sheet = Sheet(file, COLUMNS)
            for effect in comparison.effects:
                sheet.add(effect.row())
        hourly = pl.concat(hours.with_columns(rules=pl.lit(name)) for (name, _), (_, hours) in outcomes.items())
        (staging / PAGE).write_bytes(_page(comparison, variants, hourly))
        about = {"case": case.name, "rules": names, "day": str(first_day), "days": days, "seeds": seeds}
        (staging / ABOUT).write_text(json.dumps(about | {"format": FORMAT}, indent=2) + "\n")
    return comparison


def _run_all(
    variants: Sequence[Variant], day: date, days: int, seeds: int, out: Path, tell: Callable[[str], object]
) -> dict[tuple[str, int], _Outcome]:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    # A forked child would inherit polars' threads in whatever state they were.
    pool = ProcessPoolExecutor(min(cores, len(variants) * seeds), multiprocessing.get_context("spawn"))
    try:
        runs = {
            pool.submit(_run_one, variant, day, days, seed, out): (variant.name, seed)
            for variant in variants
            for seed in range(seeds)
        }
        for done, finished in enumerate(as_completed(runs), 1):
            finished.result()
            tell(f"{done} of {len(runs)} runs done")
        return {key: finished.result() for finished, key in runs.items()}
    except BrokenProcessPool:
        raise BrokenInvariant("a run's process was ended from outside, perhaps for want of memory") from None
    finally:
        pool.shutdown(cancel_futures=True)


def _run_one(variant: Variant, day: date, days: int, seed: int, out: Path) -> _Outcome:
    results = run(variant.case, day=day, days=days, seed=seed, out=out / _folder(variant, seed))
    return measures.measure(results, variant.case), measures.by_hour(results)


def _folder(variant: Variant, seed: int) -> str:
    return f"{RUNS}/{variant.folder}-seed-{seed}"


def _page(comparison: Comparison, variants: Sequence[Variant], hourly: pl.DataFrame) -> bytes:
    means = hourly.group_by("subject", "unit", "rules", "start", maintain_order=True).agg(pl.col("value").mean())
    data = {
        "title": comparison.title,
        "reading": comparison.reading,
        "names": comparison.names,
        "gaps": [vars(gap) for gap in comparison.gaps],
        "gapReading": comparison.gap_reading,
        "topics": measures.TOPICS,
        "differences": [vars(difference) for difference in comparison.differences],
        "effects": [
            dict(zip(COLUMNS, effect.row(), strict=True), values=effect.values, noise=effect.is_noise)
            for effect in comparison.effects
        ],
        "hourly": columns(means),
        "reports": [[f"{_folder(variant, seed)}/{REPORT}" for seed in range(comparison.seeds)] for variant in variants],
    }
    return document(Path(__file__).parent, comparison.title, data)
