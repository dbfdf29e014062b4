"""Makes a relaxation whole by fixing a few choices at a time, each way round if the first costs much."""

from collections.abc import Callable

import numpy as np

from gridclear.core.engine.optimisation.program import CutoffExceeded, Program, Solution
from gridclear.core.grid.arrays import Ints

_IMPATIENCE = 1.25


def dive(program: Program, choices: Ints, relaxed: Solution, solve: Callable[[], Solution], cheap: float) -> Solution:
    """A step that adds less than `cheap` to the cost is taken without trying the other way.

    Turning one unit down often just leaves the next one half on, so each such step makes `cheap` larger.
    """

    def fixed(columns: Ints, value: int, most: float) -> Solution | None:
        program.bound_columns(columns, value, value)
        try:
            with program.trial(most):
                found = solve()
        except CutoffExceeded:
            return None
        return found if found.cost <= most else None

    best, batch = relaxed, 8
    while len(open_ := np.flatnonzero(np.abs((values := best.values[choices]) - 0.5) < 0.5 - 1e-6)):
        picked = choices[open_[np.argsort(-values[open_], kind="stable")[:batch]]]
        up = fixed(picked, 1, best.cost + cheap if len(picked) > 1 else np.inf)
        if up and up.cost - best.cost <= cheap:
            best, batch = up, batch * 2
        elif len(picked) > 1:
            program.bound_columns(picked, 0, 1)
            batch = max(len(picked) // 4, 1)
        elif down := fixed(picked, 0, up.cost if up else np.inf):
            best, cheap = down, cheap * _IMPATIENCE
        else:
            program.bound_columns(picked, 1, 1)
            best = up or solve()
    return best
