"""Files everything that a bill rests on under its period, so that any hour can be settled again.

A fact is filed, or is a new version of one that is, or is reported as unused. None is dropped in silence.
"""

from collections.abc import Iterable
from functools import lru_cache
from typing import Any

from google.protobuf.message import Message

from gridclear import v1 as pb
from gridclear.core.domain import calendar, terms
from gridclear.core.domain.periods import MARKET_MINUTES
from gridclear.core.offer_book import OfferBook
from gridclear.core.runtime.store import Archive, Key, M, Store
from gridclear.settlement.facts import positions
from gridclear.settlement.facts.approvals import Approvals, Monthly
from gridclear.settlement.facts.day import Billed, Day
from gridclear.settlement.facts.hour import Hour, NodePrices, Places, billed_prices, settlement_minutes
from gridclear.settlement.facts.month import Month
from gridclear.settlement.penalties import Failures

_DA, _RT = pb.MARKET_DAY_AHEAD, pb.MARKET_REAL_TIME
_LONGEST_DIRECTIVE = 14 * calendar.DAY


class UnusedFact(Exception):
    """Raised before any state changes."""

    def __init__(self, fact: Any, why: str) -> None:
        kind = type(fact).__name__
        text = f"The {kind} from {calendar.spoken(fact.start)} is not used{why}."
        self.notice = pb.Notice(
            start=fact.start, kind="unused_fact", subject=getattr(fact, "resource", kind), text=text
        )


class Facts:
    def __init__(self, store: Store) -> None:
        self.book = OfferBook(store)
        self.usage = store.archive("usage", pb.Usage)
        self.billed_penalties = store.archive("penalties", pb.Penalties)
        self._approvals = Approvals(store)
        self._failures = Failures(store, self.book)
        self._rules = store.archive("rules", pb.Rules)
        self._settled = store.archive("settled", pb.Instant)
        self._network_times = store.table("network_times", pb.Instant)
        self._networks = store.archive("networks", pb.Network)
        self._schedules = store.archive("schedules", pb.Schedule)
        self._lmps = store.archive("lmps", pb.Lmps)
        self._prices = store.archive("prices", pb.AncillaryPrices)
        self._assignments = store.archive("assignments", pb.Assignments)
        self._scores = store.archive("scores", pb.Score)
        self._mileage = store.archive("mileage", pb.Mileage)
        self._responses = store.archive("responses", pb.EventResponse)
        self._reductions = store.archive("reductions", pb.Reduction)
        self._readings = store.archive("readings", pb.MeterData.Reading)
        self._bilaterals = store.archive("deals", pb.Bilateral)
        self._transactions = store.archive("transactions", pb.Transaction)
        self._offers = store.archive("offers", pb.EnergyOffer)
        self._bids = store.archive("bids", pb.EnergyBid)
        self._directives = store.archive("directives", pb.Directive)
        self._places_from = lru_cache(maxsize=2)(lambda time: Places(self._networks.get(time) or pb.Network()))

    def record(self, message: Message | None, now: int) -> Iterable[int]:
        """Returns the hours whose bills the message bears on. Raises UnusedFact."""
        _check_period(message)
        match message:
            case pb.Schedule() if message.market != pb.MARKET_HOUR_AHEAD:
                _file(self._schedules, (message.market, message.start), message)
            case pb.Lmps():
                _file(self._lmps, (message.market, message.minutes, message.start), message)
                corrected = message.minutes == 5 and message.version > 1
                if corrected and (events := self._events(message.start, message.start + calendar.INTERVAL)):
                    # An event's mean LMP counts in every hour that the event touches.
                    return {hour for each in events for hour in calendar.hours_touched(each.start, each.end)}
            case pb.AncillaryPrices():
                _file(self._prices, _with_length((message.start, message.market), message.minutes), message)
            case pb.Assignments():
                _file(self._assignments, (message.market, message.start), message)
                if message.market == _RT:
                    self._failures.add_assignments(message)
            case pb.Score():
                _file(self._scores, _with_length((message.start, message.resource), message.minutes), message)
            case pb.Mileage():
                _file(self._mileage, (message.start,), message)
            case pb.Reduction():
                _file(self._reductions, (message.start, message.resource), message)
            case pb.MeterData():
                for reading in message.readings:
                    self._readings.put((message.start, reading.resource), reading)
            case _:
                return self._record_spanning(message, now)
        return [calendar.hour_of(message.start)]

    def _record_spanning(self, message: Message | None, now: int) -> Iterable[int]:
        """A fact that is not of one period. Among submissions, the last that was accepted is the current version."""
        match message:
            case pb.EventResponse():
                key = message.start, message.event, message.resource
                latest_end = max(message.end, (self._responses.get(*key) or message).end)
                _file(self._responses, key, message)
                return [*calendar.hours_touched(message.start, latest_end), *self._failures.add_response(message, now)]
            case pb.Bilateral(confirmed=True):
                self._bilaterals.put((message.deal,), message)
                # Deleting a deal changes no hour that has passed.
                if message.action == pb.Bilateral.ACTION_CONFIRM:
                    return self._settled_between(message.start, message.end)
            case pb.Transaction(confirmed=True):
                day = calendar.start_of(message.day)
                self._transactions.put((day, message.transaction), message)
                return self._settled_between(day, calendar.day_end(day))
            case pb.Directive():
                self._directives.put((message.start, message.resource), message)
                return self._settled_between(message.start, message.start + _LONGEST_DIRECTIVE)
            case pb.PriceCorrection(market=pb.MARKET_REAL_TIME, minutes=60):
                self._check_billed_hourly(message)
            case pb.EnergyOffer():
                self._offers.put((calendar.start_of(message.day), message.resource), message)
            case pb.EnergyBid():
                self._bids.put((calendar.start_of(message.day), message.resource), message)
            case pb.Network():
                self._network_times.put((now,), pb.Instant(time=now))
                self._networks.put((now,), message)
                self._places_from.cache_clear()
            case pb.Rules() | pb.Resource():
                self.book.record(message)
                if isinstance(message, pb.Rules):
                    self._rules.put((calendar.start_of(message.day) if message.day else 0,), message)
            case _ if isinstance(message, Monthly | pb.BlackStartTest):
                hours = self._settled_between(self._approvals.record(message), now)
                # Only the tariff bears on hours. For the rest, one hour brings its month round again.
                return hours if isinstance(message, pb.Tariff) else {calendar.month_start(h): h for h in hours}.values()
        return ()

    def mark_settled(self, hour: int) -> bool:
        """Returns whether it had been settled before."""
        again = self._settled.get(hour) is not None
        self._settled.put((hour,), pb.Instant(time=hour))
        return again

    def month(self, start: int) -> Month:
        usage = self.usage.between((start,), (calendar.month_end(start),))
        places = self._places(calendar.day_end(usage[-1].start))
        return Month(start, self.book.rules(start), places, self.book.resource, self._approvals.at(start), usage)

    def day(self, start: int, billed: Billed) -> Day:
        end = calendar.day_end(start)
        directives = self._directives.between((start - _LONGEST_DIRECTIVE,), (end,))
        return Day(
            start=start,
            rules=self.book.rules(start),
            hours=[self.hour(hour) for hour in range(start, end, calendar.HOUR)],
            offers=self._offers.values(start),
            bids=self._bids.values(start),
            directives=[each for each in directives if each.end > start],
            billed=billed,
            penalties=self.billed_penalties.between((start,), (end,)),
        )

    def hour(self, start: int) -> Hour:
        end = start + calendar.HOUR
        day = calendar.day_start(start)
        day_ahead_schedule = self._schedules.get(_DA, start) or pb.Schedule()
        trades = [positions.Trade.of(each, (start - day) // calendar.HOUR) for each in self._transactions.values(day)]
        own = positions.of_resources(day_ahead_schedule, self._readings.values(start), self.book.resource)
        responses = self._events(start, end)
        neighbours = (self._assignments.get(_RT, time) for time in (start - calendar.INTERVAL, end))
        return Hour(
            start=start,
            rules=self.book.rules(start),
            tariff=self._approvals.tariff(start),
            places=self._places(end - calendar.INTERVAL),
            resource=self.book.resource,
            positions=[*own, *positions.of_trades(trades)],
            trades=trades,
            day_ahead_schedule=day_ahead_schedule,
            reliability_schedule=self._schedules.get(pb.MARKET_RELIABILITY, start) or pb.Schedule(),
            dispatch=self._schedules.between((_RT, start - calendar.INTERVAL), (_RT, end)),
            day_ahead=self._hourly_lmps(_DA, start),
            real_time=self._hourly_lmps(_RT, start),
            ancillary_prices=self._prices.between((start,), (end,)),
            day_ahead_assignments=self._assignments.get(_DA, start) or pb.Assignments(),
            hour_ahead_assignments=self._assignments.get(pb.MARKET_HOUR_AHEAD, start) or pb.Assignments(),
            interval_assignments=self._assignments.between((_RT, start), (_RT, end)),
            neighbours=[each for each in neighbours if each],
            scores=self._scores.between((start,), (end,)),
            mileage=self._mileage.get(start) or pb.Mileage(),
            responses=responses,
            event_lmps=self._event_lmps(responses),
            penalties=self._failures.at(start),
            reductions={each.resource: each for each in self._reductions.values(start)},
            bilaterals=[each for each in self._bilaterals.values() if each.start <= start < each.end],
        )

    def _check_billed_hourly(self, correction: pb.PriceCorrection) -> None:
        """A correction of an hour's mean leaves its intervals as they were, so it cannot reach a bill on those."""
        rules = self.book.rules(correction.start)
        by_interval = (product for product in rules.products if settlement_minutes(rules, product) < 60)
        unreached = {name for product in by_interval for name in billed_prices(rules, product)}
        if names := unreached.intersection(map(terms.price_name_of, correction.prices)):
            why = f" for {' or '.join(sorted(names))}, which is billed at its five-minute prices. Correct those"
            raise UnusedFact(correction, why)

    def _places(self, time: int) -> Places:
        """By the last network that was accepted before this time."""
        times = [each.time for each in self._network_times.values()] or [0]
        return self._places_from(max((each for each in times if each < time), default=times[0]))

    def _events(self, start: int, end: int) -> list[pb.EventResponse]:
        return [each for each in self._responses.between((start - calendar.DAY,), (end,)) if each.end > start]

    def _settled_between(self, start: int, end: int) -> list[int]:
        return [each.time for each in self._settled.between((start,), (end,))]

    def _hourly_lmps(self, market: pb.Market.ValueType, start: int) -> NodePrices | None:
        lmps = self._lmps.get(market, 60, start)
        return NodePrices(lmps) if lmps else None

    def _event_lmps(self, responses: list[pb.EventResponse]) -> dict[int, NodePrices]:
        if not responses:
            return {}
        first = min(each.start for each in responses) - calendar.INTERVAL
        last = max(each.end for each in responses)
        return {lmps.start: NodePrices(lmps) for lmps in self._lmps.between((_RT, 5, first), (_RT, 5, last))}


def _check_period(fact: Message | None) -> None:
    """Bills look a fact up by its period, so they would never find one of another length, or out of step."""
    match fact:
        case pb.Lmps() | pb.AncillaryPrices():
            is_billed = fact.minutes in (MARKET_MINUTES.get(fact.market), 60)
        case pb.Schedule() | pb.Assignments():
            is_billed = fact.minutes == MARKET_MINUTES.get(fact.market)
        case pb.Score():
            is_billed = fact.minutes in (0, 5, 30, 60)
        case pb.Mileage() | pb.Reduction() | pb.MeterData():
            is_billed = True
        case pb.Bilateral(confirmed=True) | pb.Directive() if fact.start % calendar.HOUR or fact.end % calendar.HOUR:
            raise UnusedFact(fact, ": it must start and end on the hour")
        case _:
            return
    minutes = getattr(fact, "minutes", 0) or 60
    if not is_billed or fact.start % (minutes * calendar.MINUTE):
        raise UnusedFact(fact, f": no period of {minutes} minutes that is billed starts then")


def _with_length(key: Key, minutes: int) -> Key:
    """An hour's key has no length, as in the state that release 0.1.0 stored."""
    return key if minutes in (0, 60) else (*key, minutes)


def _file(archive: Archive[M], key: Key, fact: M) -> None:
    earlier = archive.get(*key)
    if earlier and earlier != fact and getattr(fact, "version", 0) <= getattr(earlier, "version", 0):
        raise UnusedFact(fact, ": another is filed for that period, and this is no later version of it")
    archive.put(key, fact)
