"""One period's power balance, flow limits and losses, as rows, and the LMPs that they give.

A limit is monitored, and losses are linearised again, only once a solution shows the need.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gridclear.core.engine.optimisation.move_limits import MoveLimits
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
_ROUNDS_WITHOUT_MOVE_LIMITS = 3
_MAX_LOSS_ROUNDS = 200


@dataclass
class _MonitoredLimit:
    """The columns and the row of a limit whose flow is factors x net injections + offset, in MW."""

    over: int
    under: int
    factors: Floats
    offset_mw: float = 0
    spare: int = ABSENT
    row: int = ABSENT


class _LossTangent(NamedTuple):
    rows: Ints
    factors: Floats
    offset_mw: Floats


class _PowerFlow(NamedTuple):
    solution: Solution
    injection_mw: Floats
    """By bus, net of load."""
    flow: LossyFlow


class Transmission:
    def __init__(self, program: Program, problem: Problem, columns: Ints, buses: Ints) -> None:
        """Each column is an injection at its bus."""
        self._program = program
        self._problem = problem
        self._network = network = problem.network
        self._link_ends = self._add_dc_links()
        self._injections = np.concatenate([columns, self._link_ends])
        self._buses = np.concatenate([buses, network.link_buses])
        self._islands = network.island[self._buses]
        self._reference = network.reference(problem.load_mw)
        self._demand_mw = network.by_island(problem.load_mw)
        self._lossy = problem.losses and network.lossy

        imbalances = program.columns(2 * network.island_count, problem.imbalance_penalty, 0, np.inf)
        self._shortage, self._surplus = imbalances.reshape(2, -1)
        self._losses = program.columns(network.island_count, 0, 0, 0)
        self._balance = self._add_power_balance()

        self._monitored: dict[int, _MonitoredLimit] = {}
        self._tangents: list[_LossTangent] = []
        self._operating_point: LossyFlow | None = None
        """About which new rows are linearised."""
        self._pinned = np.zeros(network.island_count, bool)
        """The islands whose losses equal the latest tangent."""
        self._move_limits: MoveLimits | None = None
        self._loss_rounds = 0
        self._latest: _PowerFlow | None = None

    # The constraints.

    def _add_power_balance(self) -> Ints:
        """injections + shortage - surplus - losses = load, in MW, for each island. Its dual is the energy price."""
        each = np.arange(len(self._demand_mw))
        return self._program.rows(
            len(each),
            self._demand_mw,
            self._demand_mw,
            (self._islands, self._injections, 1),
            (each, self._shortage, 1),
            (each, self._surplus, -1),
            (each, self._losses, -1),
        )

    def _add_dc_links(self) -> Ints:
        """injection at the source + injection at the sink = 0, and minimum <= the latter <= maximum, in MW. Assumed.

        Returns the columns: each link's source, and then its sink.
        """
        network = self._network
        low_mw = np.ravel([-network.link_max_mw, network.link_min_mw], "F")
        high_mw = np.ravel([-network.link_min_mw, network.link_max_mw], "F")
        ends = self._program.columns(len(low_mw), 0, low_mw, high_mw)
        self._program.rows(len(ends) // 2, 0, 0, (np.arange(len(ends)) // 2, ends, 1))
        return ends

    def _add_flow_limits(self, numbers: list[int]) -> None:
        """low <= shift factors x (injections - load) + offset - over + under + spare <= high, in MW.

        `over` and `under` cost the line penalty. Each row takes the place of any that its limit had.
        """
        if not numbers:
            return
        limits = [self._monitored[number] for number in numbers]
        self._program.bound_rows(np.sort([each.row for each in limits if each.row != ABSENT]), -np.inf, np.inf)
        for number, limit in zip(numbers, limits, strict=True):
            limit.factors, limit.offset_mw = self._linearised_flow(number)

        ratings = [self._network.limits[number] for number in numbers]
        fixed_flow_mw = np.array([each.offset_mw - each.factors @ self._problem.load_mw for each in limits])
        factors = np.array([each.factors[self._buses] for each in limits])
        row, column = np.nonzero(np.abs(factors) > 1e-9)
        own = np.arange(len(limits))
        rows = self._program.rows(
            len(limits),
            [each.low_mw for each in ratings] - fixed_flow_mw,
            [each.high_mw for each in ratings] - fixed_flow_mw,
            (row, self._injections[column], factors[row, column]),
            (own, np.array([each.over for each in limits]), -1),
            (own, np.array([each.under for each in limits]), 1),
            (own, np.array([each.spare for each in limits]), 1),
        )
        for limit, new_row in zip(limits, rows.tolist(), strict=True):
            limit.row = new_row

    def _linearised_flow(self, number: int) -> tuple[Floats, float]:
        """A limit's factors and its offset, about the operating point if there is one."""
        network = self._network
        point = self._operating_point
        factors = network.shift_factors(number, self._reference)
        if not point:
            return factors, network.limits.flow_mw(number, network.circulating_mw)
        factors = point.net_of_losses(factors)
        return factors, network.limits.flow_mw(number, point.flows_mw) - float(factors @ point.injection_mw)

    def _add_loss_tangent(self, point: LossyFlow) -> None:
        """losses >= those at the point + loss factors x (injections - those at the point), in MW, for each island."""
        self._operating_point = point
        factors = point.loss_factors
        offset_mw = point.losses_mw - self._network.by_island(factors * (point.injection_mw + self._problem.load_mw))
        if not self._tangents:
            self._program.bound_columns(self._losses, -np.inf, np.inf)
        rows = self._program.rows(
            len(offset_mw),
            offset_mw,
            np.inf,
            (np.arange(len(offset_mw)), self._losses, 1),
            (self._islands, self._injections, -factors[self._buses]),
        )
        self._tangents.append(_LossTangent(rows, factors, offset_mw))
        if self._pinned.any():
            self._bound_tangents(self._tangents)

    def add_spare_capability(self, interface: int) -> Ints:
        """Adds a column for the transfer capability that an interface has left: flow + spare <= its limit, in MW."""
        self._monitor([interface])
        limit = self._monitored[interface]
        column = self._program.columns(1, 0, 0, np.inf, (0, np.array([limit.row]), 1))
        limit.spare = int(column[0])
        return column

    def price_shortage(self, price: float) -> None:
        self._program.price_columns(self._shortage, price)

    def shift_demand(self, by_island_mw: Floats) -> None:
        self._program.bound_rows(self._balance, self._demand_mw + by_island_mw, self._demand_mw + by_island_mw)

    # Between solves: which limits to monitor, and where to linearise losses.

    def warm_start(self, flows_mw: Floats) -> None:
        """Start from flows like the answer's, which saves the solves that would find their limits and losses."""
        if self._lossy:
            # A guess may come from a network with other lines in service.
            own_mw = self._network.flows(self._network.outflow_mw(flows_mw), self._reference)
            self._add_loss_tangent(LossyFlow(self._network, self._reference, own_mw))
        self._monitor(self._most_loaded(flows_mw, _NEARLY_FULL))

    def monitor_overloads(self, solution: Solution) -> bool:
        """Returns whether the solution broke a limit that was not yet monitored."""
        overloaded = self._most_loaded(self.flows(solution), 1)
        if overloaded and self._lossy:
            self._operating_point = self._power_flow(solution).flow
        self._monitor(overloaded)
        return bool(overloaded)

    def fit_losses(self, solution: Solution, tolerance: float, *, limit_moves: bool) -> bool:
        """Linearise losses and limits about this solution, unless it allows for its losses to within a share of them.

        Losses are convex, so tangents close in on them from below. At a negative price the program would
        rather waste power, so there the latest tangent alone is held, as an equality.
        Returns whether the program must be solved again.
        """
        if not self._lossy or self._loss_rounds == _MAX_LOSS_ROUNDS:
            return False
        error_mw, allowed_mw = self._loss_error(solution, tolerance)
        stale = self._stale_limits(solution, tolerance)
        fits = bool(self._tangents) and (np.abs(error_mw) <= allowed_mw).all() and not stale
        if fits and not (self._move_limits and self._move_limits.bind(solution)):
            return False
        self._loss_rounds += 1
        if limit_moves and self._loss_rounds > _ROUNDS_WITHOUT_MOVE_LIMITS:
            self._move_limits = self._move_limits or MoveLimits(self._program, self._injections)
            self._move_limits.follow(solution)
        if not fits:
            self._pinned |= error_mw > allowed_mw
            self._add_loss_tangent(self._power_flow(solution).flow)
            self._add_flow_limits(stale)
        return True

    def overstates_losses(self, solution: Solution) -> bool:
        """Whether the solution counts on more losses than its flows cause."""
        if not self._lossy or self._pinned.all():
            return False
        error_mw, allowed_mw = self._loss_error(solution, 1e-4)
        return bool((error_mw > allowed_mw)[~self._pinned].any())

    def pin_losses(self, solution: Solution | None = None) -> None:
        """Hold losses to one tangent, the solution's or else the latest, so that no surplus passes for lost."""
        self._pinned[:] = True
        if self._lossy and solution:
            self._add_loss_tangent(self._power_flow(solution).flow)
        else:
            self._bound_tangents(self._tangents)

    def unpin_losses(self) -> None:
        self._pinned[:] = False
        self._bound_tangents(self._tangents[-1:])

    def release_move_limits(self) -> None:
        """Lift any move limits, as the program is about to change."""
        self._loss_rounds = 0
        if self._move_limits:
            self._move_limits.release()

    def _monitor(self, numbers: Iterable[int]) -> None:
        new = [number for number in numbers if number not in self._monitored]
        slacks = self._program.columns(2 * len(new), self._problem.line_penalty, 0, np.inf).reshape(-1, 2)
        for number, (over, under) in zip(new, slacks.tolist(), strict=True):
            self._monitored[number] = _MonitoredLimit(over, under, np.empty(0))
        self._add_flow_limits(new)

    def _most_loaded(self, flows_mw: Floats, share: float) -> list[int]:
        """Of the limits not yet monitored, those that these flows take furthest beyond a share."""
        numbers, over_mw = self._network.limits.beyond(flows_mw, share)
        order = np.lexsort((numbers, -over_mw))
        worst_first = numbers[order[over_mw[order] > _FLOW_TOLERANCE_MW]].tolist()
        return sorted([number for number in worst_first if number not in self._monitored][:_LIMITS_A_ROUND])

    def _stale_limits(self, solution: Solution, tolerance: float) -> list[int]:
        """The limits that bind or are broken, and whose rows misread the flow."""
        _, injection_mw, flow = self._power_flow(solution)
        allowed_mw = max(tolerance * _SMALL_LOSSES_MW, _LINEAR_FLOW_TOLERANCE_MW)
        stale = []
        for number, limit in self._monitored.items():
            true_mw = self._network.limits.flow_mw(number, flow.flows_mw)
            linear_mw = float(limit.factors @ injection_mw) + limit.offset_mw
            if abs(true_mw - linear_mw) > allowed_mw:
                rating = self._network.limits[number]
                room_mw = min(rating.high_mw - max(true_mw, linear_mw), min(true_mw, linear_mw) - rating.low_mw)
                if room_mw < allowed_mw or limit.spare != ABSENT:
                    stale.append(number)
        return stale

    def _loss_error(self, solution: Solution, tolerance: float) -> tuple[Floats, Floats]:
        """By island: how far the solution's losses exceed those of its flows, and how far they may."""
        losses_mw = self._power_flow(solution).flow.losses_mw
        return self.losses(solution) - losses_mw, tolerance * np.maximum(losses_mw, _SMALL_LOSSES_MW)

    def _bound_tangents(self, tangents: list[_LossTangent]) -> None:
        """In a pinned island the last is an equality, and the others are lifted."""
        for tangent in tangents[:-1]:
            self._program.bound_rows(tangent.rows[self._pinned], -np.inf, np.inf)
        for last in tangents[-1:]:
            self._program.bound_rows(last.rows, last.offset_mw, np.where(self._pinned, last.offset_mw, np.inf))

    # What a solution says.

    def prices(self, solution: Solution) -> tuple[Floats, Floats, Floats]:
        """The three components of each bus's LMP, in $/MWh.

            energy     = the shadow price of its island's power balance
            congestion = the sum over limits of shadow price x lossless shift factor
            loss       = -energy x loss factor, + the congestion that those marginal losses cause or relieve

        Source: PJM, "PJM Markets: Energy and Ancillary Services", 2014, "LMP Components".
        The load-weighted reference and the last term of the loss component are assumed.
        """
        island = self._network.island
        congestion, loss = np.zeros((2, len(island)))
        for number, limit in self._monitored.items():
            if shadow_price := solution.duals[limit.row]:
                lossless = self._network.shift_factors(number, self._reference)
                congestion += shadow_price * lossless
                loss += shadow_price * (limit.factors - lossless)
        for tangent in self._tangents:
            if solution.duals[tangent.rows].any():
                loss -= solution.duals[tangent.rows][island] * tangent.factors
        return solution.duals[self._balance][island], congestion, loss

    def flows(self, solution: Solution) -> Floats:
        return self._power_flow(solution).flow.flows_mw

    def link_flows(self, solution: Solution) -> Floats:
        return solution.values[self._link_ends[1::2]]

    def losses(self, solution: Solution) -> Floats:
        return solution.values[self._losses]

    def losses_by_bus(self, solution: Solution) -> Floats:
        """The losses by the bus at which they are drawn."""
        return self._power_flow(solution).flow.drawn_mw * self._lossy

    def unserved(self, solution: Solution) -> Floats:
        return solution.values[self._shortage] - solution.values[self._surplus]

    def penalty_cost(self, solution: Solution) -> float:
        """imbalance penalty x unserved MW + line penalty x overloaded MW, in $/h."""
        # A limit may have been first monitored after this solution.
        slacks = [(limit.over, limit.under) for limit in self._monitored.values() if limit.under < len(solution.values)]
        overload_mw = solution.values[np.array(slacks, np.intp).ravel()].sum()
        unserved_mw = np.abs(self.unserved(solution)).sum()
        return float(self._problem.imbalance_penalty * unserved_mw + self._problem.line_penalty * overload_mw)

    def constraints(self, quantities: Solution, prices: Solution) -> list[Constraint]:
        """The binding constraints: each limit, and then each DC link, that has a shadow price."""
        flows_mw = self.flows(quantities)
        binding = []
        for number, limit in sorted(self._monitored.items()):
            if price := round(abs(float(prices.duals[limit.row])), 6):
                name, contingency, low_mw, high_mw = self._network.limits[number]
                flow_mw = round(self._network.limits.flow_mw(number, flows_mw), 6)
                overload_mw = max(flow_mw - high_mw, low_mw - flow_mw, 0)
                binding.append(Constraint(name, contingency, flow_mw, high_mw, price, overload_mw))
        return binding + self._binding_links(quantities, prices)

    def _binding_links(self, quantities: Solution, prices: Solution) -> list[Constraint]:
        network = self._network
        binding = []
        for link, (source, sink) in enumerate(self._link_ends.reshape(-1, 2).tolist()):
            flow_mw = float(quantities.values[sink])
            cost_of_more = float(prices.reduced_costs[sink] - prices.reduced_costs[source])
            price = round(abs(cost_of_more), 6)
            limit_mw = network.link_max_mw[link] if cost_of_more < 0 else network.link_min_mw[link]
            if price and network.link_in_service[link] and abs(flow_mw - limit_mw) < _LINEAR_FLOW_TOLERANCE_MW:
                binding.append(Constraint(network.links[link], "", round(flow_mw, 6), abs(limit_mw), price, 0))
        return binding

    def _power_flow(self, solution: Solution) -> _PowerFlow:
        """The latest is kept, and is the first guess at the next."""
        latest = self._latest
        if latest and latest.solution is solution:
            return latest
        supply_mw = np.bincount(self._buses, solution.values[self._injections], len(self._reference))
        injection_mw = supply_mw - self._problem.load_mw
        if latest and np.array_equal(injection_mw, latest.injection_mw):
            flow = latest.flow
        elif self._lossy:
            guess_mw = latest.flow.flows_mw if latest else None
            flow = LossyFlow.solve(self._network, self._reference, injection_mw, guess_mw)
        else:
            flow = LossyFlow(self._network, self._reference, self._network.flows(injection_mw, self._reference))
        self._latest = _PowerFlow(solution, injection_mw, flow)
        return self._latest
