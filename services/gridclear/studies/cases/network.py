"""A case's network."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from gridclear import v1 as pb
from gridclear.files.columns import Row, common, distinct, grouped
from gridclear.intake.network import check_line
from gridclear.intake.rejection import Rejection
from gridclear.studies.cases import layout
from gridclear.studies.cases.preflight import Preflight

_GROUPED = ("links", "interfaces", "contingencies", "hubs", "reserve_zones")
"""The tables in which the rows that agree in the first column make one element."""


def build_network(
    folder: Path, tables: Mapping[str, Sequence[Row]], bias: float, preflight: Preflight
) -> pb.Network | None:
    """Faulty lines are reported and left out, so that the rest of the case can still be checked."""
    problems = preflight.problems
    network = pb.Network(frequency_bias=bias)
    network.buses.extend(pb.Network.Bus(**row.values) for row in distinct(tables["buses.csv"], "bus", problems))
    names = {bus.bus for bus in network.buses}
    for row in distinct(tables["lines.csv"], "line", problems):
        line = pb.Network.Line(**row.values)
        try:
            check_line(line, names)
            network.lines.append(line)
        except Rejection as rejection:
            problems.append(f"{row.at(rejection.field)}: {rejection.reason}")

    groups = {name: grouped(tables[f"{name}.csv"], layout.TABLES[f"{name}.csv"][0].name) for name in _GROUPED}
    network.links.extend(pb.Network.Link(**row.values) for row in distinct(tables["links.csv"], "link", problems))
    for rows in groups["interfaces"]:
        interface = network.interfaces.add(**common(rows, ["interface", "limit_mw"], problems))
        for row in rows:
            (interface.reversed_lines if row["reversed"] else interface.lines).append(row["line"])
        if all(row["limit_mw"] is None for row in rows):
            problems.append(f"{rows[0].at('limit_mw')}: one of the rows of {interface.interface} must give its limit.")
    for rows in groups["contingencies"]:
        network.contingencies.add(contingency=rows[0]["contingency"], lines=[row["line"] for row in rows])
    for rows in groups["hubs"]:
        network.hubs.add(hub=rows[0]["hub"], buses=[row["bus"] for row in rows])
    for rows in groups["reserve_zones"]:
        zones = [row["zone"] for row in rows if row["zone"]]
        network.reserve_zones.add(zones=zones, **common(rows, ["reserve_zone", "parent", "interface"], problems))

    def locate(field: str) -> str:
        if found := re.fullmatch(r"(\w+)\[(\d+)]\.(\w+)", field):
            return (
                groups[found[1]][int(found[2])][0].at(found[3])
                if found[1] in groups
                else str(folder / f"{found[1]}.csv")
            )
        return str(folder / f"{field if field in (*groups, 'buses') else 'lines'}.csv")

    return network if preflight.accepts(network, locate) else None
