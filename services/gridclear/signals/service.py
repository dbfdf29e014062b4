"""Signals as a service: each block of measurements is answered at once with a block of signals."""

import math
from collections.abc import Iterator
from dataclasses import fields
from itertools import zip_longest
from typing import Any

from google.protobuf.message import Message

from gridclear import v1 as pb
from gridclear.core.domain import calendar, samples
from gridclear.core.offer_book import OfferBook
from gridclear.core.runtime.service import Shard, Unusable, body
from gridclear.core.runtime.store import Store
from gridclear.signals import controller
from gridclear.signals.ace import area_control_error
from gridclear.signals.fleets import Fleets

_REMEMBERED = [field.name for field in fields(controller.State)]
_PUBLISHED = ("rega", "regd", "ace_mw", "frequency_error_hz", "request_mw")


class Signals:
    def __init__(self, store: Store, shard: Shard) -> None:
        self._book = OfferBook(store)
        self._clock = store.table("clock", pb.Instant)
        self._fleets = Fleets(store)
        self._controller = store.table("controller", pb.ControllerState)

    def on_message(self, message: Message, caller: pb.Caller) -> Iterator[Message]:
        match message:
            case pb.FleetCapability():
                if fault := samples.capability_fault(message, (self._clock.get() or pb.Instant()).time):
                    raise Unusable(fault)
                self._fleets.report(message, caller.account)
            case _ if not caller.operator:
                raise Unusable("only the operator sends control data")
            case pb.Measurement():
                yield from self._answer(message)
            case pb.Assignments():
                self._fleets.assign(message)
            case pb.Submission():
                self._book.record(body(message))

    def on_tick(self, now: int) -> tuple[()]:
        self._clock.put((), pb.Instant(time=now))
        self._fleets.forget_past(now)
        return ()

    def _answer(self, block: pb.Measurement) -> Iterator[Message]:
        clock = self._clock.get()
        network = self._book.network
        if clock is None or network is None:
            raise Unusable("the market has not opened")
        if fault := samples.measurement_fault(block, clock.time):
            raise Unusable(fault)
        saved = self._controller.get() or pb.ControllerState()
        state = controller.State(*[getattr(saved, field) for field in _REMEMBERED])
        rules = self._book.rules(block.start).signals
        rows = []
        columns = block.tie_error_mw, block.frequency_error_hz, block.recorded_rega, block.recorded_regd
        for index, (tie_mw, frequency_hz, rega, regd) in enumerate(zip_longest(*columns, fillvalue=math.nan)):
            time = block.start + index * calendar.SAMPLE
            if time < saved.next:  # A moment never gets a second signal, so a repeat changes nothing.
                continue
            ace_mw = area_control_error(tie_mw, frequency_hz, network.frequency_bias)
            if not math.isnan(ace_mw):
                state = controller.step(state, ace_mw, self._fleets.at(time)[1], rules)
            rega = round(state.rega, 6) if math.isnan(rega) else rega
            regd = round(state.regd, 6) if math.isnan(regd) else regd
            rows.append((rega, regd, round(ace_mw, 3), frequency_hz, round(state.request_mw, 6)))
        if rows:
            start = max(block.start, saved.next)
            kept: dict[str, Any] = {field: getattr(state, field) for field in _REMEMBERED}
            self._controller.put((), pb.ControllerState(next=start + len(rows) * calendar.SAMPLE, **kept))
            signal = pb.Signal(start=start, **dict(zip(_PUBLISHED, zip(*rows, strict=True), strict=True)))
            yield signal
            yield self._fleets.in_mw(signal)
