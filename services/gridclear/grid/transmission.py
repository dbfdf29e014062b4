"""One period's balance, limits and losses, as rows. Limits and losses are added only as solutions break them."""

from collections.abc import Iterable

import numpy as np

from gridclear.grid.arrays import Floats, Ints
from gridclear.grid.damping import Damper
from gridclear.grid.problem import Constraint, Problem
from gridclear.grid.program import Program, Solution

_LIMITS_A_ROUND = 50
_FLOW_TOLERANCE_MW = 1e-6
_NEARLY_FULL = 0.95
_FREE_ROUNDS, _MAX_LOSS_ROUNDS = 3, 200


class Transmission:
    def __init__(self, program: Program, problem: Problem, columns: Ints, buses: Ints) -> None:
        """Each column is an injection at its bus."""
        self._program, self._problem = program, problem
        self._network = network = problem.network
        self._columns = np.concatenate([columns, self._add_links()])
        self._buses = np.concatenate([buses, network.link_buses])
        self._islands = network.island[self._buses]
        self._reference = network.reference(problem.load_mw)
        self._load_flows_mw = network.flows(-problem.load_mw, self._reference)
        self._demand_mw = network.by_island(problem.load_mw)
        self._lossy = problem.losses and network.lossy
        count = network.island_count
        each = np.arange(count)
        self._short, self._excess = program.columns(2 * count, problem.imbalance_penalty, 0, np.inf).reshape(2, -1)
        self._lost = program.columns(count, 0, 0, 0)
        self._balance = program.rows(
            count,
            self._demand_mw,
            self._demand_mw,
            (self._islands, self._columns, 1),
            (each, self._short, 1),
            (each, self._excess, -1),
            (each, self._lost, -1),
        )
        self._limits: dict[int, int] = {}
        self._tangents: list[tuple[Ints, Floats]] = []
        self._wasteful = np.zeros(count, bool)
        self._damper: Damper | None = None
        self._rounds = 0
        self._latest: tuple[Solution, Floats] | None = None

    def spare(self, interface: int) -> Ints:
        """A column for the capability that an interface has left. Call this before anything is watched."""
        self.watch([interface])
        return self._program.columns(1, 0, 0, np.inf, (0, np.array([self._limits[interface]]), 1))

    def watch(self, limits: Iterable[int]) -> None:
        """Hold these limits, or pay the penalty."""
        new = [limit for limit in limits if limit not in self._limits]
        if not new:
            return
        network, count = self._network, len(new)
        by_bus = [network.shift_factors(limit, self._reference) for limit in new]
        factors = np.array([np.append(each[self._buses], -network.by_island(each * network.evenly)) for each in by_bus])
        row, column = np.nonzero(np.abs(factors) > 1e-9)
        over, under = self._program.columns(2 * count, self._problem.line_penalty, 0, np.inf).reshape(2, -1)
        base = np.array([network.limits.flow_mw(limit, self._load_flows_mw) for limit in new])
        low, high = np.array([network.limits[limit][2:] for limit in new]).T - base
        each, columns = np.arange(count), np.append(self._columns, self._lost)
        terms = (row, columns[column], factors[row, column]), (each, over, -1), (each, under, 1)
        self._limits.update(zip(new, self._program.rows(count, low, high, *terms).tolist(), strict=True))

    def expect(self, flows_mw: Floats) -> None:
        """Start from flows like the answer's, which saves the solves that would find their limits and losses."""
        self.watch(self._worst(flows_mw, _NEARLY_FULL))
        if self._lossy:
            self._add_tangent(flows_mw)

    def overloaded(self, solution: Solution) -> list[int]:
        return self._worst(self.flows(solution), 1)

    def fit_losses(self, solution: Solution, tolerance: float, *, damped: bool) -> bool:
        """Add the tangent to I^2 R at this solution, unless it allows for its losses to within a share of them.

        Losses are convex, so tangents close in on them from below. At a negative price the program would
        rather waste power, so there the latest tangent alone is held, as an equality.
        """
        if not self._lossy or self._rounds == _MAX_LOSS_ROUNDS:
            return False
        network, flows, lost_mw = self._network, self.flows(solution), solution.values[self._lost]
        losses = network.losses(flows)
        surplus, allowed = lost_mw - losses, tolerance * np.maximum(losses, 10)
        fits = bool(self._tangents) and (np.abs(surplus) <= allowed).all()
        if fits and not (self._damper and self._damper.holds_back(solution)):
            return False
        self._rounds += 1
        if damped and self._rounds > _FREE_ROUNDS:
            self._damper = self._damper or Damper(self._program, self._columns)
            self._damper.follow(solution)
        if fits:
            return True
        self._wasteful |= surplus > allowed
        if self._wasteful.any():
            for rows, _ in self._tangents:
                self._program.bound_rows(rows[self._wasteful], -np.inf, np.inf)
        self._add_tangent(flows)
        return True

    def free(self) -> None:
        """Lift any move limits, as the program is about to change."""
        self._rounds = 0
        if self._damper:
            self._damper.release()

    def price_shortage(self, price: float) -> None:
        self._program.price_columns(self._short, price)

    def shift_demand(self, by_island_mw: Floats) -> None:
        self._program.bound_rows(self._balance, self._demand_mw + by_island_mw, self._demand_mw + by_island_mw)

    def flows(self, solution: Solution) -> Floats:
        if self._latest is None or self._latest[0] is not solution:
            network = self._network
            injected = np.bincount(self._buses, solution.values[self._columns], len(self._reference))
            drawn = self._problem.load_mw + self.losses(solution)[network.island] * network.evenly
            self._latest = solution, network.flows(injected - drawn, self._reference)
        return self._latest[1]

    def losses(self, solution: Solution) -> Floats:
        return solution.values[self._lost]

    def unserved(self, solution: Solution) -> Floats:
        return solution.values[self._short] - solution.values[self._excess]

    def prices(self, solution: Solution) -> tuple[Floats, Floats, Floats]:
        """Each bus's energy, congestion and loss prices."""
        island = self._network.island
        congestion, loss = np.zeros((2, len(island)))
        for limit, row in self._limits.items():
            if price := solution.duals[row]:
                congestion += price * self._network.shift_factors(limit, self._reference)
        for rows, factors in self._tangents:
            if solution.duals[rows].any():
                loss -= solution.duals[rows][island] * factors
        return solution.duals[self._balance][island], congestion, loss

    def constraints(self, quantities: Solution, prices: Solution) -> list[Constraint]:
        found, limits, flows = [], self._network.limits, self.flows(quantities)
        for number, row in sorted(self._limits.items()):
            if price := round(abs(float(prices.duals[row])), 6):
                limit, flow_mw = limits[number], round(limits.flow_mw(number, flows), 6)
                over_mw = max(flow_mw - limit.high_mw, limit.low_mw - flow_mw, 0)
                found.append(Constraint(limit.name, limit.contingency, flow_mw, limit.high_mw, price, over_mw))
        return found

    def _worst(self, flows_mw: Floats, share: float) -> list[int]:
        """Of the limits not yet watched, those that these flows take furthest beyond a share."""
        limits, over_mw = self._network.limits.beyond(flows_mw, share)
        worst_first = sorted(zip((-over_mw).tolist(), limits.tolist(), strict=True))
        broken = [limit for mw, limit in worst_first if -mw > _FLOW_TOLERANCE_MW and limit not in self._limits]
        return sorted(broken[:_LIMITS_A_ROUND])

    def _add_tangent(self, flows_mw: Floats) -> None:
        network = self._network
        factors = network.loss_factors(flows_mw, self._reference)
        level = network.losses(self._load_flows_mw) - network.losses(self._load_flows_mw - flows_mw)
        # Only at absurd flows does this weight near 0. Below 0, two tangents could leave no solution at all.
        lost = np.arange(len(level)), self._lost, np.maximum(1 + network.by_island(factors * network.evenly), 0.1)
        made = self._islands, self._columns, -factors[self._buses]
        rows = self._program.rows(len(level), level, np.where(self._wasteful, level, np.inf), lost, made)
        if not self._tangents:
            self._program.bound_columns(self._lost, -np.inf, np.inf)
        self._tangents.append((rows, factors))

    def _add_links(self) -> Ints:
        """Each link has an injection at either end, and the two cancel."""
        least_mw, most_mw = self._network.link_min_mw, self._network.link_max_mw
        low_mw, high_mw = np.ravel([-most_mw, least_mw], "F"), np.ravel([-least_mw, most_mw], "F")
        ends = self._program.columns(len(low_mw), 0, low_mw, high_mw)
        self._program.rows(len(ends) // 2, 0, 0, (np.arange(len(ends)) // 2, ends, 1))
        return ends
