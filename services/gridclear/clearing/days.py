"""What the day-ahead market and the reliability run share: a day's hours, tied together by commitment."""

from collections.abc import Iterable, Sequence

import numpy as np

from gridclear import v1 as pb
from gridclear.clearing.commitments import Commitments
from gridclear.grid.arrays import Bools, Floats
from gridclear.grid.commitment import commit
from gridclear.grid.dispatch import Optimisation
from gridclear.grid.dynamics import Dynamics
from gridclear.grid.problem import Problem
from gridclear.grid.screening import Tie
from gridclear.market import calendar, regulation
from gridclear.market.auction import Auction
from gridclear.market.book import Book
from gridclear.market.needs import Need, reserve_needs
from gridclear.market.reserves import Reserve
from gridclear.market.supply import Supply
from gridclear.market.terms import RTO


class Day:
    def __init__(self, start: int, book: Book, supply: Supply, commitments: Commitments) -> None:
        self.hours = calendar.hours(calendar.day_of(start))
        self._book, self._supply = book, supply
        self._held_on, self._held_off = commitments.hours_held(supply, start)
        self.was_on: Floats = commitments.state(supply, start - calendar.HOUR)
        self._ever_out = np.zeros(len(supply.names), bool)

    def auction(self, hour: int, loads: Iterable[pb.Level], committed: Bools | bool = False) -> Auction:
        book, supply, index = self._book, self._supply, self.hours.index(hour)
        resources, lines = book.out(hour, calendar.HOUR)
        out = supply.among(resources)
        self._ever_out |= out
        on = (supply.always_on | (self._held_on > index) | committed) & ~out
        available = (book.forecasts.get(hour) or pb.Forecast()).available
        units = supply.units(available, on, (self._held_off <= index) & ~out)
        return Auction(supply, supply.network.without(lines), units, supply.by_bus(loads), book.rules(hour))

    def headroom(self, hour: int, auction: Auction) -> tuple[list[pb.Assignment], list[Need]]:
        """Offers and needs that commit enough for reserves and regulation, whose own offers have not closed yet."""
        rules, supply = auction.rules, self._supply
        regulation_mw = regulation.requirement_mw(hour, rules.regulation)
        needs = reserve_needs(self._book.zones, supply, auction.units, rules.reserves)
        offers = Reserve(self._book, supply, auction.units, hour).by_interval()
        out, _ = self._book.out(hour, calendar.HOUR)
        return (
            [offer for offer in offers if offer.product != pb.PRODUCT_TIER2 and offer.resource not in out],
            [need._replace(mw=need.mw + regulation_mw * (need.zone == RTO)) for need in needs],
        )

    def commit(self, problems: Sequence[Problem], tie: Tie = id) -> tuple[Optimisation, float]:
        """An outage may cut a minimum run short. A unit whose limits move, with that or the weather, follows them."""
        supply, units = self._supply, [problem.units for problem in problems]
        steady = np.all(
            [(u.floor_mw == units[0].floor_mw) & (u.ceiling_mw == units[0].ceiling_mw) for u in units], axis=0
        )
        ramp_mw = np.where(steady & ~self._ever_out, supply.ramp_mw_per_min * 60, np.inf)
        leap_mw, free = np.maximum(ramp_mw, units[0].floor_mw), supply.always_on | self._ever_out
        dynamics = Dynamics(
            startup_cost=supply.startup_cost,
            min_up_hours=np.where(free, 1, supply.min_up_hours),
            min_down_hours=np.where(free, 1, supply.min_down_hours),
            ramp_up_mw=ramp_mw,
            ramp_down_mw=ramp_mw,
            startup_mw=leap_mw,
            shutdown_mw=leap_mw,
            was_on=self.was_on,
            was_mw=np.full(len(free), np.nan),
            hours_off=np.full(len(free), np.inf),
        )
        gap = self._book.rules(self.hours.start).energy.commitment_gap
        return commit(problems, dynamics, 0.01 if gap == "auto" else gap, tie)
