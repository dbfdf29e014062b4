"""Shrinks a unit commitment to the unit-hours that prices leave in doubt, and bounds what that has cost.

Each round solves the linear relaxation with only those unit-hours open on which some candidate schedules differ.
At its prices, a unit's lost opportunity is what it would gain by leaving the hours that were fixed for it.
The relaxation's cost, less all the lost opportunity, is a Lagrangian bound on the whole problem.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gridclear.core.engine.optimisation.dispatch import ANY_LOSSES, ROUGH_LOSSES, Optimisation
from gridclear.core.engine.optimisation.dynamics import Dynamics
from gridclear.core.engine.optimisation.intertemporal import add_intertemporal_constraints
from gridclear.core.engine.optimisation.problem import Problem
from gridclear.core.engine.optimisation.program import Solution
from gridclear.core.engine.optimisation.self_schedule import Margins, best_schedules, earnings
from gridclear.core.grid.arrays import Bools, Floats

_FIRST_PRICE_BAND, _LATER_PRICE_BAND = 0.1, 0.05
"""A unit-hour is open if the unit's best schedule changes within this share of the prices."""
_UNSETTLED = 0.02
"""While lost opportunity is more than this share of the cost, prices move only half way."""
_PRICE_CAP_MULTIPLES = 1.5, 3, 10, np.inf
"""Prices are capped at these multiples of the last round's, in turn, for as long as little opportunity is lost."""
_PRICE_CAP_ADDER = 7
_MAX_ROUNDS = 10
_UNITS_FREED_A_ROUND = 60

AddConstraints = Callable[[Optimisation], object]
"""Adds whatever else joins the periods, such as the state of charge of storage."""


class Screened(NamedTuple):
    optimisation: Optimisation
    relaxed: Solution
    bound: float
    """No commitment costs less."""


class Screening:
    def __init__(self, problems: Sequence[Problem], dynamics: Dynamics, add_constraints: AddConstraints) -> None:
        self._problems = problems
        self._dynamics = dynamics
        self._add_constraints = add_constraints
        self._must_run = np.array([problem.units.on for problem in problems])
        self._may_run = self._must_run | [problem.units.optional for problem in problems]
        self._no_ramp_prices: dict[str, Floats] = defaultdict(lambda: np.zeros(self._must_run.shape))

    def run(self, gap: float) -> Screened:
        """Until the lost opportunity is within `gap` of the cost, or the rounds run out."""
        self._margins, self._flows_mw = _first_prices(self._problems, self._dynamics)
        self._candidates = self._schedules_near(self._margins, self._no_ramp_prices, _FIRST_PRICE_BAND)
        self._last_cost = np.inf
        rounds = 1
        while not (screened := self._round(gap, last=rounds == _MAX_ROUNDS)):
            rounds += 1
        return screened

    def _round(self, gap: float, *, last: bool) -> Screened | None:
        """If too much opportunity is lost, it chooses the next round's candidates and returns nothing."""
        fixed_on = np.all(self._candidates, axis=0)
        allowed_on = np.any(self._candidates, axis=0)
        optimisation = Optimisation(list(map(_restricted, self._problems, fixed_on, allowed_on)), self._flows_mw)
        periods = optimisation.periods
        unit_hours = add_intertemporal_constraints(optimisation, self._dynamics)
        self._add_constraints(optimisation)
        optimisation.pin_losses()

        # At first, a shortage that is only the fault of the candidates may not send prices to the penalties.
        for multiple in _PRICE_CAP_MULTIPLES:
            for period, (lmp, _) in zip(periods, self._margins, strict=True):
                period.cap_prices(multiple * (float(np.median(np.abs(lmp))) + _PRICE_CAP_ADDER))
            relaxed = optimisation.solve(ANY_LOSSES)
            margins = [period.margins(relaxed) for period in periods]
            ramp_prices = unit_hours.prices(relaxed)
            earned = earnings(self._problems, margins, ramp_prices, self._dynamics)
            best_profit, best_on = best_schedules(earned, self._dynamics, self._must_run, self._may_run)
            restricted_profit, _ = best_schedules(earned, self._dynamics, fixed_on, allowed_on)
            lost_opportunity = np.maximum(best_profit - restricted_profit, 0)
            if not last and lost_opportunity.sum() > gap * abs(relaxed.cost):
                break
        else:
            return Screened(optimisation, relaxed, relaxed.cost - float(lost_opportunity.sum()))

        on = np.array([relaxed.values[period.generation.on] for period in periods])
        partly_on, wholly_on = on > 1e-6, on > 1 - 1e-6
        worst_off = np.argsort(-lost_opportunity, kind="stable")[:_UNITS_FREED_A_ROUND]
        freed = np.isin(np.arange(len(lost_opportunity)), worst_off)
        self._candidates = [partly_on, wholly_on, np.where(freed, best_on, partly_on)]
        # While the cost falls, what was not used is closed again. After that it stays open, or rounds could cycle.
        if self._last_cost - relaxed.cost < gap * abs(relaxed.cost):
            self._candidates += [fixed_on, allowed_on]
        if lost_opportunity.sum() > _UNSETTLED * abs(relaxed.cost):
            halfway = _halfway(self._margins, margins)
            self._candidates += self._schedules_near(halfway, self._no_ramp_prices, _LATER_PRICE_BAND)
        else:
            self._candidates += self._schedules_near(margins, ramp_prices, _LATER_PRICE_BAND)
        self._margins = margins
        self._last_cost = relaxed.cost
        self._flows_mw = [period.transmission.flows(relaxed) for period in periods]
        return None

    def _schedules_near(self, margins: Margins, ramp_prices: Mapping[str, Floats], band: float) -> list[Bools]:
        """The units' best schedules at these prices, and at prices lower and higher by a share."""
        schedules = []
        for scale in (1 - band, 1, 1 + band):
            scaled = [(lmp * scale, by_offer * scale) for lmp, by_offer in margins]
            earned = earnings(self._problems, scaled, ramp_prices, self._dynamics)
            schedules.append(best_schedules(earned, self._dynamics, self._must_run, self._may_run)[1])
        return schedules


def _halfway(old: Margins, new: Margins) -> Margins:
    return [
        ((old_lmp + lmp) / 2, (old_by_offer + by_offer) / 2)
        for (old_lmp, old_by_offer), (lmp, by_offer) in zip(old, new, strict=True)
    ]


def _first_prices(problems: Sequence[Problem], dynamics: Dynamics) -> tuple[Margins, list[Floats]]:
    """The prices and flows of each hour's own relaxation, with the start-up cost spread over a run."""
    hourly_startup_cost = (dynamics.was_on == 0) * dynamics.startup_cost / np.clip(dynamics.min_up_hours, 8, 24)
    margins = []
    flows_mw: list[Floats] = []
    for problem in problems:
        units = replace(problem.units, running_cost=problem.units.running_cost + hourly_startup_cost)
        alone = Optimisation([replace(problem, units=units)], flows_mw[-1:])
        solution = alone.solve(ROUGH_LOSSES)
        (period,) = alone.periods
        margins.append(period.margins(solution))
        flows_mw.append(period.transmission.flows(solution))
    return margins, flows_mw


def _restricted(problem: Problem, fixed_on: Bools, allowed_on: Bools) -> Problem:
    return replace(problem, units=replace(problem.units, on=fixed_on.copy(), optional=allowed_on & ~fixed_on))
