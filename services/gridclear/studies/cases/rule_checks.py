"""Checks that the rules chosen for a case can run it, and that each value which the user set has an effect."""

from collections.abc import Callable, Iterable, Iterator, Sequence

from gridclear.core.domain.zones import Zones
from gridclear.core.rules import rulebook
from gridclear.core.rules.idle_keys import idle_keys
from gridclear.core.rules.rulebook import Rulebook
from gridclear.studies.cases.model import Case

_FIXED = "reserves.fixed_requirements"


def unrunnable(book: Rulebook) -> Iterator[str]:
    """Each value that no market can run with, by the place that gave it."""
    for key, reason in book.rules.unrunnable().items():
        entry = book.entries[key]
        place = book.rules.name if entry.is_shipped else entry.place
        yield f"{place}, {key} = {entry.value!r}: {reason}"


def unknown_zones(book: Rulebook, zones: Zones, warn: Callable[[str], None]) -> Iterator[str]:
    """Fixed requirements for a zone that the case lacks.

    A file may serve several cases, so its zones get a warning. Those of PJM's own rulebooks get none.
    """
    entry = book.entries[_FIXED]
    pjm_zones = rulebook.load(rulebook.shipped()[0]).rules.reserves.fixed_requirements
    for zone, given in book.rules.reserves.fixed_requirements.items():
        if zone in zones.names or given == pjm_zones.get(zone):
            continue
        text = f"{entry.place}, {_FIXED}: the case has no reserve zone {zone!r}. It has {', '.join(zones.names)}."
        if entry.place == rulebook.SET:
            yield text
        else:
            warn(text)


def without_effect(keys: Iterable[str], cases: Sequence[Case]) -> Iterator[str]:
    """The keys that the user set, and that would change none of these runs."""
    idle = [idle_keys(case.rules, Zones(case.network).names) for case in cases]
    for key in keys:
        if all(key in reasons for reasons in idle):
            yield f"{rulebook.SET}, {key}: this would have no effect, because {idle[0][key]}."
    if {"deadlines.energy", "deadlines.reliability_run"}.intersection(keys) and any(
        case.rules.deadlines.reliability_run < case.rules.deadlines.energy for case in cases
    ):
        yield (
            f"{rulebook.SET}: deadlines.reliability_run comes before deadlines.energy, so there would be no "
            "day-ahead schedule for the reliability run to add to. Move one of them."
        )
