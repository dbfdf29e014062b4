"""What a case submits for each day, before that day's offers close."""

from collections.abc import Iterator, Sequence
from datetime import date, timedelta

from google.protobuf.message import Message

from gridclear import v1 as pb
from gridclear.core.domain import calendar
from gridclear.studies.cases.model import Case, dated
from gridclear.studies.simulator.forecasts import Forecasts


class DailySubmissions:
    def __init__(self, case: Case, days: Sequence[date], forecasts: Forecasts) -> None:
        self._case = case
        self._first_day = days[0]
        self._forecasts = forecasts
        self._outages_sent: set[str] = set()

    def on(self, day: date) -> Iterator[Message]:
        """Ramp rates go before the offers, because intake judges offers of reserve and regulation by them."""
        case = self._case
        if day == self._first_day:
            yield from case.opening(day)
        timetabled = self._timetabled(day)
        yield from (message for message in timetabled if isinstance(message, pb.RampRates))
        yield from (dated(offer, day) for offer in case.offers)
        yield from self._forecasts.demand_bids(day)
        yield from (message for message in timetabled if isinstance(message, pb.Directive))
        yield from self._bids_and_transactions(day)
        yield from self._bilaterals(day)

        today = calendar.hours(day)
        horizon_end = today.stop + case.rules.energy.day_ahead_look_ahead_hours * calendar.HOUR
        horizon = range(today.start, horizon_end, calendar.HOUR)
        yield from self._forecasts.day_ahead(horizon)
        yield from self._outages(horizon)

    def _timetabled(self, day: date) -> list[Message]:
        messages = (routine.on(day) for routine in self._case.routines)
        return [message for message in messages if message is not None]

    def _bids_and_transactions(self, day: date) -> Iterator[Message]:
        """They go in a day early where the day-ahead market looks that far."""
        days = [day]
        if self._case.rules.energy.day_ahead_look_ahead_hours:
            tomorrow = day + timedelta(days=1)
            days = [day, tomorrow] if day == self._first_day else [tomorrow]
        for each in days:
            yield from (sent for sent in self._timetabled(each) if isinstance(sent, pb.EnergyBid | pb.Transaction))

    def _outages(self, horizon: range) -> Iterator[pb.Outage]:
        """Each is sent once, when a day-ahead market first has it in view."""
        for day in sorted({calendar.day_of(hour) for hour in horizon}):
            outages = (message for message in self._timetabled(day) if isinstance(message, pb.Outage))
            for outage in outages:
                if outage.start < horizon.stop and outage.outage not in self._outages_sent:
                    self._outages_sent.add(outage.outage)
                    yield outage

    def _bilaterals(self, day: date) -> Iterator[pb.Bilateral]:
        due = (deal.on(day) for deal in self._case.deals if deal.start.daily or day == self._first_day)
        for deal in due:
            if deal.end > max(calendar.at(self._first_day), deal.start):
                yield deal
                yield pb.Bilateral(deal=deal.deal, action=pb.Bilateral.ACTION_CONFIRM)
