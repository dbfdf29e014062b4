"""What a resource delivered in a synchronized reserve event."""

from dataclasses import dataclass

import numpy as np

from gridclear.core.domain.calendar import MINUTE, SAMPLE
from gridclear.core.grid.arrays import Floats
from gridclear.core.rules.model import Reserves


@dataclass(frozen=True)
class Response:
    mw0: float
    mw1: float
    response_mw: float


def measured_span(start: int, end: int, rules: Reserves) -> tuple[int, int]:
    """The first and last instants whose output matters."""
    first_check, last_check = _checks(end - start, rules)
    return start - MINUTE, start + max(first_check + MINUTE, last_check)


def measure(output_mw: Floats, seconds: int, rules: Reserves) -> Response | None:
    """Measure an event of this length from the samples of `measured_span`. None if a window has no sample.

    MW0 is the lowest output within a minute of the start, and MW1 the highest within a minute of T1.
    The response is the lesser of MW1 and the lowest output from a minute after T1 up to T2, less MW0.
    """
    first_check, last_check = _checks(seconds, rules)
    time = np.arange(len(output_mw)) * SAMPLE - MINUTE
    known = ~np.isnan(output_mw)
    at_start = output_mw[known & (np.abs(time) <= MINUTE)]
    at_check = output_mw[known & (np.abs(time - first_check) <= MINUTE)]
    afterwards = (time > first_check + MINUTE) & (time <= last_check)
    if not len(at_start) or not len(at_check) or (afterwards.any() and not known[afterwards].any()):
        return None
    mw0, mw1 = float(at_start.min()), float(at_check.max())
    return Response(mw0, mw1, round(float(output_mw[known & afterwards].min(initial=mw1)) - mw0, 6))


def prorated_shortfall_mw(
    output_mw: Floats, seconds: int, found: Response, assigned_mw: float, rules: Reserves
) -> float:
    """The mean of each minute's shortfall after T1 up to T2. With no such minute, the plain shortfall."""
    first_check, last_check = _checks(seconds, rules)
    time = np.arange(len(output_mw)) * SAMPLE - MINUTE
    counted = ~np.isnan(output_mw) & (time > first_check) & (time <= last_check)
    if not counted.any():
        return shortfall_mw(assigned_mw, found.response_mw)
    _, minute = np.unique((time[counted] - first_check - 1) // MINUTE, return_inverse=True)
    delivered_mw = np.bincount(minute, output_mw[counted]) / np.bincount(minute) - found.mw0
    return round(float(np.clip(assigned_mw - delivered_mw, 0, assigned_mw).mean()), 6)


def shortfall_mw(assigned_mw: float, response_mw: float) -> float:
    """A resource whose output fell is short by its whole assignment, and no more."""
    return round(max(assigned_mw - max(response_mw, 0), 0), 6)


def _checks(seconds: int, rules: Reserves) -> tuple[int, int]:
    """T1 and T2, in seconds from the start."""
    return min(seconds, rules.response_minutes * MINUTE), min(seconds, rules.sustain_minutes * MINUTE)
