"""Regulation offers."""

from collections.abc import Sequence

from gridclear import v1 as pb
from gridclear.core.domain import terms
from gridclear.core.engine.capability import best_move_mw
from gridclear.core.rules.model import Regulation
from gridclear.intake.rejection import Rejection, at_least, exceeds


def check_eligibility(resource: pb.Resource, signal: int) -> None:
    """A regulating resource is inside the RTO, takes AGC and is telemetered.

    Source: "PJM Ancillary Services", 7 November 2013, "Regulation Technical Requirement".
    """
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


def check_qualified(mw: float, status: pb.Standing) -> None:
    """offered MW <= the MW qualified on that signal, which a disqualification makes 0.

    Source: "PJM Ancillary Services", 7 November 2013, "Disqualification and Requalification".
    """
    name = status.resource
    signal = terms.SIGNALS[status.signal]
    if status.disqualified and mw:
        raise Rejection(
            "regulation_disqualified",
            "signal",
            f"{name} was disqualified from {signal}, and must pass its tests again.",
        )
    if exceeds(mw, status.qualified_mw):
        if not status.qualified_mw:
            raise Rejection("regulation_qualification", "signal", f"{name} is not qualified for {signal}.")
        raise Rejection(
            "regulation_qualification",
            "mw",
            f"{name} offers {mw:g} MW, but is qualified for {status.qualified_mw:g} MW.",
        )


def check_size(resource: pb.Resource, mw: float, rules: Regulation, rates: Sequence[pb.RampRates] = ()) -> None:
    """0.1 MW <= offered MW <= min(what it can move in five minutes, half its range). 0 MW is no offer, and is allowed.

    Source: "PJM Ancillary Services", 7 November 2013, "What is Regulation?". The smallest offer is assumed.
    """
    name = resource.resource
    if mw and exceeds(rules.step_mw, mw):
        raise Rejection("regulation_size", "mw", f"{name} offers {mw:g} MW; the least is {rules.step_mw:g} MW.")
    reach_mw = max(best_move_mw(resource, [each], rules.response_minutes) for each in rates or [pb.RampRates()])
    limit_mw, what = min(
        (reach_mw, f"it can move in {rules.response_minutes:g} minutes"),
        ((resource.max_mw - resource.min_mw) / 2, "are half of its range"),
    )
    if exceeds(mw, limit_mw):
        raise Rejection("regulation_size", "mw", f"{name} offers {mw:g} MW, more than the {limit_mw:g} MW that {what}.")


def check_cost_offer(offer: pb.RegulationOffer, rules: Regulation) -> None:
    """A cost offer is mandatory, even when self-scheduled, and is capped by the costs incurred.

        capability  <= fuel increase + heat-rate degradation + the $12 margin adder    $/MW
        performance <= unsteady heat rate + VOM                                        $ per MW of movement

    Source: "PJM Ancillary Services", 7 November 2013, "Regulation Offers - Cost and Price".
    """
    name = offer.resource
    if not offer.HasField("cost"):
        raise Rejection("regulation_cost_offer", "cost", f"{name} needs a cost offer, even if it is self-scheduled.")
    for field, parts in (("cost", offer.cost), ("price", offer.price), ("incurred", offer.incurred)):
        at_least(parts.capability, 0, f"{field}.capability", name)
        at_least(parts.performance, 0, f"{field}.performance", name)
    if exceeds(offer.cost.capability, offer.incurred.capability + rules.cost_adder):
        raise Rejection(
            "regulation_cost_cap",
            "cost.capability",
            f"{name}'s cost offer for capability is ${offer.cost.capability:,.2f}/MW; the most is its costs of "
            f"${offer.incurred.capability:,.2f} plus ${rules.cost_adder:g}.",
        )
    if exceeds(offer.cost.performance, offer.incurred.performance):
        raise Rejection(
            "regulation_cost_cap",
            "cost.performance",
            f"{name}'s cost offer for performance is ${offer.cost.performance:g} per MW moved; the most is its costs "
            f"of ${offer.incurred.performance:g}.",
        )


def check_price_offer(offer: pb.RegulationOffer, historic_mileage: float, rules: Regulation) -> None:
    """capability + performance x historic mileage <= the offer cap of $100/MW. A price offer is optional.

    Source: "PJM Ancillary Services", 7 November 2013, "Regulation Offers - Cost and Price".
    """
    price = offer.price
    total = price.capability + price.performance * historic_mileage
    if exceeds(total, rules.offer_cap):
        raise Rejection(
            "regulation_offer_cap",
            "price.capability",
            f"{offer.resource} offers ${total:,.2f}/MW for regulation; the cap is ${rules.offer_cap:g}/MW "
            f"(capability ${price.capability:g} + performance ${price.performance:g} x mileage {historic_mileage:g}).",
        )
