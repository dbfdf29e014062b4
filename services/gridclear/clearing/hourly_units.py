"""The units for one hour's clearing: which must run, which may, and what each can reach."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from gridclear import v1 as pb
from gridclear.clearing.commitments import Commitments
from gridclear.grid.arrays import Bools, Floats
from gridclear.grid.problem import Units
from gridclear.market import calendar
from gridclear.market.directives import directed
from gridclear.market.supply import Supply

_MINUTES = 60


class HourlyUnits:
    def __init__(
        self, hour: int, state: pb.GridState, outages: Collection[str], supply: Supply, commitments: Commitments
    ) -> None:
        self._hour = hour
        self._supply = supply
        self._commitments = commitments
        self._notice_minutes = supply.book.rules(hour).deadlines.hourly_minutes
        self._out = supply.among(outages)
        self._was_on = commitments.state(supply, hour - calendar.HOUR) == 1
        self._held_on, held_off = commitments.hours_held(supply, hour)
        self.resting: Bools = held_off > 0
        self.was_mw = self._output_before(supply.by_unit(state.outputs, np.nan))

    def units(self, forecast: pb.Forecast) -> Units:
        """A unit runs as planned, or until it may stop. One that is quick enough may be started or kept on."""
        hour, supply, commitments = self._hour, self._supply, self._commitments
        nobody = np.zeros(len(supply.names), bool)
        idle = supply.units(forecast.available, nobody, nobody, hour)
        leap_mw = idle.ramps.leap_mw(idle.floor_mw, _MINUTES)
        planned = (commitments.state(supply, hour) == 1) & ~self.resting
        cannot_stop = (self._held_on > 0) | (self.was_mw > leap_mw + 1e-6) | commitments.needed_again_soon(supply, hour)
        on = (supply.always_on | planned | cannot_stop) & ~self._out
        quick = (supply.start_minutes <= self._notice_minutes) & ~self.resting & ~self._out
        units = supply.units(forecast.available, on, quick, hour)
        units = directed(units, supply, supply.book.directives.values(), hour, self._out)
        running_cost = supply.with_start(units.optional & ~self._was_on)
        return replace(self._within_reach(units, leap_mw), running_cost=running_cost)

    def _output_before(self, telemetered_mw: Floats) -> Floats:
        """The output scheduled for the hour before, as far as a running unit can get there from where it is now."""
        ramps = self._supply.ramps(self._hour - calendar.HOUR)
        scheduled_mw = self._commitments.output_mw(self._supply, self._hour - calendar.HOUR)
        lowest_mw = ramps.reach(telemetered_mw, -self._notice_minutes)
        highest_mw = ramps.reach(telemetered_mw, self._notice_minutes)
        return np.where(self._was_on & (telemetered_mw > 0), np.clip(scheduled_mw, lowest_mw, highest_mw), scheduled_mw)

    def _within_reach(self, units: Units, leap_mw: Floats) -> Units:
        """Within an hour's ramp of the hour before, and low enough to come down for a planned stop."""
        ramps = units.ramps
        low_mw = np.minimum(np.fmax(ramps.reach(self.was_mw, -_MINUTES), units.floor_mw), units.ceiling_mw)
        hours_left = self._commitments.hours_to_stop(self._supply, self._hour)
        descent_mw = np.where(
            np.isinf(hours_left), np.inf, ramps.reach(leap_mw, (np.minimum(hours_left, 48) - 1) * _MINUTES)
        )
        high_mw = np.fmin(ramps.reach(self.was_mw, _MINUTES), descent_mw)
        return replace(units, low_mw=low_mw, high_mw=np.clip(high_mw, low_mw, units.ceiling_mw))
