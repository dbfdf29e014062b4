"""Chooses the rulebook for each moment of an analyst's data."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from fnmatch import fnmatch
from pathlib import Path
from typing import Any

from gridclear.core.domain import calendar
from gridclear.core.rules import rulebook
from gridclear.core.rules.idle_keys import idle_keys
from gridclear.core.rules.model import Rules
from gridclear.errors import InputError

_IN_FORCE_FROM = {
    "pjm-2025": calendar.at(date(2025, 10, 1)),
    "pjm-2017": calendar.at(date(2017, 1, 9)),
    "pjm-2016": calendar.at(date(2015, 1, 1)),
    "pjm-2013": calendar.at(date(1970, 1, 1)),
}
_UP_AND_DOWN = calendar.at(date(2026, 10, 1))
_UNDATED = "pjm-2017"

SCORE_KEYS = ("scoring.*", "qualification.passing_score")
SHADOW_KEYS = (
    "scoring.*",
    "regulation.credit",
    "regulation.settlement_minutes",
    "regulation.rega_mileage_floor",
    "regulation.min_paid_score",
    "products.regulation.paid",
)


def checked_settings(settings: Mapping[str, Any] | None, keys_read: Sequence[str]) -> dict[str, Any]:
    """By dotted key. One that the command does not read is refused."""
    dotted = rulebook.dotted(settings or {})
    reason = f"this would have no effect, because only {', '.join(keys_read)} are read here."
    if unread := [key for key in dotted if not any(fnmatch(key, pattern) for pattern in keys_read)]:
        raise InputError([f"{rulebook.SET}, {key}: {reason}" for key in unread])
    return dotted


@dataclass
class RulesByDate:
    """Gives the rulebook that the user named, or else the one in force, and remembers which it gave."""

    named: str | Path | None
    settings: Mapping[str, Any]
    _loaded: dict[str | Path, Rules] = field(default_factory=dict)
    _spans: dict[str, list[int]] = field(default_factory=dict)
    """By rulebook, the first and the last instant that it served."""

    def at(self, instant: int | None) -> Rules:
        """`instant` is None for data with no dates."""
        in_force = (name for name, start in _IN_FORCE_FROM.items() if instant is not None and instant >= start)
        name = self.named or next(in_force, _UNDATED)
        if name not in self._loaded:
            self._loaded[name] = self._load(name)
        rules = self._loaded[name]
        span = self._spans.setdefault(rules.name, [])
        if instant is not None:
            span[:] = min([instant, *span]), max([instant, *span])
        return rules

    def notes(self) -> Iterator[str]:
        for name, span in sorted(self._spans.items()):
            days = " to ".join(dict.fromkeys(str(calendar.day_of(instant)) for instant in span))
            why = "as asked" if self.named else f"in force for {days}" if span else "since the data has no dates"
            yield f"Rules: {name}, {why}."

    def warnings(self) -> Iterator[str]:
        for rules in self._loaded.values():
            yield from self._idle_settings(rules)
        if any(span and span[-1] >= _UP_AND_DOWN for span in self._spans.values()):
            yield (
                "PJM planned separate up and down regulation products from October 2026. "
                "They are not modelled, so figures for those dates may differ from PJM's."
            )

    def _load(self, name: str | Path) -> Rules:
        rules = rulebook.load(name, (rulebook.SET, self.settings)).rules
        if rules.scoring.method == "three_part" and rules.scoring.period_minutes != 60:
            raise InputError(f"{rules.name}: the three-part score is hourly, so scoring.period_minutes must be 60.")
        # Where the dates choose the rules, a setting may yet bear on other dates, so it gets only a warning.
        if self.named and (problems := self._idle_settings(rules)):
            raise InputError(problems)
        return rules

    def _idle_settings(self, rules: Rules) -> list[str]:
        return [
            f"{rulebook.SET}, {key}: this has no effect under {rules.name}, because {reason}."
            for key, reason in idle_keys(rules).items()
            if key in self.settings
        ]
