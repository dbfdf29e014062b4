"""The least cost of a day-ahead market, from the rules in docs/energy.md and with none of gridclear's code.

The model is plain and slow: voltage angles in place of shift factors, and an inequality for each pair of hours that a
rule ties together. Costs are in dollars, and each period is an hour.
"""

import math
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from tests.random_markets.market import GENERATORS
from tests.random_markets.program import Program

LINE_PENALTY = 2000
IMBALANCE_PENALTY = 10_000
_BASE_MVA = 100
_LOSS_TOLERANCE_MW = 1e-5
_NOTHING_MW = 1e-3


@dataclass(frozen=True)
class State:
    """How a unit stands as the day begins."""

    on: bool
    hours: float = math.inf
    mw: float | None = None


@dataclass(frozen=True)
class Optimum:
    cost: float
    exact: bool
    """If not, the cost is only a lower bound: the model has wasted energy in a line."""
    flows_mw: dict


class DayAhead:
    """`states` and `stored_mwh` are by resource. A unit with no state may begin in any.

    A line loses r f^2. Given flows to work `around`, by line and hour, its loss is the tangent there, which is exact to
    the first order. Otherwise it may lose more than r f^2, which is convex, and is exact unless waste pays.
    """

    def __init__(self, market, hours, states, stored_mwh, around=None):
        self.market = market
        self.hours = hours
        self.program = Program()
        self._around = around
        # Columns and expressions, by name and hour.
        self._on = {}
        self._selling = {}
        self._flows = {}
        self._injection = defaultdict(list)
        self._at_bus = defaultdict(list)
        self._balances = {}
        self._losses = []
        for unit in market.of_kind(*GENERATORS):
            self._add_unit(unit, states.get(unit["resource"]))
        for bidder in market.of_kind("battery", "increment", "decrement"):
            self._add_bidder(bidder, stored_mwh.get(bidder["resource"]))
        for hour in hours:
            self._add_network(hour)

    def solve(self):
        """By outer approximation: tangents of r f^2 are added until a commitment's true cost meets the bound."""
        while solved := self.program.solve():
            bound, values = solved
            cost = bound
            while not self._wastes(values) and self._add_tangents(values):
                cost, values = self.program.solve(choices=values)
            exact = not self._wastes(values)
            if not exact or cost - bound < 0.1:
                return Optimum(bound, exact, {key: values[column] for key, column in self._flows.items()})
        return None

    def fix_commitment(self, committed, mw):
        """Whether each unit is on, and which way each store goes. Both are by name and hour."""
        for key, column in self._selling.items():
            if selling_mw := mw.get(key):
                self.program.row([(column, 1)], selling_mw > 0, selling_mw > 0)
        for key, column in self._on.items():
            self.program.row([(column, 1)], committed[key], committed[key])

    def fix_schedule(self, mw, tolerance_mw):
        """Takes the MW of each resource and link, by name and hour."""
        for key, expression in self._injection.items():
            self.program.row(expression, mw[key] - tolerance_mw, mw[key] + tolerance_mw)

    def with_more_load(self, bus, hour, mw):
        program, row = self.program, self._balances[bus, hour]
        load_mw = program.row_lows[row]
        program.row_lows[row] = program.row_highs[row] = load_mw + mw
        found = self.solve()
        program.row_lows[row] = program.row_highs[row] = load_mw
        return found

    def _is_out(self, hour, **what):
        return any(row["start"] <= hour < row["end"] for row in self.market.rows("outages", **what))

    def _inject(self, resource, hour, expression):
        self._injection[resource["resource"], hour] += expression
        self._at_bus[resource["bus"], hour] += expression

    def _add_unit(self, unit, state):
        program, name = self.program, unit["resource"]
        points = self.market.rows("energy_offers", resource=name)
        no_load_cost = max(point.get("no_load_cost", 0) for point in points)
        startup_cost = max(point.get("startup_cost", 0) for point in points)
        nothing_to_commit = unit.get("must_run") or not (
            unit["min_mw"] or no_load_cost or startup_cost or "start_minutes" in unit
        )
        for hour in self.hours:
            available = not self._is_out(hour, resource=name)
            on = program.column(int(bool(nothing_to_commit and available)), int(available), no_load_cost, whole=True)
            self._on[name, hour] = on
            edges_mw = [0, *(point["mw"] for point in points)]
            sizes_mw = np.diff(edges_mw)
            output = [(program.column(0, mw, point["price"]), 1) for mw, point in zip(sizes_mw, points, strict=True)]
            floor_mw, ceiling_mw = self._limits_mw(unit, hour)
            program.row([*output, (on, -floor_mw)], low=0)
            program.row([*output, (on, -ceiling_mw)], high=0)
            self._inject(unit, hour, output)

        on = {hour: self._on[name, hour] for hour in self.hours}
        if state:
            on[self.hours.start - 1] = program.column(state.on, state.on)
        for hour in (hour for hour in self.hours if hour - 1 in on):
            start = program.column(cost=startup_cost)
            program.row([(start, 1), (on[hour], -1), (on[hour - 1], 1)], low=0)
        if not nothing_to_commit:
            self._add_minimum_times(unit, on, state)
        self._add_ramps(unit, on, state)

    def _limits_mw(self, unit, hour):
        offered_mw = self.market.rows("energy_offers", resource=unit["resource"])[-1]["mw"]
        ceiling_mw = min(self.market.forecast_mw(unit, hour), offered_mw)
        return min(unit["min_mw"], ceiling_mw), ceiling_mw

    def _add_minimum_times(self, unit, on, state):
        """A start holds a unit on, until any outage. A stop holds it off, whatever its cause."""
        program, first = self.program, self.hours.start
        up_hours, down_hours = unit.get("min_up_hours", 0), unit.get("min_down_hours", 0)

        def run(start, length):
            for hour in self._within(start, length):
                if self._is_out(hour, resource=unit["resource"]):
                    return
                yield hour

        for hour in (hour for hour in self.hours if hour - 1 in on):
            for later in run(hour, up_hours):
                program.row([(on[later], 1), (on[hour], -1), (on[hour - 1], 1)], low=0)
            for later in self._within(hour, down_hours):
                program.row([(on[later], 1), (on[hour], -1), (on[hour - 1], 1)], high=1)
        if state:
            held = run(first, up_hours - state.hours) if state.on else self._within(first, down_hours - state.hours)
            for hour in held:
                program.row([(on[hour], 1)], state.on, state.on)

    def _within(self, start, length):
        return [hour for hour in self.hours if start <= hour < start + length]

    def _add_ramps(self, unit, on, state):
        """Outputs are measured as minutes of climbing from 0 MW, and those of two running hours differ by 60 at most.

        A run's first and last hour are at most its minimum, or 60 minutes from 0 MW if that is more.
        """
        program, name = self.program, unit["resource"]
        segments = self.market.rows("ramp_rates", resource=name)
        rates = [row["mw_per_min"] for row in segments] or [unit["ramp_mw_per_min"]]
        edges_mw = [0, *(row["up_to_mw"] for row in segments[:-1]), unit["max_mw"]]
        edge_minutes = [0, *np.cumsum(np.diff(edges_mw) / rates)]
        whole_climb = edge_minutes[-1]
        if whole_climb <= 60:
            return

        def minutes_at(mw):
            return float(np.interp(mw, edges_mw, edge_minutes))

        climbed = {hour: self._minutes_climbed(self._injection[name, hour], edges_mw, rates) for hour in self.hours}
        first = self.hours.start
        if state and (not state.on or state.mw is not None):
            minutes = minutes_at(state.mw or 0)
            climbed[first - 1] = [(program.column(minutes, minutes), 1)]
        for hour in (hour for hour in self.hours if hour - 1 in climbed):
            before, after = climbed[hour - 1], climbed[hour]
            floor_mw, ceiling_mw = self._limits_mw(unit, hour)
            floor_before_mw, ceiling_before_mw = self._limits_mw(unit, hour - 1) if hour else (unit["min_mw"], math.inf)
            program.row([*after, (on[hour - 1], -whole_climb)], high=max(minutes_at(floor_mw), 60))
            if not self._is_out(hour, resource=name):
                program.row([*before, (on[hour], -whole_climb)], high=max(minutes_at(floor_before_mw), 60))

            # A limit that moves may force a longer step, which then ends at that limit.
            up = [*after, *_negative(before), (on[hour - 1], whole_climb)]
            if floor_mw > floor_before_mw:
                forced = program.column(0, 1, whole=True)
                program.row([*after, (forced, whole_climb)], high=minutes_at(floor_mw) + whole_climb)
                up.append((forced, -whole_climb))
            down = [*before, *_negative(after), (on[hour], whole_climb)]
            if ceiling_mw < min(ceiling_before_mw, unit["max_mw"]):
                forced = program.column(0, 1, whole=True)
                program.row([*after, (forced, -minutes_at(ceiling_mw))], low=0)
                down.append((forced, -whole_climb))
            program.row(up, high=60 + whole_climb)
            program.row(down, high=60 + whole_climb)

    def _minutes_climbed(self, output, edges_mw, rates):
        """A segment is entered only once the one below it is full."""
        program, sizes_mw = self.program, np.diff(edges_mw)
        parts = [program.column(0, size_mw) for size_mw in sizes_mw]
        program.row([*output, *((part, -1) for part in parts)], 0, 0)
        for index in range(1, len(parts)):
            entered = program.column(0, 1, whole=True)
            program.row([(parts[index - 1], 1), (entered, -sizes_mw[index - 1])], low=0)
            program.row([(parts[index], 1), (entered, -sizes_mw[index])], high=0)
        return [(part, 1 / rate) for part, rate in zip(parts, rates, strict=True)]

    def _add_bidder(self, bidder, stored_mwh):
        """A store keeps within its capacity, and ends with its opening charge or half its capacity."""
        program, name = self.program, bidder["resource"]
        gained = []
        for hour in self.hours:
            if bidder["kind"] == "battery":
                selling = self._selling[name, hour] = program.column(0, 1, whole=True)
            for bid in (bid for bid in self.market.rows("bids", resource=name) if bid["start"] <= hour < bid["end"]):
                size_mw = abs(bid["mw"])
                sign = -1 if bid["mw"] < 0 or bidder["kind"] == "decrement" else 1
                cleared = program.column(0, size_mw, sign * bid["price"])
                self._inject(bidder, hour, [(cleared, sign)])
                if bidder["kind"] == "battery":
                    program.row([(cleared, 1), (selling, -sign * size_mw)], high=0 if sign > 0 else size_mw)
                    gained.append((cleared, -1 if sign > 0 else bidder["efficiency"]))
            if gained:
                least_mwh = min(stored_mwh, bidder["energy_mwh"] / 2) if hour == self.hours[-1] else 0
                program.row(gained, least_mwh - stored_mwh, bidder["energy_mwh"] - stored_mwh)

    def _add_network(self, hour):
        """At each bus, what is injected = load + what flows away + half of each of its lines' losses."""
        program, market = self.program, self.market
        buses = [row["bus"] for row in market.rows("buses")]
        angle = {bus: program.column(-math.inf) for bus in buses}
        net = {bus: list(self._at_bus[bus, hour]) for bus in buses}
        joined = {bus: {bus} for bus in buses}
        for line in (line for line in market.rows("lines") if not self._is_out(hour, line=line["line"])):
            source, sink = line["from_bus"], line["to_bus"]
            island = joined[source] | joined[sink]
            joined |= dict.fromkeys(island, island)
            flow = program.column(-math.inf)
            program.row([(flow, line["reactance_pu"]), (angle[source], -1), (angle[sink], 1)], 0, 0)
            self._flows[line["line"], hour] = flow
            net[source].append((flow, -1))
            net[sink].append((flow, 1))
            if "limit_mw" in line:
                overload = program.column(cost=LINE_PENALTY)
                for sign in (1, -1):
                    program.row([(flow, sign), (overload, -1)], high=line["limit_mw"])
            if r := line.get("resistance_pu", 0) / _BASE_MVA:
                loss = self._loss(flow, r, (line["line"], hour))
                net[source].append((loss, -0.5))
                net[sink].append((loss, -0.5))
        for link in (link for link in market.rows("links") if not self._is_out(hour, line=link["link"])):
            flow = program.column(link.get("min_mw", -link["limit_mw"]), link["limit_mw"])
            self._injection[link["link"], hour].append((flow, 1))
            net[link["from_bus"]].append((flow, -1))
            net[link["to_bus"]].append((flow, 1))
        for island in {frozenset(each) for each in joined.values()}:
            self._add_balances(sorted(island), hour, net)

    def _add_balances(self, island, hour, net):
        """What an island cannot serve or absorb is spread over its buses by their load, or evenly if it has none."""
        program, market = self.program, self.market
        shed, excess = program.column(cost=IMBALANCE_PENALTY), program.column(cost=IMBALANCE_PENALTY)
        loads = {bus: market.rows("resources", kind="load", bus=bus) for bus in island}
        load_mw = {bus: sum(market.forecast_mw(load, hour) for load in loads[bus]) for bus in island}
        total_mw = sum(load_mw.values())
        for bus, mw in load_mw.items():
            share = mw / total_mw if total_mw else 1 / len(island)
            self._balances[bus, hour] = program.row([*net[bus], (shed, share), (excess, -share)], mw, mw)

    def _loss(self, flow, r, key):
        loss = self.program.column(-math.inf)
        if self._around is None:
            self._losses.append((loss, flow, r))
            for flow_mw in range(-240, 241, 20):
                self._add_tangent(loss, flow, r, flow_mw)
        else:
            self._add_tangent(loss, flow, r, self._around.get(key, 0), equal=True)
        return loss

    def _add_tangent(self, loss, flow, r, flow_mw, equal=False):
        intercept_mw = -r * flow_mw**2
        self.program.row([(loss, 1), (flow, -2 * r * flow_mw)], intercept_mw, intercept_mw if equal else math.inf)

    def _add_tangents(self, values):
        """Wherever a loss is below r f^2. Returns whether any is."""
        added = False
        for loss, flow, r in self._losses:
            if (short_mw := r * values[flow] ** 2 - values[loss]) > _LOSS_TOLERANCE_MW:
                added = True
                for offset in (-0.5, 0, 0.5):
                    self._add_tangent(loss, flow, r, values[flow] + offset * math.sqrt(short_mw / r))
        return added

    def _wastes(self, values):
        return any(values[loss] > r * values[flow] ** 2 + _NOTHING_MW for loss, flow, r in self._losses)


def _negative(expression):
    return [(column, -factor) for column, factor in expression]
