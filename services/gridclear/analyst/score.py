"""Scores an analyst's telemetry."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path
from statistics import fmean
from typing import Any, Literal, Unpack

import polars as pl

from gridclear.analyst.causes import CAUSES
from gridclear.analyst.data_warnings import data_warnings
from gridclear.analyst.frames import INSTANT, Row, frame, time_labels
from gridclear.analyst.plant.telemetry import TELEMETRY_COLUMNS, Recording, file_names, read_recording
from gridclear.analyst.plants import Plant, PlantOptions, plant_of, series_by_resource
from gridclear.analyst.rules_by_date import SCORE_KEYS, RulesByDate, checked_settings
from gridclear.analyst.scoring import ScoredPeriod, score_periods, score_test
from gridclear.core.domain import calendar
from gridclear.core.domain.qualification import TEST_SECONDS
from gridclear.errors import InputError
from gridclear.files.tabular.dialect import Dialect, Hints
from gridclear.files.tabular.documents import Source, open_document
from gridclear.files.tabular.limits import first_few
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
    options = PlantOptions(mw, base_point, load, signal_type, shift, warnings.append)
    rulebooks = RulesByDate(rules, checked_settings(settings, SCORE_KEYS))
    dialect.check_columns(TELEMETRY_COLUMNS)
    recordings = [read_recording(open_document(telemetry, dialect, "the telemetry"))]
    if signal is not None:
        own = replace(dialect, timezone=signal_timezone or dialect.timezone)
        recordings.append(_signal_alone(read_recording(open_document(signal, own, "the signal"))))
    dialect.check_columns(TELEMETRY_COLUMNS, [name for recording in recordings for name in recording.chosen])
    place = file_names(recordings)
    began = None if start is None else instant(str(start), "--start", dialect)
    recordings, dated = _on_one_clock(recordings, began, warnings)
    plants = [plant_of(name, each, options, place) for name, each in series_by_resource(recordings, options).items()]

    rows: list[Row] = []
    summaries: list[Row] = []
    findings: list[str] = []
    for plant in plants:
        tested = _lasts_a_test(plant) if test is None else test
        if tested:
            first = round(max(plant.times[0], plant.signal.times[0]) if began is None else began)
            periods = [score_test(plant, first, rulebooks.at(first if dated else None))]
        else:
            periods = list(score_periods(plant, lambda hour: rulebooks.at(hour if dated else None), diagnose=True))
        prefix = f"{plant.name}: " if len(plants) > 1 else ""
        warnings += (prefix + text for text in (*data_warnings(plant), *_gaps(plant, periods, dated=dated)))
        periods = [period for period in periods if (period.performance if plant.response else period.samples > 1)]
        rows += (_row(plant, period, dated=dated) for period in periods)
        summaries.append(_summary(plant, periods, tested=tested))
        findings += (prefix + text for text in _findings(summaries[-1], periods))
    if not rows:
        fault = f"{place}: no period has enough unbroken minutes of both signal and response."
        raise InputError("\n".join([fault, *warnings]))
    warnings = list(dict.fromkeys([*warnings, *rulebooks.warnings()]))
    notes = [*rulebooks.notes(), *findings]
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
        undated = [each for each in undated if each.first_time == 0]
    if began is None and any(each.first_time != anchor.first_time for each in undated):
        warnings.append(f"{undated[0].name} has no dates, so it is taken to start time_labels {anchor.name} does.")
    start = anchor.first_time if began is None else began
    moved = [each.starting_at(start) if any(each is other for other in undated) else each for each in recordings]
    return moved, anchor.dated or began is not None


def _lasts_a_test(plant: Plant) -> bool:
    return any(abs(times[-1] - times[0] - TEST_SECONDS) <= MARK_SECONDS for times in (plant.times, plant.signal.times))


def _row(plant: Plant, period: ScoredPeriod, *, dated: bool) -> Row:
    parts = {name: getattr(period.performance, name, None) for name in _PARTS}
    seconds = period.marks * MARK_SECONDS if plant.response else period.samples * calendar.SAMPLE
    return {
        **(time_labels(period.start) if dated else {}),
        **{name: round(value, 6) for name, value in parts.items() if value is not None},
        "mileage": period.mileage,
        "minutes": round(seconds / calendar.MINUTE, 2),
        "resource": plant.name or None,
        "cause": max(period.costs, key=period.costs.__getitem__, default=None),
        "rules": period.rules.name,
    }


def _summary(plant: Plant, periods: Sequence[ScoredPeriod], *, tested: bool) -> Row:
    summary: Row = {
        "resource": plant.name or None,
        "periods": len(periods),
        "mileage": round(sum(period.mileage for period in periods), 6),
    }
    if scores := [period.performance.score for period in periods if period.performance]:
        lost = {cause: round(fmean(period.costs.get(cause, 0) for period in periods), 6) for cause in CAUSES}
        summary["score"] = round(fmean(scores), 6)
        if any(lost.values()):
            summary |= {"cause": max(lost, key=lost.__getitem__), "cause_cost": max(lost.values())}
    if tested and scores:
        # Gaps could hide the worst of a test, so it needs every mark.
        whole = periods[0].marks == periods[0].marks_due
        summary["passed"] = whole and summary["score"] >= periods[0].rules.qualification.passing_score
    return summary


def _findings(summary: Row, periods: Sequence[ScoredPeriod]) -> Iterator[str]:
    if "passed" in summary:
        (test,) = periods
        yield (
            f"As a 40-minute qualification test it {'passes' if summary['passed'] else 'fails'}: it scores "
            f"{summary['score']:.4f}, and needs {test.rules.qualification.passing_score:g}"
            + ("." if test.marks == test.marks_due else " with no gaps.")
        )
    elif "score" in summary:
        yield f"The mean score is {summary['score']:.4f}."
    elif periods:
        yield "There is a signal and no response, so only mileage is given."
    if cause := summary.get("cause"):
        gain = summary["cause_cost"]
        yield f"What cost the most: {cause} ({CAUSES[cause]}). Mending it alone would add about {gain:.2g}."


def _gaps(plant: Plant, periods: Sequence[ScoredPeriod], *, dated: bool) -> Iterator[str]:
    """Each kind of fault once, with the periods that have it."""
    if (step := plant.signal.period_seconds) > 1.25 * calendar.SAMPLE:
        yield f"The signal's samples are {step:g} s apart, so its mileage may be less than PJM's, which uses 2 s."
    starts: dict[str, list[int]] = {}
    for period in periods:
        if fault := _fault(plant, period):
            starts.setdefault(fault, []).append(period.start)
    hours = {calendar.hour_of(period.start) for period in periods} if plant.response else set()
    if silent := sorted(set(range(min(hours, default=0), max(hours, default=0), calendar.HOUR)) - hours):
        starts["Hours with no response at all, which are not scored"] = silent
    for fault, each in starts.items():
        named = [calendar.spoken(start) if dated else f"{start // 3600}:{start // 60 % 60:02d}" for start in each]
        yield f"{fault}: {first_few(named)}."


def _fault(plant: Plant, period: ScoredPeriod) -> str | None:
    if plant.response and not period.performance:
        expected = period.marks_due and period.start < plant.times[-1]
        return "Not scored, for want of enough unbroken data" if expected else None
    if period.performance and period.marks < period.marks_due:
        return "Scored on part of the period, since some data is missing"
    if period.performance and period.performance.flat_share > 0.5:
        return "The signal is mostly flat, so slopes are compared and even no response can score 0.67"
    if 1 < period.samples < period.seconds // calendar.SAMPLE:
        return "Some of the signal is missing, so its mileage is the least that it can have been"
    return None
