"""Dispatch limits: where each unit's output can be in five minutes' time."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from gridclear import v1 as pb
from gridclear.core.engine.fleet import GeneratorFleet
from gridclear.core.engine.optimisation.problem import Units
from gridclear.core.grid.arrays import Bools, Floats

MINUTES = 5
_OFF_MW = 0.001
_METER_ERROR = 0.01


@dataclass(frozen=True)
class Guidance:
    """What is asked of units now for the sake of later intervals. It gives way to their limits and their regulation."""

    descent_mw: Floats
    """The most from which each can come down in time for a planned stop."""
    at_least_mw: Floats
    at_most_mw: Floats
    """From which each can reach the look-ahead's waypoints."""


def reachable(units: Units, output_mw: Floats, available_mw: Floats, first_mw: Floats) -> Units:
    """Narrow an hour's units to five minutes' ramp from their output. One whose output is NaN has no ramp limit.

    A unit that is starting may go straight to its economic minimum, and gives no more than `first_mw`.
    """
    least_mw = np.minimum(np.fmax(units.ramps.reach(output_mw, -MINUTES), 0), available_mw)
    most_mw = np.fmin(units.ramps.reach(output_mw, MINUTES), np.inf)
    most_mw = np.where(np.isfinite(first_mw) & ~(output_mw > _OFF_MW), first_mw, most_mw)
    low_mw = np.clip(units.floor_mw, least_mw, most_mw)
    high_mw = np.clip(units.ceiling_mw, least_mw, np.maximum(most_mw, units.floor_mw))
    return replace(units, low_mw=low_mw, high_mw=high_mw, ceiling_mw=np.maximum(units.ceiling_mw, high_mw))


def stopping(units: Units, economic_min_mw: Floats) -> Bools:
    """Units that are to be off but cannot be yet. One goes off in the interval in which it can reach its minimum."""
    return ~units.on & (units.low_mw > economic_min_mw + _OFF_MW)


def coming_down(units: Units, stops: Bools) -> Units:
    """These units stay on, and fall as fast as they can."""
    return replace(units, on=units.on | stops, high_mw=np.where(stops, units.low_mw, units.high_mw))


def within(units: Units, low_mw: Floats, high_mw: Floats) -> Units:
    """Narrow each unit's dispatch limits as far towards these as they go."""
    low_mw = np.clip(low_mw, units.low_mw, units.high_mw)
    return replace(units, low_mw=low_mw, high_mw=np.clip(high_mw, low_mw, units.high_mw))


def guided(units: Units, guidance: Guidance | None) -> Units:
    if guidance is None:
        return units
    high_mw = np.minimum(guidance.descent_mw, guidance.at_most_mw)
    return within(units, np.minimum(guidance.at_least_mw, high_mw), high_mw)


def implausible(fleet: GeneratorFleet, state: pb.GridState) -> Iterator[pb.Notice]:
    output = fleet.by_unit(state.outputs, 0)
    for unit in np.flatnonzero(output > fleet.max_mw * (1 + _METER_ERROR)):
        name = fleet.names[unit]
        limit = fleet.max_mw[unit]
        text = f"{name} reports {output[unit]:,g} MW, above its maximum of {limit:,g} MW. It is taken to be at that."
        yield pb.Notice(start=state.start, kind="implausible_output", subject=name, text=text)
