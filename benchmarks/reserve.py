"""Energy and reserve for the peak hour of PGLib-UC's ferc 2015-07-01_lw, beside nempy. Prices are compared first.

nempy knows no minimum output, so every unit runs from 0 MW.
"""

import sys
from random import Random

import numpy as np

from benchmarks.commitment import CASES
from benchmarks.measure import least_seconds, peer, report
from gridclear import v1 as pb
from gridclear.core.engine.optimisation.dispatch import Optimisation
from gridclear.core.engine.optimisation.problem import AncillaryOffers, Dispatch, Problem, Requirement, Units
from gridclear.core.grid.curves import Curves, Segment
from gridclear.core.grid.network import Network
from gridclear.studies.formats.pglib_uc import Thermal, read_uc_case

PENALTY = 1e4


def segments(unit: Thermal) -> list[Segment]:
    first, *others = unit.segments or [Segment(0, unit.power_output_maximum, 30, 30)]
    return [first._replace(low_mw=0), *others]


def clear(
    curves: list[list[Segment]], reserve: list[tuple[float, float]], load_mw: float, required_mw: float
) -> Dispatch:
    high, (reserve_mw, price) = np.array([curve[-1].high_mw for curve in curves]), np.array(reserve).T
    each, zero = np.arange(len(high)), np.zeros(len(high))
    units = Units(each * 0, Curves.of(curves), zero, high, zero, high, each >= 0, each < 0, zero)
    offers = AncillaryOffers.spinning(reserve_mw, price)
    network, needs = (
        Network(pb.Network(buses=[pb.Network.Bus(bus="R")])),
        (Requirement(required_mw, PENALTY, zero + 1),),
    )
    return Optimisation([Problem(network, np.array([load_mw]), units, PENALTY, PENALTY, offers, needs)]).dispatch()[0]


def main() -> None:
    case, dice = read_uc_case(CASES / "ferc/2015-07-01_lw.json"), Random(0)
    thermal, hour = case.thermal_generators.values(), int(np.argmax(case.demand))
    curves, load_mw, required_mw = list(map(segments, thermal)), case.demand[hour], case.reserves[hour]
    reserve = [(min(unit.ramp_up_limit / 6, unit.power_output_maximum / 2), dice.uniform(0, 7.5)) for unit in thermal]
    seconds, ours = least_seconds(lambda: clear(curves, reserve, load_mw, required_mw))
    units = [
        {
            "unit": str(index),
            "max_mw": curve[-1].high_mw,
            "widths_mw": [each.high_mw - each.low_mw for each in curve],
            "prices": np.maximum.accumulate([each.low_price for each in curve]).tolist(),
            "reserve_mw": mw,
            "reserve_price": price,
        }
        for index, (curve, (mw, price)) in enumerate(zip(curves, reserve, strict=True))
    ]
    theirs = peer("with_nempy", units=units, load_mw=load_mw, required_mw=required_mw)
    prices = ours.lmp[0], ours.requirement_price[0]
    if not np.allclose(prices, (theirs["lmp"], theirs["reserve_price"]), atol=0.005):
        sys.exit(f"The prices are {prices} here, and {theirs} in nempy.")
    report(f"{len(curves)} units: energy ${prices[0]:.2f}, reserve ${prices[1]:.2f}", 1000 * seconds, "ms")
    report(f"  nempy takes {theirs['seconds']:.2f} s", theirs["seconds"] / seconds, "times", least=20)
