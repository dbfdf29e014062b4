"""Chooses the rulebook for each moment of an analyst's data."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from fnmatch import fnmatch
from pathlib import Path
from typing import Any

from gridclear.core.domain import calendar
from gridclear.core.rules import rulebook
from gridclear.core.rules.idle_keys import idle_keys
from gridclear.core.rules.model import Rules
from gridclear.errors import InputError

_FIRST_DAYS = {
    "pjm-2025": date(2025, 10, 1),
    "pjm-2017": date(2017, 1, 9),
    "pjm-2016": date(2015, 1, 1),
    "pjm-2013": date(1970, 1, 1),
}
_STARTS = {name: calendar.at(day) for name, day in _FIRST_DAYS.items()}
_UP_AND_DOWN = calendar.at(date(2026, 10, 1))
_UNDATED = "pjm-2017"

SCORE_KEYS = ("scoring.*", "qualification.passing_score")
SHADOW_KEYS = (
    *("scoring.*", "regulation.credit", "regulation.settlement_minutes"),
    *("regulation.rega_mileage_floor", "regulation.min_paid_score"),
)


class Eras:
    """Gives the rulebook that the user named, or else the one in force, and remembers which it gave."""

    def __init__(self, named: str | Path | None, settings: Mapping[str, Any] | None, keys_read: Sequence[str]) -> None:
        """A setting is refused unless it matches one of `keys_read`."""
        self._named = named
        self._settings = rulebook.dotted(settings or {})
        self._keys_read = keys_read
        self._loaded: dict[str | Path, Rules] = {}
        self._used: dict[str, list[int]] = {}

    def at(self, instant: int | None) -> Rules:
        """`instant` is None for data with no dates."""
        in_force = _UNDATED if instant is None else next(name for name, start in _STARTS.items() if instant >= start)
        name = self._named or in_force
        if name not in self._loaded:
            self._loaded[name] = _checked(rulebook.load(name, (rulebook.SET, self._settings)).rules)
            self._check_settings(self._loaded[name])
        rules = self._loaded[name]
        span = self._used.setdefault(rules.name, [])
        if instant is not None:
            span[:] = min([instant, *span]), max([instant, *span])
        return rules

    def notes(self) -> Iterator[str]:
        for name, span in sorted(self._used.items()):
            days = " to ".join(dict.fromkeys(str(calendar.day_of(instant)) for instant in span))
            why = "as asked" if self._named else f"in force for {days}" if span else "since the data has no dates"
            yield f"Rules: {name}, {why}."

    def warnings(self) -> Iterator[str]:
        for rules in self._loaded.values():
            yield from self._idle_settings(rules)
        if any(span and span[-1] >= _UP_AND_DOWN for span in self._used.values()):
            yield (
                "PJM planned separate up and down regulation products from October 2026. "
                "They are not modelled, so figures for those dates may differ from PJM's."
            )

    def _check_settings(self, rules: Rules) -> None:
        """Where the dates choose the rules, a setting may yet bear on other dates, so it gets only a warning."""
        unread = [key for key in self._settings if not any(fnmatch(key, read) for read in self._keys_read)]
        reason = f"this would have no effect, because only {', '.join(self._keys_read)} are read here."
        problems = [f"{rulebook.SET}, {key}: {reason}" for key in unread]
        if self._named and not problems:
            problems += self._idle_settings(rules)
        if problems:
            raise InputError(problems)

    def _idle_settings(self, rules: Rules) -> Iterator[str]:
        for key, reason in idle_keys(rules).items():
            if key in self._settings:
                yield f"{rulebook.SET}, {key}: this has no effect under {rules.name}, because {reason}."


def _checked(rules: Rules) -> Rules:
    if rules.scoring.method == "three_part" and rules.scoring.period_minutes != 60:
        raise InputError(f"{rules.name}: the three-part score is hourly, so scoring.period_minutes must be 60.")
    return rules
