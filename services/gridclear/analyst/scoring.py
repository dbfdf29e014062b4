"""Scores one plant's periods with verification's own rules."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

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
class Period:
    start: int
    seconds: int
    rules: Rules
    mileage: float
    samples: int
    """Of the signal."""
    marks: int
    """That have both signal and response, and count."""
    due: int
    """The marks that would count if no data were missing."""
    found: Performance | None
    costs: dict[str, float] = field(default_factory=dict)


def mark_periods(plant: Plant, rules_at: Callable[[int], Rules], *, diagnose: bool) -> Iterator[Period]:
    """Every period of every hour that has a sample."""
    # A sample on the hour closes the hour before, so alone it shows nothing of this one.
    within = plant.times[plant.times % calendar.HOUR >= 1]
    for hour in (np.unique(within // calendar.HOUR) * calendar.HOUR).astype(int).tolist():
        rules = rules_at(hour)
        signal = plant.asked(hour, hour + SPAN, calendar.SAMPLE)
        counts = _counted(plant, hour, rules.scoring)
        response = np.where(counts, plant.given(hour, hour + SPAN), np.nan)
        seconds = rules.scoring.period_minutes * calendar.MINUTE
        for offset in range(0, calendar.HOUR, seconds):
            marks = slice(offset // MARK_SECONDS, None)
            due = int(counts[marks][: seconds // MARK_SECONDS].sum())
            asked = signal[offset // calendar.SAMPLE :]
            yield _period(hour + offset, seconds, asked, response[marks], due, rules, diagnose=diagnose)


def mark_test(plant: Plant, start: int, rules: Rules) -> Period:
    """A qualification test is one period, wherever in the hour it starts."""
    end = start + TEST_SECONDS + 1
    signal, response = plant.asked(start, end, calendar.SAMPLE), plant.given(start, end)
    return _period(start, TEST_SECONDS, signal, response, TEST_SECONDS // MARK_SECONDS, rules, diagnose=True)


def _counted(plant: Plant, hour: int, rules: Scoring) -> Bools:
    """The marks that are assigned, and past an assignment's unscored start. The first starts with the data."""
    lead = rules.unscored_first_minutes * calendar.MINUTE
    mw = plant.assigned_mw(hour - lead, hour + SPAN, MARK_SECONDS)
    before_data = np.arange(hour - lead, hour + SPAN, MARK_SECONDS) < plant.times[0] - 1
    idle = (mw == 0) | (before_data & bool(lead))
    counts: Bools = np.convolve(idle, np.ones(lead // MARK_SECONDS + 1), "valid") == 0
    return counts


def _period(
    start: int, seconds: int, signal: Floats, response: Floats, due: int, rules: Rules, *, diagnose: bool
) -> Period:
    count, asked = seconds // MARK_SECONDS, signal[::_SAMPLES_A_MARK]
    samples = signal[: seconds // calendar.SAMPLE + 1]
    marks = int((~np.isnan(asked + response))[:count].sum())
    found = score_period(asked, response, count, rules.scoring) if marks else None

    def rescore(mended: Floats) -> float:
        again = score_period(asked, mended, count, rules.scoring)
        return again.score if again else 0

    near = slice(count + (SPAN - calendar.HOUR) // MARK_SECONDS)
    asked, response = asked[near], response[near]
    lost = costs(asked, response, count, found.score, rescore) if found and diagnose else {}
    return Period(
        start, seconds, rules, mileage(samples), int((~np.isnan(samples[:-1])).sum()), marks, due, found, lost
    )
