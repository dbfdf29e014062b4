"""One period's balance, limits and losses, as rows. Limits and losses are added only as solutions break them."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gridclear.core.engine.optimisation.damping import Damper
from gridclear.core.engine.optimisation.problem import Constraint, Problem
from gridclear.core.engine.optimisation.program import ABSENT, Program, Solution
from gridclear.core.grid.arrays import Floats, Ints
from gridclear.core.grid.losses import LossyFlow

_LIMITS_A_ROUND = 50
_FLOW_TOLERANCE_MW = 1e-6
_LINEAR_FLOW_TOLERANCE_MW = 1e-5
_NEARLY_FULL = 0.95
_SMALL_LOSSES_MW = 10
"""Tolerances are shares of the losses, or of this if they are less."""
_FREE_ROUNDS, _MAX_LOSS_ROUNDS = 3, 200


@dataclass
class _Watched:
    """A limit's row: low <= factors x injections + level - over + under + spare <= high, in MW."""

    over: int
    under: int
    factors: Floats
    level_mw: float = 0
    spare: int = ABSENT
    row: int = ABSENT


class _Tangent(NamedTuple):
    """One row an island: lost >= loss factors x injections + level, in MW."""

    rows: Ints
    factors: Floats
    level_mw: Floats


class Transmission:
    def __init__(self, program: Program, problem: Problem, columns: Ints, buses: Ints) -> None:
        """Each column is an injection at its bus."""
        self._program, self._problem = program, problem
        self._network = network = problem.network
        self._link_ends = self._add_links()
        self._columns = np.concatenate([columns, self._link_ends])
        self._buses = np.concatenate([buses, network.link_buses])
        self._islands = network.island[self._buses]
        self._reference = network.reference(problem.load_mw)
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
        self._watched: dict[int, _Watched] = {}
        self._tangents: list[_Tangent] = []
        self._point: LossyFlow | None = None
        """About which new rows are made linear."""
        self._pinned = np.zeros(count, bool)
        self._damper: Damper | None = None
        self._rounds = 0
        self._latest: tuple[Solution, Floats, LossyFlow] | None = None

    def spare(self, interface: int) -> Ints:
        """A column for the capability that an interface has left."""
        self.watch([interface])
        watched = self._watched[interface]
        column = self._program.columns(1, 0, 0, np.inf, (0, np.array([watched.row]), 1))
        watched.spare = int(column[0])
        return column

    def watch(self, limits: Iterable[int]) -> None:
        """Hold these limits, or pay the penalty."""
        new = [limit for limit in limits if limit not in self._watched]
        slacks = self._program.columns(2 * len(new), self._problem.line_penalty, 0, np.inf).reshape(-1, 2)
        for limit, (over, under) in zip(new, slacks.tolist(), strict=True):
            self._watched[limit] = _Watched(over, under, np.empty(0))
        self._write_limits(new)

    def expect(self, flows_mw: Floats) -> None:
        """Start from flows like the answer's, which saves the solves that would find their limits and losses."""
        if self._lossy:
            # A guess may come from a network with other lines in service.
            own_mw = self._network.flows(self._network.outflow_mw(flows_mw), self._reference)
            self._add_tangent(LossyFlow(self._network, self._reference, own_mw))
        self.watch(self._worst(flows_mw, _NEARLY_FULL))

    def watch_overloads(self, solution: Solution) -> bool:
        overloaded = self._worst(self.flows(solution), 1)
        if overloaded and self._lossy:
            self._point = self._power_flow(solution)
        self.watch(overloaded)
        return bool(overloaded)

    def fit_losses(self, solution: Solution, tolerance: float, *, damped: bool) -> bool:
        """Make losses and limits linear about this solution, unless it allows for its losses to within a share of them.

        Losses are convex, so tangents close in on them from below. At a negative price the program would
        rather waste power, so there the latest tangent alone is held, as an equality.
        """
        if not self._lossy or self._rounds == _MAX_LOSS_ROUNDS:
            return False
        surplus_mw, allowed_mw = self._loss_error(solution, tolerance)
        stale = self._stale_limits(solution, tolerance)
        fits = bool(self._tangents) and (np.abs(surplus_mw) <= allowed_mw).all() and not stale
        if fits and not (self._damper and self._damper.holds_back(solution)):
            return False
        self._rounds += 1
        if damped and self._rounds > _FREE_ROUNDS:
            self._damper = self._damper or Damper(self._program, self._columns)
            self._damper.follow(solution)
        if not fits:
            self._pinned |= surplus_mw > allowed_mw
            self._add_tangent(self._power_flow(solution))
            self._write_limits(stale)
        return True

    def wastes(self, solution: Solution) -> bool:
        """Whether the solution counts on more losses than its flows cause."""
        if not self._lossy or self._pinned.all():
            return False
        surplus_mw, allowed_mw = self._loss_error(solution, 1e-4)
        return bool((surplus_mw > allowed_mw)[~self._pinned].any())

    def pin_losses(self, solution: Solution | None = None) -> None:
        """Hold losses to one tangent, the solution's or else the latest, so that no surplus passes for lost."""
        self._pinned[:] = True
        if self._lossy and solution:
            self._add_tangent(self._power_flow(solution))
        elif self._tangents:
            self._bound_tangents(self._tangents)

    def unpin_losses(self) -> None:
        self._pinned[:] = False
        self._bound_tangents(self._tangents[-1:])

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
        return self._power_flow(solution).flows_mw

    def link_flows(self, solution: Solution) -> Floats:
        return solution.values[self._link_ends[1::2]]

    def losses(self, solution: Solution) -> Floats:
        return solution.values[self._lost]

    def drawn(self, solution: Solution) -> Floats:
        """The losses by the bus at which they are drawn."""
        return self._power_flow(solution).drawn_mw * self._lossy

    def unserved(self, solution: Solution) -> Floats:
        return solution.values[self._short] - solution.values[self._excess]

    def penalty_cost(self, solution: Solution) -> float:
        # A limit may have been first watched after this solution.
        earlier = (watched for watched in self._watched.values() if watched.under < len(solution.values))
        slacks = [column for watched in earlier for column in (watched.over, watched.under)]
        unserved_cost = self._problem.imbalance_penalty * np.abs(self.unserved(solution)).sum()
        return float(unserved_cost + self._problem.line_penalty * solution.values[slacks].sum())

    def prices(self, solution: Solution) -> tuple[Floats, Floats, Floats]:
        """Each bus's energy, congestion and loss prices.

        Congestion is shadow prices x lossless shift factors. The loss price is the energy price x the loss factor,
        and the congestion which those marginal losses cause or relieve.
        """
        island = self._network.island
        congestion, loss = np.zeros((2, len(island)))
        for limit, watched in self._watched.items():
            if price := solution.duals[watched.row]:
                lossless = self._network.shift_factors(limit, self._reference)
                congestion += price * lossless
                loss += price * (watched.factors - lossless)
        for rows, factors, _ in self._tangents:
            if solution.duals[rows].any():
                loss -= solution.duals[rows][island] * factors
        return solution.duals[self._balance][island], congestion, loss

    def constraints(self, quantities: Solution, prices: Solution) -> list[Constraint]:
        found, limits, flows = [], self._network.limits, self.flows(quantities)
        for number, watched in sorted(self._watched.items()):
            if price := round(abs(float(prices.duals[watched.row])), 6):
                limit, flow_mw = limits[number], round(limits.flow_mw(number, flows), 6)
                over_mw = max(flow_mw - limit.high_mw, limit.low_mw - flow_mw, 0)
                found.append(Constraint(limit.name, limit.contingency, flow_mw, limit.high_mw, price, over_mw))
        return found + self._binding_links(quantities, prices)

    def _binding_links(self, quantities: Solution, prices: Solution) -> list[Constraint]:
        network, found = self._network, []
        if not network.links:
            return []
        cost_of_more = prices.reduced_costs[self._link_ends[1::2]] - prices.reduced_costs[self._link_ends[::2]]
        for link, flow_mw in enumerate(self.link_flows(quantities).tolist()):
            price = round(abs(float(cost_of_more[link])), 6)
            limit_mw = network.link_max_mw[link] if cost_of_more[link] < 0 else network.link_min_mw[link]
            if price and network.link_in_service[link] and abs(flow_mw - limit_mw) < _LINEAR_FLOW_TOLERANCE_MW:
                found.append(Constraint(network.links[link], "", round(flow_mw, 6), abs(limit_mw), price, 0))
        return found

    def _power_flow(self, solution: Solution) -> LossyFlow:
        return self._solved(solution)[1]

    def _solved(self, solution: Solution) -> tuple[Floats, LossyFlow]:
        """A solution's net injections, and their flows."""
        if self._latest is None or self._latest[0] is not solution:
            network, reference = self._network, self._reference
            made_mw = np.bincount(self._buses, solution.values[self._columns], len(reference))
            injection_mw = made_mw - self._problem.load_mw
            if self._latest and np.array_equal(injection_mw, self._latest[1]):
                flow = self._latest[2]
            elif self._lossy:
                guess_mw = self._latest[2].flows_mw if self._latest else None
                flow = LossyFlow.solve(network, reference, injection_mw, guess_mw)
            else:
                flow = LossyFlow(network, reference, network.flows(injection_mw, reference))
            self._latest = solution, injection_mw, flow
        return self._latest[1:]

    def _loss_error(self, solution: Solution, tolerance: float) -> tuple[Floats, Floats]:
        """By island: how far the solution's losses exceed those of its flows, and how far they may."""
        losses_mw = self._power_flow(solution).losses_mw
        return self.losses(solution) - losses_mw, tolerance * np.maximum(losses_mw, _SMALL_LOSSES_MW)

    def _stale_limits(self, solution: Solution, tolerance: float) -> list[int]:
        """The limits that bind or are broken, and whose rows misread the flow."""
        injection_mw, flow = self._solved(solution)
        allowed_mw = max(tolerance * _SMALL_LOSSES_MW, _LINEAR_FLOW_TOLERANCE_MW)
        stale = []
        for number, watched in self._watched.items():
            true_mw = self._network.limits.flow_mw(number, flow.flows_mw)
            read_mw = float(watched.factors @ injection_mw) + watched.level_mw
            if abs(true_mw - read_mw) > allowed_mw:
                limit = self._network.limits[number]
                room_mw = min(limit.high_mw - max(true_mw, read_mw), min(true_mw, read_mw) - limit.low_mw)
                if room_mw < allowed_mw or watched.spare != ABSENT:
                    stale.append(number)
        return stale

    def _worst(self, flows_mw: Floats, share: float) -> list[int]:
        """Of the limits not yet watched, those that these flows take furthest beyond a share."""
        limits, over_mw = self._network.limits.beyond(flows_mw, share)
        worst_first = sorted(zip((-over_mw).tolist(), limits.tolist(), strict=True))
        broken = [limit for mw, limit in worst_first if -mw > _FLOW_TOLERANCE_MW and limit not in self._watched]
        return sorted(broken[:_LIMITS_A_ROUND])

    def _write_limits(self, numbers: list[int]) -> None:
        """Give each a row that is linear about the latest operating point, in place of any that it had."""
        if not numbers:
            return
        network, point = self._network, self._point
        limits = [self._watched[number] for number in numbers]
        self._program.bound_rows(np.sort([each.row for each in limits if each.row != ABSENT]), -np.inf, np.inf)
        for number, watched in zip(numbers, limits, strict=True):
            watched.factors = network.shift_factors(number, self._reference)
            watched.level_mw = network.limits.flow_mw(number, network.circulating_mw)
            if point:
                watched.factors = point.net_of_losses(watched.factors)
                carried_mw = float(watched.factors @ point.injection_mw)
                watched.level_mw = network.limits.flow_mw(number, point.flows_mw) - carried_mw

        factors = np.array([each.factors[self._buses] for each in limits])
        row, column = np.nonzero(np.abs(factors) > 1e-9)
        unloaded_mw = np.array([each.level_mw - each.factors @ self._problem.load_mw for each in limits])
        low_mw, high_mw = np.array([network.limits[number][2:] for number in numbers]).T - unloaded_mw
        over, under, spare = np.array([(each.over, each.under, each.spare) for each in limits]).T
        own = np.arange(len(limits))
        terms = (row, self._columns[column], factors[row, column]), (own, over, -1), (own, under, 1), (own, spare, 1)
        for watched, new in zip(limits, self._program.rows(len(limits), low_mw, high_mw, *terms).tolist(), strict=True):
            watched.row = new

    def _add_tangent(self, point: LossyFlow) -> None:
        self._point = point
        factors = point.loss_factors
        level_mw = point.losses_mw - self._network.by_island(factors * (point.injection_mw + self._problem.load_mw))
        lost = np.arange(len(level_mw)), self._lost, 1
        made = self._islands, self._columns, -factors[self._buses]
        if not self._tangents:
            self._program.bound_columns(self._lost, -np.inf, np.inf)
        rows = self._program.rows(len(level_mw), level_mw, np.inf, lost, made)
        self._tangents.append(_Tangent(rows, factors, level_mw))
        if self._pinned.any():
            self._bound_tangents(self._tangents)

    def _bound_tangents(self, tangents: list[_Tangent]) -> None:
        """In a pinned island the last is an equality, and the others are lifted."""
        for rows, _, _ in tangents[:-1]:
            self._program.bound_rows(rows[self._pinned], -np.inf, np.inf)
        for rows, _, level_mw in tangents[-1:]:
            self._program.bound_rows(rows, level_mw, np.where(self._pinned, level_mw, np.inf))

    def _add_links(self) -> Ints:
        """Each link has an injection at either end, and the two cancel."""
        least_mw, most_mw = self._network.link_min_mw, self._network.link_max_mw
        low_mw, high_mw = np.ravel([-most_mw, least_mw], "F"), np.ravel([-least_mw, most_mw], "F")
        ends = self._program.columns(len(low_mw), 0, low_mw, high_mw)
        self._program.rows(len(ends) // 2, 0, 0, (np.arange(len(ends)) // 2, ends, 1))
        return ends
