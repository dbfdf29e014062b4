"""Runs a case, or the journal of an earlier run, through all six services in one process."""

import shutil
import tempfile
import warnings
import weakref
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager
from datetime import date
from pathlib import Path
from typing import Any

from gridclear.core.runtime.embedded import EmbeddedHost
from gridclear.core.runtime.journal import read_journal
from gridclear.core.runtime.node import Factory
from gridclear.errors import InputError
from gridclear.release import FIRST_RELEASE, RELEASE
from gridclear.studies.cases.model import Case
from gridclear.studies.cases.reader import read_case
from gridclear.studies.outputs.recorder import JOURNAL, recording
from gridclear.studies.outputs.results import Results
from gridclear.studies.report.page import write_report
from gridclear.studies.simulator import examples
from gridclear.studies.simulator.market import EmbeddedMarket
from gridclear.studies.simulator.simulation import Simulation
from gridclear.wiring import SERVICES


def load_case(case: str | Path, *, rules: str | Path | None = None, settings: Mapping[str, Any] | None = None) -> Case:
    """Read a case's folder, or an example by name, and check it against its rules.

    `rules` names another rulebook, and `settings` overrides values in it by dotted key.
    Raises InputError with every problem that the case has.
    """
    return read_case(examples.find(case), rules, settings)


def run(
    case: Case,
    *,
    day: date | str | None = None,
    days: int = 1,
    seed: int = 0,
    out: str | Path | None = None,
    progress: Callable[[float], object] | None = None,
) -> Results:
    """Run a case from offer to bill. `progress` is told the share that is done.

    Without `out` the tables go to a temporary folder, which lasts as long as the results do.
    """
    first_day = as_date(day or case.day)
    simulation = Simulation(case, first_day, days, seed)
    about = {"case": case.name, "rules": case.rules.name, "day": first_day.isoformat(), "days": days, "seed": seed}
    folder = Path(out or tempfile.mkdtemp(prefix="gridclear-"))
    with hosting(folder, about, relay=True) as host:
        for now in simulation.run(EmbeddedMarket(host)):
            if progress:
                progress(min(max((now - simulation.start) / (simulation.end - simulation.start), 0), 1))
    results = Results(folder)
    if not out:
        weakref.finalize(results, shutil.rmtree, folder, ignore_errors=True)
    return results


def replay(earlier: Path, out: Path) -> Results:
    """The journal holds what was relayed between services, so nothing is relayed again."""
    with hosting(out, about_replay(earlier), relay=False) as host:
        feed(earlier, host)
    return Results(out)


def about_replay(earlier: Path) -> dict[str, Any]:
    """What a replay says of itself in run.json. Warns if the journal comes from another release."""
    results = Results(earlier)
    if (writer := cleared_by(results)) != RELEASE:
        warnings.warn(
            f"{earlier / JOURNAL} was written by gridclear {writer}, and this is another release, {RELEASE}. "
            "Results may differ: the markets are cleared again, while the meter readings and telemetry still follow "
            "the earlier schedules. To correct the earlier bills, use `gridclear resettle`.",
            stacklevel=2,
        )
    return {key: value for key, value in results.about.items() if key != "cleared_by"}


def release_of(results: Results) -> str:
    """The release that wrote a run's folder."""
    return str(results.about.get("release", FIRST_RELEASE))


def cleared_by(results: Results) -> str:
    """The release that ran its auctions. That of a resettled run may be an earlier one."""
    return str(results.about.get("cleared_by", release_of(results)))


def feed(earlier: Path, host: EmbeddedHost) -> int:
    """Returns the time of the journal's last tick."""
    now = 0
    for topic, event in read_journal(earlier / JOURNAL):
        if topic is None:
            now = event.tick.time
            host.tick(now)
        else:
            host.send(topic, event)
    return now


@contextmanager
def hosting(
    out: Path, about: Mapping[str, Any], *, relay: bool, services: Mapping[str, Factory] = SERVICES
) -> Iterator[EmbeddedHost]:
    with recording(out, about) as recorder, closing(EmbeddedHost(services, relay=relay)) as host:
        host.listeners.append(recorder.hear)
        yield host
    write_report(Results(out))


def as_date(day: date | str) -> date:
    try:
        return date.fromisoformat(day) if isinstance(day, str) else date(day.year, day.month, day.day)
    except ValueError:
        raise InputError(f"{day!r} is not a day. Write it as 2017-08-01.") from None
