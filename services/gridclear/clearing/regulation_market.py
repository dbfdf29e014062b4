"""Clears an hour's regulation: test for pivotal suppliers on cost offers, cap those that fail, and co-optimise.

Source: PJM, "PJM Ancillary Services", 7 November 2013.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from gridclear import v1 as pb
from gridclear.clearing import pivotal
from gridclear.clearing.benefits_factor import with_benefits_factors
from gridclear.clearing.regulation_offers import OfferPair
from gridclear.core.domain.awards import Award
from gridclear.core.domain.offers import Offer, RegulationOffer
from gridclear.core.engine import regulation
from gridclear.core.engine.auction import Auction
from gridclear.core.engine.optimisation.problem import Dispatch
from gridclear.core.engine.requirements import ZonalRequirement
from gridclear.core.engine.solve import Outcome, solve
from gridclear.core.grid.arrays import Floats


class Clearing(NamedTuple):
    outcome: Outcome
    requirements: Sequence[ZonalRequirement]
    report: pb.RegulationAuction


class _Stack(NamedTuple):
    """The offers with their benefits factors and their costs at the cleared LMPs, and how they cleared."""

    offers: list[RegulationOffer]
    outcome: Outcome

    def cleared_mw(self) -> list[float]:
        awarded = {
            (award.offer.resource, award.offer.signal): award.mw
            for award in self.outcome.awards
            if isinstance(award.offer, RegulationOffer)
        }
        return [awarded.get((offer.resource, offer.signal), 0) for offer in self.offers]


@dataclass(frozen=True)
class RegulationMarket:
    hour: int
    auction: Auction
    reserve_offers: Sequence[Offer]
    requirements: Sequence[ZonalRequirement]
    """Regulation's comes first."""
    forecast: Dispatch

    def clear(self, pairs: Sequence[OfferPair]) -> Clearing:
        """Clear on cost offers, run the three pivotal supplier test, and clear again on the offers that it allows."""
        report = pb.RegulationAuction(start=self.hour)
        offers = _priced([pair.price for pair in pairs], self.auction, self.forecast.lmp)
        if self.auction.rules.regulation.pivotal_test:
            cost_offers = _priced([pair.cost for pair in pairs], self.auction, self.forecast.lmp)
            at_cost = self._co_optimise(cost_offers)
            report.cost_price, tests = self._test(at_cost)
            report.tests.extend(tests)
            offers = _mitigated(offers, cost_offers, tests)
            stack = at_cost if offers == cost_offers else self._co_optimise(offers)
        else:
            stack = self._co_optimise(offers)
        for offer, mw in sorted(zip(stack.offers, stack.cleared_mw(), strict=True), key=lambda each: each[0].merit):
            report.offers.add(account=offer.account, offer=Award.of(offer, offer.mw).message(), cleared_mw=mw)
        return Clearing(stack.outcome, self.requirements, report)

    def _co_optimise(self, offers: Sequence[RegulationOffer]) -> _Stack:
        stack = with_benefits_factors(offers, self.hour, self.auction.rules.regulation)
        outcome = assign(self.auction, [*stack, *self.reserve_offers], self.requirements, self.forecast.flow_mw)
        return _Stack(_priced(stack, self.auction, outcome.dispatch.lmp), outcome)

    def _test(self, at_cost: _Stack) -> tuple[float, list[pivotal.Test]]:
        """The price on cost offers, and the test's results.

        That price is read from the stack, so that the marginal offer is itself eligible.
        """
        rules = self.auction.rules.regulation
        cleared = [offer for offer, mw in zip(at_cost.offers, at_cost.cleared_mw(), strict=True) if mw]
        cost_price = max((offer.rank_price for offer in regulation.price_setters(cleared, rules)), default=0)
        required_mw = self.requirements[0].mw
        supplier_of = self.auction.fleet.book.supplier
        tests = pivotal.three_pivotal_supplier_test(at_cost.offers, cost_price, required_mw, supplier_of, rules)
        return cost_price, tests


def assign(
    auction: Auction,
    offers: Sequence[Offer],
    requirements: Sequence[ZonalRequirement],
    expected_flows_mw: Floats | None = None,
) -> Outcome:
    """Regulation is rounded up to its step, and its opportunity cost is that of the MW assigned."""
    outcome = solve(auction, _without_rivals_of_self_schedules(offers), requirements, expected_flows_mw)
    regulating = [
        replace(award.offer, mw=regulation.round_up(award.mw, auction.rules.regulation))
        for award in outcome.awards
        if isinstance(award.offer, RegulationOffer)
    ]
    assigned = [Award.of(offer, offer.mw) for offer in _priced(regulating, auction, outcome.dispatch.lmp)]
    reserves = [award for award in outcome.awards if not isinstance(award.offer, RegulationOffer)]
    return replace(outcome, awards=[*assigned, *reserves])


def _without_rivals_of_self_schedules(offers: Sequence[Offer]) -> list[Offer]:
    """A resource that self-schedules regulation holds nothing else. If it does so on both signals, RegA stands."""
    self_schedules: dict[str, Offer] = {}
    for offer in offers:
        if offer.product == "regulation" and offer.self_scheduled:
            self_schedules.setdefault(offer.resource, offer)
    return [offer for offer in offers if self_schedules.get(offer.resource, offer) is offer]


def _mitigated(
    offers: Sequence[RegulationOffer], cost_offers: Sequence[RegulationOffer], tests: Iterable[pivotal.Test]
) -> list[RegulationOffer]:
    failed = {test.account for test in tests if test.pivotal}
    return [
        pivotal.capped(offer, cost_offer) if offer.account in failed else offer
        for offer, cost_offer in zip(offers, cost_offers, strict=True)
    ]


def _priced(offers: Sequence[RegulationOffer], auction: Auction, lmp: Floats) -> list[RegulationOffer]:
    return regulation.with_opportunity_costs(offers, auction.fleet, auction.units, lmp, auction.rules.regulation)
