"""What a market makes of an offer: the MW that it clears, and what holding them costs."""

from dataclasses import dataclass

from gridclear import v1 as pb
from gridclear.core.domain.offers import Offer, RegulationOffer
from gridclear.core.domain.terms import PRODUCT_NUMBERS


@dataclass(frozen=True, slots=True)
class Award:
    """The fields are those of an Assignment. Regulation's costs stand in its offer, since they rank it."""

    offer: Offer
    mw: float
    opportunity_cost: float = 0
    kept_off: bool = False
    energy_use_cost: float = 0
    startup_cost: float = 0
    minimum_mw: float = 0
    minimum_cost: float = 0
    sets: tuple[pb.PriceType.ValueType, ...] = ()

    @classmethod
    def of(cls, offer: Offer, mw: float) -> "Award":
        return cls(
            offer, mw, kept_off=offer.condensing, energy_use_cost=offer.energy_use_cost, startup_cost=offer.startup_cost
        )

    def message(self) -> pb.Assignment:
        offer = self.offer
        assignment = pb.Assignment(
            resource=offer.resource,
            account=offer.account,
            product=PRODUCT_NUMBERS.get(offer.product, pb.PRODUCT_UNSPECIFIED),
            product_name=offer.product,
            mw=self.mw,
            self_scheduled=offer.self_scheduled,
            offer_price=offer.price,
            zone=offer.zone,
            offline=offer.offline,
            whole_hour=offer.whole_hour,
            opportunity_cost=self.opportunity_cost,
            kept_off=self.kept_off,
            energy_use_cost=self.energy_use_cost,
            startup_cost=self.startup_cost,
            minimum_mw=self.minimum_mw,
            minimum_cost=self.minimum_cost,
        )
        if isinstance(offer, RegulationOffer):
            assignment.signal = offer.signal
            assignment.performance_price = offer.performance_price
            assignment.benefits_factor = offer.benefits_factor
            assignment.historic_score = offer.historic_score
            assignment.entering = offer.entering
            assignment.capped = offer.capped
            assignment.opportunity_cost = offer.opportunity_cost
            assignment.raised = offer.raised
            assignment.shoulder_cost = offer.shoulder_cost
            assignment.rank_price = offer.rank_price
            assignment.sets.extend(self.sets)
        return assignment
