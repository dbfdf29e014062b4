"""How far a unit can move in a given time. Intake, every market and every product ask here."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np

from gridclear.core.grid.arrays import Floats

_FAR_MW = 1e5


class RampCurve(NamedTuple):
    """Outputs at which a unit's ramp rate changes, and the minutes in which it would climb to each from 0 MW."""

    edges_mw: tuple[float, ...]
    minutes: tuple[float, ...]

    @classmethod
    def of(cls, up_to_mw: Sequence[float], mw_per_min: Sequence[float]) -> Self:
        """The last rate holds above the last segment too, and the first below 0."""
        edges_mw = np.array([0, *up_to_mw[:-1], _FAR_MW])
        minutes = np.cumsum(np.diff(edges_mw) / mw_per_min)
        return cls((-_FAR_MW, *edges_mw.tolist()), (-_FAR_MW / mw_per_min[0], 0, *minutes.tolist()))

    def minutes_to(self, mw: Floats | float) -> Floats:
        return np.asarray(np.interp(mw, self.edges_mw, self.minutes))

    def output_after(self, minutes: Floats | float) -> Floats:
        return np.round(np.interp(minutes, self.minutes, self.edges_mw), 6)


@dataclass(frozen=True)
class Ramps:
    mw_per_min: Floats
    """By unit. For one with a curve, its fastest rate."""
    curves: Mapping[int, RampCurve] = field(default_factory=dict)
    """For the units whose rate changes with output."""

    def reach(self, from_mw: Floats, minutes: Floats | float) -> Floats:
        """from + ramp rate x minutes, in MW. Minutes are negative for coming down.

        A unit with segmented ramp rates takes each segment at its own rate.
        Source: PJM, "Synchronized Reserve Capability and Performance Proposal", 30 June 2020.
        """
        reached_mw = from_mw + self.mw_per_min * minutes
        for unit, curve in self.curves.items():
            own_minutes = np.broadcast_to(minutes, len(from_mw))[unit]
            reached_mw[unit] = curve.output_after(curve.minutes_to(from_mw[unit]) + own_minutes)
        return reached_mw

    def minutes_between(self, from_mw: Floats, to_mw: Floats) -> Floats:
        """How long each unit takes from one output to another: the inverse of `reach`."""
        minutes = (to_mw - from_mw) / np.maximum(self.mw_per_min, 1e-9)
        for unit, curve in self.curves.items():
            minutes[unit] = curve.minutes_to(to_mw[unit]) - curve.minutes_to(from_mw[unit])
        return minutes

    def ramp_capability_mw(self, low_mw: Floats, high_mw: Floats, minutes: float) -> Floats:
        """The most that each unit can add in this time, from any output between these two."""
        climb_mw = np.minimum(self.reach(low_mw, minutes), high_mw) - low_mw
        for unit, curve in self.curves.items():
            # The best climb starts or ends at a limit, or where the rate changes.
            corners_mw = np.clip(curve.edges_mw, low_mw[unit], high_mw[unit])
            ending_mw = curve.output_after(curve.minutes_to(corners_mw) - minutes)
            from_mw = np.maximum(np.append(corners_mw, ending_mw), low_mw[unit])
            to_mw = np.minimum(curve.output_after(curve.minutes_to(from_mw) + minutes), high_mw[unit])
            climb_mw[unit] = (to_mw - from_mw).max()
        return np.maximum(climb_mw, 0)

    def startup_limit_mw(self, floor_mw: Floats, minutes: float) -> Floats:
        """The start-up and shut-down limit: max(its reach from 0 in this time, its minimum), in MW. Assumed."""
        return np.maximum(self.reach(np.zeros(len(floor_mw)), minutes), floor_mw)
