"""What a user can say about files that leave something in doubt."""

import codecs
import warnings
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from typing import TypedDict
from zoneinfo import ZoneInfo

from gridclear.core.domain import calendar
from gridclear.errors import InputError

_CHOICES = {"dates": ("month-first", "day-first", "swapped"), "decimal": ("point", "comma")}


class Hints(TypedDict, total=False):
    columns: Mapping[str, str | int]
    dates: str | None
    decimal: str | None
    encoding: str | None
    sheet: str | None
    timezone: str | None


@dataclass(frozen=True)
class Dialect:
    """A hint settles a doubt. It never overrules what a file proves, so one set of hints serves several files."""

    columns: Mapping[str, str | int] = field(default_factory=dict)
    """For each of our names, the file's own header, or the column's number from 1."""
    dates: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    timezone: str | None = None
    warn: Callable[[str], None] = warnings.warn
    option: str = ""
    """How the user gives a hint, as in `--{name} {value}`. Empty where they cannot."""

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            if (value := getattr(self, name)) not in (None, *choices):
                raise InputError(f"{name} is {value!r}; it must be one of {', '.join(choices)}.")
        try:
            codecs.encode("", self.encoding or "utf-8").decode(self.encoding or "utf-8")
        except (LookupError, TypeError, AttributeError):
            raise InputError(f"There is no encoding {self.encoding!r}. Give one such as cp1251.") from None
        try:
            ZoneInfo(self.zone)
        except (KeyError, ValueError, OSError):
            raise InputError(f"There is no time zone {self.timezone!r}. Give UTC or one like US/Central.") from None

    @property
    def zone(self) -> str:
        zone = self.timezone or "eastern"
        return {"eastern": calendar.EASTERN.key, "ept": calendar.EASTERN.key, "utc": "UTC"}.get(zone.lower(), zone)

    def advice(self, name: str, value: str, otherwise: str) -> str:
        """How to settle a doubt: by a hint where one can be given, and otherwise by mending the file."""
        # Only a command can point out a column.
        offered = self.option and (name != "column" or self.option.startswith("--"))
        return f"give {self.option.format(name=name, value=value)}" if offered else otherwise

    def check_columns(self, known: Collection[str], used: Collection[str] | None = None) -> None:
        """A column that was pointed out must be one of ours, and must be found, or another might stand in for it."""
        for name, wanted in self.columns.items():
            if name not in known:
                raise InputError(f"--column {name}={wanted}: {name} is none of {', '.join(known)}.")
            if isinstance(wanted, int) and wanted < 1:
                raise InputError(f"--column {name}={wanted}: columns are numbered from 1.")
            if used is not None and name not in used:
                fault = "a number is for a file with no known header" if isinstance(wanted, int) else "no file has it"
                raise InputError(f"--column {name}={wanted}: {fault}.")


PLAIN = Dialect()
