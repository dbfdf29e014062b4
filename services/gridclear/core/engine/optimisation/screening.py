"""Shrinks a commitment to the unit-hours that prices leave in doubt, and bounds what that has cost."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from gridclear.core.engine.optimisation.dispatch import ANY_LOSSES, ROUGH_LOSSES, Optimisation
from gridclear.core.engine.optimisation.dynamics import Dynamics
from gridclear.core.engine.optimisation.intertemporal import IntertemporalConstraints
from gridclear.core.engine.optimisation.problem import Problem
from gridclear.core.engine.optimisation.program import Solution
from gridclear.core.engine.optimisation.self_schedule import Margins, best_schedules, earnings
from gridclear.core.grid.arrays import Bools, Floats

_FIRST_DOUBT, _LATER_DOUBT = 0.1, 0.05
"""A unit-hour is open if the unit would change its mind within this share of the prices."""
_UNSETTLED = 0.02
"""While units would gain more than this share of the cost by breaking out, prices move only half way."""
_PRICE_RISES, _LEAST_PRICE = (1.5, 3, 10, np.inf), 7
"""Prices are capped at these multiples of the last round's, in turn, for as long as no unit would break out."""
_ROUNDS, _FREED_A_ROUND = 10, 60

Tie = Callable[[Optimisation], object]
"""Adds whatever else joins the periods."""


class Screening:
    """Each round solves the relaxation with only those unit-hours open on which some likely schedules differ."""

    def __init__(self, problems: Sequence[Problem], dynamics: Dynamics, tie: Tie) -> None:
        self._problems, self._dynamics, self._tie = problems, dynamics, tie
        self._must = np.array([problem.units.on for problem in problems])
        self._may = self._must | [problem.units.optional for problem in problems]
        self._no_ramps: dict[str, Floats] = defaultdict(lambda: np.zeros(self._must.shape))
        self._margins, self._flows_mw = _first_prices(problems, dynamics)
        self._likely = self._guesses(self._margins, self._no_ramps, _FIRST_DOUBT)
        self._cost = np.inf

    def settle(self, gap: float) -> tuple[Optimisation, Solution, float]:
        """The last relaxation, its solution, and a cost below which no commitment can go."""
        rounds = 1
        while not (settled := self._round(gap, last=rounds == _ROUNDS)):
            rounds += 1
        return settled

    def _round(self, gap: float, *, last: bool) -> tuple[Optimisation, Solution, float] | None:
        surely, maybe = np.all(self._likely, axis=0), np.any(self._likely, axis=0)
        optimisation = Optimisation(list(map(_narrowed, self._problems, surely, maybe)), self._flows_mw)
        coupling, periods = IntertemporalConstraints(optimisation, self._dynamics), optimisation.periods
        self._tie(optimisation)
        optimisation.pin_losses()
        # At first, a shortage that is only the fault of the guess may not send prices to the penalties.
        for rise in _PRICE_RISES:
            for period, (lmp, _) in zip(periods, self._margins, strict=True):
                period.cap_prices(rise * (float(np.median(np.abs(lmp))) + _LEAST_PRICE))
            relaxed = optimisation.solve(ANY_LOSSES)
            margins, ramps = [period.margins(relaxed) for period in periods], coupling.ramp_prices(relaxed)
            # At the relaxation's own prices, what the units would gain by breaking out bounds what closing has cost.
            earned = earnings(self._problems, margins, ramps, self._dynamics)
            best, wanted = best_schedules(earned, self._dynamics, self._must, self._may)
            gain = np.maximum(best - best_schedules(earned, self._dynamics, surely, maybe)[0], 0)
            if not last and gain.sum() > gap * abs(relaxed.cost):
                break
        else:
            return optimisation, relaxed, relaxed.cost - float(gain.sum())

        on = np.array([relaxed.values[period.generation.on] for period in periods])
        freed = np.isin(np.arange(len(gain)), np.argsort(-gain, kind="stable")[:_FREED_A_ROUND])
        # While the cost falls, what was not used is closed again. After that it stays open, or rounds could cycle.
        kept = [surely, maybe] if self._cost - relaxed.cost < gap * abs(relaxed.cost) else []
        self._likely = [*kept, on > 1e-6, on > 1 - 1e-6, np.where(freed, wanted, on > 1e-6)]
        if gain.sum() > _UNSETTLED * abs(relaxed.cost):
            between = [((a + c) / 2, (b + d) / 2) for (a, b), (c, d) in zip(self._margins, margins, strict=True)]
            self._likely += self._guesses(between, self._no_ramps, _LATER_DOUBT)
        else:
            self._likely += self._guesses(margins, ramps, _LATER_DOUBT)
        self._margins, self._cost = margins, relaxed.cost
        self._flows_mw = [period.transmission.flows(relaxed) for period in periods]
        return None

    def _guesses(self, margins: Margins, ramps: Mapping[str, Floats], doubt: float) -> list[Bools]:
        scaled = ([(lmp * scale, held * scale) for lmp, held in margins] for scale in (1 - doubt, 1, 1 + doubt))
        earned = (earnings(self._problems, each, ramps, self._dynamics) for each in scaled)
        return [best_schedules(each, self._dynamics, self._must, self._may)[1] for each in earned]


def _first_prices(problems: Sequence[Problem], dynamics: Dynamics) -> tuple[Margins, list[Floats]]:
    """Each hour's own relaxation, with a start spread over a run, and its flows."""
    spread = (dynamics.was_on == 0) * dynamics.startup_cost / np.clip(dynamics.min_up_hours, 8, 24)
    margins, flows_mw = [], list[Floats]()
    for problem in problems:
        units = replace(problem.units, running_cost=problem.units.running_cost + spread)
        alone = Optimisation([replace(problem, units=units)], flows_mw[-1:])
        (period,), solution = alone.periods, alone.solve(ROUGH_LOSSES)
        margins.append(period.margins(solution))
        flows_mw.append(period.transmission.flows(solution))
    return margins, flows_mw


def _narrowed(problem: Problem, surely: Bools, maybe: Bools) -> Problem:
    return replace(problem, units=replace(problem.units, on=surely.copy(), optional=maybe & ~surely))
