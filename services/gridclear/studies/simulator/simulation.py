"""Simulates a case against a market, tick by tick: every participant, the operator and the grid itself."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import date, timedelta

from google.protobuf.message import Message

from gridclear import v1 as pb
from gridclear.core.domain import calendar, terms
from gridclear.core.rules import deadlines, gates
from gridclear.core.runtime import envelope
from gridclear.errors import InputError
from gridclear.studies.cases.model import Case
from gridclear.studies.cases.routines import DailyBid
from gridclear.studies.simulator.area import Area
from gridclear.studies.simulator.fleet import Fleet
from gridclear.studies.simulator.forecasts import Forecasts
from gridclear.studies.simulator.market import Market
from gridclear.studies.simulator.outages import PlannedOutages
from gridclear.studies.simulator.qualification_tests import QualificationTests
from gridclear.studies.simulator.submissions import DailySubmissions

_NOTICE = 30 * calendar.MINUTE
"""A day's offers go in this long before its first deadline."""
_TAIL = 35 * calendar.MINUTE
"""The clock runs on this long, so that the last hour is scored and billed."""
_EXPORTED = {pb.Transaction.KIND_EXPORT: 1, pb.Transaction.KIND_IMPORT: -1}


class Simulation:
    def __init__(self, case: Case, first_day: date, days: int, seed: int) -> None:
        if days < 1 or seed < 0 or first_day.year < 2001 or first_day.toordinal() + days > date(2099, 1, 1).toordinal():
            raise InputError("A run takes one day or more in the years 2001 to 2098, and a seed of 0 or more.")
        self._case = case
        self._seed = seed
        self._days = [first_day + timedelta(days=n) for n in range(days)]
        self.start, self.end = calendar.at(first_day), calendar.at(first_day + timedelta(days=days))
        closing = (*gates.DAILY.values(), deadlines.hourly)
        self._offer_times = {
            min(gate(calendar.at(day), case.rules.deadlines) for gate in closing) - _NOTICE: day for day in self._days
        }
        self.ticks = range(min(self._offer_times) - calendar.INTERVAL, self.end + _TAIL + 1, calendar.INTERVAL)
        bidders = {each.resource.resource for each in case.routines if isinstance(each, DailyBid)}
        self.fleet = Fleet([p for p in case.plants if p.resource.kind not in terms.BUYERS | terms.VIRTUAL], bidders)
        self._exports_mw: dict[int, float] = defaultdict(float)
        self._ramp_rates: dict[int, list[pb.RampRates]] = defaultdict(list)
        self._outages = PlannedOutages(case, self.fleet)
        self._check_coverage()

    def run(self, market: Market) -> Iterator[int]:
        """Yields the time of each tick once all that follows it has been simulated."""
        fleet = self.fleet
        area = Area(self._case, self._days, self._seed, fleet, market)
        tests = QualificationTests(fleet, self._case.rules.qualification)
        forecasts = Forecasts(self._case, area.loads, area.weather)
        daily = DailySubmissions(self._case, self._days, forecasts)
        for now in self.ticks:
            in_real_time = self.start <= now < self.end
            due = list(self._due(now, daily, forecasts))
            if in_real_time:
                area.disturbances.restore(now)
                self._outages.apply(now)
                fleet.ramp_by(self._ramp_rates[calendar.hour_of(now)])
                own_mw = fleet.self_dispatched()
                due.append(forecasts.grid_state(now, fleet, own_mw))
            if self.start < now <= self.end and now % calendar.HOUR == 0:
                due += area.read_meters(now - calendar.HOUR)
            sent = _keyed(str(now), due)
            verdicts = market.submit(sent)
            self._abide_by(message for message, verdict in zip(due, verdicts, strict=True) if verdict.accepted)
            market.submit(_keyed(f"{now}/test", tests.answer(sent, verdicts, now)))
            market.tick(now)
            if in_real_time:
                instructions = market.instructions(now)
                fleet.assign(instructions.assignments)
                # While reserve is deployed, base points stay where the call put them.
                if not area.disturbances.in_event:
                    fleet.follow(instructions, own_mw, tests.bands_mw(now))
                exports_mw = self._exports_mw[calendar.hour_of(now)]
                area.follow_losses_and_exports(instructions.schedule, exports_mw, at_once=now == self.start)
                area.run_interval(now, tests.asked_mw(now))
            elif now == self.end:
                area.finish(now)
            yield now

    def _due(self, now: int, daily: DailySubmissions, forecasts: Forecasts) -> Iterator[Message]:
        if day := self._offer_times.get(now):
            yield from daily.on(day)
        hour = now + self._case.rules.deadlines.hourly_minutes * calendar.MINUTE
        if hour % calendar.HOUR == 0 and hour < self.end and now >= self.start + calendar.HOUR:
            yield forecasts.hour_ahead(hour, now)

    def _abide_by(self, accepted: Iterable[Message]) -> None:
        """The grid does what the market has agreed to."""
        for message in accepted:
            match message:
                case pb.Outage():
                    self._outages.add(message)
                case pb.RampRates():
                    for hour in calendar.hours_touched(message.start, message.end):
                        self._ramp_rates[hour].append(message)
                case pb.Transaction():
                    hours = calendar.hours(date.fromisoformat(message.day))
                    for hour, mw in zip(hours, message.real_time_mw, strict=True):
                        self._exports_mw[hour] += mw * _EXPORTED.get(message.kind, 0)

    def _check_coverage(self) -> None:
        problems = [
            f"{profile.path} covers {profile.span()}, which does not take in the days to run."
            for profile in (*self._case.forecast.values(), *self._case.actual.values())
            if not profile.covers(self.start, self.end)
        ]
        for name, signal in self._case.recorded.items():
            if signal.times[-1] < self.start or signal.times[0] >= self.end:
                span = f"{calendar.spoken(int(signal.times[0]))} to {calendar.spoken(int(signal.times[-1]))}"
                problems.append(f"The recorded {name} signal covers {span}, which is outside the days to run.")
        if problems:
            raise InputError(problems)


def _keyed(prefix: str, messages: Iterable[Message]) -> list[pb.Submission]:
    return [envelope.submission(f"{prefix}/{index}", message) for index, message in enumerate(messages)]
