"""A case being put together, with the rules that make up what a test system lacks."""

import csv
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path
from typing import Any

from gridclear import v1 as pb
from gridclear.core.grid.curves import Segment
from gridclear.errors import InputError
from gridclear.files.tabular.limits import first_few
from gridclear.studies.cases import layout
from gridclear.studies.importers.offers import offer_for

PJM_PEAK_MW = 70_000
"""The regulation requirement is scaled as if PJM's 700 MW went with this load: 1% of peak."""

_PJM_RESERVE_PEAK_MW = 150_000
_NOISE_SHARE = 0.003
_SUPPLIERS = 8
_REGULATION = {
    "steam": (6, 0.10),
    "combined_cycle": (4, 0.08),
    "ct": (8, 0.15),
    "hydro": (2, 0.05),
    "battery": (3, 0.10),
}
"""By kind: capability in $/MW and performance in $ per MW moved."""


@dataclass
class Draft:
    description: str
    day: str
    rules: str = "pjm-2016"
    tables: dict[str, list[dict[str, Any]]] = field(default_factory=dict)
    values: dict[str, float] = field(default_factory=dict)
    """Rulebook values to set."""
    attachments: dict[str, str] = field(default_factory=dict)
    left_out: list[str] = field(default_factory=list)
    made_up: list[str] = field(default_factory=list)
    """Where what is made up departs from the usual rule, or changes the source's figures."""
    _turns: Iterator[int] = field(default_factory=count)

    def next_supplier(self) -> str:
        return f"Supplier {next(self._turns) % _SUPPLIERS + 1}"

    def add(self, table: str, **cells: Any) -> None:
        self.tables.setdefault(f"{table}.csv", []).append(cells)

    def add_network(self, network: pb.Network) -> None:
        for bus in network.buses:
            self.add("buses", bus=bus.bus, zone=bus.zone)
        for line in network.lines:
            self.add("lines", **{column.name: value for column, value in line.ListFields()})
        for link in network.links:
            self.add(
                "links",
                link=link.link,
                from_bus=link.from_bus,
                to_bus=link.to_bus,
                limit_mw=link.limit_mw,
                min_mw=link.min_mw,
            )
        for each in network.interfaces:
            for name in (*each.lines, *each.reversed_lines):
                backward = name in each.reversed_lines
                self.add("interfaces", interface=each.interface, line=name, reversed=backward, limit_mw=each.limit_mw)

    def leave_out(self, what: str, names: Sequence[str]) -> None:
        """Name what is lost of these units, if there are any."""
        if names:
            self.left_out.append(f"{what}: {first_few(names)}")

    def add_schedule(self, resource: str, points: Iterable[tuple[float, float]], **whole: Any) -> None:
        for index, (mw, price) in enumerate(points):
            self.add("energy_offers", resource=resource, mw=mw, price=price, **({} if index else whole))

    def add_cost(
        self, resource: str, min_mw: float, cost_at_min: float, segments: Sequence[Segment], startup_cost: float
    ) -> None:
        """Offer a generator at its cost."""
        offer = offer_for(min_mw, cost_at_min, segments)
        if offer.no_load_cost < 0:
            self.left_out.append(f"the cost of -${-offer.no_load_cost:,.2f} an hour that {resource} has at 0 MW")
        shape = {"sloped": True} if offer.sloped else {}
        self.add_schedule(
            resource, offer.points, no_load_cost=max(offer.no_load_cost, 0), startup_cost=startup_cost, **shape
        )

    def allow_its_offers(self) -> None:
        """Lift the rulebook's limits where the source's offers are beyond them."""
        offers = self.tables.get("energy_offers.csv", [])
        dearest = max((abs(row["price"]) for row in offers), default=0)
        most_points = max(Counter(row["resource"] for row in offers).values(), default=0)
        if dearest > 1000:
            self.values["energy.offer_cap"] = math.ceil(dearest)
        if most_points > 10:
            self.values["energy.max_segments"] = most_points

    def write(self, folder: Path) -> None:
        peak_mw = sum(row["max_mw"] for row in self.tables.get("resources.csv", []) if row["kind"] == "load")
        values = {
            "regulation.requirement_scale": round(peak_mw / PJM_PEAK_MW, 4),
            "reserves.requirement_scale": round(peak_mw / _PJM_RESERVE_PEAK_MW, 4),
            **self.values,
        }
        settings = [
            f"format = {layout.FORMAT}",
            f"description = {_quoted(self.description)}",
            f"day = {self.day}",
            f"rules = {_quoted(self.rules)}",
            "\n[set]",
            *(f"{key} = {value}" for key, value in values.items()),
            f"\n[grid]\nload_noise_mw = {round(peak_mw * _NOISE_SHARE, 4)}\n",
        ]
        make_empty(folder)
        for name, text in {layout.SETTINGS: "\n".join(settings), **self.attachments}.items():
            (folder / name).write_text(text, encoding="utf-8")
        for name, rows in self.tables.items():
            used = dict.fromkeys(column for row in rows for column in row)
            header = (
                [column.name for column in layout.TABLES[name] if column.name in used]
                if name in layout.TABLES
                else used
            )
            with (folder / name).open("w", encoding="utf-8", newline="") as file:
                writer = csv.DictWriter(file, list(header), lineterminator="\n")
                writer.writeheader()
                writer.writerows({column: _cell(value) for column, value in row.items()} for row in rows)

    def add_regulation_offers(self) -> None:
        for row in self.tables.get("resources.csv", []):
            if mw := regulation_mw(row):
                capability, performance = _REGULATION[row["kind"]]
                self.add(
                    "regulation_offers",
                    resource=row["resource"],
                    signal="regd" if row["kind"] == "battery" else "rega",
                    mw=mw,
                    cost_capability=capability,
                    cost_performance=performance,
                    incurred_performance=performance,
                )


def regulation_mw(resource: Mapping[str, Any]) -> float:
    """What it moves in five minutes, up to a quarter of its range: in whole MW, or in tenths if it is under one."""
    if resource["kind"] not in _REGULATION or resource.get("synchronized_max_mw") == 0:
        return 0
    mw = min(5 * resource["ramp_mw_per_min"], (resource["max_mw"] - resource["min_mw"]) / 4)
    return int(mw) or int(10 * mw) / 10


def make_empty(folder: Path) -> None:
    """Make a folder for a new case. Nothing is ever written over."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder} cannot be made: {error.strerror}.") from None
    if any(folder.iterdir()):
        raise InputError(f"{folder} is not empty. Choose a new folder, so that nothing is written over.")


def _cell(value: Any) -> Any:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:.10g}" if isinstance(value, float) else value


def _quoted(text: str) -> str:
    return '"' + "".join(letter for letter in text if letter.isprintable() and letter not in '"\\') + '"'
