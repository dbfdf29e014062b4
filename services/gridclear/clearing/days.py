"""What the day-ahead market and the reliability run share: a day's hours, tied together by commitment."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from gridclear import v1 as pb
from gridclear.clearing.commitments import Commitments
from gridclear.core.domain import calendar
from gridclear.core.domain.offers import Offer
from gridclear.core.domain.terms import RTO
from gridclear.core.engine import regulation
from gridclear.core.engine.auction import Auction
from gridclear.core.engine.fleet import GeneratorFleet
from gridclear.core.engine.optimisation.commitment import Commitment, commit
from gridclear.core.engine.optimisation.dynamics import Dynamics
from gridclear.core.engine.optimisation.problem import Problem, Units
from gridclear.core.engine.optimisation.screening import AddConstraints
from gridclear.core.engine.requirements import ZonalRequirement
from gridclear.core.engine.reserve_offers import ReserveOffers
from gridclear.core.grid.arrays import Bools, Floats
from gridclear.core.offer_book import OfferBook

_MINUTES = 60


class Day:
    """The day's own hours, and then those of its look-ahead. It starts from the state in which the last day ends."""

    def __init__(
        self, start: int, book: OfferBook, fleet: GeneratorFleet, commitments: Commitments, look_ahead_hours: int = 0
    ) -> None:
        self.hours = calendar.hours(calendar.day_of(start))
        self.horizon = range(start, self.hours.stop + look_ahead_hours * calendar.HOUR, calendar.HOUR)
        self.rules = book.rules(start)
        self.was_on = commitments.state(fleet, start - calendar.HOUR)
        self.was_mw = commitments.output_mw(fleet, start - calendar.HOUR)
        self._book = book
        self._fleet = fleet
        self._out = np.array([fleet.among(book.out(hour, calendar.HOUR)[0]) for hour in self.horizon])
        held_on, self._held_off = commitments.hours_held(fleet, start)
        self._held_on = np.maximum(held_on, self._hours_to_come_down())

    def like(self, hour: int) -> int:
        """The hour of the day whose offers and bids stand in for an hour of the look-ahead."""
        if hour in self.hours:
            return hour
        alike = (own for own in self.hours if calendar.hour_ending(own) >= calendar.hour_ending(hour))
        return next(alike)

    def forecast(self, hour: int) -> pb.Forecast | None:
        return self._book.forecasts.get(hour) or self._book.forecasts.get(self.like(hour))

    def auction(self, hour: int, loads: Iterable[pb.Level], committed: Bools | bool = False) -> Auction:
        """An outage ends whatever held a unit on, and starts a rest."""
        fleet = self._fleet
        index = self.horizon.index(hour)
        out = self._out[index]
        held_on = (self._held_on > index) & ~self._out[: index + 1].any(axis=0)
        on = (fleet.always_on | held_on | (committed & ~self._after_outage(index))) & ~out
        units = self._units(hour, on, (self._held_off <= index) & ~out)
        _, lines_out = self._book.out(hour, calendar.HOUR)
        return Auction(fleet, fleet.network.without(lines_out), units, fleet.by_bus(loads), self.rules)

    def reserve(self, hour: int, auction: Auction) -> ReserveOffers:
        """Each day's offers stand for its look-ahead too."""
        index = self.horizon.index(hour)
        unable = (self._held_off > index) | self._out[index]
        return ReserveOffers(self._fleet, auction.units, self.like(hour), resting=unable)

    def headroom(self, hour: int, auction: Auction) -> tuple[list[Offer], list[ZonalRequirement]]:
        """What makes the day commit enough for reserves and regulation, whose own offers have not closed yet."""
        regulation_mw = regulation.requirement_mw(hour, self.rules.regulation)
        offers = auction.deliverable(self.reserve(hour, auction).by_interval())
        requirements = [
            replace(each, mw=each.mw + regulation_mw) if each.covers_a_contingency and each.zone == RTO else each
            for each in auction.reserve_requirements()
        ]
        return [offer for offer in offers if offer.product != "tier2"], requirements

    def commit(self, problems: Sequence[Problem], add_constraints: AddConstraints = id) -> Commitment:
        fleet = self._fleet
        units = [problem.units for problem in problems]
        ramp_mw = np.array([each.ramps.mw_per_min * _MINUTES for each in units])
        startup_mw = np.array([each.ramps.startup_limit_mw(each.floor_mw, _MINUTES) for each in units])
        shutdown_mw = startup_mw.copy()
        if len(self.horizon) > len(self.hours) and not self._book.forecasts.get(self.hours.stop):
            # The next day is only a guess, which must not move or price this day's last hours.
            for limit_mw in (ramp_mw, startup_mw, shutdown_mw):
                limit_mw[len(self.hours)] = np.inf
        dynamics = Dynamics(
            startup_cost=fleet.startup_cost,
            min_up_hours=fleet.min_up_hours,
            min_down_hours=fleet.min_down_hours,
            ramp_up_mw=ramp_mw,
            ramp_down_mw=ramp_mw,
            startup_mw=startup_mw,
            shutdown_mw=shutdown_mw,
            was_on=self.was_on,
            was_mw=self.was_mw,
            hours_off=np.full(len(self.was_on), np.inf),
            out=self._out,
        )
        gap = self.rules.energy.commitment_gap
        return commit(problems, dynamics, None if gap == "auto" else gap, add_constraints)

    def _units(self, hour: int, on: Bools, optional: Bools) -> Units:
        available = (self.forecast(hour) or pb.Forecast()).available
        rates_hour = hour if self._book.ramp_rates.values(hour) else self.like(hour)
        return self._fleet.units(available, on, optional, rates_hour)

    def _after_outage(self, index: int) -> Bools:
        """Units that an outage in one of the last `min_down_hours` may have stopped."""
        hours_ago = index - np.arange(index + 1)[:, None]
        begins = np.diff(self._out[: index + 1].astype(int), axis=0, prepend=0) > 0
        return np.asarray((begins & (hours_ago < self._fleet.min_down_hours)).any(axis=0))

    def _hours_to_come_down(self) -> Floats:
        """For how many hours each unit must run before it is low enough to stop."""
        hours = np.zeros(len(self.was_mw))
        output_mw = np.where(self.was_on == 1, np.nan_to_num(self.was_mw), 0)
        nobody = np.zeros(len(hours), bool)
        for hour in self.horizon:
            units = self._units(hour, nobody, nobody)
            too_high = output_mw > units.ramps.startup_limit_mw(units.floor_mw, _MINUTES) + 1e-6
            if not too_high.any():
                break
            hours += too_high
            output_mw = too_high * np.clip(units.ramps.reach(output_mw, -_MINUTES), units.floor_mw, units.ceiling_mw)
        return hours
