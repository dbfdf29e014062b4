"""Tells the autumn day's two runs of one hour apart, where the order of the rows leaves no doubt."""

import numpy as np

from gridclear.core.domain import calendar
from gridclear.core.grid.arrays import Bools, Floats

_NEIGHBOURS = 12


def unfold(first: Floats, second: Floats) -> Floats:
    """Choose between each row's earlier and later instant. NaN where neither is certain."""
    found = first.copy()
    folded = np.flatnonzero(second > first)
    for hour in np.unique(first[folded] // calendar.HOUR):
        rows = folded[first[folded] // calendar.HOUR == hour]
        before = first[max(rows[0] - _NEIGHBOURS, 0) : rows[0]]
        after = first[rows[-1] + 1 :][:_NEIGHBOURS]
        together = rows[-1] - rows[0] + 1 == len(rows)
        later = _later(before, first[rows], after) if together else None
        if later is None and together:  # The newest row may come first.
            rows = rows[::-1]
            later = _later(after[::-1], first[rows], before[::-1])
        found[rows] = np.nan if later is None else np.where(later, second[rows], first[rows])
    return found


def _later(before: Floats, inside: Floats, after: Floats) -> Bools | None:
    """Which rows are in the second run, if the rows go forward in time."""
    if np.any(np.diff([*before, inside[0]]) < 0) or np.any(np.diff([inside[-1], *after]) < 0):
        return None
    steps = np.diff(inside)
    back = np.flatnonzero(steps < 0)
    if len(back) == 1 and steps[back[0]] <= -calendar.HOUR / 2:
        return np.arange(len(inside)) > int(back[0])
    if len(back):
        return None
    if len(inside) == 2 and inside[0] == inside[1] and not inside[0] % calendar.HOUR and len(before) + len(after):
        return np.array([False, True])
    # Rows that stop in the hour, or start in it, belong to the run that joins the rest without a gap.
    if steps.all() and len(before) > 1 and not len(after) and inside[0] - before[-1] <= before[-1] - before[-2]:
        return np.zeros(len(inside), bool)
    if (
        steps.all()
        and len(after) > 1
        and not len(before)
        and after[0] - inside[-1] - calendar.HOUR <= after[1] - after[0]
    ):
        return np.ones(len(inside), bool)
    return None
