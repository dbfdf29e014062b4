"""Checks that hold for every field of every submission, and for days and times wherever they occur."""

import re
from datetime import date
from typing import Any

from google.protobuf.descriptor import FieldDescriptor
from google.protobuf.message import Message

from gridclear.core.domain import calendar
from gridclear.intake.rejection import Rejection, at_least

MAX_NAME = 200
MAX_NUMBER = 1e9
HORIZON_DAYS = 14
"""How far ahead a day or hour may be, which bounds what the services must remember."""

_CONTROL = re.compile(r"[\x00-\x1f\x7f]")


def check_fields(message: Message) -> None:
    for field, content in message.ListFields():
        if field.is_repeated and field.type == field.TYPE_DOUBLE and sum(map(abs, content[:])) <= MAX_NUMBER:
            continue  # No number of a long series can be at fault, so none need be visited.
        for value in content if field.is_repeated else (content,):
            if field.message_type:
                check_fields(value)
            elif fault := _fault(field, value):
                raise Rejection("form", field.name, f"{field.name} {fault}.")


def check_named(name: str, field: str) -> None:
    if not name:
        raise Rejection("form", field, f"{field} is empty.")


def coming_day(day: str, now: int) -> int:
    """The start of a day that is written rightly and is not too far off."""
    if not re.fullmatch(r"20\d\d-\d\d-\d\d", day, re.ASCII):
        raise Rejection("form", "day", f"day is {day!r}; write it as 2017-08-01.")
    try:
        start = calendar.at(date.fromisoformat(day))
    except ValueError:
        raise Rejection("form", "day", f"There is no day {day}.") from None
    check_horizon(start, now, "day")
    return start


def check_horizon(time: int, now: int, field: str) -> None:
    if time > now + HORIZON_DAYS * calendar.DAY:
        raise Rejection("horizon", field, f"{calendar.spoken(time)} is more than {HORIZON_DAYS} days ahead.")


def check_aligned(time: int, seconds: int, field: str) -> None:
    if not time or time % seconds:
        what = "an hour" if seconds == calendar.HOUR else f"a period of {seconds} seconds"
        raise Rejection("form", field, f"{field} is {time}; it must be the start of {what}, in seconds since 1970.")


def check_begun(hour: int, now: int) -> None:
    if hour > now:
        raise Rejection("horizon", "start", f"The hour from {calendar.spoken(hour)} is yet to come.")


def check_span(start: int, end: int, seconds: int, longest_days: int) -> None:
    check_aligned(start, seconds, "start")
    check_aligned(end, seconds, "end")
    if not start <= end <= start + longest_days * calendar.DAY:
        raise Rejection(
            "range", "end", f"The end comes no sooner than the start, and within {longest_days:,} days of it."
        )


def check_month(month: str) -> None:
    if not re.fullmatch(r"20\d\d-(0[1-9]|1[0-2])", month, re.ASCII):
        raise Rejection("form", "month", f"month is {month!r}; write it as 2017-08.")


def check_not_negative(message: Message, whose: str) -> None:
    for field, value in message.ListFields():
        if isinstance(value, float):
            at_least(value, 0, field.name, whose)


def check_deadline(deadline: int, now: int, what: str) -> None:
    """A submission stamped exactly at the deadline is late. That is assumed."""
    if now >= deadline:
        raise Rejection(
            "deadline", "", f"{what} closed at {calendar.spoken(deadline)}; it is now {calendar.spoken(now)}."
        )


def _fault(field: FieldDescriptor, value: Any) -> str | None:
    if isinstance(value, float):
        return None if abs(value) <= MAX_NUMBER else f"is {value}; it must be a number within {MAX_NUMBER:,.0f} of 0"
    if isinstance(value, str) and field.name != "values_json":
        if len(value) > MAX_NAME:
            return f"is longer than {MAX_NAME} characters"
        return "holds a control character" if _CONTROL.search(value) else None
    if field.enum_type and value not in field.enum_type.values_by_number:
        return f"is {value}, which is not a known {field.enum_type.name}"
    if field.type == field.TYPE_INT64 and not calendar.EARLIEST <= value < calendar.LATEST:
        return f"is {value}; it must be a time in the years 2000 to 2099, in seconds since 1970"
    return None
