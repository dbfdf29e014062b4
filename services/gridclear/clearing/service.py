"""Clearing as a service: each gate that closes sets off its market."""

from collections.abc import Iterator

from google.protobuf.message import Message

from gridclear import v1 as pb
from gridclear.clearing.commitments import Commitments
from gridclear.clearing.day_ahead import clear_day
from gridclear.clearing.hour_ahead import Known, clear_hour
from gridclear.clearing.reliability import commit_for_forecast
from gridclear.core.domain import calendar
from gridclear.core.domain.corrections import corrected
from gridclear.core.engine.fleet import Fleets
from gridclear.core.offer_book import OfferBook
from gridclear.core.rules import gates
from gridclear.core.runtime.service import Shard, body
from gridclear.core.runtime.store import Store


class Clearing:
    def __init__(self, store: Store, shard: Shard) -> None:
        self._book = OfferBook(store)
        self._fleets = Fleets(self._book)
        self._mileage = store.table("mileage", pb.Mileage)
        self._commitments = Commitments(store)
        self._state = store.table("grid_state", pb.GridState)
        self._schedules = store.archive("schedules", pb.Schedule)
        self._assignments = store.archive("assignments", pb.Assignments)
        self._auctions = store.archive("auctions", pb.RegulationAuction)
        self._lmps = store.archive("lmps", pb.Lmps)
        self._prices = store.archive("prices", pb.AncillaryPrices)

    def on_message(self, message: Message, caller: pb.Caller) -> Iterator[Message]:
        content = body(message) if isinstance(message, pb.Submission) else message
        self._book.record(content)
        self._fleets.notice(content)
        match content:
            case pb.Mileage():
                self._mileage.put((), content)
            case pb.GridState():
                kept = pb.GridState(outputs=content.outputs, outages=content.outages, no_reserve=content.no_reserve)
                self._state.put((), kept)
            case pb.PriceCorrection(market=pb.MARKET_DAY_AHEAD):
                yield from map(
                    self._keep, corrected(content, self._lmps.get(content.start), self._prices.get(content.start))
                )

    def on_tick(self, now: int) -> Iterator[Message]:
        self._book.forget_past(now)
        self._commitments.forget_past(now)
        if self._book.has_rules:
            for closure in gates.closing(now, self._book.rules):
                yield from map(self._keep, self._clear(closure))

    def _clear(self, closure: pb.GateClosure) -> Iterator[Message]:
        """A day with no offers has no market, though the day before looked ahead to its forecasts."""
        book = self._book
        day = calendar.day_start(closure.start)
        if not (book.energy_offers.values(day) or book.demand_bids.values(day)):
            return
        if closure.gate == gates.ENERGY:
            yield from clear_day(day, book, self._fleets.at(day), self._commitments)
        elif closure.gate == gates.RELIABILITY:
            cleared = self._schedules.between((day,), (calendar.day_end(day),))
            if cleared:
                yield from commit_for_forecast(cleared, book, self._fleets.at(day), self._commitments)
        elif closure.gate == gates.HOURLY:
            yield from self._clear_hour(closure.start)

    def _clear_hour(self, start: int) -> Iterator[Message]:
        forecast = self._book.forecasts.get(start)
        if forecast:
            before = self._assignments.get(pb.MARKET_HOUR_AHEAD, start - calendar.HOUR) or pb.Assignments()
            known = Known(
                forecast=forecast,
                state=self._state.get() or pb.GridState(),
                day_ahead=self._schedules.get(start) or pb.Schedule(),
                mileage=self._mileage.get(),
                hour_before=before.items,
            )
            yield from clear_hour(known, self._fleets.at(start), self._commitments)
        elif self._book.energy_offers.values(calendar.day_start(start)):
            yield pb.Notice(start=start, kind="no_forecast", text="The hour has no forecast, so it was not cleared.")

    def _keep(self, result: Message) -> Message:
        match result:
            case pb.Schedule(market=pb.MARKET_DAY_AHEAD):
                self._schedules.put((result.start,), result)
            case pb.Assignments():
                self._assignments.put((result.market, result.start), result)
            case pb.RegulationAuction():
                self._auctions.put((result.start,), result)
            case pb.Lmps():
                self._lmps.put((result.start,), result)
            case pb.AncillaryPrices():
                self._prices.put((result.start,), result)
        return result
