"""The co-optimised dispatch of one period or several: least-cost quantities first, and then prices."""

import math
from collections.abc import Callable, Sequence
from itertools import chain

import numpy as np

from gridclear.core.engine.optimisation.diving import dive
from gridclear.core.engine.optimisation.period import Period
from gridclear.core.engine.optimisation.problem import Dispatch, Problem
from gridclear.core.engine.optimisation.program import Program, Solution
from gridclear.core.grid.arrays import Floats, Ints

EASE_MW = 0.001
"""Prices come from a solve with this much less load and requirement.

At a breakpoint the price is then that of the last MW served, and a smaller award sets no price.
"""

# The share by which losses may be out.
ANY_LOSSES = math.inf
"""On one tangent alone."""
ROUGH_LOSSES = 1e-2
"""While choices are open."""
_CLOSE_LOSSES = 1e-4
"""To judge choices."""
_FINE_LOSSES = 1e-7
"""For what is published."""

_MOST_SEARCHES = 3
_MOST_CHOICES_WITH_ADVISORY = 200
_MOST_UNIT_HOURS_WITH_FINE_LOSSES = 30_000
_MODE_GAP = 1e-6


class Optimisation:
    """Call `decide` if it is `undecided`, and `dispatch` last.

    There are two kinds of binary column. A choice commits a unit, or picks one of a resource's products. A mode only
    picks the piece of a limit that is not convex, such as a ramp segment, and can be decided again afterwards.
    """

    def __init__(self, problems: Sequence[Problem], expected_mw: Sequence[Floats] = ()) -> None:
        """`expected_mw` is a guess at each period's flows, if there is one."""
        self.program = Program()
        self.periods = [Period(self.program, problem) for problem in problems]
        self.choices = np.concatenate([period.choices for period in self.periods])
        self._shared_modes = [self.choices[:0]]
        self.undecided = len(self._binaries) > 0
        self.lazy_constraints: list[Callable[[Solution], bool]] = []
        """Each mends the program if a solution breaks its rule, and says whether it did."""
        for period, flows_mw in zip(self.periods, expected_mw, strict=False):
            period.transmission.warm_start(flows_mw)

    def add_modes(self, columns: Ints) -> None:
        self._shared_modes.append(columns)
        self.undecided = True

    def pin_losses(self) -> None:
        """For solves that do not fit the losses: they then count on those of the expected flows, and no more."""
        for period in self.periods:
            period.transmission.pin_losses()

    def solve(self, loss_error: float = _FINE_LOSSES) -> Solution:
        """Solve the linear program, adding what it breaks until it breaks nothing."""
        final = loss_error == _FINE_LOSSES and not self.undecided
        while True:
            solution = self.program.solve()
            changed = [self._monitor_overloads(solution)]
            for period in self.periods:
                rough = self.undecided or (final and period.problem.advisory)
                tolerance = max(loss_error, ROUGH_LOSSES * rough)
                changed.append(period.transmission.fit_losses(solution, tolerance, limit_moves=not self.undecided))
                if final and not period.problem.advisory:
                    changed.append(period.generation.refine(solution))
            if final or self.undecided:
                changed += [enforce(solution) for enforce in self.lazy_constraints]
            if not any(changed):
                return solution

    def decide(self, gap: float) -> float:
        """Solve for every binary column and fix it. Returns a lower bound on the cost.

        Only if the best that is near the relaxation ends more than `gap` from it is the whole problem searched.
        """
        self.undecided = True
        relaxed = self.solve(ROUGH_LOSSES)
        best = self.decide_near(relaxed, gap / 10)
        if gap_between(best.cost, relaxed.cost) <= gap:
            return relaxed.cost
        return max(relaxed.cost, self._search_all(gap, best).bound)

    def decide_with_true_losses(self, gap: float) -> float:
        """As `decide`, and then again for as long as the losses that a choice really causes take it beyond the gap.

        The effort to prove a gap multiplies with each day. So where there are many choices, the advisory periods keep
        those that are best near the relaxation, and the bound is for all choices in the other periods.
        """
        self.undecided = True
        relaxed = self.solve(ROUGH_LOSSES)
        bound = relaxed.cost
        self.decide_near(relaxed, gap / 10)
        best = self.solve(_CLOSE_LOSSES)
        if len(self.choices) > _MOST_CHOICES_WITH_ADVISORY:
            binding = (period for period in self.periods if not period.problem.advisory)
            self.choices = np.concatenate([period.choices for period in binding])
        for _ in range(_MOST_SEARCHES):
            if gap_between(best.cost, bound) <= gap:
                break
            found = self._search_all(0.8 * gap, best)
            bound = max(relaxed.cost, found.bound)
            with_true_losses = self.solve(_CLOSE_LOSSES)
            if with_true_losses.cost > best.cost and self._has_every_binary(best):
                self._fix(best)
            else:
                best = with_true_losses
            if gap_between(with_true_losses.cost, found.cost) <= 0.2 * gap:
                break
        return bound

    def decide_near(self, relaxed: Solution, gap: float, target_cost: float = -math.inf) -> Solution:
        """Keep what the relaxation leaves integral, and search the rest to within `gap` or down to `target_cost`."""
        values = relaxed.values[self.choices]
        self.program.bound_columns(self.choices, np.floor(values + 1e-6), np.ceil(values - 1e-6))
        integral = self._has_every_binary(relaxed) and (np.abs(relaxed.values[self._binaries] - 0.5) > 0.5 - 1e-6).all()
        best = relaxed if integral else self._branch_and_bound(gap, target_cost)
        self._fix(best)
        return best

    def decide_by_diving(self, relaxed: Solution, tolerance: float) -> Solution:
        """For a program too large to search."""
        self.pin_losses()
        dived = dive(self.program, self.choices, relaxed, lambda: self.solve(ANY_LOSSES), tolerance)
        self.decide_near(dived, _MODE_GAP)
        return self.solve(ROUGH_LOSSES)

    def decide_modes_again(self) -> None:
        """After a change of requirements. The choices stay as they are."""
        if len(self._modes):
            self._reopen(self._modes)
            self._fix(self._branch_and_bound(_MODE_GAP, -math.inf))

    def true_cost(self) -> float:
        """Of the dispatch with all that is decided. For the largest systems, losses to a ten-thousandth must do."""
        unit_hours = sum(len(period.generation.on) for period in self.periods)
        return self.solve(_FINE_LOSSES if unit_hours <= _MOST_UNIT_HOURS_WITH_FINE_LOSSES else _CLOSE_LOSSES).cost

    def dispatch(self) -> list[Dispatch]:
        """The dispatch run gives the quantities, and then the pricing run gives the prices."""
        quantities = self.solve()
        prices = self._pricing_run(quantities)
        return [period.result(quantities, prices) for period in self.periods]

    def _pricing_run(self, quantities: Solution) -> Solution:
        """Solve without tie-break prices and with EASE_MW less of each load and requirement, to price the last MW.

        Where every unit is at its minimum there is no last MW, so the price is that of the next. Both are assumed.
        """
        in_surplus = [period.transmission.unserved(quantities) < -EASE_MW for period in self.periods]
        for period, surplus in zip(self.periods, in_surplus, strict=True):
            period.ancillary.drop_tie_breaks()
            period.require(period.required_mw - [EASE_MW * each.ease for each in period.problem.requirements])
            period.transmission.shift_demand(np.where(surplus, 0, -EASE_MW))
        prices = self.solve_for_prices()

        at_minimum = [
            (period.transmission.unserved(prices) < -1e-7) & ~surplus
            for period, surplus in zip(self.periods, in_surplus, strict=True)
        ]
        if not any(islands.any() for islands in at_minimum):
            return prices
        for period, islands in zip(self.periods, at_minimum, strict=True):
            period.transmission.shift_demand(np.where(islands, 2 * EASE_MW, -EASE_MW))
        return self.solve_for_prices()

    def solve_for_prices(self) -> Solution:
        while self._monitor_overloads(solution := self.program.solve()):
            pass
        return solution

    @property
    def _modes(self) -> Ints:
        own = chain.from_iterable(period.ancillary.modes for period in self.periods)
        return np.sort(np.concatenate([*self._shared_modes, *own]))

    @property
    def _binaries(self) -> Ints:
        return np.sort(np.append(self.choices, self._modes))

    def _has_every_binary(self, solution: Solution) -> bool:
        """Whether no mode has been added since this solution."""
        return bool(len(solution.values) > self._binaries.max(initial=-1))

    def _search_all(self, gap: float, start: Solution) -> Solution:
        self._reopen(self._binaries)
        found = self._branch_and_bound(gap, -math.inf, start)
        self._fix(found)
        return found

    def _reopen(self, columns: Ints) -> None:
        self.undecided = True
        self.program.bound_columns(columns, 0, 1)
        for period in self.periods:
            period.transmission.release_move_limits()

    def _fix(self, solution: Solution) -> None:
        chosen = np.round(solution.values[self._binaries])
        self.program.bound_columns(self._binaries, chosen, chosen)
        self.undecided = False
        for period in self.periods:
            period.transmission.unpin_losses()

    def _branch_and_bound(self, gap: float, target_cost: float, start: Solution | None = None) -> Solution:
        """If a surplus is passed off as losses, they are pinned to the flows of `start`, or else to those found."""
        latest = start
        while True:
            columns = self._binaries
            guess = np.round(latest.values[columns]) if latest and self._has_every_binary(latest) else None
            latest = self.program.solve_integral(columns, gap, target_cost, guess)
            changed = [self._monitor_overloads(latest), *(enforce(latest) for enforce in self.lazy_constraints)]
            if any(period.transmission.overstates_losses(latest) for period in self.periods):
                for period in self.periods:
                    period.transmission.pin_losses(start or latest)
            elif not any(changed):
                return latest

    def _monitor_overloads(self, solution: Solution) -> bool:
        added = [period.transmission.monitor_overloads(solution) for period in self.periods]
        return any(added)


def gap_between(cost: float, bound: float) -> float:
    """The optimality gap: (cost - lower bound) / cost."""
    return max(cost - bound, 0) / max(abs(cost), 1)
