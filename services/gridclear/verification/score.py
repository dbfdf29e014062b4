"""The regulation performance score: accuracy, delay and precision, at every ten-second mark.

The signal s and the response r are per unit of assigned MW, with NaN at a mark that has no data.
The three equal parts and the precision gate are from "Regulation Market Issue Senior Task Force", 2016.
The search over shifts and the rule for a flat signal are confirmed by secondary sources. The edges are assumed.
"""

from dataclasses import dataclass

import numpy as np

from gridclear.core.grid.arrays import Bools, Floats, Ints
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


@dataclass(frozen=True)
class Marks:
    """The three parts at each of an hour's marks that has data."""

    index: Ints
    accuracy: Floats
    delay: Floats
    precision: Floats
    flat: Bools

    def performance_score(self, first: int = 0, end: int = MARKS_AN_HOUR) -> Performance | None:
        """score = (accuracy + delay + precision) / 3, each the mean of a period's marks. None if it has none."""
        period = slice(*np.searchsorted(self.index, (first, end)))
        if not (count := len(self.index[period])):
            return None
        parts = [float(part[period].sum()) / count for part in (self.accuracy, self.delay, self.precision)]
        return Performance(parts[0], parts[1], parts[2], sum(parts) / 3, float(self.flat[period].mean()))


def score_period(signal: Floats, response: Floats, marks: int, rules: Scoring) -> Performance | None:
    """Score a period of so many marks by the rulebook's method. Three parts need an hour, or data that ends sooner."""
    if rules.method == "three_part":
        return score_hour(signal, response, rules)
    return precision_only_score(_padded(signal, marks + 1), _padded(response, marks + 1), marks, rules)


def score_hour(signal: Floats, response: Floats, rules: Scoring) -> Performance | None:
    marks = score_marks(signal, response, rules)
    return marks.performance_score() if marks else None


def score_marks(signal: Floats, response: Floats, rules: Scoring) -> Marks | None:
    """The three parts of the first 360 marks. Any marks beyond the hour let its last windows run on.

    A part hour needs 15 unbroken minutes, or gives None. Marks with no data are left out.
    Precision gate: accuracy and delay count 0 at a mark whose precision is under it.
    """
    signal = _padded(signal, MARKS_AN_HOUR + LOOK_AHEAD)
    response = _padded(response, MARKS_AN_HOUR + LOOK_AHEAD)
    present = ~np.isnan(signal + response)
    if _longest_run(present[:MARKS_AN_HOUR]) * MARK_SECONDS < rules.min_unbroken_minutes * 60:
        return None
    signal = np.where(present, signal, 0)
    response = np.where(present, response, 0)

    accuracy_by_shift, flat = accuracy_score(signal, response, rules)
    accuracy, delay = delay_score(accuracy_by_shift)
    precision = precision_score(signal, response, present, rules)
    passes_gate = precision >= rules.precision_gate
    # A mark without 60 marks of data keeps the accuracy and delay of the mark before, or of the first that has them.
    scored = np.flatnonzero(present[:MARKS_AN_HOUR])
    whole = _sums(present.astype(float), LOOK_AHEAD)[:MARKS_AN_HOUR] == LOOK_AHEAD
    source = np.maximum.accumulate(np.where(whole, _MARKS, whole.argmax()))[scored]
    return Marks(scored, accuracy[source] * passes_gate, delay[source] * passes_gate, precision, flat[source])


def accuracy_score(signal: Floats, response: Floats, rules: Scoring) -> tuple[Floats, Bools]:
    """Accuracy at each mark t (rows) and shift d = 0, 10, ... 300 s (columns), and whether s is flat at each mark.

    It compares the 30 marks of s from t with the 30 marks of r from t + d:
        where s is flat (deviation under 0.01)    1 - |slope of s - slope of r|, with slopes per five minutes
        elsewhere                                 their correlation, or 0 if r's deviation is under 0.001
    """
    span = MARKS_AN_HOUR + WINDOW - 1
    signal_mean, signal_deviation, signal_slope = _describe(signal[:span])
    response_mean, response_deviation, response_slope = _describe(response[: span + WINDOW])
    flat = signal_deviation < rules.flat_signal_deviation
    # correlation = (sum of s x r - 30 x mean s x mean r) / deviation of r / (30 x deviation of s), worked in place.
    accuracy = _sums(_shifts(response[: span + WINDOW]) * signal[:span, None], WINDOW)
    accuracy -= _shifts(response_mean) * (WINDOW * signal_mean)[:, None]
    accuracy *= _shifts(1 / np.where(response_deviation < rules.flat_response_deviation, np.inf, response_deviation))
    accuracy *= (1 / WINDOW / np.where(flat, 1, signal_deviation))[:, None]
    if flat.any():
        accuracy[flat] = 1 - np.abs(_shifts(response_slope)[flat] - signal_slope[flat, None])
    return np.minimum(accuracy, 1, out=accuracy), flat


def delay_score(accuracy_by_shift: Floats) -> tuple[Floats, Floats]:
    """Each mark's accuracy and delay at its best shift d, where delay = min(1, (310 - d) / 300).

    The best has the greatest accuracy + delay among those with accuracy above 0, and is the earliest on a tie.
    If there is none, both are 0.
    """
    merit = accuracy_by_shift + _DELAY
    merit *= accuracy_by_shift > 1e-9  # A correlation of exactly zero comes out as a speck either side of it.
    best = merit.argmax(axis=1)
    found = merit[_MARKS, best] > 0
    return np.where(found, accuracy_by_shift[_MARKS, best], 0), _DELAY[best] * found


def precision_score(signal: Floats, response: Floats, present: Bools, rules: Scoring) -> Floats:
    """precision = 1 - error / max(the hour's mean |s|, 0.01), floored at 0, at each mark that has data."""
    mean_signal = float(np.abs(signal[:MARKS_AN_HOUR][present[:MARKS_AN_HOUR]]).mean())
    return np.maximum(
        1 - _errors(signal, response, present, MARKS_AN_HOUR) / max(mean_signal, rules.min_mean_signal), 0
    )


def precision_only_score(signal: Floats, response: Floats, marks: int, rules: Scoring) -> Performance | None:
    """The pjm-2025 performance score = 1 - mean error / (0.5 x mean |s| + 0.5), floored at 0. From secondary sources.

    The caller leaves out an assignment's unscored first minutes.
    """
    present = ~np.isnan(signal + response)
    if _longest_run(present[:marks]) < min(rules.min_unbroken_minutes * 60 / MARK_SECONDS, marks / 2):
        return None
    mean_signal = float(np.abs(signal[:marks][present[:marks]]).mean())
    precision = max(1 - float(_errors(signal, response, present, marks).mean()) / (0.5 * mean_signal + 0.5), 0)
    return Performance(None, None, precision, precision, 0)


def _errors(signal: Floats, response: Floats, present: Bools, marks: int) -> Floats:
    """error = min(|r(t) - s(t)|, |r(t + 10) - s(t)|), at each mark that has data. A last mark uses r(t) alone."""
    error_now = np.abs(response[:marks] - signal[:marks])
    error_later = np.where(present[1 : marks + 1], np.abs(response[1 : marks + 1] - signal[:marks]), np.inf)
    errors: Floats = np.minimum(error_now, error_later)[present[:marks]]
    return errors


def _shifts(values: Floats) -> Floats:
    """A view in which each row holds a value and the 30 after it. NumPy's own takes longer to make than to use."""
    values = np.ascontiguousarray(values, float)
    return np.ndarray((len(values) - WINDOW, WINDOW + 1), float, values, strides=values.strides * 2)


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
