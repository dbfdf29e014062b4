"""Prices a MATPOWER case: one moment, with every generator running."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gridclear.core.engine.optimisation.dispatch import Optimisation
from gridclear.core.engine.optimisation.problem import Dispatch, Problem, Units
from gridclear.core.engine.violations import violations
from gridclear.core.grid.curves import Curves
from gridclear.core.grid.network import Network
from gridclear.errors import InputError
from gridclear.studies.formats.matpower import MatpowerCase, read_matpower

_FIRM = 1e6
"""A penalty in $/MWh that no redispatch costs, so that a limit which can be held is held."""
_CENT = 0.01


@dataclass(frozen=True)
class Priced:
    nodes: list[str]
    dispatch: Dispatch
    warnings: list[str]


def price_file(path: Path, *, losses: bool) -> Priced:
    case = read_matpower(path)
    try:
        network = Network(case.network)
    except ValueError as error:
        raise InputError(f"{path}: {error}.") from None
    dispatch = price(case, network, losses=losses)
    _check_bounded(path, case, network, dispatch)
    warnings = [f"Left out: {what}." for what in case.left_out]
    return Priced(network.buses, dispatch, warnings + [each.text for each in violations(0, network, dispatch)])


def price(case: MatpowerCase, network: Network, *, losses: bool) -> Dispatch:
    """Limits are firm where they can all be held. Otherwise they give way at the market's penalties."""
    generators = case.generators
    low, high = np.array([(each.min_mw, each.max_mw) for each in generators], float).reshape(-1, 2).T
    units = Units(
        bus=network.locate([each.bus for each in generators]),
        curves=Curves.of([each.segments for each in generators]),
        floor_mw=low,
        ceiling_mw=high,
        low_mw=low,
        high_mw=high,
        on=np.ones(len(generators), bool),
        optional=np.zeros(len(generators), bool),
        running_cost=np.array([each.cost_at_min for each in generators], float),
    )
    (firm,) = Optimisation([Problem(network, case.load_mw, units, _FIRM, _FIRM, losses=losses)]).dispatch()
    if not any(violations(0, network, firm)):
        return firm
    from gridclear.core.rules import rulebook

    rules = rulebook.load("pjm-2016").rules.energy
    relaxed = Problem(network, case.load_mw, units, rules.line_penalty, rules.imbalance_penalty, losses=losses)
    return Optimisation([relaxed]).dispatch()[0]


def _check_bounded(path: Path, case: MatpowerCase, network: Network, dispatch: Dispatch) -> None:
    """A figure that stands in for Inf must not hold a generator back."""
    lmp = dispatch.lmp
    for generator, mw in zip(case.generators, dispatch.output_mw.tolist(), strict=True):
        no_minimum, no_maximum = generator.unlimited
        price = lmp[network.bus_index[generator.bus]]
        at_minimum = no_minimum and mw < generator.min_mw + 1 and price < generator.segments[0].low_price - _CENT
        at_maximum = no_maximum and mw > generator.max_mw - 1 and price > generator.segments[-1].high_price + _CENT
        if at_minimum or at_maximum:
            raise InputError(
                f"{path}: {generator.name} has no limit, and would go beyond {mw:,.0f} MW, so the cost may have "
                "no least value. Give it a finite PMIN and PMAX."
            )
