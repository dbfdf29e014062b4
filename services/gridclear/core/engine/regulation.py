"""What clearing and pricing both need to know about regulation."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from gridclear import v1 as pb
from gridclear.core.domain import calendar
from gridclear.core.domain.offers import RegulationOffer
from gridclear.core.engine.fleet import GeneratorFleet
from gridclear.core.engine.opportunity import lost_opportunity
from gridclear.core.engine.optimisation.dispatch import EASE_MW
from gridclear.core.engine.optimisation.problem import Units
from gridclear.core.grid.arrays import Floats
from gridclear.core.rules.model import Regulation

_NO_SHOULDERS = (pb.RESOURCE_KIND_CT, pb.RESOURCE_KIND_HYDRO)


def is_high(hour: int, rules: Regulation) -> bool:
    """Whether it is an on-peak hour or, under a seasonal requirement, a ramp hour."""
    return calendar.hour_ending(hour) in rules.high_hours_by_season.get(calendar.season(hour), rules.high_hours)


def requirement_mw(hour: int, rules: Regulation) -> float:
    """The regulation requirement, in effective MW: one level in on-peak or ramp hours, and another in the rest.

    Source: PJM, "PJM Ancillary Services", 7 November 2013.
    By season: PJM, "Regulation Market Issue Senior Task Force", 2016.
    """
    mw = rules.high_requirement_mw if is_high(hour, rules) else rules.low_requirement_mw
    return round(mw * rules.requirement_scale, 6)


def factor_curve(hour: int, rules: Regulation) -> tuple[Floats, Floats]:
    """RegD's shares of the requirement, and its benefits factor at each."""
    by_state = rules.factor_curves.get(calendar.season(hour), {})
    shares, factors = np.array(by_state.get("high" if is_high(hour, rules) else "low", rules.factor_curve), float).T
    return shares, factors


def historic_mileage(signal: int, latest: pb.Mileage | None, rules: Regulation) -> float:
    """A signal's mean hourly mileage over the last 30 days, as verification last gave it, in MW moved per MW."""
    if signal == pb.SIGNAL_TYPE_REGD:
        return latest.historic_regd if latest else rules.opening_mileage_regd
    return latest.historic_rega if latest else rules.opening_mileage_rega


def round_down(mw: float, rules: Regulation) -> float:
    return round(math.floor(mw / rules.step_mw + 1e-6) * rules.step_mw, 6)


def round_up(mw: float, rules: Regulation) -> float:
    return round(math.ceil(mw / rules.step_mw - 1e-4) * rules.step_mw, 6)


def price_setters(assigned: Iterable[RegulationOffer], rules: Regulation) -> list[RegulationOffer]:
    """A resource whose benefits factor is near 0 has a rank price without bound, so it sets no price. Assumed."""
    return [offer for offer in assigned if offer.benefits_factor >= rules.price_min_factor]


def with_opportunity_costs(
    offers: Sequence[RegulationOffer], fleet: GeneratorFleet, units: Units, lmp: Floats, rules: Regulation
) -> list[RegulationOffer]:
    """Each offer with its lost opportunity cost at these LMPs. It is 0 if self-scheduled, or if it sells no energy.

    shoulder hour cost = opportunity cost x the minutes of ramping to the set point / 60, in $. Assumed.

    A unit whose dispatch limits stop short of its set point is held by those, and not by its band.
    Source: PJM, "PJM Ancillary Services", 7 November 2013.
    """
    curves = fleet.curves if rules.opportunity_schedule == "committed" else fleet.opportunity_curves
    priced = list(offers)
    for entries in _one_offer_a_unit(offers, fleet):
        band_mw = np.zeros(len(fleet.names))
        for unit, index in entries.items():
            band_mw[unit] = offers[index].mw
        costs, set_point_mw, economic_mw = lost_opportunity(
            curves, lmp[fleet.bus], units.floor_mw, units.ceiling_mw, band_mw, band_mw
        )
        short_mw = np.where(economic_mw > set_point_mw, set_point_mw - units.high_mw, units.low_mw - set_point_mw)
        costs[short_mw > EASE_MW] = 0
        ramping_minutes = np.abs(units.ramps.minutes_between(set_point_mw, economic_mw))
        for unit, index in entries.items():
            has_shoulders = rules.shoulder_hours and fleet.resources[unit].kind not in _NO_SHOULDERS
            priced[index] = replace(
                offers[index],
                opportunity_cost=float(costs[unit]),
                raised=bool(costs[unit] and set_point_mw[unit] > economic_mw[unit]),
                shoulder_cost=float(round(costs[unit] * ramping_minutes[unit] / 60, 6)) if has_shoulders else 0,
            )
    return priced


def _one_offer_a_unit(offers: Sequence[RegulationOffer], fleet: GeneratorFleet) -> list[dict[int, int]]:
    """The places of pool-scheduled units' offers, by unit. A unit that offers on both signals is in two of these."""
    first: dict[int, int] = {}
    second: dict[int, int] = {}
    for index, offer in enumerate(offers):
        unit = fleet.index.get(offer.resource)
        if unit is not None and not offer.self_scheduled:
            (second if unit in first else first)[unit] = index
    return [entries for entries in (first, second) if entries]
