"""The regulation performance score: accuracy, delay and precision, at every ten-second mark."""

from dataclasses import dataclass

import numpy as np

from gridclear.core.grid.arrays import Bools, Floats
from gridclear.core.rules.model import Scoring

MARK_SECONDS = 10
MARKS_AN_HOUR = 360
WINDOW = 30
"""Marks in five minutes: the length of a comparison, and the longest shift."""
LOOK_AHEAD = 2 * WINDOW

_DELAY = np.minimum(1, (310 - MARK_SECONDS * np.arange(WINDOW + 1)) / 300)
_MARKS = np.arange(MARKS_AN_HOUR)
_OFFSETS = np.arange(WINDOW) - (WINDOW - 1) / 2
_SLOPE = _OFFSETS / (_OFFSETS @ _OFFSETS) * WINDOW


@dataclass(frozen=True)
class Performance:
    accuracy: float | None
    delay: float | None
    """Neither is part of a score that is precision alone."""
    precision: float
    score: float
    flat_share: float
    """The share of marks at which the signal was flat, so that slopes were compared."""


def score_period(signal: Floats, response: Floats, marks: int, rules: Scoring) -> Performance | None:
    """Score a period of so many marks by the rulebook's method. Three parts need an hour, or data that ends sooner."""
    if rules.method == "three_part":
        return score_hour(signal, response, rules)
    signal, response = _padded(signal, marks + 1), _padded(response, marks + 1)
    present = ~np.isnan(signal + response)
    if _longest_run(present[:marks]) < min(rules.min_unbroken_minutes * 60 / MARK_SECONDS, marks / 2):
        return None
    # The error is set against the mean of the signal's size and the assignment, which is 1 per unit.
    size = 0.5 * float(np.abs(signal[:marks][present[:marks]]).mean()) + 0.5
    precision = max(1 - float(_errors(signal, response, present, marks).mean()) / size, 0)
    return Performance(None, None, precision, precision, 0)


def score_hour(signal: Floats, response: Floats, rules: Scoring) -> Performance | None:
    """Score the first 360 marks, or return None if they hold too little unbroken data.

    Both series are per unit of assigned MW, with NaN where there is no data. Any marks beyond the hour
    let its last windows run on.
    """
    signal, response = _padded(signal, MARKS_AN_HOUR + LOOK_AHEAD), _padded(response, MARKS_AN_HOUR + LOOK_AHEAD)
    present = ~np.isnan(signal + response)
    scored = present[:MARKS_AN_HOUR]
    if _longest_run(scored) * MARK_SECONDS < rules.min_unbroken_minutes * 60:
        return None
    signal, response = np.where(present, signal, 0), np.where(present, response, 0)

    accuracy, delay, flat = _best_shift(signal, response, rules)
    # A mark without a whole window keeps the values of the mark before. The first marks take the first there are.
    whole = _sums(present.astype(float), LOOK_AHEAD)[:MARKS_AN_HOUR] == LOOK_AHEAD
    source = np.maximum.accumulate(np.where(whole, _MARKS, whole.argmax()))[scored]
    accuracy, delay = accuracy[source], delay[source]
    precision = _precision(signal, response, present, rules)
    counts = precision >= rules.precision_gate
    parts = [float(part.sum()) / len(part) for part in (accuracy * counts, delay * counts, precision)]
    return Performance(parts[0], parts[1], parts[2], sum(parts) / 3, float(flat[source].mean()))


def _best_shift(signal: Floats, response: Floats, rules: Scoring) -> tuple[Floats, Floats, Bools]:
    """Each mark's accuracy and delay at the shift that does best, and whether its signal is flat."""
    span = MARKS_AN_HOUR + WINDOW - 1
    signal_mean, signal_deviation, signal_slope = _describe(signal[:span])
    mean, deviation, slope = _describe(response[: span + WINDOW])
    flat = signal_deviation < rules.flat_signal_deviation

    # A row for each mark and a column for each shift, worked in place.
    accuracy = _sums(_shifts(response[: span + WINDOW]) * signal[:span, None], WINDOW)
    accuracy -= _shifts(mean) * (WINDOW * signal_mean)[:, None]
    accuracy *= _shifts(1 / np.where(deviation < rules.flat_response_deviation, np.inf, deviation))
    accuracy *= (1 / WINDOW / np.where(flat, 1, signal_deviation))[:, None]
    if flat.any():
        accuracy[flat] = 1 - np.abs(_shifts(slope)[flat] - signal_slope[flat, None])
    np.minimum(accuracy, 1, out=accuracy)
    merit = accuracy + _DELAY
    # A correlation of exactly zero comes out as a speck either side of it.
    merit *= accuracy > 1e-9
    best = merit.argmax(axis=1)
    found = merit[_MARKS, best] > 0
    return np.where(found, accuracy[_MARKS, best], 0), _DELAY[best] * found, flat


def _shifts(values: Floats) -> Floats:
    """A view in which each row holds a value and the 30 after it. NumPy's own takes longer to make than to use."""
    values = np.ascontiguousarray(values, float)
    return np.ndarray((len(values) - WINDOW, WINDOW + 1), float, values, strides=values.strides * 2)


def _precision(signal: Floats, response: Floats, present: Bools, rules: Scoring) -> Floats:
    """1 - the error over the hour's mean size of signal."""
    size = max(float(np.abs(signal[:MARKS_AN_HOUR][present[:MARKS_AN_HOUR]]).mean()), rules.min_mean_signal)
    precision: Floats = np.maximum(1 - _errors(signal, response, present, MARKS_AN_HOUR) / size, 0)
    return precision


def _errors(signal: Floats, response: Floats, present: Bools, marks: int) -> Floats:
    """At each mark that has data, the error now or ten seconds later, whichever is less."""
    now, later = slice(marks), slice(1, marks + 1)
    error_later = np.where(present[later], np.abs(response[later] - signal[now]), np.inf)
    errors: Floats = np.minimum(np.abs(response[now] - signal[now]), error_later)[present[now]]
    return errors


def _padded(values: Floats, size: int) -> Floats:
    return values[:size] if len(values) >= size else np.concatenate([values, np.full(size - len(values), np.nan)])


def _describe(values: Floats) -> tuple[Floats, Floats, Floats]:
    """The mean, population deviation and least-squares slope per five minutes of each window."""
    mean = _sums(values, WINDOW) / WINDOW
    deviation = np.sqrt(np.maximum(_sums(values**2, WINDOW) / WINDOW - mean**2, 0))
    return mean, deviation, np.correlate(values, _SLOPE)


def _sums(values: Floats, width: int) -> Floats:
    totals = values.cumsum(axis=0)
    sums = totals[width - 1 :].copy()
    sums[1:] -= totals[:-width]
    return sums


def _longest_run(present: Bools) -> int:
    if present.all():
        return len(present)
    gaps = np.flatnonzero(np.concatenate([[True], ~present, [True]]))
    return int(np.diff(gaps).max()) - 1
