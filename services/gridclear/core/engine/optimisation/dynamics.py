"""The operating parameters that tie a unit's hours together."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gridclear.core.grid.arrays import Bools, Floats, Ints

_TRAJECTORY_HOURS = 4


@dataclass(frozen=True)
class Dynamics:
    """By unit. The four limits may be by hour and unit, each for the step into that hour, and may be infinite."""

    startup_cost: Floats
    min_up_hours: Ints
    min_down_hours: Ints
    ramp_up_mw: Floats
    ramp_down_mw: Floats
    """In an hour. A unit's upward awards share its ramp."""
    startup_mw: Floats
    shutdown_mw: Floats
    """The start-up and shut-down limits: the most in a run's first hour, and in its last."""
    was_on: Floats
    was_mw: Floats
    """In the hour before the first. NaN where that is not known, and anything may be assumed."""
    hours_off: Floats
    warm: Sequence[tuple[Ints, Floats]] = ()
    """A start after fewer than so many hours off costs so much less. These add up."""
    out: Bools | bool = False
    """By hour and unit. An outage stops a unit from any output, and may cut its run short."""

    def warm_saving(self, hours_off: Floats | int) -> Floats:
        return sum((saving * (hours_off < lag) for lag, saving in self.warm), np.zeros(len(self.startup_cost)))

    def startup_trajectory_mw(self, low_mw: Floats) -> Floats:
        """The start-up trajectory: the most in each of a run's first few hours."""
        return _trajectory(low_mw, loosest(self.startup_mw), loosest(self.ramp_up_mw))

    def shutdown_trajectory_mw(self, low_mw: Floats) -> Floats:
        """The shut-down trajectory: the most in each of a run's last few hours, from the last."""
        return _trajectory(low_mw, loosest(self.shutdown_mw), loosest(self.ramp_down_mw))


def loosest(limit_mw: Floats) -> Floats:
    """Each unit's limit in the hour in which it is greatest."""
    return np.asarray(np.atleast_2d(limit_mw).max(axis=0))


def _trajectory(low_mw: Floats, limit_mw: Floats, ramp_mw: Floats) -> Floats:
    """trajectory[n] = max(minimum, min(start-up or shut-down limit, minimum + ramp)) + n x ramp, in MW. Assumed."""
    first_mw = np.maximum(low_mw, np.minimum(limit_mw, low_mw + ramp_mw))
    return np.array([first_mw, *(first_mw + hours * ramp_mw for hours in range(1, _TRAJECTORY_HOURS))])
