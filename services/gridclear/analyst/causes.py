"""Finds what cost a score the most, by mending one fault at a time and scoring again."""

from collections.abc import Callable, Iterator

import numpy as np

from gridclear.core.grid.arrays import Bools, Floats
from gridclear.verification.score import WINDOW

CAUSES = {
    "lag": "the response is late",
    "bias": "the response stands to one side of the base point",
    "size": "the response is too large or too small",
    "saturation": "the response stops at a limit short of the signal",
    "dropouts": "the response stops following for a time",
    "noise": "the response wanders, in no one way",
}

_STILL = 0.002
_STILL_MARKS = 4
_OFF = 0.05
_LEAST_GAIN = 0.005
_MINOR = 1 / 3


def costs(
    signal: Floats, response: Floats, marks: int, score: float, rescore: Callable[[Floats], float]
) -> dict[str, float]:
    """How much the score would gain if each large fault alone were mended.

    Both series are per unit. The first `marks` are the period's own, and the rest are those that its windows run on to.
    """
    if score > 1 - _LEAST_GAIN:
        return {}
    mended = dict(_mended(signal, response, marks))
    sizes = {cause: np.linalg.norm(np.nan_to_num(each - response)[:marks]) for cause, each in mended.items()}
    # A fault that is small beside the largest is not worth the time that scoring again takes.
    least = _MINOR * max(sizes.values())
    gains = {cause: rescore(mended[cause]) - score for cause, size in sizes.items() if size >= least}
    return {cause: gain for cause, gain in gains.items() if gain >= _LEAST_GAIN}


def _mended(signal: Floats, response: Floats, marks: int) -> Iterator[tuple[str, Floats]]:
    """Fit response = size x the signal some marks ago + bias, where it is moving. The rest of its error is noise."""
    still = _still(response)
    lag = _lag(signal[:marks], np.where(still, np.nan, response)[:marks])
    lagged = np.concatenate([np.full(lag, signal[0]), signal[: len(signal) - lag]])
    moving = ~still & ~np.isnan(lagged + response) & (np.arange(len(signal)) < marks)
    size = 1.0
    bias = 0.0
    if moving.sum() > WINDOW:
        x = lagged[moving]
        y = response[moving]
        size = float(np.mean((x - x.mean()) * y) / x.var()) if x.std() > _OFF / 5 else 1
        bias = float(y.mean() - size * x.mean())
    fitted = np.where(np.isnan(lagged + response), response, size * lagged + bias)

    stuck = still & (np.abs(fitted - response) > _OFF / 5)
    at_top = (response >= np.nanmax(response[:marks]) - _STILL) & (response > _OFF) & (fitted > response)
    at_bottom = (response <= np.nanmin(response[:marks]) + _STILL) & (response < -_OFF) & (fitted < response)
    limited = stuck & (at_top | at_bottom)
    if lag:
        later = np.concatenate([response[lag:], np.full(lag, np.nan)])
        yield "lag", np.where(np.isnan(later) & ~np.isnan(response), size * signal + bias, later + 0 * response)
    if abs(bias) > _STILL:
        yield "bias", np.where(stuck, response, response - bias)
    if abs(size - 1) > _STILL:
        yield "size", np.where(stuck, response, response + (1 - size) * np.nan_to_num(lagged))
    for cause, faulty in (("saturation", limited), ("dropouts", stuck & ~limited)):
        if faulty.any():
            yield cause, np.where(faulty, fitted, response)
    yield "noise", np.where(stuck, response, fitted)


def _still(values: Floats) -> Bools:
    """The marks that are in a run in which the value does not move."""
    run = np.cumsum(~(np.abs(np.diff(values, prepend=np.nan)) < _STILL))
    still: Bools = np.bincount(run)[run] >= _STILL_MARKS
    return still


def _lag(signal: Floats, response: Floats) -> int:
    """The shift, up to five minutes, at which Pearson's correlation of x, the signal, and y is greatest."""
    has_x, has_y = ~np.isnan([signal, response])
    x, y = np.nan_to_num([signal, response])

    def sums(earlier: Floats | Bools, later: Floats | Bools) -> Floats:
        return np.correlate(np.concatenate([later, np.zeros(WINDOW)]), earlier.astype(float))

    count = sums(has_x, has_y)
    sum_x = sums(x, has_y)
    sum_y = sums(has_x, y)
    spread = (count * sums(x * x, has_y) - sum_x**2) * (count * sums(has_x, y * y) - sum_y**2)
    correlation = (count * sums(x, y) - sum_x * sum_y) / np.sqrt(np.maximum(spread, 1e-6))
    return int(np.where(count > WINDOW, np.abs(correlation), 0).round(6).argmax())
