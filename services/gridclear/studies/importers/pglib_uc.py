"""Turns a PGLib-UC case, which has no network, into a case of one bus."""

import re
from collections.abc import Callable
from contextlib import suppress
from datetime import date
from pathlib import Path

from gridclear.core.domain import calendar
from gridclear.studies.formats.pglib_uc import Thermal, UcCase, read_uc_case
from gridclear.studies.importers.draft import Draft
from gridclear.studies.importers.requirements import fit_requirements

_BUS = "System"
_QUICK_START_MINUTES = 10
_LEAST_RAMP_MW = 0.001
"""In an hour. A case takes no rate of 0."""


def draft_pglib_uc(path: Path) -> Draft:
    source = read_uc_case(path)
    day = _day_in(path.name)
    draft = Draft(f"Imported from {path.name}", day.isoformat())
    draft.add("buses", bus=_BUS)
    for name, unit in sorted(source.thermal_generators.items()):
        if unit.power_output_maximum:
            _add_thermal(draft, name, unit)
    thermal = list(draft.tables.get("resources.csv", []))
    draft.add(
        "resources",
        resource="Demand",
        account="Utility",
        bus=_BUS,
        kind="load",
        max_mw=max(source.demand),
        profile="demand",
    )
    series = {"demand": source.demand}
    for name, plant in sorted(source.renewable_generators.items()):
        if mw := max(plant.power_output_maximum):
            profile = f"renewable_{len(series)}"
            series[profile] = plant.power_output_maximum
            place = {"resource": name, "account": draft.next_supplier(), "bus": _BUS}
            draft.add("resources", **place, kind="wind", max_mw=mw, ramp_mw_per_min=mw, profile=profile)
            draft.add_schedule(name, [(mw, 0)])
    for hour in range(source.time_periods):
        shares = {name: mw[hour] / (max(mw) or 1) for name, mw in series.items()}
        draft.add("forecast", time=calendar.iso(calendar.at(day) + hour * calendar.HOUR), **shares)
    draft.add_regulation_offers()
    draft.allow_its_offers()
    fit_requirements(draft, thermal, max(source.demand), _least_spare_mw(source))
    _name_what_is_lost(draft, source)
    return draft


def _least_spare_mw(source: UcCase) -> float:
    thermal_mw = sum(unit.power_output_maximum for unit in source.thermal_generators.values())
    return min(
        thermal_mw + sum(plant.power_output_maximum[hour] for plant in source.renewable_generators.values()) - demand_mw
        for hour, demand_mw in enumerate(source.demand)
    )


def _name_what_is_lost(draft: Draft, source: UcCase) -> None:
    tests: dict[str, Callable[[Thermal], bool]] = {
        "units whose maximum is 0": lambda unit: not unit.power_output_maximum,
        "the lower cost of a warm start": lambda unit: len({start.cost for start in unit.startup}) > 1,
        "the faster of two ramp rates, up and down": lambda unit: unit.ramp_up_limit != unit.ramp_down_limit,
        "limits on a run's first and last hour, other than the ramp rate's": _has_own_run_limits,
        "an output before the first hour that is beyond the unit's limits": lambda unit: (
            _initial_mw(unit) != unit.power_output_t0
        ),
    }
    for what, test in tests.items():
        draft.leave_out(what, [name for name, unit in sorted(source.thermal_generators.items()) if test(unit)])
    renewables = sorted(source.renewable_generators.items())
    draft.leave_out("the least output of renewables", [n for n, each in renewables if any(each.power_output_minimum)])
    draft.leave_out("renewables with no output", [n for n, each in renewables if not any(each.power_output_maximum)])
    if any(source.reserves):
        draft.left_out.append("the system's own reserve requirement, which PJM's replace")


def _has_own_run_limits(unit: Thermal) -> bool:
    """The market allows a run's first and last hour the greater of the minimum and an hour's ramp."""
    most_mw = unit.power_output_maximum
    allowed_mw = min(max(unit.power_output_minimum, _hourly_ramp_mw(unit)), most_mw)
    return any(min(mw, most_mw) != allowed_mw for mw in (unit.ramp_startup_limit, unit.ramp_shutdown_limit))


def _hourly_ramp_mw(unit: Thermal) -> float:
    return max(min(unit.ramp_up_limit, unit.ramp_down_limit), _LEAST_RAMP_MW)


def _initial_mw(unit: Thermal) -> float:
    within_mw = min(max(unit.power_output_t0, unit.power_output_minimum), unit.power_output_maximum)
    return within_mw if unit.unit_on_t0 else 0


def _day_in(name: str) -> date:
    with suppress(ValueError):
        if found := re.match(r"\d{4}-\d\d-\d\d", name):
            return date.fromisoformat(found[0])
    return date(2017, 8, 1)


def _add_thermal(draft: Draft, name: str, unit: Thermal) -> None:
    quick = max(unit.time_up_minimum, unit.time_down_minimum) <= 1
    draft.add(
        "resources",
        resource=name,
        account=draft.next_supplier(),
        bus=_BUS,
        kind="ct" if quick else "steam",
        min_mw=unit.power_output_minimum,
        max_mw=unit.power_output_maximum,
        ramp_mw_per_min=_hourly_ramp_mw(unit) / 60,
        min_up_hours=unit.time_up_minimum,
        min_down_hours=unit.time_down_minimum,
        start_minutes=_QUICK_START_MINUTES if quick else None,
        must_run=unit.must_run,
        initial_on=unit.unit_on_t0,
        initial_hours=unit.time_up_t0 if unit.unit_on_t0 else unit.time_down_t0,
        initial_mw=_initial_mw(unit),
    )
    coldest = max(unit.startup, key=lambda start: start.lag)
    segments = unit.segments
    if segments:  # The last point may fall short of the maximum by its rounding.
        segments[-1] = segments[-1]._replace(high_mw=unit.power_output_maximum)
    first_mw = unit.power_output_minimum if segments else unit.power_output_maximum
    draft.add_cost(name, first_mw, unit.piecewise_production[0].cost, segments, coldest.cost)
