"""Lost opportunity cost: the energy margin that a unit gives up on the MW that it holds, because it holds them."""

import numpy as np

from gridclear.core.engine.optimisation.problem import rounded
from gridclear.core.grid.arrays import Floats
from gridclear.core.grid.curves import Curves


def margin(curves: Curves, lmp: Floats, from_mw: Floats, to_mw: Floats) -> Floats:
    """The area between the LMP and the offer curve, in $/h: what a unit would gain by moving between two outputs."""
    return rounded(np.maximum(lmp * (to_mw - from_mw) - (curves.area(to_mw) - curves.area(from_mw)), 0))


def lost_opportunity(
    curves: Curves, lmp: Floats, floor_mw: Floats, ceiling_mw: Floats, below_mw: Floats | float, above_mw: Floats
) -> tuple[Floats, Floats, Floats]:
    """Lost opportunity cost (LOC) = the area between the LMP and the offer, from set point to economic output, in $/h.

    The set point is the economic output, moved just far enough to keep this much room below and above it.
    Returns the cost, the set point and the economic output.
    """
    economic_mw = curves.output_at(lmp, floor_mw, ceiling_mw)
    set_point_mw = np.clip(economic_mw, floor_mw + below_mw, ceiling_mw - above_mw)
    return margin(curves, lmp, set_point_mw, economic_mw), set_point_mw, economic_mw


def idle_margin_per_mw(
    curves: Curves, lmp: Floats, floor_mw: Floats, ceiling_mw: Floats, running_cost: Floats
) -> tuple[Floats, Floats]:
    """What each unit would have made in $/MWh by running at its economic output, and that output."""
    economic_mw = curves.output_at(lmp, floor_mw, ceiling_mw)
    profit = np.maximum(lmp * economic_mw - curves.area(economic_mw) - running_cost, 0)
    return profit / np.maximum(economic_mw, 1e-9), economic_mw
