"""Clears a case's day-ahead markets alone, which is all that a comparison of schedules needs."""

from collections.abc import Iterator
from contextlib import closing
from datetime import date, timedelta

from google.protobuf.message import Message

from gridclear import Case
from gridclear import v1 as pb
from gridclear.clearing.commitments import Commitments
from gridclear.clearing.day_ahead import clear_day
from gridclear.market import calendar
from gridclear.market.book import Book
from gridclear.market.supply import Supplies
from gridclear.runtime.disk import SqliteDisk
from gridclear.runtime.store import Store
from gridclear.simulator.loads import Loads
from gridclear.simulator.outlook import Outlook
from gridclear.simulator.submissions import DailySubmissions
from gridclear.simulator.weather import Weather


def day_ahead_results(case: Case, first_day: date, count: int) -> Iterator[Message]:
    days = [first_day + timedelta(days=n) for n in range(count)]
    limited = [plant for plant in case.plants if plant.profile and plant.resource.kind != pb.RESOURCE_KIND_LOAD]
    submissions = DailySubmissions(case, days, Outlook(case, Loads(case, seed=0), Weather(case, limited)))
    with closing(SqliteDisk()) as disk:
        store = Store(disk)
        book, commitments = Book(store), Commitments(store)
        for day in days:
            for message in submissions.on(day):
                book.record(message)
            start = calendar.at(day)
            yield from clear_day(start, book, Supplies(book).at(start), commitments)
