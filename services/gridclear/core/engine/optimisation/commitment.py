"""Unit commitment by branch and bound. A large system is screened first, and the largest take a diving heuristic."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from gridclear.core.engine.optimisation.dispatch import Optimisation, gap_between
from gridclear.core.engine.optimisation.dynamics import Dynamics
from gridclear.core.engine.optimisation.intertemporal import add_intertemporal_constraints
from gridclear.core.engine.optimisation.problem import Problem
from gridclear.core.engine.optimisation.screening import AddConstraints, Screening

_MOST_UNSCREENED, _MOST_SEARCHED = 1000, 5000
"""Unit-hours to decide."""
_SMALL_GAP, _MIDDLE_GAP, _LARGE_GAP = 1e-4, 2e-3, 1e-2
"""What is asked of problems of those three sizes, unless the caller says."""
_TOLERATED_GAP = 0.015
"""Most of such a gap is the relaxation's own, so a search of the whole problem takes long and gains little."""
_FINE_STEPS = 16


class Proof(NamedTuple):
    cost: float
    """Of the dispatch on that commitment, with its true losses and any penalties."""
    bound: float
    """No commitment costs less."""

    @property
    def gap(self) -> float:
        return gap_between(self.cost, self.bound)


class Commitment(NamedTuple):
    optimisation: Optimisation
    """With its commitment fixed."""
    bound: float

    def prove(self) -> Proof:
        """Call this before anything in the optimisation is changed."""
        self.optimisation.decide_modes_again()
        cost = self.optimisation.true_cost()
        return Proof(cost, min(self.bound, cost))


def commit(
    problems: Sequence[Problem], dynamics: Dynamics, gap: float | None, add_constraints: AddConstraints = id
) -> Commitment:
    """The least-cost commitment of these hours, to within a relative `gap`. With none, the size chooses it."""
    open_unit_hours = sum(problem.units.optional.sum() for problem in problems)
    if open_unit_hours <= _MOST_UNSCREENED:
        problems = [_with_fine_steps(problem) for problem in problems]
        optimisation, bound = _search(problems, dynamics, _SMALL_GAP if gap is None else gap, add_constraints)
    elif open_unit_hours <= _MOST_SEARCHED:
        optimisation, bound = _screen_and_search(problems, dynamics, gap, add_constraints)
    else:
        optimisation, bound = _screen_and_dive(problems, dynamics, _LARGE_GAP if gap is None else gap, add_constraints)
    # The search saw sloped offers as steps, which cost a little more than they do.
    bound -= sum(_step_error(problem) for problem in problems)
    return Commitment(optimisation, bound)


def _search(
    problems: Sequence[Problem], dynamics: Dynamics, gap: float, add_constraints: AddConstraints
) -> tuple[Optimisation, float]:
    optimisation = Optimisation(problems)
    add_intertemporal_constraints(optimisation, dynamics)
    add_constraints(optimisation)
    return optimisation, optimisation.decide_with_true_losses(gap)


def _screen_and_search(
    problems: Sequence[Problem], dynamics: Dynamics, gap: float | None, add_constraints: AddConstraints
) -> tuple[Optimisation, float]:
    target_gap = _MIDDLE_GAP if gap is None else gap
    optimisation, relaxed, bound = Screening(problems, dynamics, add_constraints).run(target_gap / 2)
    found = optimisation.decide_near(relaxed, target_gap / 4, bound + 0.8 * target_gap * abs(bound))
    if gap_between(found.cost, bound) <= (_TOLERATED_GAP if gap is None else gap):
        return optimisation, bound
    return _search(problems, dynamics, target_gap, add_constraints)


def _screen_and_dive(
    problems: Sequence[Problem], dynamics: Dynamics, gap: float, add_constraints: AddConstraints
) -> tuple[Optimisation, float]:
    optimisation, relaxed, bound = Screening(problems, dynamics, add_constraints).run(gap / 2)
    optimisation.decide_by_diving(relaxed, gap * abs(bound) / 20)
    return optimisation, bound


def _with_fine_steps(problem: Problem) -> Problem:
    curves = replace(problem.units.curves, steps_a_slope=_FINE_STEPS)
    return replace(problem, units=replace(problem.units, curves=curves))


def _step_error(problem: Problem) -> float:
    units = problem.units
    return float(units.curves.step_error(units.low_mw, units.high_mw)[units.on | units.optional].sum())
