"""Puts the report together."""

from pathlib import Path

from gridclear.core.domain import calendar
from gridclear.pages.document import document
from gridclear.pages.packing import START, Span
from gridclear.studies.outputs.recorder import REPORT
from gridclear.studies.outputs.results import Results
from gridclear.studies.report import prices
from gridclear.studies.report.bills import bills
from gridclear.studies.report.events import Events
from gridclear.studies.report.facts import facts
from gridclear.studies.report.journal import Journal
from gridclear.studies.report.regulation import Regulation
from gridclear.studies.report.requirements import requirements

_DAYS_CHARTED = 7


def write_report(results: Results) -> None:
    span, is_whole = _span(results)
    regulation = Regulation(results, span)
    events = Events(results)
    journal = Journal(results, [*regulation.traces, *events.traces])
    title, setting = _heading(results)
    cut = f" The charts show the last {_DAYS_CHARTED} days; the key facts, events and bills cover the whole run."
    data = {
        "title": title,
        "setting": setting + ("" if is_whole else cut),
        "span": [span.start, span.end],
        "facts": facts(results, journal),
        "lmps": prices.lmps(results, span),
        "constraints": prices.constraints(results, span),
        "prices": prices.ancillary(results, span),
        "requirements": requirements(results, span),
        "regulation": regulation.data(journal),
        "events": {"totals": events.totals(), **events.data(journal)},
        "bills": bills(results, journal),
    }
    (results.folder / REPORT).write_bytes(document(Path(__file__).parent, title, data))


def _span(results: Results) -> tuple[Span, bool]:
    """The last days for which anything was cleared, and whether they are all that there are."""
    times = results.table("requirements").select(START)["start"].sort()
    if times.is_empty():
        return Span(0, 0), True
    first = calendar.hour_of(times[0])
    end = calendar.hour_of(times[-1]) + calendar.HOUR
    # From noon, whole days back stay within their day when the clocks change.
    earliest = calendar.day_start(calendar.day_start(end - 1) + 12 * calendar.HOUR - (_DAYS_CHARTED - 1) * calendar.DAY)
    return Span(max(first, earliest), end), first >= earliest


def _heading(results: Results) -> tuple[str, str]:
    about = results.about
    if "until" in about:
        return about["case"], f"A live market, up to {about['until']}. Times below are Eastern."
    days = f"{about['days']} days from {about['day']}" if about["days"] > 1 else about["day"]
    return f"{about['case']}, {days}", f"Under {about['rules']}, with seed {about['seed']}. Times are Eastern."
