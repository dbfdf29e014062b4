"""Losses on PGLib's networks: LMPs against the cost of more load, and loss factors against an AC power flow."""

import random
from dataclasses import replace

import numpy as np

from benchmarks.lmp import CASES
from benchmarks.measure import peer
from gridclear.core.grid.losses import LossyFlow
from gridclear.core.grid.network import Network
from gridclear.studies.formats.matpower import read_matpower
from gridclear.studies.lmp import price

SAMPLES, STEP_MW = 20, 0.2


def main() -> None:
    print("| Case | Worst LMP error, % | Losses, MW | AC losses, MW | Loss factors, RMS | Their error, RMS | Worst |")
    for name in ("case118_ieee", "case500_goc", "case1354_pegase", "case2383wp_k"):
        case = read_matpower(path := CASES / f"pglib_opf_{name}.m")
        network = Network(case.network)
        dispatch = price(case, network, losses=True)
        buses = random.Random(0).sample(range(len(network.buses)), SAMPLES)
        more_mw = STEP_MW * np.eye(len(network.buses))[buses]
        costs = np.array([price(replace(case, load_mw=case.load_mw + mw), network, losses=True).cost for mw in more_mw])
        lmp_error = np.abs((costs - dispatch.cost) / STEP_MW / dispatch.lmp[buses] - 1).max()
        ac = peer("ac_losses", path=path, output_mw=dispatch.output_mw.tolist(), buses=buses)
        error = (
            LossyFlow(network, network.reference(case.load_mw), dispatch.flow_mw).loss_factors[buses] - ac["factors"]
        )
        sizes = [np.sqrt(np.mean(np.square(each))) for each in (ac["factors"], error)]
        print(
            f"| {name} | {100 * lmp_error:.3f} | {dispatch.losses_mw.sum():,.0f} | {ac['losses_mw']:,.0f} "
            f"| {sizes[0]:.4f} | {sizes[1]:.4f} | {np.abs(error).max():.4f} |",
            flush=True,
        )
