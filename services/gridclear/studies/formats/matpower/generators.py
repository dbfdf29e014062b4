"""The generators of a MATPOWER case, and their costs."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from gridclear.core.grid.arrays import Bools, Floats
from gridclear.core.grid.curves import Segment
from gridclear.errors import InputError
from gridclear.studies.formats.cost_points import convex_points
from gridclear.studies.formats.matpower.tables import TOO_LARGE, CaseFile, Table

_PIECEWISE = 1
_POLYNOMIAL = 2
_LEAST_STAND_IN_MW = 1000


@dataclass(frozen=True)
class Generator:
    name: str
    bus: str
    min_mw: float
    max_mw: float
    unlimited: tuple[bool, bool]
    """Whether its minimum, and its maximum, stand in for no limit."""
    ramp_mw_per_min: float
    """0 where the case gives none."""
    startup_cost: float
    shutdown_cost: float
    cost_at_min: float
    segments: list[Segment]
    unit_type: str
    fuel: str
    """Both are empty where the case gives none."""


def read_generators(file: CaseFile, gen: Table, in_service: Bools, load_mw: Floats) -> list[Generator]:
    gencost = file.table("gencost")
    if len(gencost) < len(gen):
        raise InputError(f"{file.path}: mpc.gen has {len(gen)} rows, but mpc.gencost only {len(gencost)}.")
    given_low, given_high = gen.limits("PMIN", "PMAX")
    gen.refuse(in_service & ((given_low == np.inf) | (given_high == -np.inf)), "the generator has no finite output")
    low, high = (each.tolist() for each in _finite_limits(given_low, given_high, in_service, load_mw))
    ramps = _ramp_rates(gen)
    types, fuels = (file.labels(name, len(gen)) or [""] * len(gen) for name in ("gentype", "genfuel"))

    generators = []
    problems = []
    for row in np.flatnonzero(in_service).tolist():
        cost = gencost.values[row].tolist()
        try:
            cost_at_min, segments = _curve(cost, low[row], high[row])
        except ValueError as error:
            problems.append(gencost.fault(row, f"generator {row + 1} {error}"))
            continue
        generators.append(
            Generator(
                name=f"G{row + 1}",
                bus=f"{gen['GEN_BUS'][row]:.0f}",
                min_mw=low[row],
                max_mw=high[row],
                unlimited=(math.isinf(given_low[row]), math.isinf(given_high[row])),
                ramp_mw_per_min=float(ramps[row]),
                startup_cost=cost[1],
                shutdown_cost=cost[2],
                cost_at_min=cost_at_min,
                segments=segments,
                unit_type=types[row].strip().upper(),
                fuel=fuels[row].strip().lower(),
            )
        )
    if problems:
        raise InputError(problems)
    return generators


def _finite_limits(low: Floats, high: Floats, in_service: Bools, load_mw: Floats) -> tuple[Floats, Floats]:
    """In place of Inf, twice all that the loads and the other generators' limits could take or give."""
    limits = np.concatenate([load_mw, -low[in_service], -high[in_service]])
    limits = limits[np.isfinite(limits)]
    most_mw = max(math.ceil(2 * np.abs(limits).sum()), _LEAST_STAND_IN_MW)
    return np.where(np.isinf(low), -most_mw, low), np.where(np.isinf(high), most_mw, high)


def _ramp_rates(gen: Table) -> Floats:
    """In MW a minute, from the first of these columns that gives one. Inf is a rate too."""
    rates = np.zeros(len(gen))
    for column, minutes in (("RAMP_10", 10), ("RAMP_30", 30), ("RAMP_AGC", 1)):
        rates = np.where((rates == 0) & (gen[column] > 0), gen[column] / minutes, rates)
    return rates


def _curve(cost: list[float], low: float, high: float) -> tuple[float, list[Segment]]:
    """The cost in $/h at the minimum, and the marginal cost from there, by a row of mpc.gencost."""
    model, startup, shutdown, count, *rest = cost
    if low > high:
        raise ValueError(f"has a minimum of {low:g} MW, above its maximum of {high:g} MW")
    if model not in (_PIECEWISE, _POLYNOMIAL):
        raise ValueError(f"has cost model {model:g}; the models are 1 and 2")
    size = count * (2 if model == _PIECEWISE else 1)
    if not (count.is_integer() and 0 <= size <= len(rest)) or any(map(math.isnan, rest[: int(size)])):
        raise ValueError(f"has fewer cost values than its {count:g} terms need")
    terms = rest[: int(size)]
    if not all(abs(value) < TOO_LARGE for value in (startup, shutdown, *terms)):
        raise ValueError(f"has a cost that is not finite, or is {TOO_LARGE:g} or more")
    return _piecewise(terms, low, high) if model == _PIECEWISE else _polynomial(terms, low, high)


def _polynomial(terms: list[float], low: float, high: float) -> tuple[float, list[Segment]]:
    *higher, square, linear, constant = [0, 0, 0, *terms]
    if any(higher) or square < 0:
        raise ValueError("has a cost that is neither linear nor a convex quadratic")
    marginal = Segment(low, high, linear + 2 * square * low, linear + 2 * square * high)
    return constant + linear * low + square * low**2, [marginal]


def _piecewise(terms: list[float], low: float, high: float) -> tuple[float, list[Segment]]:
    """The first and last pieces run on to the generator's limits."""
    if len(terms) < 4 or any(right - left < 1 / TOO_LARGE for left, right in pairwise(terms[::2])):
        raise ValueError("needs two or more cost points, rising in MW")
    mw, cost = np.array(convex_points(terms[::2], terms[1::2])).T
    prices = np.diff(cost) / np.diff(mw)
    edges = np.clip([low, *mw[1:-1], high], low, high).tolist()
    segments = [Segment(edges[index], edges[index + 1], price, price) for index, price in enumerate(prices.tolist())]
    return float(np.max(cost[:-1] + prices * (low - mw[:-1]))), segments
