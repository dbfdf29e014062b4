"""Reserve and regulation count only where they can reach the load."""

import numpy as np

from gridclear.core.grid.arrays import Floats
from gridclear.core.grid.network import Network
from gridclear.core.offer_book import OfferBook


def cut_off(book: OfferBook, network: Network, load_mw: Floats) -> dict[str, frozenset[str]]:
    """By reserve zone: the resources that no line or link in service joins to most of that zone's load."""
    found = dict.fromkeys(book.zones.names, frozenset[str]())
    if not network.interconnection.any():
        return found
    resources = book.resources.values()
    part_of_resource = network.interconnection[network.locate([resource.bus for resource in resources])]
    zone_of_bus = [book.zones.of(bus) for bus in network.buses]
    for zone in book.zones.names:
        inside = np.isin(zone_of_bus, list(book.zones.within(zone)))
        load_by_part_mw = np.bincount(network.interconnection, np.maximum(load_mw, 0) * inside)
        if load_by_part_mw.any():
            elsewhere = np.flatnonzero(part_of_resource != load_by_part_mw.argmax())
            found[zone] = frozenset(resources[index].resource for index in elsewhere.tolist())
    return found
