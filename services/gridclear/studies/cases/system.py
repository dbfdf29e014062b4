"""A case's resources and accounts."""

from collections.abc import Iterator, Mapping, Sequence

from google.protobuf.message import Message

from gridclear import v1 as pb
from gridclear.core.domain import terms
from gridclear.files.columns import Row
from gridclear.files.tabular.table import key
from gridclear.studies.cases import initial, layout
from gridclear.studies.cases.model import Plant
from gridclear.studies.cases.preflight import Preflight, in_row
from gridclear.studies.cases.rows import distinct

_ALWAYS = "2000-01"
_REGISTERED = (
    *("resource", "account", "bus", "kind", "min_mw", "max_mw", "ramp_mw_per_min"),
    *("min_up_hours", "min_down_hours", "start_minutes", "energy_mwh", "efficiency", "condense_minutes", "condense_mw"),
)


def build_plants(rows: Sequence[Row], profiles: Mapping[str, object] | None, preflight: Preflight) -> list[Plant]:
    """`profiles` is None if they could not be read."""
    plants, problems = [], preflight.problems
    load_buses = {
        row.values.get("bus") for row in rows if row.values.get("kind", pb.RESOURCE_KIND_LOAD) == pb.RESOURCE_KIND_LOAD
    }
    for row in distinct(rows, "resource", problems):
        resource, profile = pb.Resource(**row.pick(*_REGISTERED)), row["profile"] and key(row["profile"])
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
            initial=initial.unit_state(row, preflight),
            initial_mwh=initial.stored_mwh(row, problems),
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


def sites(rows: Sequence[Row], preflight: Preflight) -> Iterator[pb.Site]:
    for row in distinct(rows, "site", preflight.problems):
        if preflight.accepts(site := pb.Site(**row.values), in_row(row)):
            yield site


def monthly(tables: Mapping[str, Sequence[Row]], tariff: layout.Tariff, preflight: Preflight) -> Iterator[Message]:
    """What the operator sets for the monthly items. It holds in every month."""
    problems, supply = preflight.problems, tables["reactive_supply.csv"]
    yield pb.Tariff(month=_ALWAYS, **tariff.model_dump())
    for zone in dict.fromkeys(row.values.get("zone") for row in supply):
        for row in distinct([row for row in supply if row.values.get("zone") == zone], "account", problems):
            if preflight.accepts(approved := pb.ReactiveSupply(month=_ALWAYS, **row.values), in_row(row)):
                yield approved
    for row in distinct(tables["determinants.csv"], "account", problems):
        if preflight.accepts(held := pb.Determinants(month=_ALWAYS, **row.values), in_row(row)):
            yield held
    for row in distinct(tables["black_start.csv"], "resource", problems):
        unit = pb.BlackStart(month=_ALWAYS, **row.pick("resource", "mw", "net_cone", "om_cost", "fuel_storage_cost"))
        if preflight.accepts(unit, in_row(row)):
            yield unit
