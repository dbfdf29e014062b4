"""Zones and hubs, whose prices are weighted means of their buses' prices."""

import numpy as np

from gridclear import v1 as pb
from gridclear.core.grid.arrays import Floats

PREFIXES = ("zone:", "hub:")


def zone_node(zone: str) -> str:
    return f"zone:{zone}"


class Aggregates:
    def __init__(self, network: pb.Network) -> None:
        index = {bus.bus: place for place, bus in enumerate(network.buses)}
        zones: dict[str, list[int]] = {}
        for bus in network.buses:
            if bus.zone:
                zones.setdefault(zone_node(bus.zone), []).append(index[bus.bus])
        hubs = {f"hub:{hub.hub}": [index[bus] for bus in hub.buses] for hub in network.hubs}
        members = dict(sorted(zones.items())) | hubs
        self.names = list(members)
        self._group = np.repeat(np.arange(len(members)), [len(buses) for buses in members.values()])
        self._bus = np.array([bus for buses in members.values() for bus in buses], np.intp)
        self._by_load = self._group < len(zones)

    def means(self, by_bus: Floats, load_mw: Floats) -> Floats:
        """A zone weighs its buses by their load. A hub, or a zone with no load, weighs them alike."""
        weight = np.maximum(load_mw[self._bus], 0) * self._by_load
        weight = np.where(self._sums(weight)[self._group] > 0, weight, 1.0)
        return self._sums(weight * by_bus[self._bus]) / self._sums(weight)

    def _sums(self, values: Floats) -> Floats:
        return np.bincount(self._group, values, len(self.names)).astype(float)
