"""Reserve and regulation requirements that an imported fleet can meet."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from gridclear.core.rules import rulebook
from gridclear.studies.importers.draft import PJM_PEAK_MW, Draft, regulation_mw

_SPINNING_KINDS = ("steam", "combined_cycle", "ct", "hydro")
CONTINGENCY_SHARE = 0.05
"""Of peak load. A small system shares the loss of a larger unit with its neighbours."""
REGULATION_SHARE = 0.01
"""Of peak load."""
USABLE_SHARE = 0.5
"""Of what a fleet could hold. The rest is left for following load, and for units that the market keeps off."""

_LEAST_MW = 0.1


def reserve_mw(unit: Mapping[str, Any], minutes: float) -> float:
    """min(minutes x ramp rate, maximum - minimum), for a row of resources.csv."""
    return min(minutes * unit["ramp_mw_per_min"], unit["max_mw"] - unit["min_mw"]) if _holds_reserve(unit) else 0.0


def _holds_reserve(unit: Mapping[str, Any]) -> bool:
    return unit["kind"] in _SPINNING_KINDS and unit.get("synchronized_max_mw") != 0


def fit_requirements(draft: Draft, units: Sequence[Mapping[str, Any]], peak_mw: float, spare_mw: float) -> None:
    """Lower each of PJM's requirements until it fits both the spare capacity and the ramp rates.

    `units` are the rows of resources.csv that can be counted on. `spare_mw` is the least that the day leaves unused.
    """
    rules = rulebook.load(draft.rules).rules.reserves
    spinning = list(filter(_holds_reserve, units))

    def room_mw(minutes: float) -> float:
        return float(USABLE_SHARE * max(min(sum(reserve_mw(unit, minutes) for unit in spinning), spare_mw), 0))

    offered_mw = sum(regulation_mw(unit) for unit in spinning)
    regulating_mw = min(REGULATION_SHARE * peak_mw, USABLE_SHARE * offered_mw, room_mw(rules.response_minutes) / 3)
    regulating_mw = regulating_mw if regulating_mw >= _LEAST_MW else 0
    draft.values["regulation.requirement_scale"] = round(regulating_mw / (REGULATION_SHARE * PJM_PEAK_MW), 6)
    if regulating_mw < REGULATION_SHARE * peak_mw:
        draft.made_up.append(f"a regulation requirement of {regulating_mw:,.1f} MW, to fit the fleet")

    generators = [row for row in draft.tables["resources.csv"] if row["kind"] in (*_SPINNING_KINDS, "nuclear")]
    largest_mw = max((row["max_mw"] for row in generators), default=0)
    synchronized_mw = (room_mw(rules.response_minutes) - regulating_mw) / rules.primary_multiple
    contingency_mw = math.floor(min(CONTINGENCY_SHARE * peak_mw, synchronized_mw))
    if contingency_mw < largest_mw:
        if contingency_mw:
            draft.values["reserves.largest_contingency_mw"] = contingency_mw
        else:  # A contingency of 0 would mean the largest unit.
            draft.values["reserves.fixed_requirements.RTO.synchronized"] = 0
            draft.values["reserves.fixed_requirements.RTO.primary"] = 0
        draft.made_up.append(f"reserve for a loss of {contingency_mw:,} MW; the largest unit has {largest_mw:,g} MW")

    scheduling_mw = room_mw(rules.dasr_minutes) - regulating_mw
    if scheduling_mw < rules.dasr_share * peak_mw:
        draft.values["reserves.dasr_share"] = share = math.floor(1e4 * scheduling_mw / peak_mw) / 1e4
        draft.made_up.append(f"day-ahead scheduling reserve of {share:.2%} of load, to fit the fleet")
