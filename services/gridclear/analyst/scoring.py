"""Scores one plant's periods with verification's own rules."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from gridclear.analyst.causes import costs
from gridclear.analyst.plants import Plant
from gridclear.core.domain import calendar
from gridclear.core.domain.qualification import TEST_SECONDS
from gridclear.core.grid.arrays import Bools, Floats
from gridclear.core.rules.model import Rules, Scoring
from gridclear.verification.hours import SPAN
from gridclear.verification.mileage import mileage
from gridclear.verification.score import MARK_SECONDS, Performance, score_period

_SAMPLES_A_MARK = MARK_SECONDS // calendar.SAMPLE


@dataclass(frozen=True)
class ScoredPeriod:
    start: int
    seconds: int
    rules: Rules
    mileage: float
    samples: int
    """Of the signal."""
    marks: int
    """The ten-second points that have both signal and response, and count."""
    marks_due: int
    """The marks that would count if no data were missing."""
    performance: Performance | None
    costs: dict[str, float]
    """By cause, what the score would gain if that fault alone were mended."""


def score_periods(plant: Plant, rules_at: Callable[[int], Rules], *, diagnose: bool) -> Iterator[ScoredPeriod]:
    """Every period of every hour that has a sample."""
    # A sample on the hour closes the hour before, so alone it shows nothing of this one.
    within = plant.times[plant.times % calendar.HOUR >= 1]
    for hour in (np.unique(within // calendar.HOUR) * calendar.HOUR).astype(int).tolist():
        rules = rules_at(hour)
        signal = plant.signal_pu(hour, hour + SPAN, calendar.SAMPLE)
        counts = _counted(plant, hour, rules.scoring)
        response = np.where(counts, plant.response_pu(hour, hour + SPAN), np.nan)
        seconds = rules.scoring.period_minutes * calendar.MINUTE
        for offset in range(0, calendar.HOUR, seconds):
            marks = slice(offset // MARK_SECONDS, None)
            marks_due = int(counts[marks][: seconds // MARK_SECONDS].sum())
            samples = signal[offset // calendar.SAMPLE :]
            yield _score(hour + offset, seconds, samples, response[marks], marks_due, rules, diagnose=diagnose)


def score_test(plant: Plant, start: int, rules: Rules) -> ScoredPeriod:
    """A qualification test is one period, wherever in the hour it starts."""
    end = start + TEST_SECONDS + 1
    signal = plant.signal_pu(start, end, calendar.SAMPLE)
    response = plant.response_pu(start, end)
    return _score(start, TEST_SECONDS, signal, response, TEST_SECONDS // MARK_SECONDS, rules, diagnose=True)


def _counted(plant: Plant, hour: int, rules: Scoring) -> Bools:
    """The marks that are assigned, and past an assignment's unscored start. The first starts with the data."""
    lead = rules.unscored_first_minutes * calendar.MINUTE
    mw = plant.assigned_mw(hour - lead, hour + SPAN, MARK_SECONDS)
    before_data = np.arange(hour - lead, hour + SPAN, MARK_SECONDS) < plant.times[0] - 1
    idle = (mw == 0) | (before_data & bool(lead))
    counts: Bools = np.convolve(idle, np.ones(lead // MARK_SECONDS + 1), "valid") == 0
    return counts


def _score(
    start: int, seconds: int, signal: Floats, response: Floats, marks_due: int, rules: Rules, *, diagnose: bool
) -> ScoredPeriod:
    """`signal` has a value for each sample, and `response` for each mark. Both may run on past the period's end."""
    count = seconds // MARK_SECONDS
    marked_signal = signal[::_SAMPLES_A_MARK]
    samples = signal[: seconds // calendar.SAMPLE + 1]
    marks = int((~np.isnan(marked_signal + response))[:count].sum())
    performance = score_period(marked_signal, response, count, rules.scoring) if marks else None
    near = slice(count + (SPAN - calendar.HOUR) // MARK_SECONDS)

    def rescore(mended: Floats) -> float:
        again = score_period(marked_signal[near], mended, count, rules.scoring)
        return again.score if again else 0

    lost = (
        costs(marked_signal[near], response[near], count, performance.score, rescore)
        if performance and diagnose
        else {}
    )
    known_samples = int((~np.isnan(samples[:-1])).sum())
    return ScoredPeriod(start, seconds, rules, mileage(samples), known_samples, marks, marks_due, performance, lost)
