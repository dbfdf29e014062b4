"""Reads corrections to a finished run: tables of meter readings, telemetry or prices, or submissions as JSON."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from pathlib import Path

from google.protobuf.message import Message

from gridclear import v1 as pb
from gridclear.core.domain import calendar
from gridclear.core.runtime.service import body
from gridclear.errors import InputError
from gridclear.files.columns import Column, Row, read_rows
from gridclear.studies.formats.submissions import read_submissions

_START = Column("start", "time")
_METERS = [_START, Column("resource", "text"), Column("mwh", "number")]
_TELEMETRY = [
    Column("time", "time"),
    Column("resource", "text"),
    Column("mw", "number"),
    Column("base_point_mw", "number", None),
]
_LMPS = [
    Column("market", {pb.MARKET_DAY_AHEAD: "da", pb.MARKET_REAL_TIME: "rt"}),
    _START,
    Column("minutes", "number", 60, low=5, high=60),
    Column("version", "number", 1, low=1, high=1e6),
    Column("node", "text"),
    *(Column(part, "number") for part in ("energy", "congestion", "loss")),
]

Correction = tuple[str, Message]
"""With the place that it came from."""


def read_meters(path: Path) -> Iterator[Correction]:
    for row in _rows(path, _METERS, "start", "resource"):
        reading = pb.MeterData.Reading(**row.pick("resource", "mwh"))
        yield row.place, pb.MeterData(start=row["start"].seconds, readings=[reading])


def read_lmps(path: Path) -> Iterator[Correction]:
    """Versions are taken in rising order, however the rows lie."""

    def period(row: Row) -> tuple[pb.Market.ValueType, int, int, int]:
        return row["market"], row["start"].seconds, int(row["minutes"]), int(row["version"])

    rows = sorted(_rows(path, _LMPS, "start", "market", "minutes", "version", "node"), key=period)
    for (market, start, minutes, version), group in groupby(rows, key=period):
        own = list(group)
        nodes = [pb.PriceCorrection.Node(**row.pick("node", "energy", "congestion", "loss")) for row in own]
        yield (
            own[0].place,
            pb.PriceCorrection(market=market, start=start, minutes=minutes, version=version, nodes=nodes),
        )


def read_telemetry(path: Path) -> Iterator[Correction]:
    """A sample holds until the resource's next, for up to a minute. Its last holds as long as the one before."""
    rows = sorted(_rows(path, _TELEMETRY, "time", "resource"), key=lambda row: (row["resource"], row["time"].seconds))
    for name, group in groupby(rows, key=lambda row: row["resource"]):
        own = list(group)
        times = [row["time"].seconds for row in own]
        period = calendar.SAMPLE
        for row, time, next_time in zip(own, times, [*times[1:], calendar.LATEST + calendar.DAY], strict=True):
            if next_time - time <= calendar.MINUTE:
                period = next_time - time
            base_points = [] if row["base_point_mw"] is None else [row["base_point_mw"]]
            yield (
                row.place,
                pb.Telemetry(
                    resource=name, start=time, period_seconds=period, mw=[row["mw"]], base_point_mw=base_points
                ),
            )


def read_others(path: Path) -> Iterator[Correction]:
    for number, submission in enumerate(read_submissions(path), 1):
        if (content := body(submission)) is None:
            raise InputError(f"{path}, submission {number}: it is empty.")
        yield f"{path}, submission {number}", content


def _rows(path: Path, columns: Sequence[Column], time: str, *key: str) -> list[Row]:
    problems: list[str] = []
    rows = [row for row in read_rows(path, columns, problems) or [] if row.sound]
    problems += [f"{row.at(time)}: it needs a date." for row in rows if row[time].daily]
    seen: dict[tuple[object, ...], Row] = {}
    for row in rows:
        first = seen.setdefault(tuple(row.pick(time, *key).values()), row)
        if first.values != row.values:
            problems.append(f"{row.place}: it contradicts row {first.place.rpartition(' ')[2]}.")
    if problems or not rows:
        raise InputError(problems or f"{path} has no rows.")
    return list(seen.values())
