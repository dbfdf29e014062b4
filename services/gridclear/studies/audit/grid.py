"""What the power flow implies in each period, set beside what the run published."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl
from polars import col

from gridclear.studies.audit.curves import Floats
from gridclear.studies.audit.power_flow import PowerFlow, positions_in, power_flows
from gridclear.studies.audit.run import PERIOD, RTO, Run

LIMIT = ["line", "contingency"]
_IDLE_MW = 1e-6


@dataclass(frozen=True)
class Binding:
    """The limits that a power flow's periods name in constraints.csv."""

    rows: pl.DataFrame
    """With the `actual_mw` that flows, the `rating_mw`, and the `rent` that each should earn in an hour."""
    line_prices: Floats
    """The shadow prices, as the cost of one more MW of each line's flow before any contingency."""


class Grid:
    def __init__(self, run: Run) -> None:
        self._run = run

    @cached_property
    def flows(self) -> list[PowerFlow]:
        return list(power_flows(self._run))

    @cached_property
    def lmps(self) -> pl.DataFrame:
        return self._run.lmps.join(self._run.periods.select("period", *PERIOD), on=PERIOD).rename({"node": "bus"})

    @cached_property
    def islands(self) -> list[pl.DataFrame]:
        """For each power flow: its islands under their first buses, with the `surplus_mw` over the losses stated."""
        losses = self._run.table("losses").select(*PERIOD, "bus", "congestion_price", stated_mw="mw")
        found = []
        for flow in self.flows:
            network = flow.network
            congestion = flow.by_bus(self.lmps, "congestion")
            islands = flow.rows(
                network.buses["bus"].gather(network.first_buses),
                net_mw=network.by_island(flow.injections_mw),
                lost_mw=network.by_island(flow.drawn_mw),
                lost_congestion=network.by_island(flow.drawn_mw * congestion),
            )
            islands = islands.join(losses, on=[*PERIOD, "bus"], how="left")
            islands = islands.with_columns(col("stated_mw", "congestion_price").fill_null(0))
            found.append(islands.with_columns(surplus_mw=col("net_mw") - col("stated_mw")))
        return found

    @cached_property
    def unbalanced(self) -> pl.DataFrame:
        """The periods that shed load or spill output. The tables do not say where, so their flows are unknown."""
        periods = self._run.with_notice(self._run.periods, "unbalanced", "load_shed", "excess")
        found = [periods.filter("unbalanced").select(PERIOD)]
        # The hour-ahead clearing gives no notices.
        found += [each.filter(col("surplus_mw").abs() > 0.1, market="ha").select(PERIOD) for each in self.islands]
        return pl.concat(found)

    def balanced(self, rows: pl.DataFrame) -> pl.DataFrame:
        return rows.join(self.unbalanced, on=PERIOD, how="anti")

    def live(self, flow: PowerFlow) -> Floats:
        """By bus: whether anything is scheduled in its island. An empty one borrows its prices."""
        network = flow.network
        return np.asarray(network.by_island(np.abs(flow.scheduled_mw) + flow.load_mw)[network.island] > _IDLE_MW)

    @cached_property
    def binding(self) -> list[Binding]:
        return [self._binding(flow) for flow in self.flows]

    def _binding(self, flow: PowerFlow) -> Binding:
        network = flow.network
        places = flow.periods.select(PERIOD).with_row_index("place")
        named = self._run.constraints.join(places, on=PERIOD).with_row_index("row")
        figures = np.full((3, len(named)), np.nan)
        actual_mw, rating_mw, rent = figures
        line_prices = np.zeros(flow.flows_mw.shape)
        for (name, contingency), rows in named.group_by(LIMIT):
            row, place = rows["row"].to_numpy(), rows["place"].to_numpy()
            stated_mw = rows["flow_mw"].to_numpy()
            if name in network.links["line"]:
                (link,) = positions_in(pl.Series([name]), network.links["line"])
                limits = network.links.row(int(link), named=True)
                at_least = np.abs(stated_mw - limits["min_mw"]) < np.abs(stated_mw - limits["limit_mw"])
                actual_mw[row] = flow.link_mw[link, place]
                rating_mw[row] = np.abs(np.where(at_least, limits["min_mw"], limits["limit_mw"]))
                rent[row] = 0
                continue
            limit = _limit(flow, str(name), str(contingency))
            if limit is None:
                continue
            weights, rating_mw[row] = limit
            two_way = name in network.lines["line"]
            price = rows["shadow_price"].to_numpy() * (np.where(stated_mw < 0, -1, 1) if two_way else 1)
            used = np.flatnonzero(weights)
            actual_mw[row] = weights[used] @ flow.flows_mw[np.ix_(used, place)]
            rent[row] = price * (stated_mw - weights @ network.circulating_mw[:, 0])
            line_prices[np.ix_(used, place)] += np.outer(weights[used], price)
        return Binding(named.with_columns(actual_mw=actual_mw, rating_mw=rating_mw, rent=rent), line_prices)

    @cached_property
    def interfaces(self) -> pl.DataFrame:
        """Each interface's flow and limit in each period."""
        schema = {"period": pl.UInt32, "market": pl.String, "start": pl.Int64, "line": pl.String}
        found = [pl.DataFrame(schema=schema | {"actual_mw": pl.Float64, "rating_mw": pl.Float64})]
        for flow in self.flows:
            limits = flow.network.groups.filter(kind="interface").unique("name", maintain_order=True)
            if len(limits):
                weights = np.array([flow.network.interface(name) for name in limits["name"]])
                rating_mw = limits["limit_mw"].to_numpy()[:, None]
                names = limits["name"].alias("line")
                found.append(flow.rows(names, actual_mw=weights @ flow.flows_mw, rating_mw=rating_mw))
        return pl.concat(found)

    @cached_property
    def cut_off(self) -> pl.DataFrame:
        """In each period, the buses of each reserve zone that cannot reach the part of it with the most load."""
        found = [pl.DataFrame(schema={"period": pl.UInt32, "bus": pl.String, "zone": pl.String})]
        nesting = self._run.nesting
        for flow in (flow for flow in self.flows if flow.network.joined.any()):
            network = flow.network
            for zone in (RTO, *self._run.zone_parents):
                inside = network.buses["reserve_zone"].is_in(nesting.filter(zone=zone)["inner"].implode()).to_numpy()
                part_mw = np.zeros((network.joined.max() + 1, len(flow.periods)))
                np.add.at(part_mw, network.joined[inside], flow.load_mw[inside])
                lesser = (part_mw < part_mw.max(axis=0) - _IDLE_MW)[network.joined] & inside[:, None]
                buses = flow.rows(network.buses["bus"], lesser=lesser).filter("lesser")
                found.append(buses.select("period", "bus", zone=pl.lit(zone)))
        return pl.concat(found)


def _limit(flow: PowerFlow, name: str, contingency: str) -> tuple[Floats, float] | None:
    """A limit's flow as a weighted sum of the lines' flows, and its rating. None if the network has no such limit."""
    network = flow.network
    if name in network.lines["line"]:
        weights = (network.lines["line"] == name).to_numpy().astype(float)
        line = network.lines.row(int(weights.argmax()), named=True)
        emergency = contingency and line["emergency_limit_mw"] is not None
        rating_mw = line["emergency_limit_mw"] if emergency else line["limit_mw"]
    else:
        weights = network.interface(name)
        rating_mw = network.groups.filter(kind="interface", name=name)["limit_mw"].first()
    if not isinstance(rating_mw, float):
        return None
    if contingency:
        outage = network.outage_factors(contingency)
        if outage is None:
            return None
        lost, factors = outage
        weights[lost] += weights @ factors
    return weights, rating_mw
