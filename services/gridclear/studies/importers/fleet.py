"""The units of an imported MATPOWER case: their kinds, their speeds, and which of them run all day."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

from gridclear.core.grid.curves import Segment
from gridclear.studies.formats.matpower import Generator
from gridclear.studies.importers.draft import regulation_mw
from gridclear.studies.importers.offers import offer_for
from gridclear.studies.importers.requirements import CONTINGENCY_SHARE, REGULATION_SHARE, USABLE_SHARE, reserve_mw


class _Traits(NamedTuple):
    ramp_share: float
    """Of its maximum, in a minute."""
    min_hours: int


_TRAITS = {
    "steam": _Traits(0.02, 4),
    "nuclear": _Traits(0.01, 24),
    "combined_cycle": _Traits(0.04, 2),
    "ct": _Traits(0.08, 1),
    "hydro": _Traits(0.1, 0),
    "wind": _Traits(0.2, 0),
    "solar": _Traits(0.2, 0),
}
_KIND_OF_TYPE = {
    **dict.fromkeys(("GT", "IC", "IT", "JE"), "ct"),
    **dict.fromkeys(("CA", "CC", "CS", "CT"), "combined_cycle"),
    **dict.fromkeys(("HY", "HA", "HB", "HK", "PS"), "hydro"),
    **dict.fromkeys(("NB", "NG", "NH", "NP"), "nuclear"),
    **dict.fromkeys(("WT", "WS", "W1", "W2", "W3", "W4"), "wind"),
    "PV": "solar",
    "ST": "steam",
}
_KIND_OF_FUEL = {"wind": "wind", "solar": "solar", "nuclear": "nuclear", "hydro": "hydro", "hydrops": "hydro"}
_TURBINE_FUELS = ("ng", "lng", "dfo", "jetfuel", "oil")
_SMALL_TURBINE_MW = 100
_SMALL_START_MINUTES = 10
_LARGE_START_MINUTES = 30
_PRIMARY_MULTIPLE = 1.5
_PEAK_MARGIN = 1.15
"""The capacity that is on at the peak, over the load: for losses, regulation and reserve."""
_NIGHT_MARGIN = 0.9
"""The share of the lowest load that minimums may take."""


@dataclass
class Unit:
    name: str
    bus: str
    kind: str
    min_mw: float
    max_mw: float
    ramp_mw_per_min: float
    cost_at_min: float
    segments: list[Segment]
    startup_cost: float = 0
    must_run: bool = False
    withdrawal_mw: float = 0
    """For a generator that can consume: the load that stands beside it, from which its output counts."""

    @property
    def needs_commitment(self) -> bool:
        return not self.must_run and (self.min_mw > 0 or self.cost_at_min > 0 or self.startup_cost > 0)

    @property
    def starts_quickly(self) -> bool:
        return self.kind == "hydro" or (self.kind == "ct" and self.max_mw <= _SMALL_TURBINE_MW)

    @property
    def full_load_price(self) -> float:
        """Its mean cost at its maximum, in $/MWh."""
        area = sum((each.high_mw - each.low_mw) * (each.low_price + each.high_price) / 2 for each in self.segments)
        return (self.cost_at_min + area) / self.max_mw if self.max_mw else 0

    def cells(self) -> dict[str, Any]:
        """Its row of resources.csv, but for its owner."""
        cells = {
            "resource": self.name,
            "bus": self.bus,
            "kind": self.kind,
            "min_mw": self.min_mw,
            "max_mw": self.max_mw,
            "ramp_mw_per_min": self.ramp_mw_per_min,
        }
        if self.must_run:
            cells["must_run"] = True
        if self.withdrawal_mw:
            cells["synchronized_max_mw"] = 0
        if self.kind == "solar":
            cells["profile"] = "solar"
        if self.needs_commitment:
            cells["min_up_hours"] = cells["min_down_hours"] = _TRAITS[self.kind].min_hours
        if self.needs_commitment and self.kind in ("ct", "hydro"):
            cells["start_minutes"] = _SMALL_START_MINUTES if self.starts_quickly else _LARGE_START_MINUTES
        return cells


def unit_of(generator: Generator) -> Unit:
    """One that can consume becomes a load of all that it can take, and a unit that gives that back at its prices."""
    kind = _kind(generator)
    low = generator.min_mw
    high = generator.max_mw
    ramp = min(generator.ramp_mw_per_min, high - min(low, 0))
    if low < 0:
        segments = [each._replace(low_mw=each.low_mw - low, high_mw=each.high_mw - low) for each in generator.segments]
        ramp = ramp or high - low
        return Unit(
            generator.name, generator.bus, "steam", 0, high - low, ramp, 0, segments, must_run=True, withdrawal_mw=-low
        )
    ramp = ramp or high * _TRAITS[kind].ramp_share
    startup_cost = max(generator.startup_cost, 0)
    if kind in ("wind", "solar") and low:
        # It can be curtailed, at its mean cost up to the minimum or else at its first price.
        offer = offer_for(low, generator.cost_at_min, generator.segments)
        if not offer.sloped:
            edges = pairwise([0, *(mw for mw, _ in offer.points)])
            segments = [Segment(*ends, price, price) for ends, (_, price) in zip(edges, offer.points, strict=True)]
            return Unit(generator.name, generator.bus, kind, 0, high, ramp, offer.no_load_cost, segments, startup_cost)
    return Unit(
        generator.name, generator.bus, kind, low, high, ramp, generator.cost_at_min, generator.segments, startup_cost
    )


def fixed_injection(bus: str, mw: float) -> Unit:
    return Unit(f"N{bus}", bus, "steam", mw, mw, mw, 0, [Segment(mw, mw, 0, 0)], must_run=True)


def base_load(units: Sequence[Unit], load_mw: Sequence[float]) -> list[Unit]:
    """The units that commit themselves for the whole day, cheapest first. `load_mw` is by hour.

    They are those that the mean load calls on in merit order, and then those without which the peak or its reserve
    could not be met. A unit is passed over if the night's load has no room for its minimum. One that starts quickly
    is taken only if the night's load calls on it too, or if nothing else would hold reserve.
    """
    peak_mw = max(load_mw)
    merit_order = sorted(units, key=lambda unit: unit.full_load_price)
    online = [unit for unit in units if not unit.needs_commitment]
    room_mw = _NIGHT_MARGIN * min(load_mw) - sum(unit.min_mw for unit in online)
    chosen: dict[str, Unit] = {}

    def choose(unit: Unit, *, quick_too: bool) -> bool:
        nonlocal room_mw
        eligible = unit.needs_commitment and unit.name not in chosen and (quick_too or not unit.starts_quickly)
        if not eligible or unit.min_mw > room_mw:
            return False
        chosen[unit.name] = unit
        room_mw -= unit.min_mw
        return True

    def top_up(measure: Callable[[Unit], float], wanted: float) -> None:
        total = sum(map(measure, [*online, *chosen.values()]))
        for quick_too in (False, True):
            for unit in merit_order:
                if total < wanted and measure(unit) and choose(unit, quick_too=quick_too and not total):
                    total += measure(unit)

    mean_mw = sum(load_mw) / len(load_mw)
    cheaper_mw = 0.0
    for unit in merit_order:
        if cheaper_mw < mean_mw and (not unit.needs_commitment or choose(unit, quick_too=cheaper_mw < min(load_mw))):
            cheaper_mw += unit.max_mw
    top_up(lambda unit: unit.max_mw, _PEAK_MARGIN * peak_mw)
    primary_mw = min(CONTINGENCY_SHARE * peak_mw, max((unit.max_mw for unit in units), default=0)) * _PRIMARY_MULTIPLE
    top_up(lambda unit: reserve_mw(unit.cells(), 10), (primary_mw + REGULATION_SHARE * peak_mw) / USABLE_SHARE)
    top_up(lambda unit: regulation_mw(unit.cells()), REGULATION_SHARE * peak_mw / USABLE_SHARE)
    return list(chosen.values())


def _kind(generator: Generator) -> str:
    if kind := _KIND_OF_FUEL.get(generator.fuel) or _KIND_OF_TYPE.get(generator.unit_type):
        return kind
    if generator.fuel in _TURBINE_FUELS:
        return "ct" if generator.max_mw <= _SMALL_TURBINE_MW else "combined_cycle"
    return "steam"
