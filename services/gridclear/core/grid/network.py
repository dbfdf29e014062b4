"""The DC power flow, factored once."""

from collections.abc import Sequence
from functools import lru_cache, partial

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from gridclear import v1 as pb
from gridclear.core.grid.arrays import Floats, Ints
from gridclear.core.grid.limits import Limits

BASE_MVA = 100.0


class Network:
    """Buses joined by lines, in one island or several.

    Whatever an island's injections leave unbalanced is taken out at its reference, which is
    a share for each bus: see `reference`. Raises ValueError if the flows cannot be solved.

        flow = (angle at its source - angle at its sink - phase shift) / reactance, for each line
        injection = the flows that leave it, for each bus
    """

    def __init__(self, message: pb.Network, out: frozenset[str] = frozenset()) -> None:
        """Lines and links that are `out` keep their places, and carry nothing."""
        self._out = out
        self.buses = [bus.bus for bus in message.buses]
        self.lines = [line.line for line in message.lines]
        self.bus_index = {name: index for index, name in enumerate(self.buses)}

        self.link_buses = self.locate([bus for link in message.links for bus in (link.from_bus, link.to_bus)])
        self.links = [link.link for link in message.links]
        self.link_in_service = np.array([name not in out for name in self.links], bool)
        self.link_max_mw = self.link_in_service * np.array([link.limit_mw for link in message.links], float)
        self.link_min_mw = self.link_in_service * np.array([_least_mw(link) for link in message.links], float)

        self.resistance_per_mw = np.array([line.resistance_pu for line in message.lines]) / BASE_MVA
        self.lossy = bool(self.resistance_per_mw.any())
        self.source = source = self.locate([line.from_bus for line in message.lines])
        self.sink = sink = self.locate([line.to_bus for line in message.lines])
        in_service = np.array([name not in out for name in self.lines], bool)
        susceptance = in_service / np.array([line.reactance_pu for line in message.lines])

        line_count = len(self.lines)
        bus_count = len(self.buses)
        ends = (np.tile(np.arange(line_count), 2), np.concatenate([source, sink]))
        incidence = sparse.csr_array((np.repeat([1.0, -1.0], line_count), ends), shape=(line_count, bus_count))
        adjacency = sparse.csr_array(
            (np.ones(in_service.sum()), (source[in_service], sink[in_service])), shape=(bus_count, bus_count)
        )
        self.island_count, island = connected_components(adjacency, directed=False)
        self.island: Ints = island.astype(np.intp)
        joined = self.island[self.link_buses.reshape(-1, 2)[self.link_in_service]].T
        by_link = sparse.csr_array((np.ones(joined.shape[1]), tuple(joined)), shape=(self.island_count,) * 2)
        self.interconnection: Ints = connected_components(by_link, directed=False)[1][island].astype(np.intp)
        """Numbers the groups of islands that links join, by bus."""
        self.even_reference = self.reference(np.zeros(bus_count))
        """A reference in which the buses of an island have equal shares."""

        # One bus of each island has its angle held at zero.
        self._free_buses = np.setdiff1d(np.arange(bus_count), np.unique(island, return_index=True)[1])
        self._angle_to_flow = sparse.csr_array(sparse.diags_array(susceptance) @ incidence[:, self._free_buses])
        matrix = sparse.csc_array(incidence[:, self._free_buses].T @ self._angle_to_flow)
        try:
            factor = splu(matrix, permc_spec="MMD_AT_PLUS_A", relax=1, options={"SymmetricMode": True})
        except RuntimeError:
            raise ValueError("the reactances cancel out, so the flows cannot be solved") from None
        # The matrix is its own transpose, for which SuperLU solves a third quicker.
        self._angles = partial(factor.solve, trans="T")
        shifted = -susceptance * np.radians([line.shift_degrees for line in message.lines]) * BASE_MVA
        self.circulating_mw = shifted - self._line_flows(incidence.T @ shifted)
        """The flows that phase shifters cause when nothing is injected."""
        self._flow_to_angle = sparse.csr_array(self._angle_to_flow.T)
        self.limits = Limits(message, lambda line: self._line_flows(incidence[[line]].toarray()[0] * in_service[line]))
        # Each limit is solved alone, since a solve for several at once can differ in the last bit.
        self._limit_factors = lru_cache(maxsize=2048)(
            lambda limit: self._weighted_shift_factors(self.limits.weights(limit))
        )
        self._variants = lru_cache(maxsize=8)(lambda out: Network(message, out))

    def without(self, out: frozenset[str]) -> "Network":
        return self if out == self._out else self._variants(out)

    def locate(self, buses: Sequence[str]) -> Ints:
        return np.array([self.bus_index[bus] for bus in buses], np.intp)

    def by_island(self, by_bus: Floats) -> Floats:
        return np.bincount(self.island, by_bus, self.island_count).astype(float)

    def reference(self, load_mw: Floats) -> Floats:
        """The load-weighted reference: each bus's share of its island's load, or an equal share where there is none."""
        weight = np.maximum(load_mw, 0)
        weight = np.where(self.by_island(weight)[self.island] > 0, weight, 1.0)
        return weight / self.by_island(weight)[self.island]

    def flows(self, injection_mw: Floats, reference: Floats) -> Floats:
        balanced = injection_mw - reference * self.by_island(injection_mw)[self.island]
        flows: Floats = self._line_flows(balanced) + self.circulating_mw
        return flows

    def shift_factors(self, limit: int, reference: Floats) -> Floats:
        """The MW that a limit sees for each MW injected at a bus and withdrawn at the reference."""
        return self._against_reference(self._limit_factors(limit), reference)

    def sensitivity(self, by_line: Floats, reference: Floats) -> Floats:
        """The sum over lines of a value times the line's shift factors, in one solve."""
        return self._against_reference(self._weighted_shift_factors(by_line), reference)

    def outflow_mw(self, flows_mw: Floats) -> Floats:
        """What these flows carry away from each bus."""
        return self._at(self.source, flows_mw) - self._at(self.sink, flows_mw)

    def at_ends(self, by_line: Floats) -> Floats:
        """For each bus, the sum over its lines."""
        return self._at(self.source, by_line) + self._at(self.sink, by_line)

    def over_ends(self, by_bus: Floats) -> Floats:
        """For each line, the sum over its two ends."""
        return by_bus[self.source] + by_bus[self.sink]

    def _at(self, buses: Ints, values: Floats) -> Floats:
        return np.bincount(buses, values, len(self.buses)).astype(float, copy=False)

    def _line_flows(self, balanced_mw: Floats) -> Floats:
        flows: Floats = self._angle_to_flow @ self._angles(balanced_mw[self._free_buses])
        return flows

    def _weighted_shift_factors(self, by_line: Floats) -> Floats:
        by_bus = np.zeros(len(self.buses))
        by_bus[self._free_buses] = self._angles(self._flow_to_angle @ by_line)
        return by_bus

    def _against_reference(self, by_bus: Floats, reference: Floats) -> Floats:
        return by_bus - self.by_island(by_bus * reference)[self.island]


def _least_mw(link: pb.Network.Link) -> float:
    return link.min_mw if link.HasField("min_mw") else -link.limit_mw
