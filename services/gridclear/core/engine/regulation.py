"""What clearing and pricing both need to know about regulation. An offer being cleared is an Assignment too."""

import math
from collections.abc import Sequence

import numpy as np

from gridclear import v1 as pb
from gridclear.core.domain import calendar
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
    """In effective MW."""
    mw = rules.high_requirement_mw if is_high(hour, rules) else rules.low_requirement_mw
    return round(mw * rules.requirement_scale, 6)


def factor_curve(hour: int, rules: Regulation) -> tuple[Floats, Floats]:
    """RegD's shares of the requirement, and its benefits factor at each."""
    by_state = rules.factor_curves.get(calendar.season(hour), {})
    shares, factors = np.array(by_state.get("high" if is_high(hour, rules) else "low", rules.factor_curve), float).T
    return shares, factors


def historic_mileage(signal: int, latest: pb.Mileage | None, rules: Regulation) -> float:
    if signal == pb.SIGNAL_TYPE_REGD:
        return latest.historic_regd if latest else rules.opening_mileage_regd
    return latest.historic_rega if latest else rules.opening_mileage_rega


def round_down(mw: float, rules: Regulation) -> float:
    return round(math.floor(mw / rules.step_mw + 1e-6) * rules.step_mw, 6)


def round_up(mw: float, rules: Regulation) -> float:
    return round(math.ceil(mw / rules.step_mw - 1e-4) * rules.step_mw, 6)


def worth(offer: pb.Assignment) -> float:
    """Effective MW for each MW: benefits factor x historic score."""
    return offer.benefits_factor * offer.historic_score


def adjusted_performance(offer: pb.Assignment) -> float:
    """Performance offer x historic mileage / (benefits factor x historic score), in $ per effective MW."""
    return offer.performance_price / worth(offer)


def entry_price(offer: pb.Assignment) -> float:
    """The shoulder into the band, in $/MW. Whether there will be one out of it is not known until the next hour."""
    return offer.shoulder_cost / offer.mw if offer.entering else 0


def rank_price(offer: pb.Assignment) -> float:
    """Adjusted capability + adjusted performance + adjusted lost opportunity cost, in $ per effective MW."""
    lost = offer.opportunity_cost / offer.mw + entry_price(offer)
    return round((offer.offer_price + offer.performance_price + lost) / worth(offer), 9)


def merit(offer: pb.Assignment) -> tuple[float, float, str]:
    """Equal offers go to the higher score, and then by name."""
    return rank_price(offer), -offer.historic_score, offer.resource


def price_setters(assigned: Sequence[pb.Assignment], rules: Regulation) -> list[pb.Assignment]:
    return [item for item in assigned if item.benefits_factor >= rules.price_min_factor]


def add_opportunity_costs(
    offers: Sequence[pb.Assignment], fleet: GeneratorFleet, units: Units, lmp: Floats, rules: Regulation
) -> None:
    """Fill in each offer's costs and rank at these LMPs. They stay 0 if self-scheduled, or if it sells no energy.

    A unit whose window (`low_mw` to `high_mw`) stops short of its set point is held by that, and not by its band.
    A shoulder costs the same by the hour, for as long as the unit takes to ramp to its set point.
    """
    priced = [(fleet.index[o.resource], o) for o in offers if o.resource in fleet.index and not o.self_scheduled]
    band = np.zeros(len(fleet.names))
    for unit, offer in priced:
        band[unit] = offer.mw
    curves = fleet.curves if rules.opportunity_schedule == "committed" else fleet.opportunity_curves
    limits_mw = units.floor_mw, units.ceiling_mw
    costs, set_point_mw, economic_mw = lost_opportunity(curves, lmp[fleet.bus], *limits_mw, band, band)
    short_mw = np.where(economic_mw > set_point_mw, set_point_mw - units.high_mw, units.low_mw - set_point_mw)
    costs[short_mw > EASE_MW] = 0
    moving_minutes = np.abs(units.ramps.minutes_between(set_point_mw, economic_mw))
    for unit, offer in priced:
        offer.opportunity_cost = costs[unit]
        offer.raised = bool(costs[unit] and set_point_mw[unit] > economic_mw[unit])
        if rules.shoulder_hours and fleet.resources[unit].kind not in _NO_SHOULDERS:
            offer.shoulder_cost = round(costs[unit] * moving_minutes[unit] / 60, 6)
    for offer in offers:
        offer.rank_price = rank_price(offer)
