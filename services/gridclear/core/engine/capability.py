"""The reserve and regulation that a resource can give, from how far it can move in the time allowed."""

from collections.abc import Iterable, Sequence

import numpy as np

from gridclear import v1 as pb
from gridclear.core.domain import terms
from gridclear.core.engine.optimisation.problem import Units, rounded
from gridclear.core.grid.arrays import Floats
from gridclear.core.grid.ramps import RampCurve, Ramps
from gridclear.core.rules.model import Reserves


def ramps_of(resources: Sequence[pb.Resource], rates: Iterable[pb.RampRates]) -> Ramps:
    """One hour's ramp rates: a resource's segments if it gave any, and otherwise its registered rate."""
    mw_per_min = np.array([resource.ramp_mw_per_min for resource in resources], float)
    segments_of = {each.resource: each.segments for each in rates}
    curves = {}
    for index, resource in enumerate(resources if segments_of else ()):
        if segments := segments_of.get(resource.resource):
            own_rates = [segment.mw_per_min for segment in segments]
            mw_per_min[index] = max(own_rates)
            if min(own_rates) < max(own_rates):
                curves[index] = RampCurve.of([segment.up_to_mw for segment in segments], own_rates)
    return Ramps(mw_per_min, curves)


def reserve_ceiling_mw(units: Units) -> Floats:
    """The lower of economic maximum and synchronized maximum."""
    return np.minimum(units.ceiling_mw, units.synchronized_max_mw)


def reserve_capability_mw(units: Units, output_mw: Floats, minutes: Floats | float) -> Floats:
    """min(output + its ramp segments for so many minutes, synchronized maximum, economic maximum) - output, in MW

    Source: PJM, "Synchronized Reserve Capability and Performance Proposal", 30 June 2020.
    """
    return np.minimum(ramp_up_mw(units, output_mw, minutes), np.maximum(units.ceiling_mw - output_mw, 0))


def ramp_up_mw(units: Units, output_mw: Floats, minutes: Floats | float) -> Floats:
    """The same without the economic maximum, for an offer whose headroom depends on where the unit is dispatched."""
    return np.maximum(np.minimum(units.ramps.reach(output_mw, minutes), units.synchronized_max_mw) - output_mw, 0)


def offline_mw(units: Units, delay_minutes: Floats, minutes: float) -> Floats:
    """min(economic minimum + ramp x (minutes - delay), economic maximum), in MW, or 0 if the delay is longer

    This is non-synchronized reserve after a start, and a condenser's synchronized reserve after it converts.
    Source: PJM, "Synchronized Reserve Capability and Performance Proposal", 30 June 2020.
    """
    reached_mw = units.ramps.reach(units.floor_mw, np.maximum(minutes - delay_minutes, 0))
    return np.where(delay_minutes <= minutes, np.minimum(reached_mw, reserve_ceiling_mw(units)), 0)


def move_mw(units: Units, output_mw: Floats, minutes: float) -> Floats:
    """How far a unit can climb from this output in this time, or for negative minutes come down, whatever its limits.

    Where the output is NaN, that is at the unit's slowest rate.
    """
    slowest = units.ramps.mw_per_min.copy()
    for unit, curve in units.ramps.curves.items():
        slowest[unit] = (np.diff(curve.edges_mw) / np.diff(curve.minutes)).min()
    measured_mw = np.abs(units.ramps.reach(output_mw, minutes) - output_mw)
    return rounded(np.where(np.isnan(output_mw), slowest * abs(minutes), measured_mw))


def band_mw(units: Units, output_mw: Floats, minutes: float) -> Floats:
    """How far a unit can move either way from this output, which is the most that it can regulate."""
    up_mw = units.ramps.reach(output_mw, minutes) - output_mw
    down_mw = output_mw - units.ramps.reach(output_mw, -minutes)
    return np.minimum(up_mw, down_mw)


def best_move_mw(resource: pb.Resource, rates: Iterable[pb.RampRates], minutes: float) -> float:
    """The most that a resource can move in this time, from whichever output suits it best."""
    low_mw = np.array([resource.min_mw])
    high_mw = np.array([resource.max_mw])
    return float(ramps_of([resource], rates).ramp_capability_mw(low_mw, high_mw, minutes)[0])


def best_reserve_mw(resource: pb.Resource, rates: Sequence[pb.RampRates], minutes: float, rules: Reserves) -> float:
    """The most that a resource can add in this time and sustain, running or not."""
    running_mw = best_move_mw(resource, rates, minutes)
    if resource.kind in terms.STORAGE:
        # It stands at 0 MW, between its limits.
        return min(running_mw, resource.max_mw, resource.energy_mwh * 60 / rules.sustain_minutes)
    delays = [getattr(resource, name) for name in ("condense_minutes", "start_minutes") if resource.HasField(name)]
    if not delays or min(delays) > minutes:
        return running_mw
    (started_mw,) = ramps_of([resource], rates).reach(np.array([resource.min_mw]), minutes - min(delays))
    return max(running_mw, min(float(started_mw), resource.max_mw))
