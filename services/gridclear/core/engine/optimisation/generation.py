"""One period's units and their offer curves, as columns and rows."""

import numpy as np

from gridclear.core.engine.optimisation.problem import Units
from gridclear.core.engine.optimisation.program import ABSENT, Program, Solution
from gridclear.core.grid.arrays import Bools, Floats, Ints
from gridclear.core.grid.curves import Pieces

_PRICE_TOLERANCE = 1e-4
_MW_TOLERANCE = 0.002
_MAX_REFINEMENTS = 200


class Generation:
    def __init__(self, program: Program, units: Units) -> None:
        self._program = program
        self._units = units
        count = len(units.bus)
        may_run = units.on | units.optional
        self.on = program.columns(count, units.running_cost + units.curves.area(units.low_mw), units.on, may_run)
        self.output = program.columns(
            count, 0, np.minimum(units.low_mw, 0) * may_run, np.maximum(units.high_mw, 0) * may_run
        )
        self._output_rows = self._add_output_rows(np.flatnonzero(may_run))

        self.gates: list[tuple[Pieces, Ints]] = []
        """The pieces of optional units, and the row that holds each within its width times `on`."""
        top_mw = np.where(may_run, units.high_mw, units.low_mw)
        self._add_pieces(units.curves.steps(units.low_mw, top_mw), units.optional)
        slopes = units.curves.slopes(units.low_mw, top_mw)
        self._slopes = self._add_pieces(slopes, units.optional)
        self._slope_units = slopes.unit
        self._refined_around_mw = np.full(count, np.inf)
        self._refinements = 0

    def refine(self, solution: Solution) -> bool:
        """Cut a sloped curve finer around its output, if its true price there is not what that output is worth.

        Commitment must be fixed.
        """
        if not len(self._slopes) or self._refinements == _MAX_REFINEMENTS:
            return False
        units = self._units
        output_mw = solution.values[self.output]
        marginal_value = -solution.duals[self._output_rows] - solution.reduced_costs[self.output]
        least_mw = units.curves.output_at(marginal_value - _PRICE_TOLERANCE, units.low_mw, units.high_mw)
        most_mw = units.curves.output_at(marginal_value + _PRICE_TOLERANCE, units.low_mw, units.high_mw)
        misplaced = np.abs(output_mw - np.clip(output_mw, least_mw, most_mw)) > _MW_TOLERANCE
        # Between its limits a unit may set the price, for which a coarse step is not exact enough.
        marginal = (units.low_mw + _MW_TOLERANCE < output_mw) & (output_mw < units.high_mw - _MW_TOLERANCE)
        moved = np.abs(output_mw - self._refined_around_mw) > _MW_TOLERANCE
        chosen = (misplaced | (marginal & np.isinf(self._refined_around_mw))) & moved
        chosen &= (units.curves.steepest > 0) & (solution.values[self.on] > 0.5)
        if not chosen.any():
            return False
        self._refined_around_mw[chosen] = output_mw[chosen]
        self._refinements += 1
        replaced = chosen[self._slope_units]
        self._program.bound_columns(self._slopes[replaced], 0, 0)
        pieces = units.curves.slopes(units.low_mw, np.where(chosen, units.high_mw, units.low_mw), output_mw)
        self._slopes = np.append(self._slopes[~replaced], self._add_pieces(pieces, np.zeros(len(chosen), bool)))
        self._slope_units = np.append(self._slope_units[~replaced], pieces.unit)
        return True

    def cost(self, on: Bools, output_mw: Floats) -> float:
        """no-load + the area under the offer curve, in $/h"""
        running = self._units.running_cost + self._units.curves.area(output_mw)
        return float(running[on].sum())

    def _add_output_rows(self, running: Ints) -> Ints:
        """output = low x on + the pieces taken from the offer curve, in MW"""
        rows = np.full(len(self.on), ABSENT)
        each = np.arange(len(running))
        lowest = each, self.on[running], -self._units.low_mw[running]
        rows[running] = self._program.rows(len(running), 0, 0, (each, self.output[running], 1), lowest)
        return rows

    def _add_pieces(self, pieces: Pieces, optional: Bools) -> Ints:
        """piece <= its width x on, in MW. A row a piece, and not one a unit, keeps the relaxation tight."""
        count = len(pieces.unit)
        in_output_rows = np.arange(count), self._output_rows[pieces.unit], -1
        columns = self._program.columns(count, pieces.price, 0, pieces.width_mw, in_output_rows)
        gated = optional[pieces.unit]
        if gated.any():
            each = np.arange(gated.sum())
            widths = each, self.on[pieces.unit[gated]], -pieces.width_mw[gated]
            rows = self._program.rows(len(each), -np.inf, 0, (each, columns[gated], 1), widths)
            self.gates.append((pieces.where(gated), rows))
        return columns
