"""Real time's procedure: call reserve, dispatch the next five minutes, and look ahead."""

from collections.abc import Iterator

import numpy as np
from google.protobuf.message import Message

from gridclear import v1 as pb
from gridclear.core.domain import calendar
from gridclear.core.domain.terms import RTO
from gridclear.core.engine.fleet import GeneratorFleet
from gridclear.core.engine.optimisation.problem import Dispatch
from gridclear.core.runtime.store import Store
from gridclear.pricing import look_ahead
from gridclear.pricing.commitment import Commitment, Timeline
from gridclear.pricing.dispatch_limits import Guidance
from gridclear.pricing.forecasts import Forecasts
from gridclear.pricing.interval import LEAST_PENALTY, Interval, Plan, Posed
from gridclear.pricing.look_ahead import LookAhead
from gridclear.pricing.plans import Plans
from gridclear.pricing.results import publish


class Dispatcher:
    def __init__(self, store: Store) -> None:
        self._plans = Plans(store)
        self._forecasts = Forecasts(store)
        self._commitment = Commitment(store, self._plans)
        self._clock = store.table("clock", pb.Instant)
        self._due = store.table("look_ahead_due", pb.Instant)
        self._stacks = store.table("stacks", pb.RegulationAuction)
        self._waypoints = store.table("waypoints", pb.Waypoints)
        self._events = store.table("events", pb.ReserveEvent)
        self._held = store.archive("assignments", pb.Assignments)

    def record(self, message: Message | None) -> None:
        match message:
            case pb.Schedule():
                self._plans.record(message)
            case pb.Assignments(market=pb.MARKET_HOUR_AHEAD):
                self._plans.assignments.put((message.start,), message)
            case pb.RegulationAuction():
                self._stacks.put((message.start,), message)
            case pb.Forecast():
                self._forecasts.record(message, (self._clock.get() or pb.Instant()).time)
            case pb.InitialState():
                self._commitment.begin(message)
            case pb.ReserveEvent(end=0):
                self._events.put((message.event,), message)
            case pb.ReserveEvent():
                self._events.delete((message.event,))

    def advance(self, now: int) -> None:
        hour = calendar.hour_of(now)
        self._clock.put((), pb.Instant(time=now))
        self._plans.forget_past(hour)
        self._forecasts.forget_past(hour)
        self._stacks.drop_before(hour)
        self._waypoints.drop_before(now)

    def assignments(self, hour: int) -> pb.Assignments | None:
        """An hour that has none was not cleared."""
        return self._plans.assignments.get(hour)

    def dispatch(self, state: pb.GridState, fleet: GeneratorFleet, assignments: pb.Assignments) -> Iterator[Message]:
        now = state.start
        hour = assignments.start
        yield from self._call_non_synchronized(now, fleet)
        timeline = self._commitment.timeline(now, fleet, state.outages)
        plan = Plan(
            timeline,
            self._guidance(now, timeline, fleet),
            self._plans.storage_and_demand(hour, fleet),
            assignments.items,
            self._stacks.get(hour) or pb.RegulationAuction(start=hour),
        )
        interval = Interval(state, plan, fleet)
        posed, outcome, departed = interval.clear()
        yield from publish(interval, posed, outcome)
        dispatch = outcome.dispatch
        self._commitment.record(now, fleet, dispatch.on & (posed.units.on | timeline.was_on))
        due = now >= (self._due.get() or pb.Instant()).time
        if due or departed or dispatch.penalty_cost >= LEAST_PENALTY:
            yield from self._look_ahead(interval, posed, dispatch)

    def _call_non_synchronized(self, now: int, fleet: GeneratorFleet) -> Iterator[pb.Notice]:
        """An event starts each unit in its zone that held non-synchronized reserve, for the time it must sustain."""
        sustain = fleet.book.rules(now).reserves.sustain_minutes * calendar.MINUTE
        for event in (event for event in self._events.values() if event.start <= now):
            self._events.delete((event.event,))
            held = self._held.get(min(event.start - event.start % calendar.INTERVAL, now - calendar.INTERVAL))
            zones = fleet.book.zones.within(event.zone or RTO)
            for item in held.items if held else ():
                unit = fleet.index.get(item.resource)
                if item.product == pb.PRODUCT_NON_SYNCHRONIZED and item.zone in zones and unit is not None:
                    at_minimum = event.start + round(fleet.start_minutes[unit] * calendar.MINUTE)
                    self._commitment.start(item.resource, at_minimum, event.start + sustain)
                    text = f"{item.resource} is started to give its non-synchronized reserve in event {event.event}."
                    yield pb.Notice(start=now, kind="start", subject=item.resource, text=text)

    def _guidance(self, now: int, timeline: Timeline, fleet: GeneratorFleet) -> Guidance:
        ramps = fleet.ramps(calendar.hour_of(now))
        at_least_mw = np.zeros(len(fleet.names))
        at_most_mw = np.full(len(fleet.names), np.inf)
        for waypoints in self._waypoints.values():
            minutes = (waypoints.start - now) / calendar.MINUTE
            low_mw, high_mw = (
                fleet.by_unit((pb.Level(name=name, mw=mw) for name, mw in limits.items()), np.nan)
                for limits in (waypoints.at_least, waypoints.at_most)
            )
            at_least_mw = np.fmax(at_least_mw, ramps.reach(low_mw, -minutes))
            at_most_mw = np.fmin(at_most_mw, ramps.reach(high_mw, minutes))
        # A unit that runs by the operator's log alone has no planned stop.
        descent_mw = np.where(timeline.running[0], timeline.descent_mw(now, fleet.economic_min_mw, ramps), np.inf)
        return Guidance(descent_mw, at_least_mw, at_most_mw)

    def _look_ahead(self, interval: Interval, posed: Posed, dispatch: Dispatch) -> Iterator[pb.Notice]:
        """Each run decides afresh which units to keep on. A start, once ordered, stands."""
        state = interval.state
        commitment = self._commitment
        timeline = commitment.timeline(state.start, interval.fleet, state.outages, keeping=False)
        advice = LookAhead(interval, posed.auction, dispatch, timeline, self._plans, self._forecasts).advise()
        for name, at_minimum in advice.starts.items():
            commitment.start(name, at_minimum, at_minimum + look_ahead.EVERY)
            text = f"{name} is started for a shortage or an overload, and is due at {calendar.spoken(at_minimum)}."
            yield pb.Notice(start=state.start, kind="start", subject=name, text=text)
        for name in sorted(advice.needed_until.keys() - commitment.kept_on):
            if not commitment.is_starting(name):
                text = f"{name} is kept on beyond its plan, since there would be a shortage or an overload without it."
                yield pb.Notice(start=state.start, kind="keep_on", subject=name, text=text)
        commitment.keep_on(advice.needed_until)
        wait = look_ahead.EVERY * (2 if advice.quiet else 1)
        self._due.put((), pb.Instant(time=state.start - state.start % wait + wait))
        self._waypoints.drop_before(calendar.LATEST)
        for waypoints in advice.waypoints:
            self._waypoints.put((waypoints.start,), waypoints)
