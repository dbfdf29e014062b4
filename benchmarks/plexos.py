"""The RTS-GMLC week from 5 July 2020: the day-ahead market beside NREL's published PLEXOS solution."""

import tempfile
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.measure import DATA, audited, gridclear
from gridclear import Results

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


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        case, out = Path(name) / "case", Path(name) / "out"
        gridclear("import", "rts-gmlc", DATA / "rts_gmlc", case)
        # PLEXOS's solution has no losses.
        gridclear("run", case, "--day", "2020-07-05", "--days", 7, "--set", "energy.losses=false", "--out", out)
        audited(out)
        offers, results = pl.read_csv(case / "energy_offers.csv", infer_schema_length=None), Results(out)
        dispatch, lmp = results.table("dispatch").filter(market="da"), results.lmp.filter(market="da")
    mw, on = (
        dispatch.pivot("resource", index="start_utc", values=v).drop("start_utc").cast(pl.Float64)
        for v in ("mw", "committed")
    )
    prices = lmp.pivot("node", index="start_utc", values="lmp").drop("start_utc")
    their_on, their_prices = published("commitment"), published("price").select(prices.columns)
    ours, theirs = describe(offers, mw, on, prices), describe(offers, published("generation"), their_on, their_prices)
    print("| | gridclear | PLEXOS |")
    for what, value in ours.items():
        print(f"| {what} | {value:,.1f} | {theirs[what]:,.1f} |")
    thermal = of_kind(on, *THERMAL)
    means = [each.to_numpy().mean(axis=1) for each in (prices, their_prices)]
    print(f"PLEXOS's own figure for its cost: ${published('cost').to_numpy().sum() / 1000:,.1f} thousand")
    agree = np.mean(thermal.to_numpy() == their_on.select(thermal.columns).to_numpy())
    print(f"Thermal unit-hours that agree: {agree:.1%}")
    print(f"Median difference of LMPs: ${np.median(np.abs(prices.to_numpy() - their_prices.to_numpy())):.2f}")
    print(f"Correlation of hourly mean LMPs: {np.corrcoef(*means)[0, 1]:.2f}")
