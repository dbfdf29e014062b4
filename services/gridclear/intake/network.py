"""The network that the operator submits, and the reserve zone of each of its buses."""

from collections.abc import Container, Iterable
from copy import copy

from gridclear import v1 as pb
from gridclear.core.domain.aggregates import PREFIXES
from gridclear.core.domain.terms import RTO
from gridclear.core.grid.network import Network
from gridclear.intake import field_checks
from gridclear.intake.rejection import Rejection, at_least


def accepted(message: pb.Network, earlier: pb.Network | None) -> pb.Network:
    """The network with each bus placed in its reserve zone."""
    if not message.buses:
        raise Rejection("network", "buses", "The network has no buses.")
    buses = _distinct((bus.bus for bus in message.buses), "buses", "bus")
    lines = _distinct((line.line for line in message.lines), "lines", "line")
    for index, line in enumerate(message.lines):
        check_line(line, buses, f"lines[{index}].")
    if message.frequency_bias >= 0:
        raise Rejection("range", "frequency_bias", "The frequency bias is in MW per 0.1 Hz, and must be below 0.")
    # A bus that has been priced must stay, or its hours could not be settled again.
    if missing := [bus.bus for bus in (earlier or pb.Network()).buses if bus.bus not in buses]:
        raise Rejection("network", "buses", f"Bus {missing[0]!r} is left out. Keep it, with no lines if it is retired.")
    _check_groups(message, buses, lines)
    try:
        network = Network(message)
    except ValueError as error:
        raise Rejection("network", "lines", f"The network is not sound: {error}.") from None
    for name in network.limits.splitting:
        raise Rejection(
            "network",
            "contingencies",
            f"Contingency {name} would split the network, which no dispatch can guard against. Leave it out.",
        )
    if misnamed := [bus.bus for bus in message.buses if bus.bus.startswith(PREFIXES)]:
        raise Rejection(
            "network", "buses", f"Bus {misnamed[0]!r} is named as zones and hubs are. Give it another name."
        )
    placed = copy(message)
    for bus, zone in zip(placed.buses, _reserve_zones(message, network), strict=True):
        bus.reserve_zone = zone
    return placed


def check_line(line: pb.Network.Line, buses: Container[str], place: str = "") -> None:
    name = f"Line {line.line}"
    _check_ends(line, name, buses, place)
    if abs(line.reactance_pu) < 1e-7:
        raise Rejection("network", place + "reactance_pu", f"{name} has no reactance.")
    at_least(line.resistance_pu, 0, place + "resistance_pu", name)
    for field in ("limit_mw", "emergency_limit_mw"):
        if line.HasField(field) and getattr(line, field) <= 0:
            raise Rejection("range", place + field, f"{name} needs a limit above 0, or none at all.")


def _check_ends(branch: pb.Network.Line | pb.Network.Link, name: str, buses: Container[str], place: str) -> None:
    for field in ("from_bus", "to_bus"):
        if getattr(branch, field) not in buses:
            raise Rejection("network", place + field, f"{name} ends at {getattr(branch, field)!r}, which is not a bus.")
    if branch.from_bus == branch.to_bus:
        raise Rejection("network", place + "to_bus", f"{name} starts and ends at the same bus.")


def _check_groups(message: pb.Network, buses: set[str], lines: set[str]) -> None:
    _distinct((each.link for each in message.links), "links", "link", lines)
    _distinct((each.interface for each in message.interfaces), "interfaces", "interface", lines)
    _distinct((each.contingency for each in message.contingencies), "contingencies", "contingency")
    _distinct((each.hub for each in message.hubs), "hubs", "hub")
    for index, link in enumerate(message.links):
        _check_ends(link, f"Link {link.link}", buses, f"links[{index}].")
        if not link.HasField("min_mw"):
            at_least(link.limit_mw, 0, f"links[{index}].limit_mw", f"Link {link.link}")
        elif link.min_mw > link.limit_mw:
            raise Rejection(
                "range",
                f"links[{index}].min_mw",
                f"Link {link.link} carries at most {link.limit_mw:g} MW, so its least cannot be {link.min_mw:g}.",
            )
    for index, each in enumerate(message.interfaces):
        _check_members([*each.lines, *each.reversed_lines], lines, f"interfaces[{index}].line", each.interface)
    for index, lost in enumerate(message.contingencies):
        _check_members(list(lost.lines), lines, f"contingencies[{index}].line", lost.contingency)
    for index, hub in enumerate(message.hubs):
        _check_members(list(hub.buses), buses, f"hubs[{index}].bus", hub.hub)


def _reserve_zones(message: pb.Network, network: Network) -> list[str]:
    """Each bus's innermost reserve zone. A sub-zone takes its buses from its parent."""
    _distinct((each.reserve_zone for each in message.reserve_zones), "reserve_zones", "reserve_zone", {RTO})
    placed = [""] * len(message.buses)
    known = {""}
    for index, zone in enumerate(message.reserve_zones):
        name = zone.reserve_zone
        place = f"reserve_zones[{index}]."
        parent = "" if zone.parent == RTO else zone.parent
        if parent not in known:
            raise Rejection(
                "network", place + "parent", f"The parent of {name} is {RTO}, or a sub-zone listed before it."
            )
        if (zone.interface or not zone.zones) and zone.interface not in network.limits.interfaces:
            raise Rejection(
                "network",
                place + "interface",
                f"{name} needs an interface of the network, or transmission zones. It has {zone.interface!r}.",
            )
        if zone.zones:
            _check_members(list(zone.zones), {bus.zone for bus in message.buses}, place + "zone", name)
            inside = [bus.zone in zone.zones for bus in message.buses]
        else:
            inside = raise_help_buses(network, zone.interface)
        placed = [name if wanted and now == parent else now for now, wanted in zip(placed, inside, strict=True)]
        if name not in placed:
            raise Rejection("network", place + "reserve_zone", f"{name} holds none of its parent's buses.")
        known.add(name)
    return placed


def raise_help_buses(network: Network, interface: str) -> list[bool]:
    """Whether each bus is in the sub-zone, such as MAD: its raise-help distribution factor on the interface is >= 0.

    Raising output there relieves the interface, so that factor is the shift factor's negative.
    Source: "PJM Ancillary Services", 7 November 2013, "One Reserve Zone".
    """
    shift_factors = network.shift_factors(network.limits.interfaces[interface], network.even_reference)
    return [factor <= 1e-9 for factor in shift_factors.tolist()]


def _check_members(members: list[str], known: Container[str], field: str, whose: str) -> None:
    what = field.rpartition(".")[2]
    if not members or len(set(members)) < len(members):
        raise Rejection("network", field, f"{whose} needs at least one {what}, and none twice.")
    if unknown := [name for name in members if name not in known]:
        raise Rejection("network", field, f"{whose} has {unknown[0]!r}, which is not a {what}.")


def _distinct(names: Iterable[str], collection: str, field: str, taken: Container[str] = ()) -> set[str]:
    seen: set[str] = set()
    for index, name in enumerate(names):
        field_checks.check_named(name, f"{collection}[{index}].{field}")
        if name in seen or name in taken:
            raise Rejection("network", f"{collection}[{index}].{field}", f"The name {name!r} is used twice.")
        seen.add(name)
    return seen
