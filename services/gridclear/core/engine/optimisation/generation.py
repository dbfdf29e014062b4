"""One period's units and holdings, as columns and rows."""

import numpy as np

from gridclear.core.engine.optimisation.problem import AncillaryOffers, Units
from gridclear.core.engine.optimisation.program import ABSENT, Program, Solution
from gridclear.core.engine.optimisation.ramp_curves import Climb, add_climb, limit_climb
from gridclear.core.grid.arrays import Bools, Floats, Ints
from gridclear.core.grid.curves import Pieces
from gridclear.core.grid.ramps import RampCurve

_PRICE_TOLERANCE = 1e-4
_MW_TOLERANCE = 0.002
_MAX_REFINEMENTS = 200


class Generation:
    """output = low x on + the pieces taken from the curve, with every holding fitted around it."""

    def __init__(self, program: Program, units: Units, holdings: AncillaryOffers) -> None:
        self._program, self._units, self._holdings = program, units, holdings
        count, may_run = len(units.bus), units.on | units.optional
        self.on = program.columns(count, units.running_cost + units.curves.area(units.low_mw), units.on, may_run)
        self.output = program.columns(
            count, 0, np.minimum(units.low_mw, 0) * may_run, np.maximum(units.high_mw, 0) * may_run
        )
        self._link, runs = np.full(count, ABSENT), np.flatnonzero(may_run)
        each = np.arange(len(runs))
        self._link[runs] = program.rows(
            len(runs), 0, 0, (each, self.output[runs], 1), (each, self.on[runs], -units.low_mw[runs])
        )
        self.gates: list[tuple[Pieces, Ints]] = []
        """The pieces of optional units, and the row that holds each within its width times `on`."""
        top = np.where(may_run, units.high_mw, units.low_mw)
        self._add_pieces(units.curves.steps(units.low_mw, top), units.optional)
        slopes = units.curves.slopes(units.low_mw, top)
        self._slopes = self._add_pieces(slopes, units.optional)
        self._slope_units = slopes.unit
        self._around_mw = np.full(count, np.inf)
        self._refinements = 0

        price = holdings.price + holdings.tie_break
        self._possible = np.where(
            holdings.offline, ~np.append(units.on, False)[holdings.unit], np.append(may_run, True)[holdings.unit]
        )
        self._upward = ~holdings.symmetric & ~holdings.offline & self._possible
        self.held = program.columns(
            len(price), price, holdings.low_mw * self._possible, holdings.high_mw * self._possible
        )
        self.choices = self.on[units.optional]
        self.modes: list[Ints] = []
        """Both are columns that must come out as 0 or 1."""
        self._climbs: dict[tuple[RampCurve, tuple[int, ...]], Climb] = {}
        if len(price):
            self.choices = np.append(self.choices, self._add_holdings())
            self._add_synchronized_maximums()
            self._add_reserve_climbs()

    def climb(self, unit: int, curve: RampCurve, minutes: float = 0) -> Climb:
        """The time in which a unit would climb to its output, plus the reserve that it holds for so many minutes."""
        offers = self._holdings
        reserve = (offers.unit == unit) & self._upward & (offers.minutes <= minutes)
        columns = np.append(self.output[unit], self.held[reserve])
        key = curve, tuple(columns.tolist())
        if key not in self._climbs:
            self._climbs[key] = add_climb(self._program, columns, curve, self._units.ceiling_mw[unit])
            self.modes.append(self._climbs[key].choices)
        return self._climbs[key]

    def refine(self, solution: Solution) -> bool:
        """Cut a sloped curve finer around its output, if its true price there is not what that output is worth.

        Commitment must be fixed.
        """
        if not len(self._slopes) or self._refinements == _MAX_REFINEMENTS:
            return False
        units, output_mw = self._units, solution.values[self.output]
        worth = -solution.duals[self._link] - solution.reduced_costs[self.output]
        least_mw = units.curves.output_at(worth - _PRICE_TOLERANCE, units.low_mw, units.high_mw)
        most_mw = units.curves.output_at(worth + _PRICE_TOLERANCE, units.low_mw, units.high_mw)
        misplaced = np.abs(output_mw - np.clip(output_mw, least_mw, most_mw)) > _MW_TOLERANCE
        # Between its limits a unit may set the price, for which a coarse step is not exact enough.
        marginal = (units.low_mw + _MW_TOLERANCE < output_mw) & (output_mw < units.high_mw - _MW_TOLERANCE)
        moved = np.abs(output_mw - self._around_mw) > _MW_TOLERANCE
        chosen = (misplaced | (marginal & np.isinf(self._around_mw))) & moved
        chosen &= (units.curves.steepest > 0) & (solution.values[self.on] > 0.5)
        if not chosen.any():
            return False
        self._around_mw[chosen] = output_mw[chosen]
        self._refinements += 1
        replaced = chosen[self._slope_units]
        self._program.bound_columns(self._slopes[replaced], 0, 0)
        pieces = units.curves.slopes(units.low_mw, np.where(chosen, units.high_mw, units.low_mw), output_mw)
        self._slopes = np.append(self._slopes[~replaced], self._add_pieces(pieces, np.zeros(len(chosen), bool)))
        self._slope_units = np.append(self._slope_units[~replaced], pieces.unit)
        return True

    def drop_tie_breaks(self) -> None:
        self._program.price_columns(self.held, self._holdings.price)

    def cost(self, on: Bools, output_mw: Floats, held_mw: Floats) -> float:
        running = self._units.running_cost + self._units.curves.area(output_mw)
        return float(running[on].sum() + (self._holdings.price * held_mw).sum())

    def _add_pieces(self, pieces: Pieces, optional: Bools) -> Ints:
        count = len(pieces.unit)
        columns = self._program.columns(
            count, pieces.price, 0, pieces.width_mw, (np.arange(count), self._link[pieces.unit], -1)
        )
        # A row for each piece, and not one for the unit, keeps the relaxation tight.
        if (gated := optional[pieces.unit]).any():
            rows = self._scale(columns[gated], self.on[pieces.unit[gated]], pieces.width_mw[gated])
            self.gates.append((pieces.where(gated), rows))
        return columns

    def _add_holdings(self) -> Ints:
        """Returns the columns that choose between a holder's symmetric offer and its others."""
        units, offers, program = self._units, self._holdings, self._program
        of_unit = (offers.unit >= 0) & self._possible
        self._fit(of_unit & ~offers.offline, 1, units.ceiling_mw)
        self._fit(of_unit & offers.symmetric, -1, units.floor_mw)

        # What a unit holds while it is off shares one capability, which it loses by running.
        waiting = np.flatnonzero(offers.offline & self._possible)
        idle, row = np.unique(offers.unit[waiting], return_inverse=True)
        shares = row, self.held[waiting], 1 / offers.high_mw[waiting]
        program.rows(len(idle), -np.inf, 1, shares, (np.arange(len(idle)), self.on[idle], 1))

        # One row a holder: what it holds upward only, within its reach, and nothing if it is off or symmetric.
        # A sole offer that is always there needs none.
        plural = np.bincount(offers.holder[~offers.offline & self._possible], minlength=len(offers.holder)) > 1
        needed = plural[offers.holder] | np.append(units.optional, False)[offers.unit]
        upward = np.flatnonzero(self._upward & needed)
        holders, first, row = np.unique(offers.holder[upward], return_index=True, return_inverse=True)
        reach, unit = offers.reach_mw[upward[first]], offers.unit[upward[first]]
        running = np.flatnonzero(unit >= 0)
        either = np.flatnonzero(offers.symmetric & np.isin(offers.holder, holders))
        either_row = np.searchsorted(holders, offers.holder[either])
        choices = program.columns(len(either), 0, 0, 1)
        self._scale(self.held[either], choices, offers.high_mw[either])
        program.rows(
            len(holders),
            -np.inf,
            np.where(unit >= 0, 0, reach),
            (row, self.held[upward], 1),
            (running, self.on[unit[running]], -reach[running]),
            (either_row, choices, reach[either_row]),
        )
        return choices

    def _add_synchronized_maximums(self) -> None:
        """reserve <= max(synchronized maximum - output, 0), in MW. A unit may go above it, and then holds none."""
        units, offers, program = self._units, self._holdings, self._program
        top_mw = np.broadcast_to(units.synchronized_max_mw, len(units.bus))
        chosen = self._upward & np.append(top_mw < units.ceiling_mw, False)[offers.unit]
        limited, row = np.unique(offers.unit[chosen], return_inverse=True)
        if not len(limited):
            return
        each = np.arange(len(limited))
        holds = program.columns(len(limited), 0, 0, 1)
        self.modes.append(holds)
        reserve = row, self.held[chosen], 1
        program.rows(len(limited), -np.inf, 0, reserve, (each, holds, -top_mw[limited]))
        barred = each, holds, (units.ceiling_mw - top_mw)[limited]
        program.rows(len(limited), -np.inf, units.ceiling_mw[limited], reserve, (each, self.output[limited], 1), barred)

    def _add_reserve_climbs(self) -> None:
        """output + reserve <= the reach from that output in the reserve's response time, along the ramp curve."""
        offers = self._holdings
        for unit, curve in self._units.ramps.curves.items():
            response_minutes = np.broadcast_to(offers.minutes, len(offers.unit))[(offers.unit == unit) & self._upward]
            for minutes in np.unique(response_minutes[np.isfinite(response_minutes)]).tolist():
                limit_climb(self._program, self.climb(unit, curve), self.climb(unit, curve, minutes), minutes)

    def _fit(self, chosen: Bools, direction: int, limit_mw: Floats) -> None:
        """Keep each unit's output at least its chosen holdings away from a limit above (1) or below (-1)."""
        units, row = np.unique(self._holdings.unit[chosen], return_inverse=True)
        each = np.arange(len(units))
        self._program.rows(
            len(units),
            -np.inf,
            0,
            (each, self.output[units], direction),
            (each, self.on[units], -direction * limit_mw[units]),
            (row, self.held[chosen], 1),
        )

    def _scale(self, columns: Ints, switches: Ints, most: Floats) -> Ints:
        """column <= most x switch"""
        each = np.arange(len(columns))
        return self._program.rows(len(columns), -np.inf, 0, (each, columns, 1), (each, switches, -most))
