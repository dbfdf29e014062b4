"""Reads a case, and reports all that is wrong with it at once."""

import difflib
from collections.abc import Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from gridclear import v1 as pb
from gridclear.analyst.plant.recorded import RecordedSignal
from gridclear.analyst.plant.telemetry import read_signal
from gridclear.core.domain import terms
from gridclear.core.domain.zones import Zones
from gridclear.core.rules import rulebook
from gridclear.errors import InputError
from gridclear.files.columns import Row, noting, read_rows
from gridclear.files.tabular.dialect import Dialect
from gridclear.files.tabular.documents import open_document
from gridclear.files.tabular.table import SUFFIXES, locate
from gridclear.studies.cases import layout, offers, rule_checks, system, timetables
from gridclear.studies.cases.model import Case, Offer, Trip
from gridclear.studies.cases.network import build_network
from gridclear.studies.cases.preflight import Preflight
from gridclear.studies.cases.profiles import Profile, read_profiles

_BIAS_SHARE = _NOISE_SHARE = 0.01
_EVENT_SHARE = 0.05
_CAUSES = {"extra_forbidden": "there is no such setting"}
_HINT = '{name} = "{value}" under [files] in case.toml'


def read_case(folder: Path, rules: str | Path | None = None, values: Mapping[str, Any] | None = None) -> Case:
    """`rules` replaces the case's rulebook. The case's own [set] applies on top of it, and `values` on top of that."""
    case = read_variant(folder, rules, values or {})
    if problems := list(rule_checks.without_effect(rulebook.dotted(values or {}), [case])):
        raise InputError(problems)
    return case


def read_variant(folder: Path, rules: str | Path | None, values: Mapping[str, Any]) -> Case:
    """As `read_case`, for one of several runs. A value may have no effect on it, if it has on another."""
    problems: list[str] = []
    settings = book = None
    with noting(problems):
        settings = _read_settings(folder / layout.SETTINGS)
        book = _choose_rules(folder, settings, rules, values)
    dialect = Dialect(**(settings.files.model_dump() if settings else {}), option=_HINT)
    tables = {name: _read_optional(folder, name, problems, dialect) for name in layout.TABLES}
    forecast, actual = (_read_profiles(locate(folder / name), problems, dialect) for name in layout.PROFILES)
    _check_files(folder, forecast, actual, problems)
    recorded = _read_signals(folder, settings.signals, problems, dialect) if settings else {}
    resources = tables["resources.csv"]
    if settings is None or book is None or tables["buses.csv"] is None or resources is None:
        raise InputError(problems)

    loads = [row for row in resources if row.values.get("kind") == pb.RESOURCE_KIND_LOAD]
    peak_mw = sum(max(row.values.get("max_mw", 1), 0) for row in loads)
    if not peak_mw:
        problems.append(f"{folder / 'resources.csv'}: no resource is of the kind load with a max_mw above 0.")
    grid = settings.grid
    bias = grid.frequency_bias or -_BIAS_SHARE * max(peak_mw, 1)
    with closing(Preflight(settings.day, problems)) as preflight:
        if not preflight.accepts(book.rules.message(), lambda _: str(folder / layout.SETTINGS)):
            raise InputError(problems)
        if not (network := build_network(folder, {name: rows or [] for name, rows in tables.items()}, bias, preflight)):
            raise InputError(problems)
        plants = system.build_plants(resources, forecast, preflight)
        registered = {plant.resource.resource: plant for plant in plants}
        sound = {row["resource"]: row for row in reversed(resources) if row.sound and row["resource"] in registered}
        # A resource that was refused has been reported once already.
        refused = {row.values.get("resource") for row in resources} - registered.keys() - {None}
        rows = {
            name: [row for row in own or [] if row.values.get("resource") not in refused]
            for name, own in tables.items()
        }
        rows |= offers.without_empty_units(rows, sound, dialect.warn)

        # Intake judges offers of reserve and regulation by the ramp rates, so those go first.
        ramp_rates = list(timetables.ramp_rates(rows["ramp_rates.csv"], book.rules, preflight))
        standing_offers: list[Offer] = []
        if tables["energy_offers.csv"] is not None:
            standing_offers += offers.energy_offers(rows["energy_offers.csv"], sound, preflight)
        regulation = list(offers.regulation_offers(rows["regulation_offers.csv"], preflight))
        standing_offers += [offer for _, offer in regulation]
        standing_offers += preflight.accepted(
            rows["reserve_offers.csv"], "resource", lambda row: pb.ReserveOffer(**row.values)
        )
        standing_offers += preflight.accepted(
            rows["dasr_offers.csv"], "resource", lambda row: pb.DasrOffer(**row.values)
        )
        accounts = {row.values.get("account", "") for row in resources}
        deals = list(offers.deals(rows["bilaterals.csv"], accounts, preflight))
        unable, exemptions = timetables.unavailability(rows["unavailability.csv"], preflight)
        opening = [
            *(qualification for qualification, _ in regulation),
            *system.affiliations(rows["affiliates.csv"], accounts, preflight),
            *preflight.accepted(rows["sites.csv"], "site", lambda row: pb.Site(**row.values)),
            *system.monthly(rows, settings.tariff, preflight),
            *exemptions,
        ]
        routines = [*ramp_rates, *timetables.routines(rows, registered, preflight)]
    zones = Zones(network)
    problems += rule_checks.unknown_zones(book, zones, dialect.warn)
    trips = _trips(timetables.in_zones(rows["trips.csv"], zones, problems), sound, problems)
    event_mw = _EVENT_SHARE * peak_mw if grid.event_mw is None else grid.event_mw
    events = timetables.reserve_events(
        rows["events.csv"], folder / grid.events if grid.events else None, event_mw, zones, problems
    )
    if problems:
        raise InputError(problems)
    return Case(
        name=folder.resolve().name,
        description=settings.description,
        day=settings.day,
        rules=book.rules,
        network=network,
        plants=plants,
        registered=opening,
        offers=standing_offers,
        deals=deals,
        routines=routines,
        black_start_tests=[
            (pb.BlackStartTest(**row.pick("resource", "passed")), int(row["test_age_days"]))
            for row in rows["black_start.csv"]
        ],
        trips=trips,
        events=events,
        unable=unable,
        forecast=forecast or {},
        actual=actual or {},
        recorded=recorded,
        load_noise_mw=_NOISE_SHARE * peak_mw if grid.load_noise_mw is None else grid.load_noise_mw,
        event_minutes=grid.event_minutes,
    )


def _read_settings(path: Path) -> layout.Settings:
    table = rulebook.read_toml(path)
    if isinstance(version := table.get("format"), int) and version > layout.FORMAT:
        raise InputError(f"{path} has format {version}; this gridclear reads format {layout.FORMAT}.")
    try:
        settings = layout.Settings.model_validate(table)
    except ValidationError as error:
        raise InputError(
            f"{path}, {'.'.join(map(str, fault['loc']))}: {_CAUSES.get(fault['type'], fault['msg'])}."
            for fault in error.errors()
        ) from None
    if not 2001 <= settings.day.year <= 2098:
        raise InputError(f"{path}, day: it must be in the years 2001 to 2098.")
    return settings


def _choose_rules(
    folder: Path, settings: layout.Settings, rules: str | Path | None, values: Mapping[str, Any]
) -> rulebook.Rulebook:
    own = folder / settings.rules if (folder / settings.rules).is_file() else settings.rules
    book = rulebook.load(rules or own, (str(folder / layout.SETTINGS), settings.set), (rulebook.SET, values))
    if problems := list(rule_checks.unrunnable(book)):
        raise InputError(problems)
    return book


def _read_profiles(path: Path, problems: list[str], dialect: Dialect) -> dict[str, Profile] | None:
    """None if the table is at fault."""
    with noting(problems):
        return read_profiles(path, dialect) if path.exists() else {}
    return None


def _read_optional(folder: Path, name: str, problems: list[str], dialect: Dialect) -> list[Row] | None:
    path = locate(folder / name)
    if name not in layout.NEEDED and not path.exists():
        return []
    return read_rows(path, layout.TABLES[name], problems, dialect=dialect)


def _check_files(
    folder: Path, forecast: Mapping[str, Profile] | None, actual: Mapping[str, Profile] | None, problems: list[str]
) -> None:
    """A table that is misnamed would otherwise be left out in silence."""
    absent = [name for name in (*layout.TABLES, *layout.PROFILES) if not locate(folder / name).exists()]
    for path in sorted(folder.iterdir()):
        near = difflib.get_close_matches(path.stem.lower(), [Path(name).stem for name in absent], n=1, cutoff=0.85)
        if near and path.suffix.lower() in SUFFIXES:
            problems.append(f"{path} is not read. If it is meant for the case, save it as {near[0]}.csv.")
    for name in (name for name in actual or () if forecast is not None and name not in forecast):
        problems.append(f"{folder / 'actual.csv'}, column {name}: forecast.csv has no such profile.")


def _read_signals(
    folder: Path, files: layout.Recorded, problems: list[str], dialect: Dialect
) -> dict[str, RecordedSignal]:
    recorded = {}
    for signal, name in files.model_dump(exclude_none=True).items():
        with noting(problems):
            recorded[signal] = read_signal(open_document(folder / name, dialect))
    return recorded


def _trips(rows: Sequence[Row], resources: Mapping[str, Row], problems: list[str]) -> list[Trip]:
    sound = [row for row in rows if row.sound]
    for row in sound:
        unit = resources.get(row["resource"])
        if not unit or unit["kind"] not in terms.GENERATORS | terms.STORAGE:
            problems.append(f"{row.at('resource')}: resources.csv has no generator or storage {row['resource']!r}.")
    return [Trip(**row.values) for row in sound]
