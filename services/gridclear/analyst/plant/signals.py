"""Reads a recorded signal for a case to replay."""

from pathlib import Path

from gridclear.analyst.plant.recorded import RecordedSignal as RecordedSignal
from gridclear.analyst.plant.telemetry import read_recording
from gridclear.errors import InputError
from gridclear.files.tabular.dialect import PLAIN, Dialect
from gridclear.files.tabular.documents import open_document


def read_signal(path: Path, dialect: Dialect = PLAIN) -> RecordedSignal:
    recording = read_recording(open_document(path, dialect))
    found = [
        series[name] for series in recording.resources.values() for name in ("signal", "rega", "regd") if name in series
    ]
    if len(found) != 1:
        raise InputError(f"{path} must hold one signal, from -1 to 1, in a column named signal. It has {len(found)}.")
    if not recording.dated:
        raise InputError(f"{path}: its times have no dates.")
    return found[0]
