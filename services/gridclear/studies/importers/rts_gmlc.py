"""Turns NREL's RTS-GMLC test system into a case. docs/importers.md gives the rules for what it lacks."""

from collections.abc import Sequence
from datetime import date
from itertools import accumulate, pairwise
from pathlib import Path

import numpy as np

from gridclear.core.domain import calendar
from gridclear.core.grid.arrays import Floats
from gridclear.core.grid.curves import Segment
from gridclear.errors import InputError
from gridclear.files.columns import Column, Row, read_rows
from gridclear.files.tabular.headers import key
from gridclear.files.tabular.numbers import numbers
from gridclear.files.tabular.table import read_table
from gridclear.files.tabular.text import read_text
from gridclear.studies.importers.draft import Draft

_KINDS = {
    "CT": "ct",
    "STEAM": "steam",
    "CC": "combined_cycle",
    "NUCLEAR": "nuclear",
    "STORAGE": "battery",
    "HYDRO": "hydro",
    "ROR": "hydro",
    "PV": "solar",
    "RTPV": "solar",
    "WIND": "wind",
}
_FREE = ("hydro", "solar", "wind")
_SERIES = ("regional_load", "hydro", "pv", "rtpv", "wind")
_SUPPLIERS_AN_AREA = 3
_STORAGE_HOURS = 3
_UPWARD = ("Spin_Up", "Flex_Up")
"""The reserve products that running units hold: for contingencies, and for swings of wind and sun."""
_NEVER_KEPT = (
    "the system's own reserve products, which PJM's replace",
    "the costs of hot and cold starts; each start costs what a warm one does",
    "the least output of hydro and rooftop solar, which may be curtailed",
    "outage rates, emissions, emergency line ratings and the DC line's losses",
)

_GEN = [
    *(Column(name, "text") for name in ("gen_uid", "bus_id", "unit_type")),
    *(
        Column(name, "number")
        for name in (
            *("pmax_mw", "pmin_mw", "ramp_rate_mw/min", "min_up_time_hr", "min_down_time_hr", "start_time_hot_hr"),
            *("start_heat_warm_mbtu", "non_fuel_start_cost_$", "fuel_price_$/mmbtu", "hr_avg_0", "vom"),
            "storage_roundtrip_efficiency",
        )
    ),
    *(Column(f"{name}_{point}", "number", None) for name in ("output_pct", "hr_incr") for point in range(1, 5)),
    Column("non_fuel_shutdown_cost_$", "number", 0),
]
_BUS = [Column("bus_id", "text"), Column("area", "text"), Column("mw_load", "number")]
_BRANCH = [
    *(Column(name, "text") for name in ("uid", "from_bus", "to_bus")),
    *(Column(name, "number") for name in ("r", "x", "cont_rating", "tr_ratio")),
]
_RESERVE = [Column("reserve_product", "text"), Column("requirement_mw", "number")]
_LINK = [*_BRANCH[:3], Column("mw_load", "number")]
_TABLES = {"gen.csv": _GEN, "bus.csv": _BUS, "branch.csv": _BRANCH, "dc_branch.csv": _LINK, "reserves.csv": _RESERVE}

Series = tuple[list[int], dict[str, Floats]]
"""Times, and MW by column."""


def draft_rts_gmlc(source: Path) -> Draft:
    # Files are found by name alone, since the system's own pointers to them have the wrong letter case.
    files = {
        path.name.lower(): path for path in sorted(source.rglob("*"), reverse=True) if "FormattedData" not in path.parts
    }
    needed = ["gen.csv", "bus.csv", "branch.csv", *(f"day_ahead_{name}.csv" for name in _SERIES)]
    if missing := [name for name in needed if name not in files]:
        raise InputError(f"{source} lacks {', '.join(missing)}. Give the folder that holds SourceData.")
    problems: list[str] = []
    gens, buses, branches, links, reserves = (
        (read_rows(files[name], columns, problems, others=True) or []) if name in files else []
        for name, columns in _TABLES.items()
    )
    areas = {row["bus_id"]: row["area"] for row in buses if row.sound}
    problems += [
        f"{row.at('bus_id')}: there is no such bus." for row in gens if row.sound and row["bus_id"] not in areas
    ]
    if problems:
        raise InputError(problems)
    forecast = _read_series([files[f"day_ahead_{name}.csv"] for name in _SERIES], calendar.HOUR)

    draft = Draft("RTS-GMLC, by DOE/NREL/ALLIANCE", calendar.day_of(forecast[0][0]).isoformat())
    sizes = _add_loads(draft, buses) | _add_generators(draft, gens, areas)
    if lacking := sorted(sizes.keys() - forecast[1].keys()):
        raise InputError(f"{source}: no day-ahead series has the column {', '.join(lacking)}.")
    for row in branches:
        ends = {"line": row["uid"], **row.pick("from_bus", "to_bus"), "limit_mw": row["cont_rating"]}
        draft.add("lines", reactance_pu=row["x"] * (row["tr_ratio"] or 1), resistance_pu=row["r"], **ends)
    _add_profiles(draft, "forecast", forecast, sizes)
    if actual := list(filter(None, (files.get(f"real_time_{name}.csv") for name in _SERIES))):
        _add_profiles(draft, "actual", _read_series(actual, calendar.INTERVAL), sizes)
    for row in links:
        draft.add("links", link=row["uid"], limit_mw=row["mw_load"], **row.pick("from_bus", "to_bus"))
    draft.add_regulation_offers()
    if online_mw := sum(row["requirement_mw"] for row in reserves if row["reserve_product"].startswith(_UPWARD)):
        draft.values["reserves.largest_contingency_mw"] = round(online_mw, 3)
    draft.leave_out("the cost of a shutdown", [row["gen_uid"] for row in gens if row["non_fuel_shutdown_cost_$"]])
    draft.left_out += _NEVER_KEPT
    if notice := files.get("notice.txt"):
        draft.attachments["NOTICE.txt"] = read_text(notice)
    return draft


def _add_loads(draft: Draft, buses: Sequence[Row]) -> dict[str, float]:
    """Returns the MW at which each area's profile is 1."""
    sizes: dict[str, float] = {}
    for row in buses:
        bus = row["bus_id"]
        area = row["area"]
        draft.add("buses", bus=bus, zone=area)
        if row["mw_load"]:
            sizes[key(area)] = sizes.get(key(area), 0) + row["mw_load"]
            load = {"resource": f"{bus}_LOAD", "account": f"Area {area} Utility", "max_mw": row["mw_load"]}
            draft.add("resources", bus=bus, kind="load", profile=area, **load)
    return sizes


def _add_generators(draft: Draft, gens: Sequence[Row], areas: dict[str, str]) -> dict[str, float]:
    """Returns the MW at which each generator's profile is 1."""
    sizes = {}
    sites = sorted({row["bus_id"] for row in gens})
    for kind in sorted({row["unit_type"] for row in gens} - _KINDS.keys()):
        draft.leave_out(f"units of type {kind}", [row["gen_uid"] for row in gens if row["unit_type"] == kind])
    for row in (row for row in gens if row["unit_type"] in _KINDS):
        name = row["gen_uid"]
        bus = row["bus_id"]
        kind = _KINDS[row["unit_type"]]
        max_mw = row["pmax_mw"]
        account = f"Supplier {areas[bus]}{chr(ord('A') + sites.index(bus) % _SUPPLIERS_AN_AREA)}"
        unit = {"resource": name, "account": account, "bus": bus, "kind": kind, "max_mw": max_mw}
        unit["ramp_mw_per_min"] = row["ramp_rate_mw/min"] or max_mw
        if kind == "battery":
            efficiency = row["storage_roundtrip_efficiency"] / 100
            unit |= {"min_mw": -max_mw, "energy_mwh": max_mw * _STORAGE_HOURS, "efficiency": efficiency}
            # The source's rate suits energy arbitrage. An inverter follows regulation much faster.
            unit["ramp_mw_per_min"] = max_mw * 60
        elif kind in _FREE:
            unit |= {"min_mw": 0, "profile": name}
            sizes[key(name)] = max_mw
            draft.add_schedule(name, [(max_mw, 0)])
        else:
            unit |= {
                "min_mw": row["pmin_mw"],
                "must_run": kind == "nuclear",
                "min_up_hours": row["min_up_time_hr"],
                "min_down_hours": row["min_down_time_hr"],
                "start_minutes": max(60 * row["start_time_hot_hr"], 10) if kind == "ct" else None,
            }
            _add_thermal_offer(draft, row)
        draft.add("resources", **unit)
    return sizes


def _add_thermal_offer(draft: Draft, row: Row) -> None:
    """$/MWh = heat rate in Btu/kWh x fuel price in $/MMBtu / 1000 + VOM."""
    fuel = row["fuel_price_$/mmbtu"]
    points = [point for point in range(1, 5) if row[f"output_pct_{point}"]]
    prices = list(accumulate(((row[f"hr_incr_{point}"] or 0) * fuel / 1000 + row["vom"] for point in points), max))
    cost_at_min = row["pmin_mw"] * (row["hr_avg_0"] * fuel / 1000 + row["vom"])
    edges = pairwise([row["pmin_mw"], *(row[f"output_pct_{point}"] * row["pmax_mw"] for point in points)])
    segments = [Segment(*ends, round(price, 4), round(price, 4)) for ends, price in zip(edges, prices, strict=True)]
    startup_cost = round(row["start_heat_warm_mbtu"] * fuel + row["non_fuel_start_cost_$"], 2)
    draft.add_cost(row["gen_uid"], row["pmin_mw"], cost_at_min, segments, startup_cost)


def _read_series(paths: Sequence[Path], seconds: int) -> Series:
    """Periods count from Eastern midnight of the first day, and run on evenly from there."""
    times: list[int] = []
    columns: dict[str, Floats] = {}
    stamp = ["year", "month", "day", "period"]
    for path in paths:
        table = read_table(path, stamp)
        found = {name: numbers(table, name, required=True) for name in table.cells.columns}
        table.check()
        try:
            days = [date(*map(int, parts)) for parts in zip(*(found[name] for name in stamp[:3]), strict=True)]
            first = calendar.at(days[0])
        except (ValueError, IndexError):
            raise InputError(f"{path}: Year, Month and Day do not give a date in every row.") from None
        periods = found["period"].astype(int).tolist()
        own = [
            first + (day - days[0]).days * calendar.DAY + (n - 1) * seconds
            for day, n in zip(days, periods, strict=True)
        ]
        if times and own != times:
            raise InputError(f"{path} does not cover the same periods as {paths[0]}.")
        times = own
        columns |= {name: values for name, values in found.items() if name not in stamp}
    return times, columns


def _add_profiles(draft: Draft, table: str, series: Series, sizes: dict[str, float]) -> None:
    times, columns = series
    shares = {
        name: np.round(np.maximum(mw, 0) / sizes[name], 5).tolist() for name, mw in columns.items() if name in sizes
    }
    for index, time in enumerate(times):
        draft.add(table, time=calendar.iso(time), **{name: values[index] for name, values in shares.items()})
