"""One period of a program: its generation, its network and its requirements."""

import numpy as np

from gridclear.core.engine.optimisation.dead_islands import price_sources
from gridclear.core.engine.optimisation.generation import Generation
from gridclear.core.engine.optimisation.problem import Dispatch, Problem, rounded
from gridclear.core.engine.optimisation.program import Program, Solution
from gridclear.core.engine.optimisation.transmission import Transmission
from gridclear.core.grid.arrays import Floats, Ints


class Period:
    def __init__(self, program: Program, problem: Problem) -> None:
        self._program, self.problem = program, problem
        self.generation = Generation(program, problem.units, problem.holdings)
        blocks, needs = problem.blocks, problem.requirements
        self.blocks = program.columns(len(blocks.bus), blocks.price, blocks.low_mw, blocks.high_mw)
        injections = np.append(self.generation.output, self.blocks), np.append(problem.units.bus, blocks.bus)
        self.transmission = Transmission(program, problem, *injections)

        interfaces = sorted({need.interface for need in needs if need.interface is not None})
        spare = {interface: self.transmission.spare(interface) for interface in interfaces}
        terms = [(row, spare[need.interface], 1) for row, need in enumerate(needs) if need.interface is not None]
        weights = np.array([need.weight for need in needs]).reshape(len(needs), len(self.generation.held))
        row, held = np.nonzero(weights)
        self.required_mw = np.array([need.mw for need in needs])
        self._rows = program.rows(
            len(needs), self.required_mw, np.inf, (row, self.generation.held[held], weights[row, held]), *terms
        )
        self._weights = weights
        self._penalties = np.array([(need.penalty, need.step_penalty) for need in needs]).reshape(-1, 2).T
        in_rows = np.arange(len(needs)), self._rows, 1
        self._deficiency = program.columns(len(needs), self._penalties[0], 0, np.inf, in_rows)
        self._step = program.columns(len(needs), self._penalties[1], 0, [need.step_mw for need in needs], in_rows)

    def require(self, mw: Floats) -> None:
        self.required_mw = mw
        self._program.bound_rows(self._rows, mw, np.inf)
        self.transmission.free()

    def cap_prices(self, most: float) -> None:
        """Let load and requirements go unmet at this price, if it is under their penalties."""
        self.transmission.price_shortage(min(self.problem.imbalance_penalty, most))
        self._program.price_columns(self._deficiency, np.minimum(self._penalties[0], most))

    def limit(self, holdings: Ints, low_mw: Floats, high_mw: Floats) -> None:
        self._program.bound_columns(self.generation.held[holdings], low_mw, high_mw)

    def margins(self, solution: Solution) -> tuple[Floats, Floats]:
        """The LMP at each unit, and what one MW of each holding would earn above its price."""
        holdings, (energy, congestion, loss) = self.problem.holdings, self.transmission.prices(solution)
        earned = solution.duals[self._rows] @ self._weights - holdings.price - holdings.tie_break
        return (energy + congestion + loss)[self.problem.units.bus], earned

    def requirement_prices(self, solution: Solution) -> Floats:
        return rounded(solution.duals[self._rows])

    def penalty_cost(self, solution: Solution) -> float:
        unmet_mw = solution.values[np.array([self._deficiency, self._step])]
        return float((self._penalties * unmet_mw).sum()) + self.transmission.penalty_cost(solution)

    def result(self, quantities: Solution, prices: Solution) -> Dispatch:
        on = quantities.values[self.generation.on] > 0.5
        output, held = quantities.values[self.generation.output], quantities.values[self.generation.held]
        block_mw = quantities.values[self.blocks]
        unserved_mw = rounded(self.transmission.unserved(quantities))
        energy, congestion, loss = map(rounded, self.transmission.prices(prices))
        source = price_sources(self.problem, energy, unserved_mw)
        return Dispatch(
            cost=round(self.generation.cost(on, output, held) + float(block_mw @ self.problem.blocks.price), 6),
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
            drawn_mw=self.transmission.drawn(quantities),
            constraints=self.transmission.constraints(quantities, prices),
        )
