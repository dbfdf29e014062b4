"""How generators and storage stand as a run's first day begins: the initial_ columns of resources.csv."""

from gridclear import v1 as pb
from gridclear.core.domain import calendar, terms
from gridclear.files.columns import Row
from gridclear.intake.rejection import exceeds
from gridclear.studies.cases.preflight import Preflight

_GENERATOR_COLUMNS = ("initial_on", "initial_hours", "initial_mw")


def unit_state(row: Row, preflight: Preflight) -> pb.InitialState.Unit | None:
    """None if the row gives no state, or a faulty one. Where initial_on is blank, initial_mw tells it."""
    name = row["resource"]
    given = [column for column in _GENERATOR_COLUMNS if row[column] is not None]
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


def stored_mwh(row: Row, problems: list[str]) -> float:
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
