"""One period's ancillary offers as columns, and the rows that fit them around each unit's output.

There is no opportunity cost in the objective. It arises from the limits that these offers share with energy.
"""

import numpy as np

from gridclear.core.engine.optimisation.problem import AncillaryOffers, Units
from gridclear.core.engine.optimisation.program import Program
from gridclear.core.engine.optimisation.ramp_curves import RampPosition, add_ramp_position, limit_ramp_time
from gridclear.core.grid.arrays import Bools, Floats, Ints
from gridclear.core.grid.ramps import RampCurve


class Ancillary:
    def __init__(self, program: Program, units: Units, offers: AncillaryOffers, on: Ints, output: Ints) -> None:
        self._program = program
        self._units = units
        self._offers = offers
        self._on = on
        self._output = output

        # The unit -1 stands for a resource that sells no energy, and is always there.
        self._online = ~offers.offline & np.append(units.on | units.optional, True)[offers.unit]
        self._offline = offers.offline & ~np.append(units.on, False)[offers.unit]
        self._upward_reserve = self._online & offers.up & ~offers.exclusive
        possible = self._online | self._offline
        self.held = program.columns(
            len(possible), offers.price + offers.tie_break, offers.low_mw * possible, offers.high_mw * possible
        )
        self.choices = on[:0]
        self.modes: list[Ints] = []
        """Both are columns that must come out as 0 or 1."""
        self._ramp_positions: dict[tuple[RampCurve, tuple[int, ...]], RampPosition] = {}
        if len(possible):
            self._add_limits()

    def _add_limits(self) -> None:
        offers = self._offers
        downward_reserve = self._online & offers.down & ~offers.exclusive
        self._add_headroom_limits()
        self._add_footroom_limits()
        self._add_offline_capability()
        self._add_product_choices()
        self._add_online_capability(self._upward_reserve)
        self._add_online_capability(downward_reserve)
        self._add_nested_response_times(self._upward_reserve)
        self._add_nested_response_times(downward_reserve)
        self._add_synchronized_maximums()
        if offers.along_ramp_curves:
            self._add_ramp_curve_limits()

    def drop_tie_breaks(self) -> None:
        self._program.price_columns(self.held, self._offers.price)

    def ramp_position(self, unit: int, curve: RampCurve, minutes: float = 0) -> RampPosition:
        """The time in which a unit would climb to its output, plus the reserve that it holds for so many minutes."""
        offers = self._offers
        reserve = (offers.unit == unit) & self._upward_reserve & (offers.minutes <= minutes)
        columns = np.append(self._output[unit], self.held[reserve])
        key = curve, tuple(columns.tolist())
        if key not in self._ramp_positions:
            self._ramp_positions[key] = add_ramp_position(self._program, columns, curve, self._units.ceiling_mw[unit])
            self.modes.append(self._ramp_positions[key].choices)
        return self._ramp_positions[key]

    def _add_headroom_limits(self) -> None:
        """output + all that is held upward <= economic maximum x on, in MW"""
        self._keep_room(self._offers.up, 1, self._units.ceiling_mw)

    def _add_footroom_limits(self) -> None:
        """output - all that is held downward >= economic minimum x on, in MW"""
        self._keep_room(self._offers.down, -1, self._units.floor_mw)

    def _keep_room(self, directed: Bools, sign: int, limit_mw: Floats) -> None:
        chosen = directed & self._online & (self._offers.unit >= 0)
        if not chosen.any():
            return
        units, row = np.unique(self._offers.unit[chosen], return_inverse=True)
        each = np.arange(len(units))
        output = each, self._output[units], sign
        limit = each, self._on[units], -sign * limit_mw[units]
        self._program.rows(len(units), -np.inf, 0, output, limit, (row, self.held[chosen], 1))

    def _add_offline_capability(self) -> None:
        """offline reserve due within T minutes <= the unit's reach in T minutes x (1 - on), in MW, for each T

        So ten- and thirty-minute capability nest: the first is a part of the second.
        """
        offers = self._offers
        self._limit_offline(self._offline, offers.offline_reach_mw)
        reserve = self._offline & ~offers.exclusive
        for minutes in _response_times(offers.minutes[reserve])[:-1]:
            due = reserve & (offers.minutes <= minutes)
            reach_mw = offers.largest_mw(due)
            self._limit_offline(due & (reach_mw < offers.offline_reach_mw), reach_mw)

    def _limit_offline(self, chosen: Bools, reach_mw: Floats) -> None:
        if not chosen.any():
            return
        units, row = np.unique(self._offers.unit[chosen], return_inverse=True)
        shares = row, self.held[chosen], 1 / reach_mw[chosen]
        self._program.rows(len(units), -np.inf, 1, shares, (np.arange(len(units)), self._on[units], 1))

    def _add_product_choices(self) -> None:
        """an exclusive offer <= its MW x choice, and a resource's choices come to at most 1

        A resource holds at most one of regulation, Tier 2 and non-synchronized reserve.
        Source: PJM, "PJM Ancillary Services", 7 November 2013.
        """
        offers = self._offers
        self._has_rivals = self._count(self._online) > 1
        self._choosing = np.flatnonzero(self._online & offers.exclusive & self._has_rivals)
        if not len(self._choosing):
            return
        each = np.arange(len(self._choosing))
        self.choices = self._program.columns(len(each), 0, 0, 1)
        chosen_mw = each, self.choices, -offers.high_mw[self._choosing]
        self._program.rows(len(each), -np.inf, 0, (each, self.held[self._choosing], 1), chosen_mw)

        several = self._count(self._online & offers.exclusive)[self._choosing] > 1
        resources, row = np.unique(offers.resource[self._choosing[several]], return_inverse=True)
        self._program.rows(len(resources), -np.inf, 1, (row, self.choices[several], 1))

    def _add_online_capability(self, reserve: Bools) -> None:
        """reserve in one direction <= the reach in the longest response time x (on - any exclusive choice), in MW

        A sole offer that is always there is held to that by its own bound.
        """
        offers = self._offers
        chosen = np.flatnonzero(reserve & (self._has_rivals | np.append(self._units.optional, False)[offers.unit]))
        if not len(chosen):
            return
        resources, first, row = np.unique(offers.resource[chosen], return_index=True, return_inverse=True)
        reach_mw = offers.largest_mw(reserve)[chosen[first]]
        unit = offers.unit[chosen[first]]
        of_units = np.flatnonzero(unit >= 0)
        rivals = np.isin(offers.resource[self._choosing], resources)
        rival_row = np.searchsorted(resources, offers.resource[self._choosing[rivals]])
        self._program.rows(
            len(resources),
            -np.inf,
            np.where(unit >= 0, 0, reach_mw),
            (row, self.held[chosen], 1),
            (of_units, self._on[unit[of_units]], -reach_mw[of_units]),
            (rival_row, self.choices[rivals], reach_mw[rival_row]),
        )

    def _add_nested_response_times(self, reserve: Bools) -> None:
        """online reserve due within T minutes <= the reach in T minutes, in MW, for each shorter T"""
        offers = self._offers
        for minutes in _response_times(offers.minutes[reserve])[:-1]:
            due = reserve & (offers.minutes <= minutes)
            chosen = np.flatnonzero(due & (self._count(due) > 1) & (self._count(reserve & ~due) > 0))
            resources, first, row = np.unique(offers.resource[chosen], return_index=True, return_inverse=True)
            reach_mw = offers.largest_mw(due)[chosen[first]]
            self._program.rows(len(resources), -np.inf, reach_mw, (row, self.held[chosen], 1))

    def _add_synchronized_maximums(self) -> None:
        """reserve <= max(synchronized maximum - output, 0), in MW. A unit may go above it, and then holds none.

        Source: PJM, "Synchronized Reserve Capability and Performance Proposal", 30 June 2020.
        """
        units = self._units
        top_mw = np.broadcast_to(units.synchronized_max_mw, len(units.bus))
        chosen = self._upward_reserve & np.append(top_mw < units.ceiling_mw, False)[self._offers.unit]
        if not chosen.any():
            return
        limited, row = np.unique(self._offers.unit[chosen], return_inverse=True)
        each = np.arange(len(limited))
        holds = self._program.columns(len(limited), 0, 0, 1)
        self.modes.append(holds)
        reserve = row, self.held[chosen], 1
        output = each, self._output[limited], 1
        barred = each, holds, (units.ceiling_mw - top_mw)[limited]
        self._program.rows(len(limited), -np.inf, 0, reserve, (each, holds, -top_mw[limited]))
        self._program.rows(len(limited), -np.inf, units.ceiling_mw[limited], reserve, output, barred)

    def _add_ramp_curve_limits(self) -> None:
        """output + reserve <= the reach from that output in the reserve's response time, along the ramp curve"""
        offers = self._offers
        for unit, curve in self._units.ramps.curves.items():
            own = (offers.unit == unit) & self._upward_reserve & np.isfinite(offers.minutes)
            for minutes in _response_times(offers.minutes[own]):
                limit_ramp_time(
                    self._program, self.ramp_position(unit, curve), self.ramp_position(unit, curve, minutes), minutes
                )

    def _count(self, among: Bools) -> Ints:
        """For each offer, how many of these its resource makes."""
        resource = self._offers.resource
        return np.bincount(resource[among], minlength=len(resource))[resource]


def _response_times(minutes: Floats) -> list[float]:
    return sorted(set(minutes.tolist()))
