"""Reads what was recorded every few seconds: the signal, and what each resource did."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from gridclear.analyst.pjm.waves import per_unit, read_test_wave, read_wide
from gridclear.analyst.plant.recorded import RecordedSignal, recorded
from gridclear.core.domain import calendar
from gridclear.core.grid.arrays import Floats
from gridclear.errors import InputError
from gridclear.files.tabular.documents import Document
from gridclear.files.tabular.headers import Vocabulary
from gridclear.files.tabular.numbers import numbers
from gridclear.files.tabular.table import Table, find_table
from gridclear.files.times.clocks import read_clocks
from gridclear.files.times.stamps import TIME_COLUMNS, is_dated, stamps, time_column

_PER_UNIT = ("signal", "rega", "regd")
SIGNALS = (*_PER_UNIT, "request")
RESPONSES = ("response", "output")
TELEMETRY_COLUMNS: Vocabulary = {
    **TIME_COLUMNS,
    "resource": ["resource_name", "unit_name", "asset", "plant", "unit", "resource_id", "unit_id"],
    "signal": ["reg_signal", "regulation_signal"],
    "rega": ["rega_signal", "rega_test"],
    "regd": ["regd_signal", "regd_test"],
    "request": ["signal_mw", "reg_request", "regulation_request"],
    "response": ["reg_response", "regulation_response", "unit_reg", "creg"],
    "output": ["actual_output", "net_output", "actual", "power", "active_power"],
    "base_point": ["economic_base_point", "baseline"],
    "assigned_mw": ["areg", "assignment", "assigned", "reg_mw", "regulation_mw"],
}

_NO_READING = ("bad", "bad input", "no data", "i/o timeout", "comm fail", "shutdown", "-")
"""What plant historians write for a sample that they lack."""
_NAMED_RESPONSE = re.compile(r"response[\s_:.-]+(.+?)|(.+?)[\s_:.-]+response", re.IGNORECASE)

Series = dict[str, RecordedSignal]


@dataclass(frozen=True)
class Recording:
    name: str
    resources: dict[str, Series]
    """Each resource's series, by our name for its column. A file that names no resource has one, with no name."""
    dated: bool = True
    """If not, times count from midnight."""
    chosen: list[str] = field(default_factory=list)
    """The columns that the user pointed out."""

    @property
    def first_time(self) -> float:
        return min(float(each.times[0]) for series in self.resources.values() for each in series.values())

    def starting_at(self, start: float) -> "Recording":
        """For one with no dates."""
        seconds = start - self.first_time
        moved = {
            name: {column: each.moved(seconds) for column, each in series.items()}
            for name, series in self.resources.items()
        }
        return replace(self, resources=moved, dated=True)


def file_names(recordings: Iterable[Recording]) -> str:
    return ", ".join(recording.name for recording in recordings)


def read_signal(document: Document) -> RecordedSignal:
    """One signal with dates, for a case to replay."""
    recording = read_recording(document)
    found = [each for series in recording.resources.values() for name, each in series.items() if name in _PER_UNIT]
    if len(found) != 1:
        raise InputError(
            f"{document.name} must hold one signal, from -1 to 1, in a column named signal. It has {len(found)}."
        )
    if not recording.dated:
        raise InputError(f"{document.name}: its times have no dates.")
    return found[0]


def read_recording(document: Document) -> Recording:
    return read_headless(document) or recording_in(
        find_table(document, TELEMETRY_COLUMNS, ("time", "signal", "response"))
    )


def read_headless(document: Document) -> Recording | None:
    """One of the signal files that PJM writes with no ordinary header."""
    if wide := read_wide(document):
        return Recording(document.name, {"": {"signal": wide}})
    if wave := read_test_wave(document):
        return Recording(document.name, {"": {"signal": wave}}, dated=False)
    return None


def recording_in(table: Table) -> Recording:
    table.require_rows()
    response = table.first(*RESPONSES)
    named = {} if response else dict(_named_responses(table))
    signal = table.first(*SIGNALS)
    signals = [name for name in SIGNALS if name == signal or (name in table and {name, signal} == {"rega", "regd"})]
    if not (signals or response or named):
        raise table.lacks("response", " or signal")
    columns = [*signals, *filter(None, [response]), *named]
    columns += [name for name in ("assigned_mw", *["base_point"] * (response == "output")) if name in table]
    values = {name: numbers(table, name, blanks=_NO_READING) for name in columns}
    values |= {name: per_unit(table, name, values[name]) for name in signals if name in _PER_UNIT}
    names = table.names("resource") if "resource" in table else None
    dated = "date" in table or is_dated(table, time_column(table)) or _counts_from_1970(table)
    times = stamps(table, names) if dated else _times_of_day(table)
    if names is not None and names.null_count() < len(names):
        table.complain("resource", names.is_null().to_numpy(), "must name the resource, as other rows do")
    table.check()

    resources: dict[str, Series] = {}
    for resource in [""] if names is None or names.null_count() else names.unique().sort().to_list():
        rows = (names == resource).to_numpy() if resource and names is not None else np.ones(len(times), bool)
        part = table.where(rows) if resource else table
        if len(part.rows) < 2:
            raise InputError(
                f"{part.place(0)}: {resource or 'the file'} has no other row. A series needs at least two."
            )
        series = {name: recorded(part, name, times[rows], values[name][rows]) for name in columns}
        shared = {name: each for name, each in series.items() if name not in named}
        resources |= {label: shared | {"response": series[name]} for name, label in named.items()} or {resource: series}
    if named and names is not None and not names.null_count():
        raise InputError(f"{table.path}: resources are named both in a column and in the header. Keep to one.")
    return Recording(table.path, resources, dated, list(table.chosen))


def has_responses(table: Table) -> bool:
    return bool(table.first(*RESPONSES) or any(_named_responses(table)))


def _named_responses(table: Table) -> Iterator[tuple[str, str]]:
    """Columns such as `Unit 1 response`, each with its resource's name."""
    for column, header in table.headers.items():
        if match := _NAMED_RESPONSE.fullmatch(re.sub(r"[\s_]*[(\[]?mw[)\]]?$", "", header, flags=re.IGNORECASE)):
            yield column, match[1] or match[2]


def _counts_from_1970(table: Table) -> bool:
    return bool(table.cells[time_column(table)].head(5).str.contains(r"^\d{9}").any())


def _times_of_day(table: Table) -> Floats:
    """Clock times that may run on past midnight, or plain seconds from the start."""
    column = time_column(table)
    cells = table.cells[column]
    if not cells.str.contains(":").any():
        seconds = numbers(table, column, required=True)
        return seconds if (seconds > 1).any() else np.round(seconds * calendar.DAY, 3)
    clock = read_clocks(cells)["seconds"].to_numpy()
    table.complain(column, np.isnan(clock), "is not a time such as 16:00:00 or 2017-08-01 16:00:00")
    found: Floats = clock + calendar.DAY * np.cumsum(np.diff(clock, prepend=0) < -23 * calendar.HOUR)
    return found
