"""A case's offers, which stand for every day of a run."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

from gridclear import v1 as pb
from gridclear.core.domain import terms
from gridclear.files.columns import Row, common, distinct
from gridclear.files.tabular.headers import key
from gridclear.studies.cases.model import Deal
from gridclear.studies.cases.preflight import Preflight, in_row, in_rows

_OFFER_TABLES = (
    *("energy_offers.csv", "regulation_offers.csv", "reserve_offers.csv", "dasr_offers.csv"),
    *("bids.csv", "ramp_rates.csv"),
)


def without_empty_units(
    tables: Mapping[str, Sequence[Row]], resources: Mapping[str, Row], warn: Callable[[str], None]
) -> dict[str, list[Row]]:
    """The tables of offers, less the rows of resources of 0 MW, which have nothing to offer."""
    empty = {name for name, row in resources.items() if row["min_mw"] == row["max_mw"] == 0}
    kept: dict[str, list[Row]] = {table: [] for table in _OFFER_TABLES}
    warned = set()
    for table, own in kept.items():
        for row in tables[table]:
            name = row.values.get("resource")
            if name not in empty:
                own.append(row)
            elif row.values.get("mw") and name not in warned:
                warned.add(name)
                warn(f"{row.at('mw')}: {name} has a max_mw of 0, so its offers and bids are left out.")
    return kept


def energy_offers(rows: Sequence[Row], resources: Mapping[str, Row], preflight: Preflight) -> Iterator[pb.EnergyOffer]:
    """A row is one point of a schedule."""
    grouped: dict[str, dict[str, list[Row]]] = {}
    faulty = {row.values.get("resource") for row in rows if not row.sound}
    for row in (row for row in rows if row.sound and row["resource"] not in faulty):
        name = key(row["schedule"])
        if name == "price" or name.startswith("cost"):
            grouped.setdefault(row["resource"], {}).setdefault(name, []).append(row)
        else:
            preflight.problems.append(f"{row.at('schedule')}: a schedule is price, or a name that starts with cost.")
            faulty.add(row["resource"])
    for name, row in resources.items():
        must_offer = row["kind"] in terms.GENERATORS and row["max_mw"] > 0
        if must_offer and name not in grouped and name not in faulty and None not in faulty:
            preflight.problems.append(
                f"{row.place}: {name} is a generator, but energy_offers.csv has no offer from it."
            )

    for name, schedules in grouped.items():
        offer = pb.EnergyOffer(resource=name, **(_limits(resources[name]) if name in resources else {}))
        rows_by_field = {}
        for schedule, points in schedules.items():
            field = "price_schedule" if schedule == "price" else f"cost_schedules[{len(offer.cost_schedules)}]"
            rows_by_field[field] = points
            target = offer.price_schedule if schedule == "price" else offer.cost_schedules.add()
            target.MergeFrom(_schedule(points, preflight.problems))
        if preflight.accepts(offer, partial(_locate, rows_by_field)):
            yield offer


def regulation_offers(
    rows: Sequence[Row], preflight: Preflight
) -> Iterator[tuple[pb.Qualification, pb.RegulationOffer]]:
    """A resource is taken to have qualified for what it offers, which may be on both signals."""
    for row in distinct(rows, "resource", preflight.problems, per="signal"):
        qualification = pb.Qualification(**row.pick("resource", "signal", "mw", "test_score"))
        offer = pb.RegulationOffer(**row.pick("resource", "signal", "mw", "self_scheduled"))
        for name in ("cost", "price", "incurred"):
            parts = {part: row[f"{name}_{part}"] for part in ("capability", "performance")}
            if any(value is not None for value in parts.values()):
                getattr(offer, name).CopyFrom(pb.TwoPartOffer(**parts))
        if all(preflight.accepts(message, in_row(row)) for message in (qualification, offer)):
            yield qualification, offer


def deals(rows: Sequence[Row], accounts: set[str], preflight: Preflight) -> Iterator[Deal]:
    for row in distinct(rows, "deal", preflight.problems):
        deal = Deal(
            pb.Bilateral(**row.pick("deal", "buyer", "seller", "product", "mw", "zone")), row["start"], row["end"]
        )
        for party in (party for party in ("buyer", "seller") if row[party] not in accounts):
            preflight.problems.append(f"{row.at(party)}: resources.csv has no account {row[party]!r}.")
        if deal.start.daily != deal.end.daily:
            preflight.problems.append(f"{row.at('end')}: give both start and end a date, or neither.")
        elif preflight.accepts(deal.on(preflight.day), in_row(row)):
            yield deal


def _limits(unit: Row) -> dict[str, Any]:
    """The parts of an energy offer that stand in resources.csv."""
    economic = {"economic_min_mw": unit["min_mw"], "economic_max_mw": unit["max_mw"]}
    return economic | unit.pick("must_run", "emergency_only", "max_run_minutes", "synchronized_max_mw")


def _schedule(rows: Sequence[Row], problems: list[str]) -> pb.OfferSchedule:
    points = [pb.OfferPoint(**row.pick("mw", "price")) for row in rows]
    return pb.OfferSchedule(points=points, **common(rows, ("sloped", "no_load_cost", "startup_cost"), problems))


def _locate(rows_by_field: Mapping[str, Sequence[Row]], field: str) -> str:
    return in_rows(rows_by_field.get(field.partition(".")[0]) or next(iter(rows_by_field.values())), field)
