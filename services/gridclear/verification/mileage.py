"""Mileage: how far a signal moves."""

from collections.abc import Sequence

import numpy as np

from gridclear.core.grid.arrays import Floats


def mileage(signal: Floats) -> float:
    """mileage = the sum of |s(t + 2) - s(t)| of a per-unit signal: 1,800 steps, from the top of an hour to the next.

    In MW moved per MW assigned. Across missing samples it is the least that the signal can have moved.
    """
    return round(float(np.abs(np.diff(signal[~np.isnan(signal)])).sum()), 6)


def historic_mean(values: Sequence[float], stand_in: float, count: int) -> float:
    """Historic mileage: the mean of the last `count` hours' values, with `stand_in` for hours not yet run."""
    latest = values[-count:]
    return round((sum(latest) + stand_in * (count - len(latest))) / count, 6)
