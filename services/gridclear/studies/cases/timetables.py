"""The tables whose rows each have a start and an end."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from functools import partial
from pathlib import Path

from gridclear import v1 as pb
from gridclear.analyst.pjm.reserves import read_events
from gridclear.core.domain import calendar
from gridclear.core.domain.zones import Zones
from gridclear.core.rules.model import Rules
from gridclear.files.columns import Row, common, grouped, noting
from gridclear.files.times.when import When
from gridclear.studies.cases.model import Plant, ScriptedEvent
from gridclear.studies.cases.preflight import Preflight, in_row, in_rows
from gridclear.studies.cases.routines import DailyBid, DailyTransaction, Routine, TimedSubmission, Window


def ramp_rates(rows: Sequence[Row], rules: Rules, preflight: Preflight) -> Iterator[TimedSubmission]:
    """They are left out under rules that take none, so that one case serves every rulebook."""
    groups = grouped(_timed(rows, calendar.HOUR, preflight.problems), "resource", "start", "end")
    if not rules.reserves.hourly_ramp_rates:
        return
    for own in groups:
        segments = [pb.RampRates.Segment(**row.pick("up_to_mw", "mw_per_min")) for row in own]
        routine = TimedSubmission(pb.RampRates(resource=own[0]["resource"], segments=segments), _window(own[0]))
        # Offers are checked for the case's own day, so intake must hear that day's rates whenever they began.
        if _accepted(routine, own, preflight, also_on=[preflight.day]):
            yield routine


def routines(
    tables: Mapping[str, Sequence[Row]], plants: Mapping[str, Plant], preflight: Preflight
) -> Iterator[Routine]:
    """Outages, directives, bids and transactions."""
    problems = preflight.problems
    found: list[tuple[Routine, Sequence[Row]]] = []
    for row in _timed(tables["outages.csv"], calendar.INTERVAL, problems):
        found.append((TimedSubmission(pb.Outage(**row.pick("resource", "line")), _window(row)), [row]))
    for row in _timed(tables["directives.csv"], calendar.HOUR, problems):
        found.append(
            (TimedSubmission(pb.Directive(**row.pick("resource", "reason", "mw", "regional")), _window(row)), [row])
        )
    for rows in grouped(_timed(tables["bids.csv"], calendar.HOUR, problems), "resource"):
        name = rows[0]["resource"]
        blocks = [(_window(row), row["mw"], row["price"]) for row in rows]
        if name in plants:
            found.append((DailyBid(plants[name].resource, blocks, plants[name].initial_mwh), rows))
        else:  # Intake refuses it, and says why.
            found.append((DailyBid(pb.Resource(resource=name), blocks, initial_mwh=0), rows))
    for rows in grouped(_timed(tables["transactions.csv"], calendar.HOUR, problems), "transaction"):
        terms = common(rows, ("transaction", "kind", "buyer", "seller", "source", "sink", "firm"), problems)
        found.append(
            (DailyTransaction(pb.Transaction(**terms), [(_window(row), *_traded_mw(row)) for row in rows]), rows)
        )
    return (routine for routine, own in found if _accepted(routine, own, preflight))


def unavailability(
    rows: Sequence[Row], preflight: Preflight
) -> tuple[list[tuple[str, Window]], list[pb.ReserveExemption]]:
    """When units cannot provide reserve, and which of them are approved to say so."""
    unable = []
    exemptions = []
    for own in grouped(_timed(rows, calendar.INTERVAL, preflight.problems), "resource"):
        exemption = pb.ReserveExemption(
            resource=own[0]["resource"], start=calendar.start_of("2000-01"), end=calendar.start_of("2099-12")
        )
        if preflight.accepts(exemption, in_row(own[0])):
            unable += [(row["resource"], _window(row)) for row in own]
            exemptions += [exemption] if common(own, ["approved"], preflight.problems)["approved"] else []
    return unable, exemptions


def reserve_events(
    rows: Sequence[Row], pjm_list: Path | None, usual_mw: float, zones: Zones, problems: list[str]
) -> list[ScriptedEvent]:
    """An event in PJM's list is called for its sub-zone if the case has one of that name, and otherwise for the RTO."""
    found = [
        ScriptedEvent(_window(row), row["zone"], usual_mw if row["mw"] is None else row["mw"])
        for row in in_zones(_timed(rows, 1, problems), zones, problems)
    ]
    with noting(problems):
        for start, end, zone in (
            read_events(pjm_list).select("start_utc", "end_utc", "sub_zone").rows() if pjm_list else ()
        ):
            window = Window(*(When(int(time.timestamp()), daily=False) for time in (start, end)))
            found.append(ScriptedEvent(window, zone if zone in zones.names else "", usual_mw))
    return found


def in_zones(rows: Sequence[Row], zones: Zones, problems: list[str]) -> Sequence[Row]:
    for row in (row for row in rows if row.sound and row["zone"] and row["zone"] not in zones.names):
        problems.append(
            f"{row.at('zone')}: there is no reserve zone {row['zone']!r}. There are {', '.join(zones.names)}."
        )
    return rows


def _timed(rows: Sequence[Row], seconds: int, problems: list[str]) -> list[Row]:
    """The sound rows whose times make a window, on multiples of so many seconds."""
    kept = []
    for row in (row for row in rows if row.sound):
        window = _window(row)
        if window.start.daily != window.end.daily:
            problems.append(f"{row.at('end')}: give both start and end a date, or neither.")
        elif window.end.seconds <= window.start.seconds:
            problems.append(f"{row.at('end')}: it must be later than the start. A day ends at 24:00.")
        elif odd := [column for column in ("start", "end") if row[column].seconds % seconds]:
            problems.append(f"{row.at(odd[0])}: it must be on a multiple of {seconds // 60} minutes.")
        else:
            kept.append(row)
    return kept


def _window(row: Row) -> Window:
    return Window(row["start"], row["end"])


def _traded_mw(row: Row) -> tuple[float, float]:
    return row["day_ahead_mw"], row["day_ahead_mw"] if row["real_time_mw"] is None else row["real_time_mw"]


def _accepted(routine: Routine, rows: Sequence[Row], preflight: Preflight, also_on: Sequence[date] = ()) -> bool:
    for day in sorted({_window(row).day_to_check(preflight.day) for row in rows}.union(also_on)):
        # A bid has one block for each hour of each row.
        sources = (
            [row for row in rows for _ in _window(row).on(day)[:: calendar.HOUR]]
            if isinstance(routine, DailyBid)
            else rows
        )
        if (message := routine.on(day)) and not preflight.accepts(message, partial(in_rows, sources), day):
            return False
    return True
