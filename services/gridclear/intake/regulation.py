"""Regulation offers."""

from collections.abc import Sequence

from gridclear import v1 as pb
from gridclear.core.domain import terms
from gridclear.core.engine.capability import best_move_mw
from gridclear.core.rules.model import Regulation
from gridclear.intake.rejection import Rejection, at_least, exceeds


def check_eligibility(resource: pb.Resource, signal: int) -> None:
    name = resource.resource
    for barred, why in (
        (resource.outside_rto, "is outside the RTO"),
        (resource.no_agc, "cannot take an AGC signal"),
        (resource.no_telemetry, "is not telemetered"),
    ):
        if barred:
            raise Rejection("regulation_eligibility", "resource", f"{name} {why}, so it cannot regulate.")
    if not signal:
        raise Rejection("form", "signal", f"{name} offers no signal; give rega or regd.")
    if resource.kind == pb.RESOURCE_KIND_LOAD:
        raise Rejection("eligibility", "resource", f"{name} is a load. Register a demand resource to regulate with it.")


def check_standing(mw: float, standing: pb.Standing) -> None:
    name, signal = standing.resource, terms.SIGNALS[standing.signal]
    if standing.disqualified and mw:
        reason = f"{name} was disqualified from {signal}, and must pass its tests again."
        raise Rejection("regulation_disqualified", "signal", reason)
    if exceeds(mw, standing.qualified_mw):
        if not standing.qualified_mw:
            raise Rejection("regulation_qualification", "signal", f"{name} is not qualified for {signal}.")
        reason = f"{name} offers {mw:g} MW, but is qualified for {standing.qualified_mw:g} MW."
        raise Rejection("regulation_qualification", "mw", reason)


def check_size(resource: pb.Resource, mw: float, rules: Regulation, rates: Sequence[pb.RampRates] = ()) -> None:
    """An offer of 0 MW is no offer, and is always allowed."""
    name = resource.resource
    if mw and exceeds(rules.step_mw, mw):
        raise Rejection("regulation_size", "mw", f"{name} offers {mw:g} MW; the least is {rules.step_mw:g} MW.")
    reach_mw = max(best_move_mw(resource, [each], rules.response_minutes) for each in rates or [pb.RampRates()])
    for limit, what in sorted(
        (
            (reach_mw, f"it can move in {rules.response_minutes:g} minutes"),
            ((resource.max_mw - resource.min_mw) / 2, "are half of its range"),
        )
    ):
        if exceeds(mw, limit):
            raise Rejection(
                "regulation_size", "mw", f"{name} offers {mw:g} MW, more than the {limit:g} MW that {what}."
            )


def check_prices(offer: pb.RegulationOffer, mileage: float, rules: Regulation) -> None:
    name, cost, price, incurred = offer.resource, offer.cost, offer.price, offer.incurred
    if not offer.HasField("cost"):
        raise Rejection("regulation_cost_offer", "cost", f"{name} needs a cost offer, even if it is self-scheduled.")
    for field, parts in (("cost", cost), ("price", price), ("incurred", incurred)):
        at_least(parts.capability, 0, f"{field}.capability", name)
        at_least(parts.performance, 0, f"{field}.performance", name)
    if exceeds(cost.capability, incurred.capability + rules.cost_adder):
        reason = (
            f"{name}'s cost offer for capability is ${cost.capability:,.2f}/MW; the most is its costs of "
            f"${incurred.capability:,.2f} plus ${rules.cost_adder:g}."
        )
        raise Rejection("regulation_cost_cap", "cost.capability", reason)
    if exceeds(cost.performance, incurred.performance):
        reason = (
            f"{name}'s cost offer for performance is ${cost.performance:g} per MW moved; the most is its costs of "
            f"${incurred.performance:g}."
        )
        raise Rejection("regulation_cost_cap", "cost.performance", reason)
    if exceeds(total := price.capability + price.performance * mileage, rules.offer_cap):
        reason = (
            f"{name} offers ${total:,.2f}/MW for regulation; the cap is ${rules.offer_cap:g}/MW "
            f"(capability ${price.capability:g} + performance ${price.performance:g} x mileage {mileage:g})."
        )
        raise Rejection("regulation_offer_cap", "price.capability", reason)
