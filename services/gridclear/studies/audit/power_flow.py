"""A DC power flow of each period's injections, with each line's losses drawn half at each end."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl
from numpy.typing import NDArray
from polars import col
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from gridclear.errors import InputError
from gridclear.studies.audit.curves import Floats
from gridclear.studies.audit.run import DAY_AHEAD, PERIOD, Run, last_submitted

BASE_MVA = 100
_MOST_ITERATIONS = 100
_SETTLED_MW = 1e-7


def positions_in(names: pl.Series, among: pl.Series) -> NDArray[np.int64]:
    """Where each name stands among others that do not repeat, or -1."""
    return names.replace_strict(among, range(len(among)), default=-1, return_dtype=pl.Int64).to_numpy()


def _incidence(branches: pl.DataFrame, buses: pl.Series) -> sparse.csr_array:
    """A row a branch: 1 at its from_bus, and -1 at its to_bus."""
    ends = np.concatenate([positions_in(branches[end], buses) for end in ("from_bus", "to_bus")])
    rows = np.tile(np.arange(len(branches)), 2)
    signs = np.repeat([1.0, -1.0], len(branches))
    return sparse.csr_array((signs, (rows, ends)), shape=(len(branches), len(buses)))


def _components(incidence: sparse.csr_array) -> NDArray[np.int32]:
    return connected_components(abs(incidence).T @ abs(incidence), directed=False)[1]


class Network:
    """The lines and links that are in service. Arrays have a row for each bus or line, and a column a period."""

    def __init__(self, buses: pl.DataFrame, branches: pl.DataFrame, groups: pl.DataFrame) -> None:
        self.buses = buses
        self.groups = groups
        self.lines = branches.filter(kind="line")
        self.links = branches.filter(kind="link")
        self.incidence = _incidence(self.lines, buses["bus"])
        self.link_incidence = _incidence(self.links, buses["bus"])
        self.island = _components(self.incidence)
        self.joined = _components(_incidence(branches, buses["bus"]))
        """Islands that links join have one number."""
        self.first_buses = np.unique(self.island, return_index=True)[1]
        self._susceptance = BASE_MVA / self.lines["reactance_pu"].to_numpy()[:, None]
        self._free = np.setdiff1d(np.arange(len(buses)), self.first_buses)
        reduced = self.incidence[:, self._free]
        self._factors = splu(sparse.csc_array(reduced.T @ (reduced * self._susceptance))) if len(self._free) else None

    def flows_mw(self, injections_mw: Floats) -> Floats:
        """Each island's first bus takes up any imbalance. Phase shifts are left out."""
        flows: Floats = self._susceptance * (self.incidence @ self._angles(injections_mw))
        return flows

    def bus_values(self, line_values: Floats) -> Floats:
        """The sum over lines of a value times each bus's shift factor, against its island's first bus."""
        return self._angles(self.incidence.T @ (self._susceptance * line_values))

    @cached_property
    def circulating_mw(self) -> Floats:
        """What phase shifters drive when nothing is injected."""
        driven_mw = -self._susceptance * np.radians(self.lines["shift_degrees"].to_numpy())[:, None]
        circulating: Floats = driven_mw - self.flows_mw(self.incidence.T @ driven_mw)
        return circulating

    def by_island(self, by_bus: Floats) -> Floats:
        members = sparse.csr_array((np.ones(len(self.island)), (self.island, np.arange(len(self.island)))))
        return np.asarray(members @ by_bus)

    def interface(self, name: str) -> Floats:
        """What each line's flow counts for in an interface."""
        members = self.groups.filter(kind="interface", name=name)
        places = positions_in(members["member"], self.lines["line"])
        weights = np.zeros(len(self.lines))
        np.add.at(weights, places[places >= 0], np.where(members["reversed"].to_numpy(), -1, 1)[places >= 0])
        return weights

    def outage_factors(self, contingency: str) -> tuple[NDArray[np.int64], Floats] | None:
        """The lines lost, and the share of each one's flow that every line takes on.

        None if there is no such contingency, or if it would split an island.
        """
        members = self.groups.filter(kind="contingency", name=contingency)["member"]
        lost = np.flatnonzero(self.lines["line"].is_in(members.to_list()).to_numpy())
        if members.is_empty():
            return None
        transfers = self.flows_mw(self.incidence[lost].T.toarray())
        remaining = np.eye(len(lost)) - transfers[lost]
        if np.linalg.svd(remaining, compute_uv=False).min(initial=1) < 1e-9:
            return None
        factors = transfers @ np.linalg.inv(remaining)
        factors[lost] = -np.eye(len(lost))
        return lost, factors

    def _angles(self, injections: Floats) -> Floats:
        angles = np.zeros(injections.shape)
        if self._factors is not None:
            angles[self._free] = self._factors.solve(np.asarray(injections[self._free]))
        return angles


@dataclass(frozen=True)
class PowerFlow:
    """The periods that share one network."""

    network: Network
    periods: pl.DataFrame
    scheduled_mw: Floats
    """By bus: resources and transactions, less load."""
    load_mw: Floats
    link_mw: Floats
    resistance: Floats
    """The MW that each line loses at a flow of 1 MW, in the periods that have losses."""

    @cached_property
    def injections_mw(self) -> Floats:
        injections: Floats = self.scheduled_mw - self.network.link_incidence.T @ self.link_mw
        return injections

    @cached_property
    def flows_mw(self) -> Floats:
        """An island that does not balance sheds its load, or spills its output, pro rata."""
        network = self.network
        flows = np.zeros((len(network.lines), len(self.periods)))
        for _ in range(_MOST_ITERATIONS):
            net_mw = self.injections_mw - self._drawn_mw(flows)
            surplus_mw = network.by_island(net_mw)[network.island]
            weights = np.where(surplus_mw > 0, np.maximum(self.injections_mw, 0), self.load_mw) + 1e-9
            net_mw -= surplus_mw * weights / network.by_island(weights)[network.island]
            earlier = flows
            flows = np.clip(network.flows_mw(net_mw) + network.circulating_mw, -1e9, 1e9)
            if not self.resistance.any() or not (np.abs(flows - earlier) > _SETTLED_MW).any():
                break
        return flows

    @cached_property
    def drawn_mw(self) -> Floats:
        """The losses at each bus."""
        return self._drawn_mw(self.flows_mw)

    def _drawn_mw(self, flows_mw: Floats) -> Floats:
        drawn: Floats = abs(self.network.incidence).T @ (self.resistance * flows_mw**2) / 2
        return drawn

    def by_bus(self, rows: pl.DataFrame, column: str) -> Floats:
        return _gathered(rows, column, self.network.buses["bus"], "bus", self.periods)

    def rows(self, names: pl.Series, **values: NDArray[np.generic]) -> pl.DataFrame:
        """Arrays with a row for each name and a column a period, as one long table."""
        shape = len(names), len(self.periods)
        periods = self.periods.select("period", *PERIOD)[np.tile(np.arange(shape[1]), shape[0])]
        columns = (pl.Series(name, np.broadcast_to(array, shape).ravel()) for name, array in values.items())
        return periods.with_columns(names.gather(np.repeat(np.arange(shape[0]), shape[1])), *columns)


def _gathered(rows: pl.DataFrame, column: str, names: pl.Series, key: str, periods: pl.DataFrame) -> Floats:
    """Sums a column by name and period."""
    rows = rows.filter(col("period").is_in(periods["period"].implode()))
    name = positions_in(rows[key], names)
    period = np.searchsorted(periods["period"].to_numpy(), rows["period"].to_numpy())
    known = name >= 0
    cells = name[known] * len(periods) + period[known]
    sums = np.bincount(cells, rows[column].to_numpy()[known], len(names) * len(periods))
    return sums.astype(float).reshape(len(names), len(periods))


def _interchange(run: Run) -> pl.DataFrame:
    """Imports and exports, as injections at the border."""
    deals = run.transactions.drop("start", "day").join(run.periods, on="hour")
    deals = last_submitted(deals.filter(col("accepted") < col("cleared")), "period", "transaction")
    mw = pl.when(DAY_AHEAD).then("day_ahead_mw").otherwise("real_time_mw")
    imports = deals.filter(kind="import").select("period", bus="source", mw=mw)
    exports = deals.filter(kind="export").select("period", bus="sink", mw=-mw)
    return pl.concat([imports, exports])


def _check_form(run: Run, buses: pl.DataFrame, branches: pl.DataFrame) -> None:
    """Intake accepts no network that breaks these, and a power flow cannot be solved on one."""
    if buses["bus"].is_duplicated().any():
        raise InputError(f"{run.folder.path / 'accepted_buses.csv'} lists a bus twice.")
    solvable = pl.all_horizontal(
        col("from_bus", "to_bus").is_in(buses["bus"].implode()),
        col("line").is_unique(),
        (col("kind") == "link") | ((1 / col("reactance_pu")).is_finite() & col("reactance_pu").is_finite()),
    )
    for name in branches.filter(~solvable.fill_null(False))["line"]:
        path = run.folder.path / "accepted_lines.csv"
        raise InputError(f"{path}: {name} is listed twice, ends at an unknown bus, or has no reactance.")


def power_flows(run: Run) -> Iterator[PowerFlow]:
    """Day-ahead loads are in dispatch.csv. A later period whose loads the operator never gave is left out."""
    positions = run.table("dispatch").join(run.periods, on=PERIOD).join(run.resources, on="resource")
    operators_loads = run.level("load", "bus", "mw").join(run.periods.filter(~DAY_AHEAD), on="period", how="semi")
    cleared_loads = positions.filter(kind="load").select("period", "bus", -col("mw"))
    interchange = _interchange(run)
    injections = pl.concat(
        [positions.select("period", "bus", "mw"), interchange, operators_loads.with_columns(-col("mw"))]
    )
    loads = pl.concat([cleared_loads, operators_loads, interchange.with_columns(-col("mw"))])
    links = run.table("link_flows").join(run.periods, on=PERIOD)

    lines_out = run.planned_outages.filter(col("line") != "").group_by("period").agg(col("line").unique().sort())
    periods = (
        run.periods.filter(DAY_AHEAD | col("period").is_in(operators_loads["period"].unique().implode()))
        .join(run.networks, on="period")
        .join(lines_out, on="period", how="left")
        .with_columns(lossy=run.rule("energy.losses"))
        .sort("period")
    )
    for (submission, out), alike in periods.group_by("network", "line", maintain_order=True):
        buses, branches, groups = (
            run.table(f"accepted_{name}").filter(submission=submission) for name in ("buses", "lines", "groups")
        )
        _check_form(run, buses, branches)
        network = Network(buses, branches.filter(~col("line").is_in(list(out or []))), groups)
        yield PowerFlow(
            network,
            alike.drop("line"),
            scheduled_mw=_gathered(injections, "mw", buses["bus"], "bus", alike),
            load_mw=np.maximum(_gathered(loads, "mw", buses["bus"], "bus", alike), 0),
            link_mw=_gathered(links, "mw", network.links["line"], "link", alike),
            resistance=np.outer(network.lines["resistance_pu"].to_numpy() / BASE_MVA, alike["lossy"].to_numpy()),
        )
