"""A case's resources and accounts."""

from collections.abc import Iterator, Mapping, Sequence

from google.protobuf.message import Message

from gridclear import v1 as pb
from gridclear.core.domain import calendar, terms
from gridclear.files.columns import Row, distinct
from gridclear.files.tabular.headers import key
from gridclear.intake.rejection import exceeds
from gridclear.studies.cases import layout
from gridclear.studies.cases.model import Plant
from gridclear.studies.cases.preflight import Preflight, in_row

_ALWAYS = "2000-01"
_BLACK_START = ("resource", "mw", "net_cone", "om_cost", "fuel_storage_cost")
_REGISTERED = (
    *("resource", "account", "bus", "kind", "min_mw", "max_mw", "ramp_mw_per_min"),
    *("min_up_hours", "min_down_hours", "start_minutes", "energy_mwh", "efficiency", "condense_minutes", "condense_mw"),
)


def build_plants(rows: Sequence[Row], profiles: Mapping[str, object] | None, preflight: Preflight) -> list[Plant]:
    """`profiles` is None if they could not be read."""
    plants = []
    problems = preflight.problems
    load_buses = {
        row.values.get("bus") for row in rows if row.values.get("kind", pb.RESOURCE_KIND_LOAD) == pb.RESOURCE_KIND_LOAD
    }
    for row in distinct(rows, "resource", problems):
        resource = pb.Resource(**row.pick(*_REGISTERED))
        profile = row["profile"] and key(row["profile"])
        if not preflight.accepts(resource, in_row(row)):
            continue
        if profile and resource.kind not in terms.GENERATORS | {pb.RESOURCE_KIND_LOAD}:
            problems.append(f"{row.at('profile')}: only loads and generators take a profile.")
        elif profile and profiles is not None and profile not in profiles:
            problems.append(f"{row.at('profile')}: forecast.csv has no column {row['profile']!r}.")
        if resource.kind == pb.RESOURCE_KIND_DEMAND and resource.bus not in load_buses:
            problems.append(f"{row.at('bus')}: a demand resource is part of a load, and bus {resource.bus} has none.")
        plant = Plant(
            resource,
            profile,
            initial=_initial_state(row, preflight),
            initial_mwh=_initial_mwh(row, problems),
            **row.pick("bid_share", "lag_seconds", "follow_share", "reserve_share"),
        )
        plants.append(plant)
    return sorted(plants, key=lambda plant: plant.resource.resource)


def affiliations(rows: Sequence[Row], accounts: set[str], preflight: Preflight) -> Iterator[pb.Affiliation]:
    for row in distinct(rows, "account", preflight.problems):
        if row["account"] not in accounts:
            preflight.problems.append(f"{row.at('account')}: resources.csv has no account {row['account']!r}.")
        elif preflight.accepts(affiliation := pb.Affiliation(**row.values), in_row(row)):
            yield affiliation


def monthly(tables: Mapping[str, Sequence[Row]], tariff: layout.Tariff, preflight: Preflight) -> Iterator[Message]:
    """What the operator sets for the monthly items. It holds in every month."""
    yield pb.Tariff(month=_ALWAYS, **tariff.model_dump())
    supply = tables["reactive_supply.csv"]
    for zone in dict.fromkeys(row.values.get("zone") for row in supply):
        in_zone = [row for row in supply if row.values.get("zone") == zone]
        yield from preflight.accepted(in_zone, "account", lambda row: pb.ReactiveSupply(month=_ALWAYS, **row.values))
    yield from preflight.accepted(
        tables["determinants.csv"], "account", lambda row: pb.Determinants(month=_ALWAYS, **row.values)
    )
    yield from preflight.accepted(
        tables["black_start.csv"], "resource", lambda row: pb.BlackStart(month=_ALWAYS, **row.pick(*_BLACK_START))
    )


def _initial_state(row: Row, preflight: Preflight) -> pb.InitialState.Unit | None:
    """None if the row gives no state, or a faulty one. Where initial_on is blank, initial_mw tells it."""
    name = row["resource"]
    given = [column for column in ("initial_on", "initial_hours", "initial_mw") if row[column] is not None]
    if not given:
        return None
    if row["kind"] not in terms.GENERATORS:
        hint = " Give its charge as initial_mwh." if row["kind"] in terms.STORAGE else ""
        preflight.problems.append(f"{row.at(given[0])}: {name} is no generator, so it is neither on nor off.{hint}")
        return None
    if given == ["initial_hours"]:
        preflight.problems.append(f"{row.at('initial_hours')}: say in initial_on whether {name} has been on or off.")
        return None

    on = row["initial_mw"] > 0 if row["initial_on"] is None else row["initial_on"]
    unit = pb.InitialState.Unit(resource=name, on=on, hours=row["initial_hours"], mw=row["initial_mw"])
    # Weather or water may hold a unit with a profile below its minimum.
    if on and unit.HasField("mw") and not row["profile"] and exceeds(row["min_mw"], unit.mw):
        preflight.problems.append(
            f"{row.at('initial_mw')}: {name} is on, so it gives at least its minimum of {row['min_mw']:g} MW, "
            f"not {unit.mw:g}."
        )
        return None
    state = pb.InitialState(start=calendar.at(preflight.day), units=[unit])
    return unit if preflight.accepts(state, lambda field: row.at(f"initial_{field}")) else None


def _initial_mwh(row: Row, problems: list[str]) -> float:
    """Storage is half full unless the row says otherwise. Other kinds hold nothing."""
    name = row["resource"]
    given_mwh: float | None = row["initial_mwh"]
    capacity_mwh: float = row["energy_mwh"]
    if row["kind"] not in terms.STORAGE:
        if given_mwh:
            problems.append(f"{row.at('initial_mwh')}: {name} is not storage, so it holds no energy.")
        return 0.0
    if given_mwh is None:
        return capacity_mwh / 2
    if given_mwh > capacity_mwh:
        problems.append(f"{row.at('initial_mwh')}: {name} holds up to {capacity_mwh:g} MWh, not {given_mwh:g}.")
    return min(given_mwh, capacity_mwh)
