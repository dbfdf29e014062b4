"""Pricing as a service: each tick prices the five minutes that follow it."""

from collections.abc import Iterator

from google.protobuf.message import Message

from gridclear import v1 as pb
from gridclear.core.domain import calendar
from gridclear.core.domain.corrections import corrected
from gridclear.core.engine.fleet import Fleets
from gridclear.core.offer_book import OfferBook
from gridclear.core.runtime.service import Shard, body
from gridclear.core.runtime.store import Store
from gridclear.core.runtime.versions import revise
from gridclear.pricing import means
from gridclear.pricing.dispatcher import Dispatcher

_KEPT = (
    *(pb.Rules, pb.Network, pb.Resource, pb.EnergyOffer, pb.ReserveOffer, pb.HourlyUpdate, pb.RampRates),
    *(pb.ReserveExemption, pb.Outage, pb.Directive, pb.Transaction),
)


class Pricing:
    def __init__(self, store: Store, shard: Shard) -> None:
        self._book = OfferBook(store)
        self._fleets = Fleets(self._book)
        self._dispatcher = Dispatcher(store)
        self._states = store.table("grid_states", pb.GridState)
        self._lmps = store.archive("lmps", pb.Lmps)
        self._prices = store.archive("prices", pb.AncillaryPrices)
        self._held = store.archive("assignments", pb.Assignments)

    def on_message(self, message: Message, caller: pb.Caller) -> Iterator[Message]:
        content = body(message) if isinstance(message, pb.Submission) else message
        match content:
            case pb.GridState():
                self._states.put((content.start,), content)
            case pb.PriceCorrection(market=pb.MARKET_REAL_TIME):
                yield from self._correct(content)
            case _ if isinstance(content, _KEPT):
                self._book.record(content)
                self._fleets.notice(content)
            case _:
                self._dispatcher.record(content)

    def on_tick(self, now: int) -> Iterator[Message]:
        hour = calendar.hour_of(now)
        self._book.forget_past(now)
        self._dispatcher.advance(now)
        if assignments := self._dispatcher.assignments(hour):
            yield from self._price(now, assignments)
        if now + calendar.INTERVAL == hour + calendar.HOUR:
            yield from self._close(hour)

    def _price(self, now: int, assignments: pb.Assignments) -> Iterator[Message]:
        known = [state for state in self._states.values() if state.start <= now]
        if not known:
            yield pb.Notice(start=now, kind="no_grid_state", text="No grid state has come, so there are no prices.")
            return
        state = known[-1]
        self._states.drop_before(state.start)
        if state.start < now:
            text = f"No grid state came in time. That of {calendar.spoken(state.start)} stands in, with no ramp limits."
            yield pb.Notice(start=now, kind="stale_grid_state", text=text)
            state = pb.GridState.FromString(state.SerializeToString())
            state.start = now
            state.ClearField("outputs")

        yield from map(self._keep, self._dispatcher.dispatch(state, self._fleets.at(now), assignments))

    def _close(self, hour: int) -> Iterator[Message]:
        span = (5, hour), (5, hour + calendar.HOUR)
        lmps = self._lmps.between(*span)
        if not lmps:
            return
        mean_lmps = means.mean_lmps(hour, lmps)
        if revise(self._lmps, (60, hour), mean_lmps):
            yield mean_lmps
        mean_prices = means.mean_prices(hour, self._prices.between(*span))
        if revise(self._prices, (60, hour), mean_prices):
            yield mean_prices
        if len(lmps) < calendar.INTERVALS_AN_HOUR:
            text = f"The hour's prices are the means of only {len(lmps)} intervals."
            yield pb.Notice(start=hour, kind="part_hour", text=text)

    def _correct(self, correction: pb.PriceCorrection) -> Iterator[Message]:
        key = correction.minutes, correction.start
        hour = calendar.hour_of(correction.start)
        yield from map(self._keep, corrected(correction, self._lmps.get(*key), self._prices.get(*key)))
        if correction.minutes == 5 and self._lmps.get(60, hour):
            yield from self._close(hour)

    def _keep(self, result: Message) -> Message:
        match result:
            case pb.Lmps():
                self._lmps.put((result.minutes, result.start), result)
            case pb.AncillaryPrices():
                self._prices.put((result.minutes, result.start), result)
            case pb.Assignments():
                self._held.put((result.start,), result)
        return result
