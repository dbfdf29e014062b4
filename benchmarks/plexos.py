"""The RTS-GMLC week from 5 July 2020: the day-ahead market beside NREL's published PLEXOS solution."""

import tempfile
from datetime import date
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.day_ahead import day_ahead_results
from benchmarks.measure import DATA, gridclear
from gridclear import load_case
from gridclear import v1 as pb

HOURS = 7 * 24
KINDS = ("NUCLEAR", "STEAM", "CC", "CT", "HYDRO", "WIND", "PV", "RTPV", "CSP")
THERMAL = KINDS[:4]


def published(name: str) -> pl.DataFrame:
    path = DATA / f"rts_gmlc/solutions/PLEXOS_allTX/PLEXOS_DA_solution_{name}.csv"
    return pl.read_csv(path, infer_schema_length=None).head(HOURS).drop("time").cast(pl.Float64)


def of_kind(wide: pl.DataFrame, *kinds: str) -> pl.DataFrame:
    return wide.select(name for name in wide.columns if name.split("_")[1] in kinds)


def offered_cost(offers: pl.DataFrame, mw: pl.DataFrame, on: pl.DataFrame) -> float:
    """What a schedule costs on the imported offers, so that both are valued alike."""
    total = 0.0
    for (name,), steps in offers.group_by("resource"):
        if name.split("_")[1] in THERMAL:
            running, edges = on[name].to_numpy(), np.append(0, steps["mw"])
            along = np.clip(mw[name].to_numpy()[:, None] - edges[:-1], 0, np.diff(edges))
            total += (along @ steps["price"].to_numpy()).sum() + running.sum() * steps["no_load_cost"][0]
            total += np.maximum(np.diff(running), 0).sum() * steps["startup_cost"][0]
    return total


def describe(offers: pl.DataFrame, mw: pl.DataFrame, on: pl.DataFrame, prices: pl.DataFrame) -> dict[str, float]:
    thermal, lmp = of_kind(on, *THERMAL).to_numpy(), prices.to_numpy()
    return {
        "Cost on the imported offers, $ thousand": offered_cost(offers, mw, on) / 1000,
        "Mean LMP, $/MWh": lmp.mean(),
        "Highest LMP, $/MWh": lmp.max(),
        "Thermal unit-hours": thermal.sum(),
        "Thermal starts": np.maximum(np.diff(thermal, axis=0), 0).sum(),
        **{f"{kind}, GWh": of_kind(mw, kind).to_numpy().sum() / 1000 for kind in KINDS},
    }


def scheduled(case: Path, settings: dict[str, object]) -> tuple[pl.DataFrame, pl.DataFrame, pl.DataFrame]:
    """The week's MW, commitment and LMPs. PLEXOS's solution has no losses."""
    loaded = load_case(case, settings={"energy.losses": False} | settings)
    results = list(day_ahead_results(loaded, date(2020, 7, 5), 7))
    hours = [each.positions for each in results if isinstance(each, pb.Schedule)]
    buses = [bus.bus for bus in loaded.network.buses]
    return (
        pl.DataFrame([{each.resource: each.mw for each in hour} for hour in hours]),
        pl.DataFrame([{each.resource: float(each.committed) for each in hour} for hour in hours]),
        pl.DataFrame([dict(zip(buses, each.lmp, strict=False)) for each in results if isinstance(each, pb.Lmps)]),
    )


def own_reserves() -> dict[str, object]:
    """The system's spinning reserve as synchronized, with its flexibility reserve as primary, and its regulation."""
    mw = dict(
        pl.read_csv(DATA / "rts_gmlc/SourceData/reserves.csv").select("Reserve Product", "Requirement (MW)").rows()
    )
    spinning_mw = sum(value for product, value in mw.items() if product.startswith("Spin_Up"))
    return {
        "reserves.fixed_requirements": {"RTO": {"synchronized": spinning_mw, "primary": spinning_mw + mw["Flex_Up"]}},
        "reserves.requirement_scale": 1,
        "reserves.dasr_share": 0,
        "regulation.requirement_scale": 1,
        "regulation.high_requirement_mw": mw["Reg_Up"],
        "regulation.low_requirement_mw": mw["Reg_Up"],
    }


def cold_start_costs() -> dict[str, float]:
    units = pl.read_csv(DATA / "rts_gmlc/SourceData/gen.csv", infer_schema_length=None, null_values="NA")
    cost = pl.col("Start Heat Cold MBTU") * pl.col("Fuel Price $/MMBTU") + pl.col("Non Fuel Start Cost $")
    return dict(units.select("GEN UID", cost).rows())


def with_start_costs(offers: pl.DataFrame, costs: dict[str, float]) -> pl.DataFrame:
    given = pl.col("startup_cost").is_not_null()
    return offers.with_columns(startup_cost=pl.when(given).then(pl.col("resource").replace_strict(costs)))


def main() -> None:
    cold = cold_start_costs()
    with tempfile.TemporaryDirectory() as name:
        case = Path(name) / "case"
        gridclear("import", "rts-gmlc", DATA / "rts_gmlc", case)
        offers = pl.read_csv(case / "energy_offers.csv", infer_schema_length=None)
        runs = {
            "Reserve for the largest unit": scheduled(case, {"reserves.largest_contingency_mw": 0}),
            "As imported": scheduled(case, {}),
            "With its own reserves": scheduled(case, own_reserves()),
        }
        # An offer has no shutdown cost, so a start carries both.
        with_start_costs(offers, {unit: 2 * cost for unit, cost in cold.items()}).write_csv(case / "energy_offers.csv")
        runs["And PLEXOS's start costs"] = scheduled(case, own_reserves())
    their_on = published("commitment")
    their_prices = published("price").select(runs["As imported"][2].columns)
    runs["PLEXOS"] = published("generation"), their_on, their_prices

    columns = [describe(offers, *run) for run in runs.values()]
    print(f"| | {' | '.join(runs)} |")
    for what in columns[0]:
        print(f"| {what} | {' | '.join(f'{column[what]:,.1f}' for column in columns)} |")
    for label, (_, on, prices) in list(runs.items())[:-1]:
        thermal = of_kind(on, *THERMAL)
        agree = np.mean(thermal.to_numpy() == their_on.select(thermal.columns).to_numpy())
        apart = np.median(np.abs(prices.to_numpy() - their_prices.to_numpy()))
        print(f"{label}: {agree:.1%} of thermal unit-hours agree, and the median LMP differs by ${apart:.2f}")
    thermal = of_kind(their_on, *THERMAL)
    switching = sum(np.abs(np.diff(thermal[unit])).sum() * cold[unit] for unit in thermal.columns)
    running = offered_cost(with_start_costs(offers, dict.fromkeys(cold, 0.0)), published("generation"), their_on)
    print(f"PLEXOS's own figure for its cost: ${published('cost').to_numpy().sum() / 1000:,.1f} thousand")
    print(
        f"Its schedule with a cold start's cost at each start and stop: ${(running + switching) / 1000:,.1f} thousand"
    )
