"""Warns when a response looks as if its units, its sign or its clock were wrong."""

from collections.abc import Iterator

import numpy as np

from gridclear.analyst.plants import Plant
from gridclear.core.domain import calendar
from gridclear.core.grid.arrays import Floats
from gridclear.verification.score import LOOK_AHEAD, MARK_SECONDS

_SAMPLE_SECONDS = 7 * calendar.DAY
_HOURS_OFF = (1, -1, 4, -4, 5, -5)
_STRONG_CORRELATION = 0.6


def data_warnings(plant: Plant) -> Iterator[str]:
    """Judged on the first week of the response."""
    start = plant.times[0] // MARK_SECONDS * MARK_SECONDS
    end = min(plant.times[-1] + 1, start + _SAMPLE_SECONDS)
    signal = plant.signal_pu(start, end)
    response = plant.response_pu(start, end)
    correlation = _correlation(signal, response)
    if abs(correlation) < _STRONG_CORRELATION:
        for hours in _HOURS_OFF:
            seconds = hours * calendar.HOUR
            if _correlation(plant.signal_pu(start + seconds, end + seconds), response) > max(
                _STRONG_CORRELATION, abs(correlation) + 0.3
            ):
                yield (
                    f"The response matches the signal of {abs(hours)} h {'later' if hours > 0 else 'earlier'}, so a "
                    f"clock looks wrong. Give --timezone, or --shift {seconds}."
                )
                return
    both = ~np.isnan(signal + response)
    if both.sum() < LOOK_AHEAD or signal[both].std() < 0.01:
        return
    size = response[both].std() / signal[both].std()
    offset = response[both].mean() - signal[both].mean()
    if correlation < -_STRONG_CORRELATION:
        yield "The response moves against the signal, so its sign looks wrong. --load is for consumption."
    if size > 100:
        yield f"The response is {size:,.0f} times the signal's size, so its units look wrong. It must be in MW, not kW."
    elif size > 1.8 or (size < 0.4 and abs(correlation) > _STRONG_CORRELATION):
        yield f"The response is {size:.2g} times the signal's size. Check its units, and the MW assigned."
    elif abs(offset) > 1 and correlation > 0:
        yield f"The response stands {offset:+.2g} times the assignment from the signal. Does it lack its base point?"


def _correlation(x: Floats, y: Floats) -> float:
    both = ~np.isnan(x + y)
    if both.sum() < LOOK_AHEAD or min(x[both].std(), y[both].std()) < 1e-9:
        return 0
    return float(np.corrcoef(x[both], y[both])[0, 1])
