"""One period of a program: its generation, its ancillary offers, its network and its requirements."""

import numpy as np

from gridclear.core.engine.optimisation.ancillary import Ancillary
from gridclear.core.engine.optimisation.dead_islands import price_sources
from gridclear.core.engine.optimisation.generation import Generation
from gridclear.core.engine.optimisation.problem import Dispatch, Problem, rounded
from gridclear.core.engine.optimisation.program import Program, Solution
from gridclear.core.engine.optimisation.transmission import Transmission
from gridclear.core.grid.arrays import Floats, Ints


class Period:
    def __init__(self, program: Program, problem: Problem) -> None:
        self._program = program
        self.problem = problem
        self.generation = Generation(program, problem.units)
        self.ancillary = Ancillary(program, problem.units, problem.offers, self.generation.on, self.generation.output)
        self.choices = np.append(self.generation.on[problem.units.optional], self.ancillary.choices)
        blocks = problem.blocks
        self.blocks = program.columns(len(blocks.bus), blocks.price, blocks.low_mw, blocks.high_mw)
        injections = np.append(self.generation.output, self.blocks)
        self.transmission = Transmission(program, problem, injections, np.append(problem.units.bus, blocks.bus))
        self._add_requirements()
        self._add_demand_curves()

    def _add_requirements(self) -> None:
        """the sum of weight x cleared MW + spare transfer capability + unmet MW >= the requirement, in MW"""
        requirements = self.problem.requirements
        interface_of = {row: each.interface for row, each in enumerate(requirements) if each.interface is not None}
        spare = {
            interface: self.transmission.add_spare_capability(interface)
            for interface in sorted(set(interface_of.values()))
        }
        transfers = [(row, spare[interface], 1) for row, interface in interface_of.items()]
        held = self.ancillary.held
        self._weights = np.array([each.weight for each in requirements]).reshape(len(requirements), len(held))
        row, offer = np.nonzero(self._weights)
        self.required_mw = np.array([each.mw for each in requirements])
        cleared = row, held[offer], self._weights[row, offer]
        self._rows = self._program.rows(len(requirements), self.required_mw, np.inf, cleared, *transfers)

    def _add_demand_curves(self) -> None:
        """Any MW may go unmet at the penalty, and those of each step at its lower price, in $/MWh."""
        requirements = self.problem.requirements
        self._penalties = np.array([each.penalty for each in requirements])
        in_rows = np.arange(len(requirements)), self._rows, 1
        self._deficiency = self._program.columns(len(requirements), self._penalties, 0, np.inf, in_rows)
        steps = [(row, *step) for row, each in enumerate(requirements) for step in each.steps or [(0, 0)]]
        row, step_mw, self._step_prices = np.array(steps, float).reshape(-1, 3).T
        in_rows = np.arange(len(steps)), self._rows[row.astype(np.intp)], 1
        self._steps = self._program.columns(len(steps), self._step_prices, 0, step_mw, in_rows)

    def require(self, mw: Floats) -> None:
        self.required_mw = mw
        self._program.bound_rows(self._rows, mw, np.inf)
        self.transmission.release_move_limits()

    def cap_prices(self, most: float) -> None:
        """Let load and requirements go unmet at this price, if it is under their penalties."""
        self.transmission.price_shortage(min(self.problem.imbalance_penalty, most))
        self._program.price_columns(self._deficiency, np.minimum(self._penalties, most))

    def limit(self, offers: Ints, low_mw: Floats, high_mw: Floats) -> None:
        self._program.bound_columns(self.ancillary.held[offers], low_mw, high_mw)

    def margins(self, solution: Solution) -> tuple[Floats, Floats]:
        """The LMP at each unit, and what one MW of each offer would earn above its price."""
        offers = self.problem.offers
        energy, congestion, loss = self.transmission.prices(solution)
        earned = solution.duals[self._rows] @ self._weights - offers.price - offers.tie_break
        return (energy + congestion + loss)[self.problem.units.bus], earned

    def requirement_prices(self, solution: Solution) -> Floats:
        return rounded(solution.duals[self._rows])

    def penalty_cost(self, solution: Solution) -> float:
        unmet_mw = solution.values[np.append(self._deficiency, self._steps)]
        prices = np.append(self._penalties, self._step_prices)
        return float((prices * unmet_mw).sum()) + self.transmission.penalty_cost(solution)

    def result(self, quantities: Solution, prices: Solution) -> Dispatch:
        on = quantities.values[self.generation.on] > 0.5
        output = quantities.values[self.generation.output]
        held = quantities.values[self.ancillary.held]
        block_mw = quantities.values[self.blocks]
        unserved_mw = rounded(self.transmission.unserved(quantities))
        energy, congestion, loss = map(rounded, self.transmission.prices(prices))
        source = price_sources(self.problem, energy, unserved_mw)
        cost = self.generation.cost(on, output) + float((self.problem.offers.price * held).sum())
        return Dispatch(
            cost=round(cost + float(block_mw @ self.problem.blocks.price), 6),
            penalty_cost=round(self.penalty_cost(quantities), 6),
            on=on,
            output_mw=rounded(output),
            held_mw=rounded(held),
            block_mw=rounded(block_mw),
            losses_mw=rounded(self.transmission.losses(quantities)),
            unserved_mw=unserved_mw,
            deficient_mw=rounded(quantities.values[self._deficiency]),
            requirement_price=self.requirement_prices(prices),
            energy=energy[source],
            congestion=congestion[source],
            loss=loss[source],
            flow_mw=rounded(self.transmission.flows(quantities)),
            link_mw=rounded(self.transmission.link_flows(quantities)),
            drawn_mw=self.transmission.losses_by_bus(quantities),
            constraints=self.transmission.constraints(quantities, prices),
        )
