"""A generator's cost, given as points of MW and $/h."""

from collections.abc import Sequence
from decimal import Decimal
from itertools import pairwise

import numpy as np

from gridclear.core.grid.arrays import Floats

_NEGLIGIBLE_PRICE = 1e-3
_GREATEST_WOBBLE = 0.05
"""As a share of the range of the costs. Points that are rounded more coarsely do not tell a curve's shape."""
_ROUND_FIGURE = 5


def convex_points(mw: Sequence[float], cost: Sequence[float]) -> list[tuple[float, float]]:
    """The points, less any that rounding has lifted above the line between its neighbours.

    MW must rise. Raises ValueError if the cost is more concave than rounding explains.
    """
    hull: list[tuple[float, float]] = []
    for point in zip(mw, cost, strict=True):
        while len(hull) > 1 and slope(hull[-2], hull[-1]) > slope(hull[-1], point):
            hull.pop()
        hull.append(point)
    if len(hull) == len(mw):
        return hull

    hull_mw, hull_cost = np.array(hull).T
    excess = np.array(cost) - np.interp(mw, hull_mw, hull_cost)
    piece = np.clip(np.searchsorted(hull_mw, mw) - 1, 0, len(hull) - 2)
    price = np.abs([slope(*pair) for pair in pairwise(hull)])[piece]
    # A point may have been rounded up, and the line beneath it down.
    error = _rounding_errors(cost) + price * _rounding_errors(mw)
    explained = error + np.interp(mw, hull_mw, error[np.isin(mw, hull_mw)])
    allowed = np.minimum(explained, _GREATEST_WOBBLE * np.ptp(cost)) + _NEGLIGIBLE_PRICE * np.diff(hull_mw)[piece]
    if (excess > allowed).any():
        raise ValueError("has a piecewise cost that is not convex")
    return hull


def slope(left: tuple[float, float], right: tuple[float, float]) -> float:
    return (right[1] - left[1]) / (right[0] - left[0])


def _rounding_errors(values: Sequence[float]) -> Floats:
    """Half of each value's last place. Round figures, such as 0, 50 and 100, were chosen and not rounded."""
    places = np.array([10.0 ** min(int(Decimal(repr(value)).normalize().as_tuple().exponent), 0) for value in values])
    chosen = np.array(values) % _ROUND_FIGURE == 0
    if chosen.all():
        return np.zeros(len(values))
    return np.where(chosen, places.min(), places) / 2
