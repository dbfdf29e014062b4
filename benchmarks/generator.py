"""Makes up a market of PJM's size on PGLib's case9241_pegase, or one with a tenth of the resources on case1354_pegase.

python -m benchmarks.generator DIR [SEED]
"""

import sys
from pathlib import Path
from random import Random
from typing import NamedTuple

import numpy as np

from benchmarks.lmp import CASES
from gridclear.studies.formats.matpower import Generator, MatpowerCase, read_matpower
from gridclear.studies.importers.draft import Draft

PEAK_SHARE, LIMIT_SHARE = 0.45, 0.6
"""Of the source's MW. The first brings the large network's load to PJM's 150 GW."""
LEAST_LIMIT_MW = 50
"""The smallest loads and units are left out, which would overload the smallest lines."""


class Kind(NamedTuple):
    min_share: float
    ramp_share: float
    """Of its maximum, in a minute."""
    min_hours: int
    start_minutes: int | None
    price: float
    startup_per_mw: float


KINDS = {
    "nuclear": Kind(0.9, 0.002, 24, None, 8, 0),
    "steam": Kind(0.4, 0.01, 8, None, 24, 80),
    "combined_cycle": Kind(0.4, 0.025, 4, None, 27, 40),
    "ct": Kind(0.5, 0.1, 1, 10, 48, 15),
    "hydro": Kind(0, 0.1, 0, None, 18, 0),
    "wind": Kind(0, 0.2, 0, None, 0, 0),
}


class Market:
    """Every count is a multiple of `size`, which is 10 for PJM."""

    def __init__(self, source: MatpowerCase, size: int, seed: int) -> None:
        self._dice, self._size = Random(seed), size
        self.draft = Draft(f"A made-up market of {140 * size:,} units", "2017-08-01")
        for line in source.network.lines:
            line.limit_mw = max(line.limit_mw * LIMIT_SHARE, LEAST_LIMIT_MW)
        self.draft.add_network(source.network)
        self._add_profiles()
        self._add_units(sorted(source.generators, key=lambda each: -each.max_mw)[: 140 * size])
        largest = np.argsort(-source.load_mw, kind="stable")[: 440 * size]
        buses = [source.network.buses[index].bus for index in largest]
        for index, (bus, mw) in enumerate(zip(buses, source.load_mw[largest] * PEAK_SHARE, strict=True)):
            account, share = f"Utility {index % (45 * size)}", self._dice.choice((0.95, 1, 1))
            self._add(f"Load {bus}", account, bus, "load", max_mw=round(mw, 2), profile="load", bid_share=share)
        for index, bus in enumerate(buses[: 4 * size]):
            rating = {"min_mw": -8, "max_mw": 8, "ramp_mw_per_min": 480, "energy_mwh": 4}
            self._add(f"Battery {index}", self._supplier(), bus, "battery", **rating)
            self._offer_regulation(f"Battery {index}", "regd", 6)
        for index, bus in enumerate(buses[: 20 * size]):
            self._add_demand(f"Demand {index}", f"Provider {index % (5 * size)}", bus, regulates=index < 2 * size)

    def _add(self, name: str, account: str, bus: str, kind: str, **cells: object) -> None:
        self.draft.add("resources", resource=name, account=account, bus=bus, kind=kind, **cells)

    def _supplier(self) -> str:
        return f"Supplier {len(self.draft.tables.get('resources.csv', ())) % (35 * self._size)}"

    def _add_profiles(self) -> None:
        for hour, swing in enumerate(np.cos((np.arange(24) - 16) * np.pi / 12).tolist()):
            load, wind = round(0.8 + 0.2 * swing, 3), round(0.35 - 0.15 * swing, 3)
            self.draft.add("forecast", time=f"{hour:02d}:00", load=load, wind=wind)

    def _add_units(self, generators: list[Generator]) -> None:
        dice, regulating = self._dice, 0
        for rank, generator in enumerate(generators):
            # Nuclear units are among the largest, and combustion turbines among the smaller.
            large = rank < len(generators) / 4
            (name,) = dice.choices(list(KINDS), (2, 4, 4, 0, 0.5, 0.5) if large else (0, 2, 2, 4, 1, 1))
            kind, mw = KINDS[name], round(generator.max_mw * PEAK_SHARE, 1)
            limits = {"min_mw": round(mw * kind.min_share, 1), "max_mw": mw, "ramp_mw_per_min": mw * kind.ramp_share}
            times = {"min_up_hours": kind.min_hours, "min_down_hours": kind.min_hours}
            traits = {"must_run": name == "nuclear", "profile": "wind" if name == "wind" else None}
            place = generator.name, self._supplier(), generator.bus, name
            self._add(*place, **limits, **times, **traits, start_minutes=kind.start_minutes)
            price, steps = kind.price * dice.uniform(0.7, 1.4), np.linspace(kind.min_share, 1, 5)[1:].tolist()
            points = [(round(mw * step, 2), round(price * (0.85 + 0.3 * step), 2)) for step in steps]
            costs = {"no_load_cost": mw * kind.min_share * price / 5, "startup_cost": mw * kind.startup_per_mw}
            self.draft.add_schedule(generator.name, points, **costs)
            if name in ("nuclear", "wind"):
                continue
            if regulating < 24 * self._size and (band_mw := int(mw * min(5 * kind.ramp_share, 0.1))):
                self._offer_regulation(generator.name, "rega", min(band_mw, 25))
                regulating += 1
            offered = {"mw": round(mw / 12, 2), "price": round(dice.uniform(0, 7), 2)}
            self.draft.add("reserve_offers", resource=generator.name, **offered)
        self.draft.add("trips", resource=generators[0].name, time="15:21", hours=4)

    def _add_demand(self, name: str, account: str, bus: str, *, regulates: bool) -> None:
        self._add(name, account, bus, "demand", min_mw=1, max_mw=8, ramp_mw_per_min=12)
        for site in range(50):
            self.draft.add("sites", site=f"{name}/{site}", resource=name, mw=0.14)
        if regulates:
            self._offer_regulation(name, "regd", 2)
            return
        self.draft.add("reserve_offers", resource=name, mw=3, price=round(self._dice.uniform(0, 7), 2))
        self.draft.add("bids", resource=name, start="14:00", end="18:00", mw=3, price=self._dice.randrange(25, 90))

    def _offer_regulation(self, name: str, signal: str, mw: int) -> None:
        cost, performance = round(self._dice.uniform(2, 11), 2), round(self._dice.uniform(0.02, 0.2), 3)
        prices = {"cost_capability": cost, "price_capability": round(cost * self._dice.uniform(1, 1.5), 2)}
        prices |= dict.fromkeys(("cost_performance", "price_performance", "incurred_performance"), performance)
        self.draft.add("regulation_offers", resource=name, signal=signal, mw=mw, **prices)


def write_case(folder: Path, seed: int = 0, *, tenth: bool = False) -> None:
    source = read_matpower(CASES / f"pglib_opf_case{1354 if tenth else 9241}_pegase.m")
    draft = Market(source, 1 if tenth else 10, seed).draft
    draft.values["regulation.requirement_scale"] = 0.1 if tenth else 1
    if tenth:
        draft.values["reserves.largest_contingency_mw"] = 190
    draft.write(folder)


if __name__ == "__main__":
    write_case(Path(sys.argv[1]), *map(int, sys.argv[2:]))
