"""How well the area was controlled."""

from typing import Any

import numpy as np

from gridclear import v1 as pb
from gridclear.core.domain import calendar
from gridclear.core.grid.arrays import Floats

EPSILON_HZ = 0.018
"""The Eastern Interconnection's target for the one-minute frequency error."""
_A_MINUTE = calendar.MINUTE // calendar.SAMPLE


def cps1(ace_mw: Floats, frequency_error_hz: Floats, bias: float) -> float:
    """CPS1 = 100 x (2 - mean(ACE / -10B x frequency error) / 0.018^2), in percent. Confirmed by secondary sources.

    It is on the one-minute means of the minutes that have data. The bias B is in MW per 0.1 Hz.
    """
    known = ~np.isnan(ace_mw + frequency_error_hz).reshape(-1, _A_MINUTE)
    counts = known.sum(axis=1)
    ace, error = (
        np.where(known, values.reshape(known.shape), 0).sum(axis=1)[counts > 0] / counts[counts > 0]
        for values in (ace_mw, frequency_error_hz)
    )
    return float(100 * (2 - np.mean(ace / (-10 * bias) * error) / EPSILON_HZ**2))


def control(hour: int, ace_mw: Floats, frequency_error_hz: Floats, regd: Floats, bias: float) -> pb.Control | None:
    """None for an hour with less than a minute of data."""
    known = ~np.isnan(ace_mw + frequency_error_hz + regd)
    if known.sum() < _A_MINUTE:
        return None
    ace = ace_mw[known]
    delivered_mwh = np.append(0, np.cumsum(regd[known])) * calendar.SAMPLE / calendar.HOUR
    figures = {
        "ace_mean_mw": ace.mean(),
        "ace_rms_mw": np.sqrt(np.mean(ace**2)),
        "ace_largest_mw": np.abs(ace).max(),
        "cps1": cps1(ace_mw, frequency_error_hz, bias),
        "regd_net_mwh": delivered_mwh[-1],
        "regd_swing_mwh": np.ptp(delivered_mwh),
        "regd_against_ace": np.mean(ace * regd[known] > 0),
    }
    rounded: dict[str, Any] = {name: round(float(value), 6) for name, value in figures.items()}
    return pb.Control(start=hour, **rounded)
