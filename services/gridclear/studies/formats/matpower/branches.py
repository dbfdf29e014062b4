"""The lines, DC links and flow limits of a MATPOWER case."""

import numpy as np

from gridclear import v1 as pb
from gridclear.core.grid.arrays import Bools, Floats
from gridclear.core.grid.network import BASE_MVA
from gridclear.studies.formats.matpower.tables import TOO_LARGE, Table

_FULL_TURN_DEGREES = 360


def add_lines(network: pb.Network, branch: Table, in_service: Bools, base_mva: float) -> None:
    reactance = _reactance_pu(branch, base_mva)
    resistance = np.maximum(branch["BR_R"], 0) * BASE_MVA / base_mva
    branch.refuse(in_service & (np.abs(reactance) < 1 / TOO_LARGE), "the branch has no reactance")
    branch.refuse(in_service & (branch["RATE_A"] < 0), "RATE_A is below 0; for no limit, write 0")
    columns = branch["F_BUS"], branch["T_BUS"], reactance, resistance, _rating_mw(branch), branch["SHIFT"]
    rows = np.flatnonzero(in_service)
    for row, values in zip(rows.tolist(), np.column_stack(columns)[rows].tolist(), strict=True):
        from_bus, to_bus, reactance_pu, resistance_pu, limit_mw, shift_degrees = values
        network.lines.add(
            line=_line_name(row),
            from_bus=f"{from_bus:.0f}",
            to_bus=f"{to_bus:.0f}",
            reactance_pu=reactance_pu,
            resistance_pu=resistance_pu,
            limit_mw=limit_mw if limit_mw < np.inf else None,
            shift_degrees=shift_degrees,
        )


def add_angle_limits(network: pb.Network, branch: Table, in_service: Bools, base_mva: float) -> None:
    """flow = (angle difference - shift) / (x * tap), so each limit on the angle is one on the flow in one direction.

    It becomes an interface where it is tighter than the line's rating.
    """
    lowest, highest = branch.limits("ANGMIN", "ANGMAX")
    limited = in_service & ((lowest != 0) | (highest != 0))
    branch.refuse(limited & (lowest > highest), "ANGMIN is above ANGMAX")
    reactance = np.where(in_service, _reactance_pu(branch, base_mva), 1)
    for column, degrees, side in (("ANGMIN", lowest, -1), ("ANGMAX", highest, 1)):
        limit_mw = side * np.radians(degrees - branch["SHIFT"]) / np.abs(reactance) * BASE_MVA
        tighter = limited & (np.abs(degrees) < _FULL_TURN_DEGREES) & (limit_mw < _rating_mw(branch))
        for row in np.flatnonzero(tighter).tolist():
            interface = network.interfaces.add(interface=f"{_line_name(row)} {column}", limit_mw=limit_mw[row] + 0.0)
            forward = side * reactance[row] > 0
            (interface.lines if forward else interface.reversed_lines).append(_line_name(row))


def add_interfaces(network: pb.Network, members: Table, limits: Table, in_service: Bools) -> None:
    """mpc.if: a branch with a minus sign counts from its to bus to its from bus."""
    members.check_finite("INTERFACE", "BRANCH")
    members.refuse(~np.isin(np.abs(members["BRANCH"]), np.arange(len(in_service)) + 1), "there is no such branch")
    members.refuse(repeats(np.column_stack([members["INTERFACE"], np.abs(members["BRANCH"])])), "it is listed twice")
    limits.refuse(~np.isin(limits["INTERFACE"], members["INTERFACE"]), "mpc.if.map has no such interface")
    limits.refuse(repeats(limits["INTERFACE"]), "the interface is listed twice")
    lower, upper = limits.limits("LOWER", "UPPER")
    limits.refuse((lower > upper) | (lower == np.inf) | (upper == -np.inf), "no flow is within these limits")
    for row, number in enumerate(limits["INTERFACE"].tolist()):
        signed = members["BRANCH"][members["INTERFACE"] == number].astype(int).tolist()
        closed = [each for each in signed if in_service[abs(each) - 1]]
        forward = [_line_name(each - 1) for each in closed if each > 0]
        backward = [_line_name(-each - 1) for each in closed if each < 0]
        for side, limit_mw, lines, reversed_lines in (
            ("lower", -lower[row], backward, forward),
            ("upper", upper[row], forward, backward),
        ):
            if closed and limit_mw < np.inf:
                name = f"IF{number:g} {side}"
                network.interfaces.add(interface=name, limit_mw=limit_mw, lines=lines, reversed_lines=reversed_lines)


def add_links(network: pb.Network, dcline: Table, in_service: Bools, unlimited_mw: float) -> None:
    low, high = dcline.limits("PMIN", "PMAX")
    empty = (low > high) | (low == np.inf) | (high == -np.inf)
    dcline.refuse(in_service & empty, "no flow is between the DC line's PMIN and PMAX")
    dcline.refuse(in_service & (dcline["F_BUS"] == dcline["T_BUS"]), "the DC line starts and ends at the same bus")
    for row in np.flatnonzero(in_service).tolist():
        network.links.add(
            link=f"DC{row + 1}",
            from_bus=f"{dcline['F_BUS'][row]:.0f}",
            to_bus=f"{dcline['T_BUS'][row]:.0f}",
            limit_mw=high[row] if high[row] < np.inf else max(low[row], 0) + unlimited_mw,
            min_mw=low[row] if low[row] > -np.inf else min(high[row], 0) - unlimited_mw,
        )


def repeats(values: Floats) -> Bools:
    """The rows that are the same as an earlier one."""
    repeated = np.ones(len(values), bool)
    repeated[np.unique(values, return_index=True, axis=0 if values.ndim > 1 else None)[1]] = False
    return repeated


def _line_name(row: int) -> str:
    return f"L{row + 1}"


def _reactance_pu(branch: Table, base_mva: float) -> Floats:
    """On gridclear's base, and times the tap ratio, for which 0 means 1."""
    reactance: Floats = branch["BR_X"] * np.where(branch["TAP"] == 0, 1, branch["TAP"]) * (BASE_MVA / base_mva)
    return reactance


def _rating_mw(branch: Table) -> Floats:
    (rating,) = branch.limits("RATE_A")
    return np.where(rating == 0, np.inf, rating)
