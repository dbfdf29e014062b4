"""The output tables: their columns, and the rows that each result adds."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime
from functools import cache, lru_cache, partial
from itertools import compress, repeat
from operator import attrgetter
from typing import Any

import polars as pl
from google.protobuf.descriptor import Descriptor, FieldDescriptor
from google.protobuf.message import Message

from gridclear import v1 as pb
from gridclear.core.domain import calendar, money, terms
from gridclear.core.domain.aggregates import PREFIXES
from gridclear.studies.outputs import accepted

Cells = Iterable[Any]

_TEXT, _NUMBER, _INSTANT = pl.String(), pl.Float64(), pl.Datetime("us", "UTC")
_FIELD_TYPES: dict[int, pl.DataType] = {
    FieldDescriptor.TYPE_DOUBLE: _NUMBER,
    FieldDescriptor.TYPE_BOOL: pl.Boolean(),
    FieldDescriptor.TYPE_UINT32: pl.Int64(),
    FieldDescriptor.TYPE_INT64: _INSTANT,
}
_OWN_TYPES: dict[str, pl.DataType] = {"amount": pl.Decimal(38, 2), "date": pl.Date(), "hour_ending": _TEXT}
_FIELDS = {"start_utc": "start", "end_utc": "end", "posted_utc": "posted"}
_NAMES: dict[str, Callable[[Any], str]] = {"product": terms.product_of, "need": terms.requirement_of}
"""What a rulebook adds has a name, and no value in these fields' enumerations."""


@dataclass(frozen=True)
class Table:
    """A column is the field of that name, in the row or else in the result that holds it."""

    kind: type[Message]
    columns: str
    path: tuple[str, ...] = ()
    """The fields that lead from a result to its rows."""
    rows: Callable[[Any], Iterable[Cells]] | None = None
    """For a table whose cells are not simply fields."""

    def cells(self, result: Message) -> Iterable[Cells]:
        if self.rows:
            return self.rows(result)
        readers = _readers(self)
        if not self.path:
            return [[read(result) for _, read in readers]]
        shared = [read(result) if depth == 0 else None for depth, read in readers]
        own = [(index, read) for index, (depth, read) in enumerate(readers) if depth]
        rows = []
        for row in getattr(result, self.path[0]):
            cells = shared.copy()
            for index, read in own:
                cells[index] = read(row)
            rows.append(cells)
        return rows

    def find(self, column: str) -> tuple[int, FieldDescriptor] | None:
        """A column's field, and how far along the path its message is."""
        levels: list[Descriptor | Any] = [self.kind.DESCRIPTOR]
        for step in self.path:
            levels.append(levels[-1].fields_by_name[step].message_type)
        name = _FIELDS.get(column, column)
        found = [(depth, each.fields_by_name[name]) for depth, each in enumerate(levels) if name in each.fields_by_name]
        return found[-1] if found else None


def _lmps(lmps: pb.Lmps, *, aggregates: bool = False) -> Iterator[Cells]:
    head = terms.MARKETS[lmps.market], calendar.iso(lmps.start), lmps.minutes
    nodes = lmps.nodes[:]
    chosen = [node.startswith(PREFIXES) == aggregates for node in nodes]
    parts = lmps.lmp[:], lmps.energy[:], lmps.congestion[:], lmps.loss[:]
    return compress(zip(*map(repeat, head), nodes, *parts, repeat(lmps.version), strict=False), chosen)


def _prices(found: pb.AncillaryPrices) -> Iterator[Cells]:
    period = calendar.iso(found.start), found.minutes
    for each in found.prices:
        name = terms.price_name_of(each)
        yield *period, each.zone, name, each.price, each.uncapped_price, each.set_by, found.version


def _commitment(schedule: pb.Schedule) -> Iterator[Cells]:
    if schedule.HasField("commitment"):
        found = schedule.commitment
        yield calendar.iso(schedule.start), found.cost, found.bound, found.gap


def _signals(signal: pb.Signal) -> Iterator[Cells]:
    columns = signal.ace_mw, signal.rega, signal.regd, signal.frequency_error_hz, signal.request_mw
    for index, row in enumerate(zip(*columns, strict=True)):
        time = signal.start + index * calendar.SAMPLE
        yield f"{calendar.iso(time - time % 60)[:-3]}{time % 60:02d}Z", *row


def _ledger(posting: pb.Posting) -> Iterator[Cells]:
    for line in posting.lines:
        inputs = "; ".join(f"{each.name} = {each.value}" for each in line.inputs)
        start = calendar.iso(line.start or posting.start)
        where = line.line_id, start, posting.pool, line.account, line.resource, line.item
        how = posting.version, calendar.iso(posting.posted), posting.rulebook, line.formula, inputs
        yield *where, money.dollars(line.cents), line.part, line.node, *how


def _rejections(verdict: pb.Verdict) -> Iterator[Cells]:
    if not verdict.accepted:
        yield calendar.iso(verdict.time), verdict.account, verdict.key, verdict.rule, verdict.field, verdict.reason


_LMP = "market start_utc minutes node lmp energy congestion loss version"
_RANKED = "signal benefits_factor historic_score rank_price offer_price performance_price opportunity_cost capped"

TABLES = {
    "lmp": Table(pb.Lmps, _LMP, rows=_lmps),
    "aggregate_lmp": Table(pb.Lmps, _LMP, rows=partial(_lmps, aggregates=True)),
    "constraints": Table(
        pb.Lmps, "market start_utc minutes line flow_mw limit_mw shadow_price contingency version", ("constraints",)
    ),
    "dispatch": Table(
        pb.Schedule,
        "market start_utc minutes resource account mw committed ten_minute_mw thirty_minute_mw "
        "max_mw out starting limited_by low_mw high_mw stored_mwh",
        ("positions",),
    ),
    "losses": Table(pb.Schedule, "market start_utc minutes bus mw congestion_price", ("losses",)),
    "link_flows": Table(pb.Schedule, "market start_utc minutes link mw", ("links",)),
    "commitment": Table(pb.Schedule, "start_utc cost bound gap", ("commitment",), _commitment),
    "prices": Table(
        pb.AncillaryPrices, "start_utc minutes zone product price uncapped_price set_by version", ("prices",), _prices
    ),
    "requirements": Table(
        pb.Requirements,
        "start_utc minutes zone need required_mw self_scheduled_mw procured_mw deficient_mw transfer_mw "
        "second_step_mw market",
        ("items",),
    ),
    "assignments": Table(
        pb.Assignments,
        f"start_utc minutes resource product mw account self_scheduled {_RANKED} zone offline "
        "market whole_hour kept_off raised energy_use_cost startup_cost shoulder_cost entering minimum_mw minimum_cost",
        ("items",),
    ),
    "regulation_offers": Table(
        pb.RegulationAuction, f"start_utc resource account mw cleared_mw self_scheduled {_RANKED}", ("offers", "offer")
    ),
    "pivotal": Table(
        pb.RegulationAuction, "start_utc account supplier eligible_mw score pivotal cost_price", ("tests",)
    ),
    "signals": Table(pb.Signal, "start_utc ace_mw rega regd frequency_error_hz request_mw", rows=_signals),
    "control": Table(
        pb.Control,
        "start_utc ace_mean_mw ace_rms_mw ace_largest_mw cps1 regd_net_mwh regd_swing_mwh regd_against_ace version",
    ),
    "mileage": Table(pb.Mileage, "start_utc rega regd missing_samples version"),
    "scores": Table(
        pb.Score, "start_utc resource accuracy delay precision score mileage account signal missing_marks version"
    ),
    "standings": Table(pb.Standing, "start_utc resource account signal historic_score qualified_mw disqualified"),
    "tests": Table(pb.TestResult, "start_utc resource account signal mw self_test score passed"),
    "events": Table(
        pb.EventResponse,
        "start_utc end_utc event resource account zone tier1_mw tier2_mw mw0 mw1 response_mw shortfall_mw "
        "prorated_shortfall_mw penalty claimed_unavailable approved version",
    ),
    "penalties": Table(pb.Penalties, "start_utc event resource account kind mw dollars version", ("items",)),
    "reductions": Table(
        pb.Reduction, "start_utc resource account dispatched_mwh baseline_mwh metered_mwh reduction_mwh version"
    ),
    "ledger": Table(
        pb.Posting,
        "line_id start_utc pool account resource item amount part node version posted_utc rulebook formula inputs",
        ("lines",),
        _ledger,
    ),
    "notices": Table(pb.Notice, "start_utc kind subject text"),
    "rejections": Table(pb.Verdict, "start_utc account key rule field reason", rows=_rejections),
}
COLUMNS = {
    **{name: [*table.columns.split(), "date", "hour_ending"] for name, table in TABLES.items()},
    **{
        name: [*table.columns.split(), "submission", "accepted_utc", "date", "hour_ending"]
        for name, table in accepted.TABLES.items()
    },
}
"""Each table ends with the Eastern date and hour ending."""


def schema(name: str) -> pl.Schema:
    def type_of(column: str) -> pl.DataType:
        if name in accepted.TABLES:
            plain = accepted.COLUMN_TYPES.get(column, _NUMBER)
        else:
            found = TABLES[name].find(column)
            plain = _FIELD_TYPES.get(found[1].type, _TEXT) if found else _TEXT
        return _INSTANT if column.endswith("_utc") else _OWN_TYPES.get(column, plain)

    return pl.Schema({column: type_of(column) for column in COLUMNS[name]})


@cache
def tables_of(kind: Descriptor) -> list[tuple[str, Table]]:
    return [(name, table) for name, table in TABLES.items() if table.kind.DESCRIPTOR is kind]


def eastern(time: int) -> tuple[str, str]:
    return _eastern(calendar.hour_of(time))


@lru_cache(maxsize=256)
def eastern_of_iso(time: str) -> tuple[str, str]:
    return eastern(int(datetime.fromisoformat(time).timestamp()))


@lru_cache(maxsize=64)
def _eastern(hour: int) -> tuple[str, str]:
    return calendar.day_of(hour).isoformat(), calendar.hour_label(hour)


@cache
def _readers(table: Table) -> list[tuple[int, Callable[[Any], Any]]]:
    found = [table.find(column) for column in table.columns.split()]
    return [(depth, _reader(field, table.path[1:depth])) for depth, field in filter(None, found)]


def _reader(field: FieldDescriptor, within: tuple[str, ...]) -> Callable[[Any], Any]:
    """An enumeration gives its word and an instant its UTC time. A field that can be unset, and is, gives None."""
    if field.name in _NAMES:
        return _NAMES[field.name]
    read = attrgetter(".".join([*within, field.name]))
    if field.enum_type:
        words = terms.MARKETS if field.name == "market" else terms.words(getattr(pb, field.enum_type.name))
        return lambda message: words.get(read(message))
    if field.type == FieldDescriptor.TYPE_INT64:
        return lambda message: calendar.iso(read(message))
    if field.has_presence:
        return lambda message: read(message) if message.HasField(field.name) else None
    return read
