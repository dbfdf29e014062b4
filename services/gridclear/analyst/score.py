"""Scores an analyst's telemetry."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path
from statistics import fmean
from typing import Any, Literal, Unpack

import polars as pl

from gridclear.analyst.causes import CAUSES
from gridclear.analyst.data_warnings import doubts
from gridclear.analyst.frames import INSTANT, frame, when
from gridclear.analyst.plant.telemetry import TELEMETRY_COLUMNS, Recording, read_recording
from gridclear.analyst.plants import Plant, Setup, assemble, dated_from, first_time, plant_of
from gridclear.analyst.rules_by_date import SCORE_KEYS, Eras
from gridclear.analyst.scoring import Period, mark_periods, mark_test
from gridclear.core.domain import calendar
from gridclear.core.domain.qualification import TEST_SECONDS
from gridclear.errors import InputError
from gridclear.files.tabular.dialect import Dialect, Hints
from gridclear.files.tabular.documents import Source, open_document
from gridclear.files.times.instants import instant
from gridclear.verification.score import MARK_SECONDS

_PARTS = ("accuracy", "delay", "precision", "score")
_PERIODS = {
    "start_utc": INSTANT,
    **dict.fromkeys([*_PARTS, "mileage", "minutes"], pl.Float64),
    "date": pl.Date,
    "hour_ending": pl.String,
    "resource": pl.String,
    "cause": pl.String,
    "rules": pl.String,
}
_SUMMARY = {
    "resource": pl.String,
    "periods": pl.Int64,
    "score": pl.Float64,
    "mileage": pl.Float64,
    "cause": pl.String,
    "cause_cost": pl.Float64,
    "passed": pl.Boolean,
}
_NAMED = 5
_UNSCORED = "Not scored, for want of enough unbroken data"


@dataclass(frozen=True)
class Scores:
    periods: pl.DataFrame
    """A row for each resource and period that could be scored."""
    summary: pl.DataFrame
    """A row for each resource: its mean score, what cost it the most and how much, and whether it passed a test."""
    notes: list[str]
    """What was found, and under which rules."""
    warnings: list[str]
    _plants: list[Plant] = field(repr=False)
    _dated: bool = field(repr=False)

    def plot(self, path: str | Path) -> None:
        """Write a web page that plots each response against its signal."""
        from gridclear.analyst.plot import write_plot

        write_plot(self._plants, Path(path), dated=self._dated)


def score(
    telemetry: Source,
    *,
    signal: Source | None = None,
    mw: float | None = None,
    base_point: float | None = None,
    load: bool = False,
    signal_type: Literal["rega", "regd"] | None = None,
    signal_timezone: str | None = None,
    shift: float = 0,
    start: datetime | str | None = None,
    test: bool | None = None,
    rules: str | Path | None = None,
    settings: Mapping[str, Any] | None = None,
    **hints: Unpack[Hints],
) -> Scores:
    """Score regulation from files or data frames. The arguments are the options of `gridclear score`."""
    warnings: list[str] = []
    dialect = Dialect(**hints, warn=warnings.append, option="--{name} {value}")
    setup = Setup(mw, base_point, load, signal_type, shift)
    eras = Eras(rules, settings, SCORE_KEYS)
    dialect.check_columns(TELEMETRY_COLUMNS)
    recordings = [read_recording(open_document(telemetry, dialect, "the telemetry"))]
    if signal is not None:
        own = replace(dialect, timezone=signal_timezone or dialect.timezone)
        recordings.append(_signal_alone(read_recording(open_document(signal, own, "the signal"))))
    dialect.check_columns(TELEMETRY_COLUMNS, [name for recording in recordings for name in recording.chosen])
    place = ", ".join(recording.name for recording in recordings)
    began = None if start is None else instant(str(start), "--start", dialect)
    recordings, dated = _on_one_clock(recordings, began, warnings)
    resources = assemble(recordings, setup, warnings.append)
    plants = [plant_of(name, series, setup, place, warnings.append) for name, series in resources.items()]

    rows: list[dict[str, Any]] = []
    summaries, findings = [], list[str]()
    for plant in plants:
        tested = _lasts_a_test(plant) if test is None else test
        if tested:
            first = round(max(plant.times[0], plant.signal.times[0]) if began is None else began)
            periods = [mark_test(plant, first, eras.at(first if dated else None))]
        else:
            periods = list(mark_periods(plant, lambda hour: eras.at(hour if dated else None), diagnose=True))
        prefix = f"{plant.name}: " if len(plants) > 1 else ""
        warnings += (prefix + text for text in (*doubts(plant), *_gaps(plant, periods, dated=dated)))
        periods = [period for period in periods if (period.found if plant.response else period.samples > 1)]
        rows += (_row(plant, period, dated=dated) for period in periods)
        summaries.append(_summary(plant, periods, tested=tested))
        findings += (prefix + text for text in _findings(summaries[-1], periods))
    if not rows:
        fault = f"{place}: no period has enough unbroken minutes of both signal and response."
        raise InputError("\n".join([fault, *warnings]))
    warnings = list(dict.fromkeys([*warnings, *eras.warnings()]))
    notes = [*eras.notes(), *findings]
    return Scores(frame(rows, _PERIODS), frame(summaries, _SUMMARY), notes, warnings, plants, dated)


def _signal_alone(recording: Recording) -> Recording:
    kept = {
        resource: {name: each for name, each in series.items() if name not in ("response", "output", "base_point")}
        for resource, series in recording.resources.items()
    }
    if not all(kept.values()):
        raise InputError(f"{recording.name}: there is no column signal. Point it out with --column signal=HEADER.")
    return replace(recording, resources=kept)


def _on_one_clock(
    recordings: list[Recording], began: float | None, warnings: list[str]
) -> tuple[list[Recording], bool]:
    """A file with no dates starts at --start, or else when the other does. A test wave always starts at 0:00."""
    anchor = next((each for each in recordings if each.dated), recordings[0])
    undated = [each for each in recordings if not each.dated and (began is not None or each is not anchor)]
    if began is None and not anchor.dated:
        undated = [each for each in undated if first_time(each) == 0]
    if began is None and any(first_time(each) != first_time(anchor) for each in undated):
        warnings.append(f"{undated[0].name} has no dates, so it is taken to start when {anchor.name} does.")
    start = first_time(anchor) if began is None else began
    moved = [dated_from(each, start) if any(each is other for other in undated) else each for each in recordings]
    return moved, anchor.dated or began is not None


def _lasts_a_test(plant: Plant) -> bool:
    return any(abs(times[-1] - times[0] - TEST_SECONDS) <= MARK_SECONDS for times in (plant.times, plant.signal.times))


def _row(plant: Plant, period: Period, *, dated: bool) -> dict[str, Any]:
    parts = {name: getattr(period.found, name, None) for name in _PARTS}
    seconds = period.marks * MARK_SECONDS if plant.response else period.samples * calendar.SAMPLE
    return {
        **(when(period.start) if dated else {}),
        **{name: round(value, 6) for name, value in parts.items() if value is not None},
        "mileage": period.mileage,
        "minutes": round(seconds / calendar.MINUTE, 2),
        "resource": plant.name or None,
        "cause": max(period.costs, key=period.costs.__getitem__, default=None),
        "rules": period.rules.name,
    }


def _summary(plant: Plant, periods: Sequence[Period], *, tested: bool) -> dict[str, Any]:
    summary: dict[str, Any] = {"resource": plant.name or None, "periods": len(periods)}
    summary["mileage"] = round(sum(period.mileage for period in periods), 6)
    if scores := [period.found.score for period in periods if period.found]:
        lost = {cause: round(fmean(period.costs.get(cause, 0) for period in periods), 6) for cause in CAUSES}
        summary["score"] = round(fmean(scores), 6)
        if any(lost.values()):
            summary |= {"cause": max(lost, key=lost.__getitem__), "cause_cost": max(lost.values())}
    if tested and scores:
        # Gaps could hide the worst of a test, so it needs every mark.
        whole = periods[0].marks == periods[0].due
        summary["passed"] = whole and summary["score"] >= periods[0].rules.qualification.passing_score
    return summary


def _findings(summary: Mapping[str, Any], periods: Sequence[Period]) -> Iterator[str]:
    if "passed" in summary:
        (test,) = periods
        yield (
            f"As a 40-minute qualification test it {'passes' if summary['passed'] else 'fails'}: it scores "
            f"{summary['score']:.4f}, and needs {test.rules.qualification.passing_score:g}"
            + ("." if test.marks == test.due else " with no gaps.")
        )
    elif "score" in summary:
        yield f"The mean score is {summary['score']:.4f}."
    elif periods:
        yield "There is a signal and no response, so only mileage is given."
    if cause := summary.get("cause"):
        gain = summary["cause_cost"]
        yield f"What cost the most: {cause} ({CAUSES[cause]}). Mending it alone would add about {gain:.2g}."


def _gaps(plant: Plant, periods: Sequence[Period], *, dated: bool) -> Iterator[str]:
    """Each kind of fault once, with the periods that have it."""
    if (step := plant.signal.period_seconds) > 1.25 * calendar.SAMPLE:
        yield f"The signal's samples are {step:g} s apart, so its mileage may be less than PJM's, which uses 2 s."
    starts: dict[str, list[int]] = {}
    for period in periods:
        if fault := _fault(plant, period):
            starts.setdefault(fault, []).append(period.start)
    hours = Counter(calendar.hour_of(period.start) for period in periods)
    if (
        plant.response
        and hours
        and (silent := [hour for hour in range(min(hours), max(hours), calendar.HOUR) if hour not in hours])
    ):
        starts["Hours with no response at all, which are not scored"] = silent
    for fault, each in starts.items():
        named = [
            calendar.spoken(start) if dated else f"{start // 3600}:{start // 60 % 60:02d}" for start in each[:_NAMED]
        ]
        yield f"{fault}: {', '.join(named)}{f' and {len(each) - _NAMED:,} more' if len(each) > _NAMED else ''}."


def _fault(plant: Plant, period: Period) -> str | None:
    if plant.response and not period.found:
        return _UNSCORED if period.due and period.start < plant.times[-1] else None
    if period.found and period.marks < period.due:
        return "Scored on part of the period, since some data is missing"
    if period.found and period.found.flat_share > 0.5:
        return "The signal is mostly flat, so slopes are compared and even no response can score 0.67"
    if 1 < period.samples < period.seconds // calendar.SAMPLE:
        return "Some of the signal is missing, so its mileage is the least that it can have been"
    return None
