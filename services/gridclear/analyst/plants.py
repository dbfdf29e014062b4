"""Brings together, for each resource, the signal that it was sent and what it did."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from gridclear.analyst.plant.recorded import RecordedSignal, joined
from gridclear.analyst.plant.telemetry import RESPONSES, SIGNALS, Recording, Series, file_names
from gridclear.core.domain import calendar
from gridclear.core.grid.arrays import Floats
from gridclear.errors import InputError
from gridclear.verification.score import MARK_SECONDS

_PER_UNIT = 1.5


@dataclass(frozen=True)
class PlantOptions:
    """What the user knows of the plant, and its files do not say."""

    mw: float | None
    base_point: float | None
    load: bool
    signal_type: str | None
    shift: float
    warn: Callable[[str], None]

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

    def signal_pu(self, start: float, end: float, step: int = MARK_SECONDS) -> Floats:
        """Per unit of the MW assigned."""
        values = self.signal.between(start, end, step)
        return values / self._mw(start, end, step) if self.signal_column == "request" else values

    def response_pu(self, start: float, end: float, step: int = MARK_SECONDS) -> Floats:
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


def series_by_resource(recordings: Sequence[Recording], options: PlantOptions) -> dict[str, Series]:
    """Each resource's series from all the files. A file of the signal alone serves every resource."""
    parts: dict[str, dict[str, list[RecordedSignal]]] = defaultdict(lambda: defaultdict(list))
    common: dict[str, list[RecordedSignal]] = defaultdict(list)
    for recording in recordings:
        for resource, series in recording.resources.items():
            responds = any(name in series for name in RESPONSES)
            for name, each in series.items():
                into = parts[resource] if resource or responds else common
                into[name].append(
                    each.moved(options.shift) if responds and options.shift and name not in SIGNALS else each
                )
    if common and any(name in own for own in parts.values() for name in SIGNALS):
        options.warn("The signal in the file of its own is used, and not the one beside the response.")
        for own in parts.values():
            for name in SIGNALS:
                own.pop(name, None)
    return {
        resource: {name: joined(each, file_names(recordings)) for name, each in (common | own).items()}
        for resource, own in sorted(parts.items()) or [("", {})]
    }


def plant_of(
    name: str,
    series: Series,
    options: PlantOptions,
    place: str,
    scheduled_mw: Callable[[float, float, int], Floats] | None = None,
) -> Plant:
    column = _signal_column(series, options, place)
    response = series.get("response") or series.get("output")
    base_point = series.get("base_point")
    if "response" in series and "output" in series:
        raise InputError(f"{place}: some give the response and some the output. Keep to one.")
    if response and options.base_point is not None:
        response = replace(response, values=response.values - options.base_point)
        base_point = None
    elif "output" in series and not base_point:
        raise InputError(
            f"{place}: there is no column response, and the output has no base point to be measured from. "
            "Add a column base_point, or give --base-point MW."
        )
    if options.load:
        response, base_point = (each and replace(each, values=-each.values) for each in (response, base_point))

    logged = series.get("assigned_mw")
    if options.mw is not None and logged:
        options.warn("--mw is used, and not the column of MW assigned.")

    def constant_mw(start: float, end: float, step: int) -> Floats:
        return np.full(len(np.arange(start, end, step)), options.mw or 1)

    varying_mw = None if options.mw else scheduled_mw or (logged.between if logged else None)
    logs_assignment = bool(varying_mw and not scheduled_mw)
    plant = Plant(name, series[column], column, response, base_point, varying_mw or constant_mw, logs_assignment)
    if not (options.mw or varying_mw) and (response or column == "request"):
        _check_per_unit(plant, place)
        options.warn("No --mw was given, so the assignment is taken as 1 MW.")
    return plant


def _signal_column(series: Series, options: PlantOptions, place: str) -> str:
    columns = [name for name in SIGNALS if name in series]
    if options.signal_type in columns:
        return options.signal_type
    if not columns:
        raise InputError(f"{place}: there is no column signal. Give the signal's file too, or --column signal=HEADER.")
    if len(columns) > 1:
        raise InputError(f"{place}: there are the signals {' and '.join(columns)}. Choose one with --signal-type.")
    if options.signal_type and columns[0] in ("rega", "regd"):
        raise InputError(f"{place}: the signal is {columns[0]}, but --signal-type is {options.signal_type}.")
    return columns[0]


def _check_per_unit(plant: Plant, place: str) -> None:
    first = plant.times[0]
    if plant.base_point or plant.response is None:
        sizes = np.append(plant.response_pu(first, first + calendar.DAY), plant.signal_pu(first, first + calendar.DAY))
    else:
        sizes = plant.response.values
    if (largest := np.abs(np.nan_to_num(sizes)).max()) > _PER_UNIT:
        raise InputError(f"{place}: the response reaches {largest:g} MW. Give the MW assigned with --mw.")
