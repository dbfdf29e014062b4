"""Planned outages as the grid undergoes them: which resources are out, and which are cut off."""

from collections.abc import Collection, Sequence

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from gridclear import v1 as pb
from gridclear.core.domain import terms
from gridclear.core.grid.arrays import Bools, Ints
from gridclear.studies.cases.model import Case
from gridclear.studies.simulator.fleet import Fleet


class PlannedOutages:
    def __init__(self, case: Case, fleet: Fleet) -> None:
        self._network = case.network
        self._fleet = fleet
        self._bus_index = {bus.bus: index for index, bus in enumerate(case.network.buses)}
        self._fleet_buses = self._locate([resource.bus for resource in fleet.resources])
        loads = (plant.resource for plant in case.plants if plant.resource.kind == pb.RESOURCE_KIND_LOAD)
        self._load_buses = self._locate([load.bus for load in loads if load.max_mw])
        self._generating = np.array(
            [each.kind in terms.GENERATORS and each.max_mw > 0 for each in fleet.resources], bool
        )
        self._outages: list[pb.Outage] = []
        self._lines_out: set[str] = set()
        self._island = self._islands(self._lines_out)

    def add(self, outage: pb.Outage) -> None:
        self._outages.append(outage)

    def apply(self, now: int) -> None:
        """As an interval begins. A resource stops at once as its outage starts, or as it is cut off from all load."""
        fleet = self._fleet
        self._outages = [outage for outage in self._outages if now < outage.end]
        current = [outage for outage in self._outages if outage.start <= now]

        fleet.on_planned_outage[:] = False
        fleet.on_planned_outage[[fleet.index[outage.resource] for outage in current if outage.resource]] = True
        fleet.stop(fleet.on_planned_outage)

        lines_out = {outage.line for outage in current if outage.line}
        if lines_out != self._lines_out:
            reached_load = self._joined_to(self._load_buses)
            self._lines_out = lines_out
            self._island = self._islands(lines_out)
            fleet.stop(reached_load & ~self._joined_to(self._load_buses))
        supply_buses = self._fleet_buses[self._generating & ~fleet.out]
        fleet.cut_off = ~(self._joined_to(self._load_buses) & self._joined_to(supply_buses))

    def _joined_to(self, buses: Ints) -> Bools:
        """Whether each resource shares an island with any of these buses."""
        return np.isin(self._island[self._fleet_buses], self._island[buses])

    def _islands(self, lines_out: Collection[str]) -> Ints:
        """Each bus's island. Links join buses as lines do."""
        ends = [(line.from_bus, line.to_bus) for line in self._network.lines if line.line not in lines_out]
        ends += [(link.from_bus, link.to_bus) for link in self._network.links if link.link not in lines_out]
        from_buses = self._locate([from_bus for from_bus, _ in ends])
        to_buses = self._locate([to_bus for _, to_bus in ends])
        count = len(self._bus_index)
        branches = coo_array((np.ones(len(ends)), (from_buses, to_buses)), shape=(count, count))
        _, island = connected_components(branches, directed=False)
        return island.astype(np.intp)

    def _locate(self, buses: Sequence[str]) -> Ints:
        return np.array([self._bus_index[bus] for bus in buses], np.intp)
