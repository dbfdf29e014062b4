"""The units for one hour's clearing: which must run, which may, and what each can reach."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from gridclear import v1 as pb
from gridclear.clearing.commitments import Commitments
from gridclear.core.domain import calendar
from gridclear.core.engine.directives import directed
from gridclear.core.engine.fleet import GeneratorFleet
from gridclear.core.engine.optimisation.problem import Units
from gridclear.core.grid.arrays import Bools, Floats

_MINUTES = 60


class HourlyUnits:
    def __init__(
        self, hour: int, state: pb.GridState, outages: Collection[str], fleet: GeneratorFleet, commitments: Commitments
    ) -> None:
        self._hour = hour
        self._fleet = fleet
        self._commitments = commitments
        self._notice_minutes = fleet.book.rules(hour).deadlines.hourly_minutes
        self._out = fleet.among(outages)
        self._was_on = commitments.state(fleet, hour - calendar.HOUR) == 1
        self._held_on, held_off = commitments.hours_held(fleet, hour)
        self.resting: Bools = held_off > 0
        self.was_mw = self._output_before(fleet.by_unit(state.outputs, np.nan))

    def units(self, forecast: pb.Forecast) -> Units:
        """A unit runs as planned, or until it may stop. One that is quick enough may be started or kept on."""
        hour = self._hour
        fleet = self._fleet
        commitments = self._commitments
        nobody = np.zeros(len(fleet.names), bool)
        idle = fleet.units(forecast.available, nobody, nobody, hour)
        startup_limit_mw = idle.ramps.startup_limit_mw(idle.floor_mw, _MINUTES)
        planned = (commitments.state(fleet, hour) == 1) & ~self.resting
        cannot_stop = (
            (self._held_on > 0) | (self.was_mw > startup_limit_mw + 1e-6) | commitments.needed_again_soon(fleet, hour)
        )
        on = (fleet.always_on | planned | cannot_stop) & ~self._out
        quick = (fleet.start_minutes <= self._notice_minutes) & ~self.resting & ~self._out
        units = fleet.units(forecast.available, on, quick, hour)
        units = directed(units, fleet, fleet.book.directives.values(), hour, self._out)
        running_cost = fleet.with_start(units.optional & ~self._was_on)
        return replace(self._within_reach(units, startup_limit_mw), running_cost=running_cost)

    def _output_before(self, telemetered_mw: Floats) -> Floats:
        """The output scheduled for the hour before, as far as a running unit can get there from where it is now."""
        ramps = self._fleet.ramps(self._hour - calendar.HOUR)
        scheduled_mw = self._commitments.output_mw(self._fleet, self._hour - calendar.HOUR)
        lowest_mw = ramps.reach(telemetered_mw, -self._notice_minutes)
        highest_mw = ramps.reach(telemetered_mw, self._notice_minutes)
        return np.where(self._was_on & (telemetered_mw > 0), np.clip(scheduled_mw, lowest_mw, highest_mw), scheduled_mw)

    def _within_reach(self, units: Units, startup_limit_mw: Floats) -> Units:
        """Within an hour's ramp of the hour before, and low enough to come down for a planned stop."""
        ramps = units.ramps
        low_mw = np.minimum(np.fmax(ramps.reach(self.was_mw, -_MINUTES), units.floor_mw), units.ceiling_mw)
        hours_left = self._commitments.hours_to_stop(self._fleet, self._hour)
        descent_mw = np.where(
            np.isinf(hours_left), np.inf, ramps.reach(startup_limit_mw, (np.minimum(hours_left, 48) - 1) * _MINUTES)
        )
        high_mw = np.fmin(ramps.reach(self.was_mw, _MINUTES), descent_mw)
        return replace(units, low_mw=low_mw, high_mw=np.clip(high_mw, low_mw, units.ceiling_mw))
