"""An offer of a product for one period, as a market sees it: cut to what the resource can do, and priced.

Prices are in $/MW for an hour, and costs in $/h unless they say otherwise.
"""

from dataclasses import dataclass

from gridclear import v1 as pb
from gridclear.core.domain.terms import product_of


@dataclass(frozen=True, slots=True)
class Offer:
    resource: str
    account: str
    product: str
    mw: float
    price: float = 0
    self_scheduled: bool = False
    zone: str = ""
    """The innermost reserve zone that holds the resource."""
    offline: bool = False
    """It stands only while the unit generates nothing."""
    whole_hour: bool = False
    """Once assigned, it is not optimised again within the hour."""
    energy_use_cost: float = 0
    startup_cost: float = 0
    """In $, for a condenser that is not spinning yet."""

    @property
    def condensing(self) -> bool:
        return self.offline and self.whole_hour

    @property
    def effective_mw_factor(self) -> float:
        """What each MW adds towards a requirement."""
        return 1.0

    @property
    def cost_per_mw(self) -> float:
        """Tier 2's effective cost = offer + opportunity cost + (energy use + condenser start-up) / MW, in $/MW

        The opportunity cost is left out here, since it arises within the optimisation. A start is spread over the hour.
        Source: PJM, "PJM Ancillary Services", 7 November 2013.
        """
        return self.price + max(self.energy_use_cost + self.startup_cost, 0) / self.mw


@dataclass(frozen=True, slots=True)
class RegulationOffer(Offer):
    """Its `price` is the capability offer."""

    signal: pb.SignalType.ValueType = pb.SIGNAL_TYPE_REGA
    performance_price: float = 0
    """The performance offer x historic mileage."""
    benefits_factor: float = 1
    historic_score: float = 1
    entering: bool = False
    """It did not regulate in the hour before."""
    capped: bool = False
    """Its supplier is pivotal, so this is its cost offer, in place of a dearer price offer."""
    opportunity_cost: float = 0
    raised: bool = False
    """That cost is of being raised out of merit, and not of being lowered."""
    shoulder_cost: float = 0
    """In $, each time that it ramps into or out of its band."""

    @property
    def effective_mw_factor(self) -> float:
        """effective MW = MW x benefits factor x historic score

        Source: PJM, "PJM Ancillary Services", 7 November 2013.
        """
        return self.benefits_factor * self.historic_score

    @property
    def cost_per_mw(self) -> float:
        """Without the hour's opportunity cost, which arises within the optimisation."""
        return self.price + self.performance_price + self._shoulder_price

    @property
    def adjusted_performance(self) -> float:
        """performance offer x historic mileage / (benefits factor x historic score), in $ per effective MW. Assumed."""
        return self.performance_price / self.effective_mw_factor

    @property
    def rank_price(self) -> float:
        """adjusted capability + adjusted performance + adjusted lost opportunity cost, in $ per effective MW

        Source: PJM, "PJM Ancillary Services", 7 November 2013. That each is adjusted by dividing it by
        benefits factor x historic score is assumed.
        """
        opportunity_price = self.opportunity_cost / self.mw + self._shoulder_price
        return round((self.price + self.performance_price + opportunity_price) / self.effective_mw_factor, 9)

    @property
    def merit(self) -> tuple[float, float, str]:
        """The merit order. Equal offers go to the higher score, and then by name."""
        return self.rank_price, -self.historic_score, self.resource

    @property
    def _shoulder_price(self) -> float:
        """Of the shoulder into the band. Whether there will be one out of it is not known until the next hour."""
        return self.shoulder_cost / self.mw if self.entering else 0


def whole_hour_offer(assignment: pb.Assignment) -> Offer:
    """Reserve that was assigned for the hour, as real time takes it up."""
    return Offer(
        resource=assignment.resource,
        account=assignment.account,
        product=product_of(assignment),
        mw=assignment.mw,
        price=assignment.offer_price,
        self_scheduled=assignment.self_scheduled,
        zone=assignment.zone,
        offline=assignment.offline,
        whole_hour=True,
        energy_use_cost=assignment.energy_use_cost,
        startup_cost=assignment.startup_cost,
    )


def regulation_offer(assignment: pb.Assignment) -> RegulationOffer:
    """An assignment or an entry of the hour's stack, as real time takes it up. Its costs are to be worked out anew."""
    return RegulationOffer(
        resource=assignment.resource,
        account=assignment.account,
        product=product_of(assignment),
        mw=assignment.mw,
        price=assignment.offer_price,
        self_scheduled=assignment.self_scheduled,
        signal=assignment.signal,
        performance_price=assignment.performance_price,
        benefits_factor=assignment.benefits_factor,
        historic_score=assignment.historic_score,
        entering=assignment.entering,
        capped=assignment.capped,
    )
