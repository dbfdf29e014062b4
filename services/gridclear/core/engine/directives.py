"""What the operator's log does to a period's units."""

from collections.abc import Iterable
from dataclasses import replace

from gridclear import v1 as pb
from gridclear.core.engine.fleet import GeneratorFleet
from gridclear.core.engine.optimisation.problem import Units
from gridclear.core.grid.arrays import Bools


def named(log: Iterable[pb.Directive], hour: int) -> set[str]:
    return {entry.resource for entry in log if entry.start <= hour < entry.end}


def directed(units: Units, fleet: GeneratorFleet, log: Iterable[pb.Directive], hour: int, out: Bools) -> Units:
    """A unit that is reduced below its economic minimum is suspended."""
    entries = [entry for entry in log if entry.start <= hour < entry.end and entry.resource in fleet.index]
    if not entries:
        return units
    floor = units.floor_mw.copy()
    ceiling = units.ceiling_mw.copy()
    on = units.on.copy()
    optional = units.optional.copy()
    for entry in entries:
        unit = fleet.index[entry.resource]
        if entry.reason != pb.Directive.REASON_REACTIVE_REDUCE:
            floor[unit] = min(max(floor[unit], entry.mw), ceiling[unit])
            on[unit] = not out[unit]
            optional[unit] = False
        elif entry.mw < floor[unit] or not entry.mw:
            on[unit] = optional[unit] = False
            floor[unit] = ceiling[unit] = 0
        else:
            ceiling[unit] = min(ceiling[unit], entry.mw)
    return replace(units, floor_mw=floor, ceiling_mw=ceiling, low_mw=floor, high_mw=ceiling, on=on, optional=optional)
