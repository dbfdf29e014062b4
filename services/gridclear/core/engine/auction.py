"""One period's energy, regulation and reserves, cleared together at the least production cost."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from gridclear import v1 as pb
from gridclear.core.domain.terms import RTO
from gridclear.core.engine import deliverability, regulation
from gridclear.core.engine.fleet import GeneratorFleet
from gridclear.core.engine.optimisation.dispatch import EASE_MW, ROUGH_LOSSES, Optimisation
from gridclear.core.engine.optimisation.problem import AncillaryOffers, Blocks, Dispatch, Problem, Requirement, Units
from gridclear.core.engine.requirements import Need, reserve_needs
from gridclear.core.engine.tier1 import Tier1
from gridclear.core.grid.arrays import Bools, Floats
from gridclear.core.grid.network import Network
from gridclear.core.rules.model import Rules

_TRIFLE = 1e-5
"""In $/MW: well above the solver's tolerance, and too small to outweigh a real difference in price."""
_MOST_SEARCHED, _GAP = 40, 1e-7
"""So many yes-or-no choices are searched for the best. More are made one after another, which is far quicker."""
_CHEAP_SHARE = 1e-5


@dataclass(frozen=True)
class Outcome:
    dispatch: Dispatch
    awards: list[pb.Assignment]
    shadow_prices: dict[tuple[str, pb.Need.ValueType], float]
    """By zone and need."""
    out_of_merit: Bools
    """The combustion turbines that stand at their minimum although the LMP is under their offer."""


@dataclass(frozen=True)
class Auction:
    """A period's energy market, beside which offers are cleared against needs."""

    fleet: GeneratorFleet
    network: Network
    units: Units
    load_mw: Floats
    rules: Rules
    blocks: Blocks = field(default_factory=Blocks.none)
    interruptible: Collection[str] = ()
    """The demand resources, whose share of the reserve is limited."""
    directed: Collection[str] = ()
    """The units that run by the operator's log."""
    in_hour: bool = False
    """Whole-hour reserve has been assigned, and stands."""

    @cached_property
    def cut_off(self) -> dict[str, frozenset[str]]:
        return deliverability.cut_off(self.fleet.book, self.network, self.load_mw)

    def reserve_needs(self) -> list[Need]:
        """A unit that is cut off is no contingency."""
        connected = ~self.fleet.among(self.cut_off[RTO])
        units = replace(self.units, on=self.units.on & connected, optional=self.units.optional & connected)
        return list(reserve_needs(self.fleet.book.zones, self.fleet, units, self.rules.reserves))

    def deliverable(self, offers: Iterable[pb.Assignment]) -> list[pb.Assignment]:
        """Those that can reach the load of some zone in which they lie."""
        zones = self.fleet.book.zones
        return [
            offer
            for offer in offers
            if offer.resource not in self.cut_off[RTO]
            or any(offer.resource not in self.cut_off[zone] for zone in zones.around(offer.zone))
        ]

    def counts(self, need: Need, offer: pb.Assignment) -> float:
        return 0.0 if offer.resource in self.cut_off[need.zone] else need.counts(offer)

    def problem(self, offers: Sequence[pb.Assignment], needs: Sequence[Need]) -> Problem:
        """Opportunity cost arises from the limits that energy and holdings share, so no offer carries it here."""
        holdings, energy = self._holdings(offers), self.rules.energy
        requirements = [self._requirement(need, offers) for need in needs]
        shed = np.array([o.product == pb.PRODUCT_TIER2 and o.resource in self.interruptible for o in offers], bool)
        if shed.any():
            (primary_mw,) = (need.mw for need in needs if (need.zone, need.kind) == (RTO, pb.NEED_PRIMARY))
            most_mw = self.rules.reserves.interruptible_share * primary_mw
            if (own_mw := holdings.low_mw[shed].sum()) > most_mw:
                holdings.low_mw[shed] *= most_mw / own_mw
                holdings.high_mw[shed] = holdings.low_mw[shed]
            # A limit is a requirement on the negative of what is held.
            requirements.append(Requirement(-most_mw, energy.imbalance_penalty, -1.0 * shed))
        return Problem(
            self.network,
            self.load_mw,
            self.units,
            energy.line_penalty,
            energy.imbalance_penalty,
            holdings,
            tuple(requirements),
            energy.losses,
            self.blocks,
        )

    def clear(
        self, offers: Sequence[pb.Assignment], needs: Sequence[Need], expected_mw: Floats | None = None
    ) -> Outcome:
        """`expected_mw` is a guess at the flows, which only saves time."""
        optimisation, tier1 = self._decided(offers, needs, expected_mw)
        estimate_mw = tier1.estimate(decided=True)
        (dispatch,) = optimisation.dispatch()
        shadow_prices = self._with_whole_hour_offers(optimisation, offers, dispatch)
        prices = {(need.zone, need.kind): float(shadow_prices[row]) for row, need in enumerate(needs)}
        out_of_merit = tier1.out_of_merit & (dispatch.output_mw < self.units.floor_mw + EASE_MW)
        return Outcome(dispatch, awards(offers, tier1.with_all_held(dispatch, estimate_mw)), prices, out_of_merit)

    def running(self, offers: Sequence[pb.Assignment], needs: Sequence[Need], expected_mw: Floats | None) -> Bools:
        """The units that `clear` would run."""
        optimisation, _ = self._decided(offers, needs, expected_mw)
        return optimisation.solve(ROUGH_LOSSES).values[optimisation.periods[0].generation.on] > 0.5

    def _decided(
        self, offers: Sequence[pb.Assignment], needs: Sequence[Need], expected_mw: Floats | None
    ) -> tuple[Optimisation, Tier1]:
        optimisation = Optimisation([self.problem(offers, needs)], [] if expected_mw is None else [expected_mw])
        fleet = self.fleet
        turbines = fleet.turbine & ~fleet.always_on & ~fleet.among(self.directed)
        tier1 = Tier1(optimisation, offers, needs, turbines)
        if optimisation.undecided:
            tier1.estimate(decided=False)
            decide(optimisation)
        return optimisation, tier1

    def _with_whole_hour_offers(
        self, optimisation: Optimisation, offers: Sequence[pb.Assignment], dispatch: Dispatch
    ) -> Floats:
        """The requirements' shadow prices. Tier 2 that stands for the hour sets them while it is marginal.

        They come from one more solve, in which it may be taken in part. No quantity and no LMP does.
        """
        standing = np.flatnonzero([self.in_hour and each.whole_hour and _price(each) > 0 for each in offers])
        if not len(standing) or not self.rules.reserves.hourly_tier2_sets_price:
            return dispatch.requirement_price
        (period,) = optimisation.periods
        period.limit(standing, np.zeros(len(standing)), period.problem.holdings.high_mw[standing])
        eased = period.requirement_prices(optimisation.solve_for_prices())
        return eased if eased.sum() > dispatch.requirement_price.sum() else dispatch.requirement_price

    def _holdings(self, offers: Sequence[pb.Assignment]) -> AncillaryOffers:
        holders: dict[str, int] = {}
        holder = np.array([holders.setdefault(offer.resource, len(holders)) for offer in offers], np.intp)
        unit = np.array([self.fleet.index.get(offer.resource, -1) for offer in offers], np.intp)
        product = np.array([offer.product for offer in offers], int)
        mw = np.array([offer.mw for offer in offers])
        firm = np.array([offer.self_scheduled or (self.in_hour and offer.whole_hour) for offer in offers], bool)
        symmetric = product == pb.PRODUCT_REGULATION
        offline = np.array([offer.offline for offer in offers], bool)
        reach_mw = np.zeros(len(holders))
        np.maximum.at(reach_mw, holder, mw * (~symmetric & ~offline))

        rules = self.rules.reserves
        minutes = np.where(product == pb.PRODUCT_DASR, rules.dasr_minutes, rules.response_minutes)

        # Reserve that costs nothing is taken first. Equal regulation offers go to the higher score, then by name.
        tie_break = _TRIFLE * (offline + 2.0 * ((product == pb.PRODUCT_TIER2) | (product == pb.PRODUCT_DASR)))
        ranked = np.flatnonzero(symmetric).tolist()
        ranked.sort(key=lambda index: (-offers[index].historic_score, offers[index].resource))
        tie_break[ranked] = [_TRIFLE * place * regulation.worth(offers[i]) for place, i in enumerate(ranked, 1)]
        return AncillaryOffers(
            unit=unit,
            holder=holder,
            low_mw=mw * firm,
            high_mw=mw,
            price=np.array([_price(offer) for offer in offers]),
            tie_break=tie_break,
            symmetric=symmetric,
            offline=offline,
            reach_mw=reach_mw[holder],
            minutes=minutes.astype(float),
        )

    def _requirement(self, need: Need, offers: Sequence[pb.Assignment]) -> Requirement:
        rules = self.rules.reserves
        penalties = {pb.NEED_REGULATION: self.rules.regulation.shortage_penalty, pb.NEED_DASR: rules.dasr_penalty}
        penalty = penalties.get(need.kind, rules.penalty)
        return Requirement(
            need.mw + need.step_mw,
            penalty,
            np.array([self.counts(need, offer) for offer in offers]),
            need.step_mw,
            min(rules.second_step_penalty, penalty),
            self.network.limits.interfaces.get(need.interface),
            ease=1 + 0.1 * (need.kind == pb.NEED_PRIMARY) + 0.2 / len(self.fleet.book.zones.around(need.zone)),
        )


def decide(optimisation: Optimisation, most_searched: int = _MOST_SEARCHED, gap: float = _GAP) -> None:
    if len(optimisation.choices) <= most_searched:
        optimisation.decide(gap)
    else:
        relaxed = optimisation.solve()
        optimisation.decide_by_diving(relaxed, _CHEAP_SHARE * abs(relaxed.cost))


def awards(offers: Sequence[pb.Assignment], held_mw: Floats) -> list[pb.Assignment]:
    """A condenser spins or it does not, so one that clears at all is assigned whole, and holds nothing else."""
    won = [(offer, mw) for offer, mw in zip(offers, held_mw.tolist(), strict=True) if mw >= EASE_MW]
    condensing = {offer.resource for offer, _ in won if offer.offline and offer.whole_hour}
    return [
        with_mw(offer, offer.mw if offer.resource in condensing else mw)
        for offer, mw in won
        if offer.whole_hour or offer.resource not in condensing
    ]


def with_mw(offer: pb.Assignment, mw: float) -> pb.Assignment:
    changed = pb.Assignment()
    changed.CopyFrom(offer)
    changed.mw = mw
    return changed


def _price(offer: pb.Assignment) -> float:
    """In $/MW. A condenser's energy and start-up are spread over the hour for which it is committed."""
    if offer.product == pb.PRODUCT_REGULATION:
        return offer.offer_price + offer.performance_price + regulation.entry_price(offer)
    return offer.offer_price + max(offer.energy_use_cost + offer.startup_cost, 0) / offer.mw
