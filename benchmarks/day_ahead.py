"""Clears a case's day-ahead markets alone, which is all that a comparison of schedules needs."""

from collections.abc import Iterator
from contextlib import closing
from datetime import date, timedelta

from google.protobuf.message import Message

from gridclear import Case
from gridclear import v1 as pb
from gridclear.clearing.commitments import Commitments
from gridclear.clearing.day_ahead import clear_day
from gridclear.core.domain import calendar
from gridclear.core.engine.fleet import Fleets
from gridclear.core.offer_book import OfferBook
from gridclear.core.runtime.disk import SqliteDisk
from gridclear.core.runtime.store import Store
from gridclear.studies.simulator.forecasts import Forecasts
from gridclear.studies.simulator.loads import Loads
from gridclear.studies.simulator.submissions import DailySubmissions
from gridclear.studies.simulator.weather import Weather


def day_ahead_results(case: Case, first_day: date, count: int) -> Iterator[Message]:
    days = [first_day + timedelta(days=n) for n in range(count)]
    limited = [plant for plant in case.plants if plant.profile and plant.resource.kind != pb.RESOURCE_KIND_LOAD]
    submissions = DailySubmissions(case, days, Forecasts(case, Loads(case, seed=0), Weather(case, limited)))
    with closing(SqliteDisk()) as disk:
        store = Store(disk)
        book, commitments = OfferBook(store), Commitments(store)
        for day in days:
            for message in submissions.on(day):
                book.record(message)
            start = calendar.at(day)
            yield from clear_day(start, book, Fleets(book).at(start), commitments)
