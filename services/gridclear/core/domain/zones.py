"""Reserve zones, each nested in another up to the RTO."""

from gridclear import v1 as pb
from gridclear.core.domain.terms import RTO


class Zones:
    def __init__(self, network: pb.Network) -> None:
        self.parent = {zone.reserve_zone: zone.parent or RTO for zone in network.reserve_zones}
        self.interface = {zone.reserve_zone: zone.interface for zone in network.reserve_zones}
        self.names = [RTO, *self.parent]
        """A zone comes after its parent."""
        self._of_bus = {bus.bus: bus.reserve_zone for bus in network.buses if bus.reserve_zone}

    def of(self, bus: str) -> str:
        """The innermost zone that holds a bus."""
        return self._of_bus.get(bus, RTO)

    def around(self, zone: str) -> list[str]:
        """The zone, and each that holds it. One that the network no longer has is taken to lie in the RTO."""
        return [RTO] if zone in ("", RTO) else [zone, *self.around(self.parent.get(zone, RTO))]

    def within(self, zone: str) -> frozenset[str]:
        """The zone, and each that it holds."""
        return frozenset(name for name in self.names if zone in self.around(name))
