"""A diving heuristic: it makes a relaxation integral by fixing a few binary columns at a time."""

from collections.abc import Callable

import numpy as np

from gridclear.core.engine.optimisation.program import CutoffExceeded, Program, Solution
from gridclear.core.grid.arrays import Ints

_FIRST_BATCH = 8
_TOLERANCE_GROWTH = 1.25


def dive(
    program: Program, choices: Ints, relaxed: Solution, solve: Callable[[], Solution], tolerance: float
) -> Solution:
    """Round up the columns that are nearest to 1. If one alone adds more than `tolerance` to the cost, try it at 0.

    Turning one unit off often just leaves the next one half on, so each such step widens the tolerance.
    """

    def solve_with(columns: Ints, value: int, cutoff: float) -> Solution | None:
        program.bound_columns(columns, value, value)
        try:
            with program.cutoff(cutoff):
                found = solve()
        except CutoffExceeded:
            return None
        return found if found.cost <= cutoff else None

    best = relaxed
    batch = _FIRST_BATCH
    while len(fractional := choices[np.abs(best.values[choices] - 0.5) < 0.5 - 1e-6]):
        picked = fractional[np.argsort(-best.values[fractional], kind="stable")[:batch]]
        up = solve_with(picked, 1, best.cost + tolerance if len(picked) > 1 else np.inf)
        if up and up.cost - best.cost <= tolerance:
            best = up
            batch *= 2
        elif len(picked) > 1:
            program.bound_columns(picked, 0, 1)
            batch = max(len(picked) // 4, 1)
        elif down := solve_with(picked, 0, up.cost if up else np.inf):
            best = down
            tolerance *= _TOLERANCE_GROWTH
        else:
            program.bound_columns(picked, 1, 1)
            best = up or solve()
    return best
