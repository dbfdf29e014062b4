"""Commits and prices a PGLib-UC case as that library states it, with the day-ahead market's own solver."""

from dataclasses import dataclass

import numpy as np

from gridclear import v1 as pb
from gridclear.core.engine.optimisation.commitment import commit
from gridclear.core.engine.optimisation.dynamics import Dynamics
from gridclear.core.engine.optimisation.problem import AncillaryOffers, Blocks, Dispatch, Problem, Requirement, Units
from gridclear.core.grid.arrays import Floats
from gridclear.core.grid.curves import Curves, Segment
from gridclear.core.grid.network import Network
from gridclear.studies.formats.pglib_uc import UcCase

_PENALTY = 1e4
"""On load and reserve, which the library treats as firm."""


@dataclass(frozen=True)
class Committed:
    hours: list[Dispatch]
    gap: float


def commit_case(case: UcCase, gap: float) -> Committed:
    thermal = list(case.thermal_generators.values())

    def column(field: str) -> Floats:
        return np.array([getattr(unit, field) for unit in thermal], float)

    low, high, was_on = column("power_output_minimum"), column("power_output_maximum"), column("unit_on_t0")
    tiers = [
        [unit.startup[min(n, len(unit.startup) - 1)] for unit in thermal]
        for n in range(max(len(u.startup) for u in thermal))
    ]
    costs = np.array([[tier.cost for tier in row] for row in tiers])
    dynamics = Dynamics(
        startup_cost=costs[-1],
        min_up_hours=column("time_up_minimum").astype(np.intp),
        min_down_hours=column("time_down_minimum").astype(np.intp),
        ramp_up_mw=column("ramp_up_limit"),
        ramp_down_mw=column("ramp_down_limit"),
        startup_mw=column("ramp_startup_limit"),
        shutdown_mw=column("ramp_shutdown_limit"),
        was_on=was_on,
        was_mw=column("power_output_t0"),
        hours_off=column("time_down_t0"),
        warm=[
            (np.array([tier.lag for tier in row]), saving)
            for row, saving in zip(tiers[1:], np.diff(costs, axis=0), strict=True)
        ],
    )
    coming_down = np.ceil(
        (dynamics.was_mw - np.minimum(dynamics.shutdown_mw, low + dynamics.ramp_down_mw))
        / np.maximum(dynamics.ramp_down_mw, 1e-9)
        - 1e-9
    )
    held_on = was_on * np.maximum(dynamics.min_up_hours - column("time_up_t0"), coming_down)
    held_off = (1 - was_on) * (dynamics.min_down_hours - dynamics.hours_off)

    network, each = Network(pb.Network(buses=[pb.Network.Bus(bus="System")])), np.arange(len(thermal))
    curves = Curves.of([unit.segments or [Segment(mw, mw, 0, 0)] for unit, mw in zip(thermal, low, strict=True)])
    at_minimum = np.array([unit.piecewise_production[0].cost for unit in thermal])
    reserve = AncillaryOffers.spinning(high - low, np.zeros(len(low)))
    renewable_mw = np.zeros((2, case.time_periods))
    for source in case.renewable_generators.values():
        renewable_mw += source.power_output_minimum, source.power_output_maximum
    problems = []
    for hour in range(case.time_periods):
        on = (column("must_run") > 0) | (held_on > hour)
        units = Units(each * 0, curves, low, high, low, high, on, ~on & (held_off <= hour), at_minimum)
        weather = Blocks(np.zeros(1, np.intp), renewable_mw[0, [hour]], renewable_mw[1, [hour]], np.zeros(1))
        required = (Requirement(case.reserves[hour], _PENALTY, np.ones(len(low))),)
        problems.append(
            Problem(
                network, np.array([case.demand[hour]]), units, _PENALTY, _PENALTY, reserve, required, blocks=weather
            )
        )
    found = commit(problems, dynamics, gap)
    gap = found.prove().gap
    return Committed(found.optimisation.dispatch(), gap)
