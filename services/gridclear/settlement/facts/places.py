"""Where each bus lies."""

from gridclear import v1 as pb
from gridclear.core.domain.zones import Zones


class Places:
    def __init__(self, network: pb.Network) -> None:
        self.reserve = Zones(network)
        self._buses = {bus.bus: (bus.zone, bus.region) for bus in network.buses}

    def zone(self, node: str) -> str:
        """Its transmission zone. An aggregate has none."""
        return self._buses.get(node, ("", ""))[0]

    def region(self, node: str) -> str:
        return self._buses.get(node, ("", ""))[1]
