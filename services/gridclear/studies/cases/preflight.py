"""Puts a case's submissions before intake's own rules, and traces each rejection to its cell."""

import re
from collections.abc import Callable, Sequence
from datetime import date, timedelta
from typing import TypeVar

from google.protobuf.message import Message

from gridclear.core.domain import calendar
from gridclear.core.runtime.disk import SqliteDisk
from gridclear.core.runtime.envelope import OPERATOR
from gridclear.core.runtime.store import Store
from gridclear.files.columns import Row, distinct
from gridclear.intake.rejection import Rejection
from gridclear.intake.validator import Validator
from gridclear.studies.cases.model import Offer, dated

_Message = TypeVar("_Message", bound=Message)
Locate = Callable[[str], str]
"""From a message's field to its place in the files."""


class Preflight:
    def __init__(self, day: date, problems: list[str]) -> None:
        self._disk = SqliteDisk()
        self._validator = Validator(Store(self._disk))
        self.day = day
        self.problems = problems

    def accepts(self, message: Message, locate: Locate, day: date | None = None) -> bool:
        """As if it were sent in good time for this day, or for the case's own."""
        message = dated(message, self.day) if isinstance(message, Offer) else message
        try:
            self._validator.accept(message, OPERATOR, calendar.at((day or self.day) - timedelta(days=2)))
        except Rejection as rejection:
            self.problems.append(f"{locate(rejection.field)}: {rejection.reason}")
            return False
        return True

    def accepted(self, rows: Sequence[Row], name: str, build: Callable[[Row], _Message]) -> list[_Message]:
        """A message for each row that intake accepts. No two rows may have one value in the column `name`."""
        built = ((row, build(row)) for row in distinct(rows, name, self.problems))
        return [message for row, message in built if self.accepts(message, in_row(row))]

    def close(self) -> None:
        self._disk.close()


def in_row(row: Row) -> Locate:
    return lambda field: row.at(field.replace(".", "_"))


def in_rows(rows: Sequence[Row], field: str) -> str:
    """The place of a field such as `points[2].price`, where each element came from a row."""
    element = re.search(r"(?:points|segments|blocks)\[(\d+)]", field)
    return rows[int(element[1]) if element else 0].at(field.rpartition(".")[2])
