"""Looks about two hours ahead, as PJM's intermediate-term dispatch does. It sets no price.

It dispatches a few instants together, from the base points just given. If the planned units leave a shortage or an
overload, it chooses the cheapest units to start or keep on. It also tells which units must begin to ramp early.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gridclear import v1 as pb
from gridclear.core.domain import calendar
from gridclear.core.domain.offers import Offer, whole_hour_offer
from gridclear.core.domain.terms import RTO
from gridclear.core.engine import directives, regulation
from gridclear.core.engine.auction import Auction
from gridclear.core.engine.build import build
from gridclear.core.engine.optimisation.dispatch import ROUGH_LOSSES, Optimisation
from gridclear.core.engine.optimisation.problem import Dispatch, Problem, Units
from gridclear.core.engine.optimisation.program import Solution
from gridclear.core.engine.optimisation.short_term import LookAheadConstraints, Steps
from gridclear.core.engine.reserve_offers import ReserveOffers
from gridclear.core.engine.solve import decide
from gridclear.core.grid.arrays import Bools, Floats, Ints
from gridclear.core.grid.network import Network
from gridclear.pricing import dispatch_limits
from gridclear.pricing.commitment import Timeline
from gridclear.pricing.dispatch_limits import MINUTES
from gridclear.pricing.forecasts import Forecasts
from gridclear.pricing.interval import LEAST_PENALTY, Interval, scheduled_load_mw
from gridclear.pricing.plans import Plans

EVERY = 15 * calendar.MINUTE
"""It also runs after any interval with a shortage or an overload. After a quiet run it waits for the half hour."""

_NEAR_INTERVALS = (1, 2, 5)
"""Those in which units that start in 10, 15 and 30 minutes arrive."""
_MOST_INSTANTS = 12
_MOST_SEARCHED = 150
_GAP = 1e-4
_LEAST_RAMP_PRICE = 0.01


@dataclass
class Advice:
    quiet: bool = False
    """It foresees no shortage or overload, and no unit need ramp early."""
    starts: dict[str, int] = field(default_factory=dict)
    """When each unit that must be told to start now is to be at its minimum."""
    needed_until: dict[str, int] = field(default_factory=dict)
    """For units that are to run beyond their plan."""
    waypoints: list[pb.Waypoints] = field(default_factory=list)


class _Hourly(NamedTuple):
    """What the hourly clearing has assigned."""

    band_mw: Floats
    whole_hour: list[Offer]
    barred: frozenset[str]
    """Resources that offer no other reserve."""

    def allows(self, offer: Offer) -> bool:
        """Tier 1 stands for all that a running unit can add, a condenser's too once it generates."""
        if offer.resource in self.barred:
            condenses = any(item.offline and item.resource == offer.resource for item in self.whole_hour)
            return condenses and offer.product == "tier1"
        return offer.product != "tier2"


class LookAhead:
    """Tables are by instant and unit. Beyond the last hour that is cleared, its assignments are taken to stand."""

    def __init__(
        self,
        interval: Interval,
        auction: Auction,
        dispatch: Dispatch,
        timeline: Timeline,
        plans: Plans,
        forecasts: Forecasts,
    ) -> None:
        self._interval = interval
        self._present = auction
        self._dispatch = dispatch
        self._timeline = timeline
        self._fleet = fleet = interval.fleet
        self._now = interval.state.start
        self._was_on = dispatch.on
        self._was_mw = dispatch.output_mw
        self._ramps = interval.units.ramps

        # A unit goes off in the interval in which it can reach its minimum.
        minutes_down = self._ramps.minutes_between(fleet.economic_min_mw, self._was_mw)
        elapsed_minutes = (timeline.starts[:, None] - self._now) / calendar.MINUTE
        running = timeline.running | (self._was_on & (elapsed_minutes < minutes_down - 1e-6) & ~timeline.out)
        instants = _instants(timeline.starts, running, interval.rules.energy.real_time_look_ahead_minutes)
        self._starts = timeline.starts[instants].astype(int)
        self._minutes = elapsed_minutes[instants, 0]
        self._unbroken = np.logical_and.accumulate(running[1:])[instants - 1] & self._was_on
        self._out = timeline.out[instants] & ~running[instants]
        self._hours = np.diff(self._minutes, append=self._minutes[-1] + 30) / 60
        self._hourly = [self._assigned(calendar.hour_of(start), plans) for start in self._starts.tolist()]
        self._posed: dict[tuple[Network, bool], Problem] = {}
        self._auctions = [self._auction(k, running[each], plans, forecasts) for k, each in enumerate(instants.tolist())]
        self._running = np.array([auction.units.on for auction in self._auctions])

    def advise(self) -> Advice:
        nobody = np.zeros(self._running.shape, bool)
        planned = self._pose(nobody, nobody)
        solution = planned.optimisation.solve(ROUGH_LOSSES)
        may_start = self._may_start()
        could_run_on = np.logical_or.accumulate(self._running | may_start | self._was_on)
        optional = could_run_on & ~self._running & ~np.logical_or.accumulate(self._out)
        penalty = sum(period.penalty_cost(solution) for period in planned.optimisation.periods)
        if penalty < LEAST_PENALTY * self._hours.min() or not optional.any():
            waypoints = list(self._waypoints(planned, solution))
            return Advice(quiet=not waypoints, waypoints=waypoints)

        committing = self._pose(optional, may_start)
        decide(committing.optimisation, _MOST_SEARCHED, _GAP)
        solution = committing.optimisation.solve(ROUGH_LOSSES)
        on = solution.values[[period.generation.on for period in committing.optimisation.periods]] > 0.5
        advice = Advice(waypoints=list(self._waypoints(committing, solution)))
        for unit in np.flatnonzero((on & optional).any(axis=0)).tolist():
            self._commit(unit, on[:, unit], advice)
        return advice

    def _assigned(self, hour: int, plans: Plans) -> _Hourly:
        interval = self._interval
        present = calendar.hour_of(self._now)
        following = plans.assignments.get(present + calendar.HOUR) if hour > present else None
        if following is None:
            return _Hourly(interval.band_mw, interval.whole_hour, interval.unable | interval.assigned)
        able = [item for item in following.items if item.resource not in interval.unable]
        bands = [pb.Level(name=item.resource, mw=item.mw) for item in able if item.product == pb.PRODUCT_REGULATION]
        whole_hour = [whole_hour_offer(item) for item in able if item.whole_hour]
        barred = interval.unable | {each.name for each in bands} | {item.resource for item in whole_hour}
        return _Hourly(self._fleet.by_unit(bands, 0), whole_hour, barred)

    @cached_property
    def _condensing(self) -> Bools:
        return np.array([self._fleet.among(item.resource for item in each.whole_hour) for each in self._hourly])

    @property
    def _earliest_minutes(self) -> Floats:
        """From now until each unit could be at its minimum. None is dispatched in the interval that starts it."""
        return np.maximum(self._start_minutes, MINUTES + 1 / 60)

    @cached_property
    def _start_minutes(self) -> Floats:
        fleet = self._fleet
        condensing = fleet.among(item.resource for item in self._interval.whole_hour)
        return np.where(condensing, fleet.condense_minutes, fleet.start_minutes)

    def _may_start(self) -> Bools:
        quick = self._start_minutes <= self._interval.rules.energy.quick_start_minutes
        in_time = self._minutes[:, None] + MINUTES >= self._earliest_minutes
        rested = ~self._timeline.was_on & (self._starts[:, None] >= self._timeline.rested_at)
        return np.asarray(quick & in_time & rested & ~self._was_on & (self._interval.units.ceiling_mw > 0))

    def _commit(self, unit: int, on: Bools, advice: Advice) -> None:
        """Only a unit's next run is acted on, and a start only if the next look-ahead would be too late for it."""
        name = self._fleet.names[unit]
        first = int(on.argmax())
        ends = np.append(self._starts, self._starts[-1] + EVERY)
        after = first + int(np.append(on[first:], False).argmin())
        if self._was_on[unit] and first:
            return
        if not self._was_on[unit] and not self._running[first, unit]:
            at_minimum = self._now + round(self._earliest_minutes[unit] * calendar.MINUTE)
            if first:
                at_minimum = max(at_minimum, int(self._starts[first - 1]) + calendar.INTERVAL + 1)
            if at_minimum - self._start_minutes[unit] * calendar.MINUTE > self._now + EVERY:
                return
            advice.starts[name] = at_minimum
        if not self._running[first:after, unit].all():
            advice.needed_until[name] = int(ends[after])

    def _auction(self, instant: int, running: Bools, plans: Plans, forecasts: Forecasts) -> Auction:
        """With the planned units at their economic limits. Losses are drawn as they are now."""
        fleet = self._fleet
        book = fleet.book
        state = self._interval.state
        start = int(self._starts[instant])
        hour = calendar.hour_of(start)
        resources_out, lines_out = book.out(start, calendar.INTERVAL)
        scheduled = plans.storage_and_demand(hour, fleet)
        scheduled = [each for each in scheduled if each.resource not in resources_out | set(state.outages)]
        load_mw = self._load_now_mw + forecasts.load_change_mw(self._now, start, fleet)
        load_mw += scheduled_load_mw(scheduled, hour, fleet)

        available_mw = fleet.by_unit(state.available, np.inf) + forecasts.available_change_mw(self._now, start, fleet)
        ceiling_mw = np.clip(available_mw, 0, fleet.economic_max_mw)
        floor_mw = np.minimum(fleet.economic_min_mw, ceiling_mw)
        units = replace(self._interval.units, floor_mw=floor_mw, ceiling_mw=ceiling_mw, on=running)
        units = directives.directed(units, fleet, book.directives.values(), hour, self._out[instant])
        network = fleet.network.without(lines_out)
        return replace(self._present, network=network, units=units, load_mw=load_mw)

    @cached_property
    def _load_now_mw(self) -> Floats:
        return self._fleet.by_bus(self._interval.state.loads) + self._dispatch.drawn_mw

    def _pose(self, optional: Bools, may_start: Bools) -> LookAheadConstraints:
        fleet = self._fleet
        ramps = self._ramps
        problems = [self._problem(k, optional[k]).weighted(hours) for k, hours in enumerate(self._hours.tolist())]
        flows_mw = self._dispatch.flow_mw
        optimisation = Optimisation(problems, [flows_mw] * len(problems))

        step_minutes = np.diff(self._minutes, prepend=0).tolist()
        floor_mw = np.array([auction.units.floor_mw for auction in self._auctions])
        ceiling_mw = np.array([auction.units.ceiling_mw for auction in self._auctions])
        from_mw = np.maximum(self._was_mw, fleet.economic_min_mw)
        up_mw = np.array([ramps.reach(from_mw, minutes) - from_mw for minutes in step_minutes])
        down_mw = np.array([from_mw - ramps.reach(from_mw, -minutes) for minutes in step_minutes])
        last_mw = np.array([ramps.reach(fleet.economic_min_mw, minutes) for minutes in step_minutes])
        # What is left of a minimum run after the last instant costs at least its no-load.
        hours_beyond = np.maximum(self._minutes[:, None] + fleet.min_up_minutes - self._minutes[-1] - 30, 0) / 60
        steps = Steps(
            minutes=self._minutes,
            ramp_up_mw=up_mw,
            ramp_down_mw=np.maximum(down_mw, np.roll(ceiling_mw, 1, axis=0) - ceiling_mw),
            startup_mw=np.array([self._first_mw(k, floor_mw[k], step) for k, step in enumerate(step_minutes)]),
            shutdown_mw=np.where(self._out, np.inf, last_mw),
            was_on=self._was_on,
            may_start=may_start,
            startup_cost=fleet.startup_cost + hours_beyond * fleet.no_load_cost,
            min_up_minutes=fleet.min_up_minutes,
        )
        return LookAheadConstraints(optimisation, steps)

    def _first_mw(self, instant: int, floor_mw: Floats, step_minutes: float) -> Floats:
        """The most from a unit that was off at the instant before."""
        climbing_minutes = np.clip(self._minutes[instant] + MINUTES - self._earliest_minutes, 0, step_minutes)
        startup_limit_mw = self._ramps.startup_limit_mw(floor_mw, MINUTES)
        started_mw = np.minimum(
            self._ramps.reach(floor_mw, climbing_minutes), self._ramps.reach(startup_limit_mw, step_minutes - MINUTES)
        )
        on_its_way = self._fleet.among(self._timeline.starting)
        planned_mw = np.where(on_its_way, floor_mw, startup_limit_mw)
        return np.where(self._running[instant], planned_mw, started_mw)

    def _problem(self, instant: int, optional: Bools) -> Problem:
        auction = self._auctions[instant]
        timeline = self._timeline
        units = self._dispatch_limits(instant, replace(auction.units, optional=optional & ~auction.units.on))
        problem = replace(self._reserve_problem(instant), load_mw=auction.load_mw, units=units, losses=False)

        # A unit that cannot start holds no reserve while it is off.
        start = self._starts[instant]
        rested_at = np.where(self._was_on, timeline.stop_at + self._fleet.min_down_minutes * 60, timeline.rested_at)
        unable = np.append(self._out[instant] | (start < rested_at), False) & ~np.append(
            self._condensing[instant], False
        )
        counts = ~(problem.offers.offline & unable[problem.offers.unit])
        rules = auction.rules
        margin_mw = rules.energy.look_ahead_margin * regulation.requirement_mw(int(start), rules.regulation)
        margin_mw += rules.energy.look_ahead_wind_margin * float(self._was_mw[self._fleet.wind].sum())
        requirements = []
        for row, wanted in zip(problem.requirements, auction.reserve_requirements(), strict=True):
            if wanted.covers_a_contingency and wanted.zone == RTO and wanted.mw > 0:
                wanted = wanted.with_wider_second_step(margin_mw)
            requirements.append(replace(row, mw=wanted.wanted_mw, steps=wanted.steps, weight=row.weight * counts))
        return replace(problem, requirements=tuple(requirements))

    def _reserve_problem(self, instant: int) -> Problem:
        """Offers are posed once for each network, in this hour and in later ones.

        A unit whose rate changes with output offers what it can add from its base point, as it does in real time.
        """
        auction = self._auctions[instant]
        hourly = self._hourly[instant]
        fleet = self._fleet
        key = auction.network, calendar.hour_of(int(self._starts[instant])) > self._now
        if key not in self._posed:
            anybody = np.ones(len(fleet.names), bool)
            units = replace(self._interval.units, on=~anybody, optional=anybody, ceiling_mw=fleet.economic_max_mw)
            from_mw = np.where(np.isin(np.arange(len(anybody)), list(self._ramps.curves)), self._was_mw, np.nan)
            offers = ReserveOffers(fleet, units, calendar.hour_of(self._now), from_mw).by_interval()
            usable = auction.deliverable([*hourly.whole_hour, *filter(hourly.allows, offers)])
            problem = build(auction, usable, auction.reserve_requirements())
            # Whole-hour reserve is paid for already, and a condenser may give it up in order to generate.
            nothing = np.zeros(len(usable))
            free = replace(problem.offers, low_mw=nothing, price=nothing, along_ramp_curves=False)
            self._posed[key] = replace(problem, offers=free)
        return self._posed[key]

    def _dispatch_limits(self, instant: int, units: Units) -> Units:
        """A running unit stays within reach of its base point, and one that must stop comes down in time."""
        ramps = self._ramps
        minutes = self._minutes[instant]
        band_mw = self._hourly[instant].band_mw
        running_on = self._was_on & (self._unbroken[instant] | units.optional)
        low_mw = np.where(running_on, np.maximum(ramps.reach(self._was_mw, -minutes), units.floor_mw), units.floor_mw)
        high_mw = np.where(running_on, ramps.reach(self._was_mw, minutes), np.inf)
        if not instant:
            high_mw = np.where(self._was_on, high_mw, self._first_mw(0, units.floor_mw, MINUTES))
        low_mw = np.minimum(low_mw, units.ceiling_mw)
        units = replace(units, low_mw=low_mw, high_mw=np.clip(high_mw, low_mw, units.ceiling_mw))
        units = dispatch_limits.within(units, units.floor_mw + band_mw, units.ceiling_mw - band_mw)
        if units.optional.any():
            return units
        descent_mw = self._timeline.descent_mw(int(self._starts[instant]), self._fleet.economic_min_mw, ramps)
        return dispatch_limits.within(units, units.low_mw, np.where(self._unbroken[instant], descent_mw, np.inf))

    def _waypoints(self, constraints: LookAheadConstraints, solution: Solution) -> Iterator[pb.Waypoints]:
        """A unit gets one where a later instant's ramp limit holds it above or below its economic output."""
        pushed_up, pushed_down = constraints.prices_of_next_step(solution)
        for instant, period in enumerate(constraints.optimisation.periods):
            output_mw = np.round(solution.values[period.generation.output], 6).tolist()
            least_price = _LEAST_RAMP_PRICE * self._hours[instant]
            waypoints = pb.Waypoints(start=int(self._starts[instant]))
            for limits, prices in ((waypoints.at_least, pushed_up), (waypoints.at_most, pushed_down)):
                for unit in np.flatnonzero((prices[instant] > least_price) & self._unbroken[instant]).tolist():
                    limits[self._fleet.names[unit]] = output_mw[unit]
            if waypoints.at_least or waypoints.at_most:
                yield waypoints


def _instants(starts: Floats, running: Bools, horizon_minutes: int) -> Ints:
    """Of the coming intervals: the nearest, each half hour's first, and those on either side of a change."""
    last = min(horizon_minutes // MINUTES, len(starts) - 1)
    coming = np.arange(1, last + 1)
    changes = (running[coming] != running[coming - 1]).any(axis=1) | (starts[coming] % calendar.HOUR == 0)
    chosen = changes | np.append(changes[1:], True) | (starts[coming] % (calendar.HOUR // 2) == 0)
    instants: Ints = coming[chosen | np.isin(coming, _NEAR_INTERVALS)]
    return instants[:_MOST_INSTANTS]
