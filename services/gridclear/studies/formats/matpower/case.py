"""Puts a MATPOWER case together, and names or refuses what it cannot honour."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gridclear import v1 as pb
from gridclear.core.grid.arrays import Bools, Floats
from gridclear.errors import InputError
from gridclear.studies.formats.matpower import branches
from gridclear.studies.formats.matpower.generators import Generator, read_generators
from gridclear.studies.formats.matpower.tables import CaseFile, Table

_ISOLATED = 4
_REFUSED = {
    **dict.fromkeys(("A", "l", "u"), "user constraints"),
    **dict.fromkeys(("N", "Cw", "H", "fparm"), "user costs"),
    **dict.fromkeys(("z0", "zl", "zu"), "user variables"),
    **dict.fromkeys(("user_constraints", "user_costs", "userfcn"), "callbacks"),
    **dict.fromkeys(("busdc", "convdc", "branchdc", "dcbus", "dcconv", "dcbranch"), "a DC grid"),
    **dict.fromkeys(("bus3p", "buslink"), "a three-phase network"),
    "storage": "storage",
    "switch": "switches",
}
"""Fields that would change the answer."""
_SWITCHED_OFF = ("reserves", "softlims")
"""Fields that MATPOWER itself passes over until they are switched on."""


@dataclass(frozen=True)
class MatpowerCase:
    network: pb.Network
    load_mw: Floats
    generators: list[Generator]
    """Those in service."""
    out_of_service: int
    """How many generators are not."""
    left_out: list[str]
    unread_labels: list[str]
    """Of gentype and genfuel, those that are given but not as one string for each generator."""


def read_matpower(path: Path) -> MatpowerCase:
    file = CaseFile(path)
    bus, gen, branch = (file.table(name) for name in ("bus", "gen", "branch"))
    dcline = file.table("dcline", needed=False)
    base_mva = file.base_mva()
    _refuse_extensions(file)
    bus.check_finite("BUS_I", "BUS_TYPE", "PD", "GS")
    gen.check_finite("GEN_STATUS")
    branch.check_finite("BR_R", "BR_X", "TAP", "SHIFT", "BR_STATUS")
    dcline.check_finite("BR_STATUS", "LOSS0", "LOSS1")
    _check_buses(bus, gen, branch, dcline)

    live = bus["BUS_TYPE"] != _ISOLATED
    if not live.any():
        raise InputError(f"{path}: mpc.bus has no bus in service.")
    numbers = bus["BUS_I"][live]
    running = (gen["GEN_STATUS"] > 0) & np.isin(gen["GEN_BUS"], numbers)
    closed = _in_service(branch, numbers)
    linked = _in_service(dcline, numbers)

    # A shunt's conductance draws its rating at a voltage of 1, so it is load. So is a DC line's fixed loss.
    load_mw = (bus["PD"] + bus["GS"])[live]
    for to_bus, loss_mw in zip(dcline["T_BUS"][linked], dcline["LOSS0"][linked], strict=True):
        load_mw[numbers == to_bus] += loss_mw
    generators = read_generators(file, gen, running, load_mw)

    network = pb.Network()
    for number, area in zip(numbers.tolist(), bus["BUS_AREA"][live].tolist(), strict=True):
        network.buses.add(bus=f"{number:.0f}", zone=f"{area:.0f}")
    branches.add_lines(network, branch, closed, base_mva)
    if not file.is_version_1():  # Version 1 keeps a solution's flows in those columns.
        branches.add_angle_limits(network, branch, closed, base_mva)
    branches.add_interfaces(network, file.table("if.map", needed=False), file.table("if.lims", needed=False), closed)
    all_mw = np.abs(load_mw).sum() + sum(max(each.max_mw, -each.min_mw) for each in generators)
    branches.add_links(network, dcline, linked, unlimited_mw=float(np.ceil(all_mw)))

    left_out = [f"mpc.{name}, in line {line}" for name in _SWITCHED_OFF if (line := file.line_of(name))]
    if isolated := int((~live).sum()):
        left_out.append(f"{isolated} isolated buses")
    if negative := int((closed & (branch["BR_R"] < 0)).sum()):
        left_out.append(f"the negative resistance of {negative} branches")
    for row in np.flatnonzero(linked & (dcline["LOSS1"] != 0)).tolist():
        share = 100 * dcline["LOSS1"][row]
        left_out.append(f"the losses of {share:g}% of the flow on the DC line in line {dcline.lines[row]}")
    unread = [name for name in ("gentype", "genfuel") if file.line_of(name) and not file.labels(name, len(gen))]
    return MatpowerCase(network, load_mw, generators, len(gen) - len(generators), left_out, unread)


def _in_service(table: Table, buses: Floats) -> Bools:
    return (table["BR_STATUS"] > 0) & np.isin(table["F_BUS"], buses) & np.isin(table["T_BUS"], buses)


def _refuse_extensions(file: CaseFile) -> None:
    found = sorted((line, name) for name in _REFUSED if (line := file.line_of(name)))
    if found:
        raise InputError(
            f"{file.path}, line {line}: mpc.{name} gives {_REFUSED[name]}, which gridclear cannot honour."
            for line, name in found
        )
    costs = file.table("dclinecost", needed=False)
    amounts = np.nan_to_num(costs.values[:, 4:])
    amounts[costs["MODEL"] == 1, ::2] = 0  # A piecewise cost's MW.
    costs.refuse(
        np.count_nonzero(amounts, axis=1) > 0, "mpc.dclinecost gives a DC line a cost, which gridclear cannot honour"
    )


def _check_buses(bus: Table, gen: Table, branch: Table, dcline: Table) -> None:
    numbers = bus["BUS_I"]
    bus.refuse(numbers != np.floor(numbers), "a bus's number must be whole")
    twice = np.flatnonzero(branches.repeats(numbers)).tolist()
    problems = [bus.fault(row, f"bus {numbers[row]:.0f} is listed twice") for row in twice]
    for table, column in ((gen, "GEN_BUS"), (branch, "F_BUS"), (branch, "T_BUS"), (dcline, "F_BUS"), (dcline, "T_BUS")):
        for row in np.flatnonzero(~np.isin(table[column], numbers)).tolist():
            problems.append(table.fault(row, f"there is no bus {table[column][row]:.10g}"))
    if problems:
        raise InputError(problems)
