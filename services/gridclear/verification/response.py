"""What a resource delivered in a synchronized reserve event.

Output is in MW, sampled over `measured_span`. A demand resource's load is taken as a negative output.
"""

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


def t1_and_t2(seconds: int, rules: Reserves) -> tuple[int, int]:
    """In seconds from the start: minute 10 and minute 30, or the event's end if that is sooner."""
    return min(seconds, rules.response_minutes * MINUTE), min(seconds, rules.sustain_minutes * MINUTE)


def measured_span(start: int, end: int, rules: Reserves) -> tuple[int, int]:
    """The first and last instants whose output matters."""
    t1, t2 = t1_and_t2(end - start, rules)
    return start - MINUTE, start + max(t1 + MINUTE, t2)


def measure(output_mw: Floats, seconds: int, rules: Reserves) -> Response | None:
    """The event response, for an event of this length. None if a window has no sample.

        MW0      = the lowest output within a minute of the start
        MW1      = the highest output within a minute of T1
        response = min(MW1, the lowest output from T1 + 1 minute to T2) - MW0

    Source: "PJM Ancillary Services", 7 November 2013, "Response Calculation / Verification", for MW0, MW1, T1 and T2.
    The last line is confirmed by secondary sources.
    """
    t1, t2 = t1_and_t2(seconds, rules)
    time = np.arange(len(output_mw)) * SAMPLE - MINUTE
    known = ~np.isnan(output_mw)
    at_start = output_mw[known & (np.abs(time) <= MINUTE)]
    at_t1 = output_mw[known & (np.abs(time - t1) <= MINUTE)]
    afterwards = (time > t1 + MINUTE) & (time <= t2)
    if not len(at_start) or not len(at_t1) or (afterwards.any() and not known[afterwards].any()):
        return None
    mw0 = float(at_start.min())
    mw1 = float(at_t1.max())
    return Response(mw0, mw1, round(float(output_mw[known & afterwards].min(initial=mw1)) - mw0, 6))


def shortfall_mw(assigned_mw: float, response_mw: float) -> float:
    """shortfall = the assignment at the event's start - response, from 0 up to the assignment.

    Source: "PJM Ancillary Services", 7 November 2013, "Response Calculation / Verification".
    """
    return round(max(assigned_mw - max(response_mw, 0), 0), 6)


def prorated_shortfall_mw(
    output_mw: Floats, seconds: int, found: Response, assigned_mw: float, rules: Reserves
) -> float:
    """The mean, over the minutes after T1 up to T2, of assignment - (output - MW0), from 0 up to the assignment.

    With no such minute it is the plain shortfall. The formula is assumed.
    """
    t1, t2 = t1_and_t2(seconds, rules)
    time = np.arange(len(output_mw)) * SAMPLE - MINUTE
    counted = ~np.isnan(output_mw) & (time > t1) & (time <= t2)
    if not counted.any():
        return shortfall_mw(assigned_mw, found.response_mw)
    _, minute = np.unique((time[counted] - t1 - 1) // MINUTE, return_inverse=True)
    delivered_mw = np.bincount(minute, output_mw[counted]) / np.bincount(minute) - found.mw0
    return round(float(np.clip(assigned_mw - delivered_mw, 0, assigned_mw).mean()), 6)
