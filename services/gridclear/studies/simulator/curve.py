"""Turns a profile's rows, each a mean over a span of time, into a value at every instant."""

from typing import Literal

import numpy as np

from gridclear.core.domain import calendar
from gridclear.core.grid.arrays import Bools, Floats

Side = Literal["before", "after"]
"""Which value a step has at its own instant."""

_STEP_RATIO = 4
"""A change is abrupt if it is this many times what the two rows' slack can take up."""
_GENTLE_SHARE = 0.05
"""An abrupt change within this share of the value is still no step, unless it is beside a level row."""
_PEAK_SLACK_SHARE = 0.01
_LEVEL_SECONDS = 3 * calendar.HOUR
"""A longer row is a level stretch, as it would be if it were written out hour by hour."""
_SAME = 1e-9


class ProfileCurves:
    """For profiles that share their rows' times. Each curve keeps every row's mean exactly.

    This is a piecewise parabolic reconstruction: choose the value at each end of each row, then join the two with
    a curve that has the row's mean. A row is one of three kinds.

    - Level: it equals a neighbour. It stays flat.
    - Sloping: it lies between its neighbours. It rises or falls throughout, and stays between them.
    - Turning: a peak or a trough. It passes its own mean only if it is smooth, and a spike stays flat.

    Two rows meet at one value unless the change between them is a step.
    """

    def __init__(self, edges: Floats, means: Floats) -> None:
        """`means` has a row for each profile, and a column for each span between two `edges`."""
        self._edges = edges
        self._means = means
        self._entering, self._leaving = _end_offsets(np.diff(edges), means)

    def at(self, times: Floats, side: Side) -> Floats:
        """Each profile's value at each time. Outside the edges, that at the nearer one."""
        found = np.searchsorted(self._edges, times, "left" if side == "before" else "right")
        row = np.clip(found - 1, 0, len(self._edges) - 2)
        start = self._edges[row]
        elapsed = np.clip((times - start) / (self._edges[row + 1] - start), 0, 1)
        return self._means[:, row] + _offset_within(self._entering[:, row], self._leaving[:, row], elapsed)


def _end_offsets(seconds: Floats, means: Floats) -> tuple[Floats, Floats]:
    """How far each row's curve is from its mean as the row starts, and as it ends.

    Arrays by edge have one more column than those by row. Nothing changes at the two outer edges, so the first
    and last rows are flat.
    """
    change = np.diff(means, prepend=means[:, :1], append=means[:, -1:])
    change[np.abs(change) < _SAME] = 0
    change_in = change[:, :-1]
    change_out = change[:, 1:]
    repeated = np.pad(change[:, 1:-1] == 0, ((0, 0), (1, 1)))
    level = repeated[:, :-1] | repeated[:, 1:] | (seconds > _LEVEL_SECONDS)
    sloping = ~level & (change_in * change_out > 0)
    turning = ~level & (change_in * change_out < 0)

    # A row's slack is how far it can go from its mean at one end. It must make that up towards its other end.
    peak_slack = turning * _PEAK_SLACK_SHARE * means
    slack_before = _of_row_before(np.where(sloping, np.abs(change_in), peak_slack))
    slack_after = _of_row_after(np.where(sloping, np.abs(change_out), peak_slack))

    beside_level = (_of_row_before(level) + _of_row_after(level)) > 0
    large = np.abs(change) > _GENTLE_SHARE * np.maximum(_of_row_before(means), _of_row_after(means))
    step = (np.abs(change) > _STEP_RATIO * (slack_before + slack_after)) & (large | beside_level)

    sharp = step | beside_level
    spike = turning & (sharp[:, :-1] | sharp[:, 1:])
    slack_before *= 1 - _of_row_before(spike)
    slack_after *= 1 - _of_row_after(spike)
    step |= slack_before + slack_after == 0

    share = _share_before(np.abs(change), slack_before, slack_after, seconds)
    entering = (~step * (share - 1) * change)[:, :-1]
    leaving = (~step * share * change)[:, 1:]
    # Beside a step, a sloping row runs straight on.
    return (
        np.where(sloping & step[:, :-1], -leaving, entering),
        np.where(sloping & step[:, 1:], -entering, leaving),
    )


def _share_before(size: Floats, slack_before: Floats, slack_after: Floats, seconds: Floats) -> Floats:
    """The share of each change that the row before it takes up.

    It is that of a straight line between the rows' middles, moved as far as their slack needs. Where the two have
    too little slack between them, they share the change in proportion to it.
    """
    padded = np.pad(seconds, 1, mode="edge")
    straight = padded[:-1] / (padded[:-1] + padded[1:])
    needed = np.maximum(np.minimum(size, slack_before + slack_after), _SAME)
    share: Floats = np.clip(straight, 1 - slack_after / needed, slack_before / needed)
    return share


def _offset_within(entering: Floats, leaving: Floats, elapsed: Floats) -> Floats:
    """A curve from `entering` to `leaving`, as `elapsed` goes from 0 to 1, whose mean is 0.

    It is a parabola, except where one end of a sloping row is over twice as far out as the other. A parabola would
    turn back there, so a higher power takes its place.
    """
    parabola = entering + (leaving - entering) * elapsed - 3 * (entering + leaving) * elapsed * (1 - elapsed)
    steep_late = np.abs(leaving) > np.abs(entering)
    near = np.where(steep_late, entering, leaving)
    far = np.where(steep_late, leaving, entering)
    power = np.divide(-far, near, out=np.ones_like(far), where=near * far < 0)
    steep = near + (far - near) * np.where(steep_late, elapsed, 1 - elapsed) ** power
    return np.where(power > 2, steep, parabola)


def _of_row_before(by_row: Floats | Bools) -> Floats:
    return np.pad(by_row.astype(float), ((0, 0), (1, 0)))


def _of_row_after(by_row: Floats | Bools) -> Floats:
    return np.pad(by_row.astype(float), ((0, 0), (0, 1)))
