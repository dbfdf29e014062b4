"""Files everything that a bill rests on, so that any hour can be settled again."""

from collections.abc import Iterable
from functools import lru_cache

from google.protobuf.message import Message

from gridclear import v1 as pb
from gridclear.core.domain import calendar
from gridclear.core.domain.money import exact
from gridclear.core.offer_book import OfferBook
from gridclear.core.runtime.store import Store
from gridclear.settlement.facts import positions
from gridclear.settlement.facts.approvals import Approvals, Monthly
from gridclear.settlement.facts.day import Day
from gridclear.settlement.facts.hour import Hour, NodePrices
from gridclear.settlement.facts.places import Places
from gridclear.settlement.penalties import Failures

_DA, _RT = pb.MARKET_DAY_AHEAD, pb.MARKET_REAL_TIME
_LONGEST_DIRECTIVE = 14 * calendar.DAY


class Facts:
    def __init__(self, store: Store) -> None:
        self.book = OfferBook(store)
        self.approvals = Approvals(store)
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
        self._deals = store.archive("deals", pb.Bilateral)
        self._transactions = store.archive("transactions", pb.Transaction)
        self._offers = store.archive("offers", pb.EnergyOffer)
        self._bids = store.archive("bids", pb.EnergyBid)
        self._log = store.archive("directives", pb.Directive)
        self._places = lru_cache(maxsize=2)(lambda time: Places(self._networks.get(time) or pb.Network()))

    def record(self, message: Message | None, now: int) -> Iterable[int]:
        """Returns the hours whose bills the message bears on."""
        match message:
            case pb.Schedule() if message.market != pb.MARKET_HOUR_AHEAD:
                self._schedules.put((message.market, message.start), message)
            case pb.Lmps():
                corrected = message.minutes == 5 and message.version > 1
                self._lmps.put((message.market, message.minutes, message.start), message)
                if corrected and (events := self._events(message.start, message.start + calendar.INTERVAL)):
                    # An event's mean LMP counts in every hour that the event touches.
                    return {hour for each in events for hour in calendar.hours_touched(each.start, each.end)}
            case pb.AncillaryPrices(minutes=60):
                self._prices.put((message.start, message.market), message)
            case pb.Assignments():
                self._assignments.put((message.market, message.start), message)
                if message.market == _RT:
                    self._failures.add_assignments(message)
            case pb.Score():
                self._scores.put((message.start, message.resource), message)
            case pb.Mileage():
                self._mileage.put((message.start,), message)
            case pb.Reduction():
                self._reductions.put((message.start, message.resource), message)
            case pb.MeterData():
                for reading in message.readings:
                    self._readings.put((message.start, reading.resource), reading)
            case _:
                return self._record_spanning(message, now)
        return [calendar.hour_of(message.start)]

    def _record_spanning(self, message: Message | None, now: int) -> Iterable[int]:
        match message:
            case pb.EventResponse():
                key = message.start, message.event, message.resource
                latest_end = max(message.end, (self._responses.get(*key) or message).end)
                self._responses.put(key, message)
                return [*calendar.hours_touched(message.start, latest_end), *self._failures.add_response(message, now)]
            case pb.Bilateral(confirmed=True):
                self._deals.put((message.deal,), message)
                # Deleting a deal changes no hour that has passed.
                confirming = message.action == pb.Bilateral.ACTION_CONFIRM
                return self._settled_between(message.start, message.end) if confirming else ()
            case pb.Transaction(confirmed=True):
                self._transactions.put((day := calendar.start_of(message.day), message.transaction), message)
                return self._settled_between(day, calendar.day_end(day))
            case pb.Directive():
                self._log.put((message.start, message.resource), message)
                return self._settled_between(message.start, message.start + _LONGEST_DIRECTIVE)
            case pb.EnergyOffer():
                self._offers.put((calendar.start_of(message.day), message.resource), message)
            case pb.EnergyBid():
                self._bids.put((calendar.start_of(message.day), message.resource), message)
            case pb.Network():
                self._network_times.put((now,), pb.Instant(time=now))
                self._networks.put((now,), message)
                self._places.cache_clear()
            case pb.Rules() | pb.Resource():
                self.book.record(message)
                if isinstance(message, pb.Rules):
                    self._rules.put((calendar.start_of(message.day) if message.day else 0,), message)
            case _ if isinstance(message, Monthly | pb.BlackStartTest):
                hours = self._settled_between(self.approvals.record(message), now)
                # Only the tariff bears on hours. For the rest, one hour brings its month round again.
                return hours if isinstance(message, pb.Tariff) else {calendar.month_start(h): h for h in hours}.values()
        return ()

    def mark_settled(self, hour: int) -> bool:
        """Returns whether it had been settled before."""
        again = self._settled.get(hour) is not None
        self._settled.put((hour,), pb.Instant(time=hour))
        return again

    def places(self, time: int) -> Places:
        """By the last network that was accepted before this time."""
        times = [each.time for each in self._network_times.values()] or [0]
        return self._places(max((each for each in times if each < time), default=times[0]))

    def day(self, start: int) -> Day:
        end = calendar.day_end(start)
        entries = self._log.between((start - _LONGEST_DIRECTIVE,), (end,))
        hours = [self.hour(hour) for hour in range(start, end, calendar.HOUR)]
        return Day(hours, self._offers.values(start), self._bids.values(start), [e for e in entries if e.end > start])

    def hour(self, start: int) -> Hour:
        end, day = start + calendar.HOUR, calendar.day_start(start)
        schedules = {
            market: self._schedules.get(market, start) or pb.Schedule() for market in (_DA, pb.MARKET_RELIABILITY)
        }
        planned_mw = {position.resource: position.mw for position in schedules[_DA].positions}
        metered_mwh = {reading.resource: reading.mwh for reading in self._readings.values(start)}
        index = (start - day) // calendar.HOUR
        trades = [
            positions.Trade(
                deal, exact(deal.day_ahead_mw[index] if deal.day_ahead_mw else 0), exact(deal.real_time_mw[index])
            )
            for deal in self._transactions.values(day)
        ]
        prices = {each.market: each for each in self._prices.values(start)}
        responses = self._events(start, end)
        return Hour(
            start=start,
            rules=self.book.rules(start),
            tariff=self.approvals.tariff(start),
            places=self.places(end - calendar.INTERVAL),
            resource=self.book.resource,
            positions=[
                *positions.of_resources(planned_mw, metered_mwh, self.book.resource),
                *positions.of_trades(trades),
            ],
            trades=trades,
            schedules=schedules,
            dispatch=self._schedules.between((_RT, start - calendar.INTERVAL), (_RT, end)),
            day_ahead=self._hourly_lmps(_DA, start),
            real_time=self._hourly_lmps(_RT, start),
            prices={(price.zone, price.type): price.price for each in prices.values() for price in each.prices},
            marginal_factor=prices[_RT].marginal_factor if _RT in prices else 1,
            cleared={m: self._assignments.get(m, start) or pb.Assignments() for m in (_DA, pb.MARKET_HOUR_AHEAD)},
            assignments=self._assignments.between((_RT, start), (_RT, end)),
            neighbours=[
                each for time in (start - calendar.INTERVAL, end) if (each := self._assignments.get(_RT, time))
            ],
            scores={score.resource: score for score in self._scores.values(start)},
            mileage=self._mileage.get(start) or pb.Mileage(),
            responses=responses,
            event_lmps=self._event_lmps(responses),
            penalties=self._failures.at(start),
            reductions={each.resource: each for each in self._reductions.values(start)},
            deals=[deal for deal in self._deals.values() if deal.start <= start < deal.end],
        )

    def _events(self, start: int, end: int) -> list[pb.EventResponse]:
        return [each for each in self._responses.between((start - calendar.DAY,), (end,)) if each.end > start]

    def _settled_between(self, start: int, end: int) -> list[int]:
        return [each.time for each in self._settled.between((start,), (end,))]

    def _hourly_lmps(self, market: pb.Market.ValueType, start: int) -> NodePrices | None:
        return NodePrices(lmps) if (lmps := self._lmps.get(market, 60, start)) else None

    def _event_lmps(self, responses: list[pb.EventResponse]) -> dict[int, NodePrices]:
        if not responses:
            return {}
        first, last = min(each.start for each in responses) - calendar.INTERVAL, max(each.end for each in responses)
        return {lmps.start: NodePrices(lmps) for lmps in self._lmps.between((_RT, 5, first), (_RT, 5, last))}
