"""Synchronized reserve: Tier 2's credits and penalties, and the charges for both tiers."""

from collections.abc import Iterator
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

from gridclear import v1 as pb
from gridclear.core.domain.money import exact
from gridclear.settlement import obligations
from gridclear.settlement.facts.hour import Holding, Hour
from gridclear.settlement.items import SYNCHRONIZED_CHARGE, SYNCHRONIZED_CREDIT
from gridclear.settlement.ledger.lines import charges, line, total
from gridclear.settlement.obligations import Pool
from gridclear.settlement.shares import Shares, add, by_account
from gridclear.settlement.tier1 import tier1_credits


class Tier2(NamedTuple):
    """MWh. PJM schedules ahead of the hour, and adds within it."""

    scheduled: Fraction
    added: Fraction
    self_scheduled: Fraction
    shortfall: Fraction

    @property
    def purchases(self) -> Fraction:
        return self.scheduled + self.added + self.self_scheduled - self.shortfall


class Synchronized:
    """One pool's hour."""

    def __init__(self, hour: Hour, pool: Pool) -> None:
        self._hour, self.pool = hour, pool
        self.tier1, self.tier2 = (pool.own(hour.holdings(tier)) for tier in (pb.PRODUCT_TIER1, pb.PRODUCT_TIER2))
        self.tier1_mw = by_account((each.party.account, each.mwh) for each in self.tier1)
        self._penalties = [each for each in hour.penalties if each.failure.zone in pool.zones]
        self._ahead_mw = {
            item.resource: exact(item.mw)
            for item in hour.cleared[pb.MARKET_HOUR_AHEAD].items
            if item.product == pb.PRODUCT_TIER2
        }

    def cut_mw(self, holding: Holding, kind: str) -> Fraction:
        """The MW of its assignment that it forfeits, or refunds, as a mean over the hour."""
        own = (each for each in self._penalties if each.failure.resource == holding.party.resource)
        return holding.mwh_up_to(add(each.mw for each in own if each.kind == kind))

    def quantities(self, holdings: list[Holding]) -> Tier2:
        pooled = [(each.mwh - each.self_scheduled_mwh, self._ahead_mw.get(each.party.resource, 0)) for each in holdings]
        scheduled = add(Fraction(min(mwh, ahead_mw)) for mwh, ahead_mw in pooled)
        return Tier2(
            scheduled,
            add(mwh for mwh, _ in pooled) - scheduled,
            add(each.self_scheduled_mwh for each in holdings),
            add(self.cut_mw(each, "forfeit") for each in holdings),
        )

    @cached_property
    def owed(self) -> Shares:
        """Load's share of both tiers. An owner's penalty obligation takes that much Tier 2 off load."""
        total_mw = add(self.tier1_mw.values()) + self.quantities(self.tier2).purchases - add(self._imposed.values())
        shares = obligations.reserve_obligations(self._hour, self.pool, pb.PRODUCT_TIER2, total_mw)
        return by_account([*shares.items(), *self._imposed.items()])

    @cached_property
    def applied(self) -> Shares:
        """Tier 1 meets no penalty obligation."""
        ordinary = {account: mw - self._imposed.get(account, 0) for account, mw in self.owed.items()}
        return obligations.tier1_applied(ordinary, self.tier1_mw)

    def lines(self) -> list[pb.LedgerLine]:
        label, load = self.pool.label, self.pool.load_mwh
        tier1 = list(tier1_credits(self._hour, self.pool))
        earned = [self._credits(holding, self.cut_mw(holding, "forfeit")) for holding in self.tier2]
        tier2, make_whole = ([pair[part] for pair in earned] for part in (0, 1))
        refunds = [self._refund(holding) for holding in self.tier2]
        left = {account: mw - self.applied[account] for account, mw in self.owed.items()}
        bought = obligations.purchases(left, self.tier2)
        # An event can run on into an hour that has no Tier 1 to apply, and a shortfall can leave nothing bought.
        return [
            *(tier1 + tier2 + make_whole + refunds),
            *charges(tier1, SYNCHRONIZED_CHARGE, f"tier 1{label}", applied_mw=self.applied, load_mwh=load),
            *charges(tier2, SYNCHRONIZED_CHARGE, f"tier 2{label}", obligation_mw=left),
            *charges(make_whole, SYNCHRONIZED_CHARGE, f"make-whole{label}", purchases_mw=bought, load_mwh=load),
            *charges(refunds, SYNCHRONIZED_CHARGE, f"refund{label}", obligation_mw=left),
        ]

    def penalties(self) -> Iterator[pb.Penalties.Item]:
        holdings = {holding.party.resource: holding for holding in self.tier2}
        for failure, kind, mw in self._penalties:
            if kind == "obligation":
                mw *= self._imposed_share
                dollars = mw * self.pool.price
            elif holding := holdings.get(failure.resource):
                mw = self.cut_mw(holding, kind)
                forfeited = total(self._credits(holding, Fraction())) - total(self._credits(holding, mw))
                dollars = forfeited if kind == "forfeit" else -total([self._refund(holding)])
            else:
                continue
            yield pb.Penalties.Item(
                event=failure.event,
                resource=failure.resource,
                account=failure.account,
                kind=kind,
                mw=round(float(mw), 6),
                dollars=round(float(dollars), 2),
            )

    @cached_property
    def _imposed(self) -> Shares:
        return by_account(
            (p.failure.account, p.mw * self._imposed_share) for p in self._penalties if p.kind == "obligation"
        )

    @cached_property
    def _imposed_share(self) -> Fraction:
        """Penalty obligations take no more than the Tier 2 that was bought."""
        wanted_mw = add(each.mw for each in self._penalties if each.kind == "obligation")
        return min(self.quantities(self.tier2).purchases / wanted_mw, Fraction(1)) if wanted_mw else Fraction(1)

    def _credits(self, holding: Holding, shortfall_mw: Fraction) -> tuple[pb.LedgerLine, pb.LedgerLine]:
        """At the clearing price, and what it takes to bring that up to the offer and costs."""
        party, quantities = holding.party, {"mw": holding.mwh, "shortfall_mw": shortfall_mw}
        credit = line(
            party, SYNCHRONIZED_CREDIT, "tier 2", "(mw - shortfall_mw) * srmcp", **quantities, srmcp=self.pool.price
        )
        costs = {
            "opportunity_cost": holding.opportunity_cost,
            "energy_use_cost": holding.energy_use_cost,
            "startup_cost": exact(holding.first.startup_cost),
        }
        if holding.minimum_mwh:
            costs["out_of_merit_cost"] = self._hour.out_of_merit_cost(holding)
        return credit, line(
            party,
            SYNCHRONIZED_CREDIT,
            "make-whole",
            f"max(offer_price * (mw - shortfall_mw) + {' + '.join(costs)} - credits, 0)",
            offer_price=holding.offer / holding.mwh,
            **quantities,
            **costs,
            credits=total([credit]),
        )

    def _refund(self, holding: Holding) -> pb.LedgerLine:
        """The shortfall's part of what the hour paid: at the price, or at the offer where that was higher."""
        mw = self.cut_mw(holding, "refund")
        paid, due = (total(self._credits(holding, each)) if mw else Fraction() for each in (Fraction(), mw))
        return line(
            holding.party,
            SYNCHRONIZED_CREDIT,
            "refund",
            "credit_less_shortfall - credits",
            credit_less_shortfall=due,
            credits=paid,
        )


def synchronized_pools(hour: Hour) -> list[Synchronized]:
    return [Synchronized(hour, pool) for pool in obligations.pools(hour, pb.PRICE_TYPE_SRMCP)]
