"""Brings together, for each resource, the signal that it was sent and what it did."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from gridclear.analyst.plant.recorded import RecordedSignal, joined
from gridclear.analyst.plant.telemetry import RESPONSES, SIGNALS, Recording, Series
from gridclear.core.domain import calendar
from gridclear.core.grid.arrays import Floats
from gridclear.errors import InputError
from gridclear.verification.score import MARK_SECONDS

_PER_UNIT = 1.5


@dataclass(frozen=True)
class Setup:
    """What the user knows of the plant, and its files do not say."""

    mw: float | None = None
    base_point: float | None = None
    load: bool = False
    signal_type: str | None = None
    shift: float = 0

    def __post_init__(self) -> None:
        if self.mw is not None and not 0 < self.mw < np.inf:
            raise InputError(f"--mw is {self.mw:g}; the assignment must be above 0.")
        if not np.isfinite([self.base_point or 0, self.shift]).all():
            raise InputError("--base-point and --shift must be finite numbers.")
        if self.signal_type not in (None, "rega", "regd"):
            raise InputError(f"--signal-type is {self.signal_type!r}; it must be rega or regd.")


@dataclass(frozen=True)
class Plant:
    name: str
    signal: RecordedSignal
    signal_column: str
    response: RecordedSignal | None
    """In MW, positive for more output or less load. None for a signal alone."""
    base_point: RecordedSignal | None
    assigned_mw: Callable[[float, float, int], Floats]
    """At each step of a span."""
    logs_assignment: bool

    def asked(self, start: float, end: float, step: int = MARK_SECONDS) -> Floats:
        """Per unit."""
        values = self.signal.between(start, end, step)
        return values / self._mw(start, end, step) if self.signal_column == "request" else values

    def given(self, start: float, end: float, step: int = MARK_SECONDS) -> Floats:
        """Per unit, and NaN where there is no assignment."""
        if self.response is None:
            return np.full(len(np.arange(start, end, step)), np.nan)
        base = self.base_point.between(start, end, step) if self.base_point else 0
        return (self.response.between(start, end, step) - base) / self._mw(start, end, step)

    @property
    def times(self) -> Floats:
        return (self.response or self.signal).times

    def _mw(self, start: float, end: float, step: int) -> Floats:
        mw = self.assigned_mw(start, end, step)
        return np.where(mw > 0, mw, np.nan)


def assemble(recordings: Sequence[Recording], setup: Setup, warn: Callable[[str], None]) -> dict[str, Series]:
    """Each resource's series from all the files. A file of the signal alone serves every resource."""
    place = ", ".join(recording.name for recording in recordings)
    parts: dict[str, dict[str, list[RecordedSignal]]] = defaultdict(lambda: defaultdict(list))
    common: dict[str, list[RecordedSignal]] = defaultdict(list)
    for recording in recordings:
        for resource, series in recording.resources.items():
            responds = any(name in series for name in RESPONSES)
            for name, each in series.items():
                into = parts[resource] if resource or responds else common
                into[name].append(each.moved(setup.shift) if responds and setup.shift and name not in SIGNALS else each)
    if common and any(name in own for own in parts.values() for name in SIGNALS):
        warn("The signal in the file of its own is used, and not the one beside the response.")
        for own in parts.values():
            for name in SIGNALS:
                own.pop(name, None)
    return {
        resource: {name: joined(each, place) for name, each in (common | own).items()}
        for resource, own in sorted(parts.items()) or [("", {})]
    }


def plant_of(
    name: str,
    series: Series,
    setup: Setup,
    place: str,
    warn: Callable[[str], None],
    scheduled_mw: Callable[[float, float, int], Floats] | None = None,
) -> Plant:
    column = _signal_column(series, setup, place)
    response, base_point = series.get("response") or series.get("output"), series.get("base_point")
    if "response" in series and "output" in series:
        raise InputError(f"{place}: some give the response and some the output. Keep to one.")
    if response and setup.base_point is not None:
        response, base_point = replace(response, values=response.values - setup.base_point), None
    elif "output" in series and not base_point:
        raise InputError(
            f"{place}: there is no column response, and the output has no base point to be measured from. "
            "Add a column base_point, or give --base-point MW."
        )
    if setup.load:
        response, base_point = (each and replace(each, values=-each.values) for each in (response, base_point))

    logged = series.get("assigned_mw")
    if setup.mw is not None and logged:
        warn("--mw is used, and not the column of MW assigned.")
    if setup.mw is None and (varying := scheduled_mw or (logged.between if logged else None)):
        return Plant(name, series[column], column, response, base_point, varying, not scheduled_mw)
    mw = setup.mw or 1
    plant = Plant(
        name, series[column], column, response, base_point, lambda *span: np.full(len(np.arange(*span)), mw), False
    )
    if setup.mw is None and (response or column == "request"):
        _check_per_unit(plant, place, warn)
    return plant


def dated_from(recording: Recording, start: float) -> Recording:
    """A recording with no dates, moved so that its first sample is at `start`."""
    seconds = start - first_time(recording)
    moved = {
        name: {column: each.moved(seconds) for column, each in series.items()}
        for name, series in recording.resources.items()
    }
    return replace(recording, resources=moved, dated=True)


def first_time(recording: Recording) -> float:
    return min(float(each.times[0]) for series in recording.resources.values() for each in series.values())


def _signal_column(series: Series, setup: Setup, place: str) -> str:
    columns = [name for name in SIGNALS if name in series]
    if setup.signal_type in columns:
        return setup.signal_type
    if not columns:
        raise InputError(f"{place}: there is no column signal. Give the signal's file too, or --column signal=HEADER.")
    if len(columns) > 1:
        raise InputError(f"{place}: there are the signals {' and '.join(columns)}. Choose one with --signal-type.")
    if setup.signal_type and columns[0] in ("rega", "regd"):
        raise InputError(f"{place}: the signal is {columns[0]}, but --signal-type is {setup.signal_type}.")
    return columns[0]


def _check_per_unit(plant: Plant, place: str, warn: Callable[[str], None]) -> None:
    first = plant.times[0]
    if plant.base_point or plant.response is None:
        sizes = np.append(plant.given(first, first + calendar.DAY), plant.asked(first, first + calendar.DAY))
    else:
        sizes = plant.response.values
    if (largest := np.abs(np.nan_to_num(sizes)).max()) > _PER_UNIT:
        raise InputError(f"{place}: the response reaches {largest:g} MW. Give the MW assigned with --mw.")
    warn("No --mw was given, so the assignment is taken as 1 MW.")
