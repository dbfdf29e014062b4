"""Synchronized reserve: who owes it, what failures cost, and the charges for both tiers."""

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

from gridclear import v1 as pb
from gridclear.core.domain.money import exact
from gridclear.settlement import obligations
from gridclear.settlement.facts.assignments import HourlyAssignment
from gridclear.settlement.facts.hour import Hour
from gridclear.settlement.items import SYNCHRONIZED_CHARGE
from gridclear.settlement.ledger.lines import charges, total
from gridclear.settlement.obligations import ZoneGroup
from gridclear.settlement.penalties import Penalty
from gridclear.settlement.shares import Shares, add, by_account
from gridclear.settlement.tier1 import tier1_credits
from gridclear.settlement.tier2 import retroactive_refund, tier2_credits


class Tier2(NamedTuple):
    """MWh. PJM schedules ahead of the hour, and adds within it."""

    scheduled: Fraction
    added: Fraction
    self_scheduled: Fraction
    shortfall: Fraction

    @property
    def purchases(self) -> Fraction:
        """Confirmed by PJM's Preliminary Synchronized Reserve Summary."""
        return self.scheduled + self.added + self.self_scheduled - self.shortfall


@dataclass(frozen=True)
class Synchronized:
    """One hour, in one group of zones."""

    hour: Hour
    group: ZoneGroup
    tier1: list[HourlyAssignment]
    tier2: list[HourlyAssignment]
    failures: list[Penalty]

    def lines(self) -> list[pb.LedgerLine]:
        """Tier 1 is charged by the Tier 1 applied, Tier 2 by the obligation left, and make-whole by net purchases.

        Source: "PJM Ancillary Services", 7 November 2013, "Synchronized Reserve Obligation" and "Tier1 Compensation".
        """
        tier1 = list(tier1_credits(self.hour, self.group))
        tier2, make_whole, refunds = [], [], []
        for each in self.tier2 if self.hour.rules.products["tier2"].paid else ():
            credit, top_up = tier2_credits(each, self.shortfall_mw(each, "forfeit"), self.group.price, self.hour)
            tier2.append(credit)
            make_whole.append(top_up)
            if refunded_mw := self.shortfall_mw(each, "refund"):
                refunds.append(retroactive_refund(each, refunded_mw, self.group.price, self.hour))
        # Tier 1 meets no penalty obligation.
        ordinary = {account: mw - self.penalty_obligations.get(account, 0) for account, mw in self.owed.items()}
        applied = obligations.tier1_applied(ordinary, self.tier1_mw)
        left = {account: mw - applied[account] for account, mw in self.owed.items()}
        bought = obligations.purchases(left, self.tier2)
        label = self.group.label
        # An event can run on into an hour that has no Tier 1 to apply, and a shortfall can leave nothing bought.
        load = self.group.load_mwh
        return [
            *(tier1 + tier2 + make_whole + refunds),
            *charges(tier1, SYNCHRONIZED_CHARGE, f"tier 1{label}", applied_mw=applied, load_mwh=load),
            *charges(tier2, SYNCHRONIZED_CHARGE, f"tier 2{label}", obligation_mw=left),
            *charges(make_whole, SYNCHRONIZED_CHARGE, f"make-whole{label}", purchases_mw=bought, load_mwh=load),
            *charges(refunds, SYNCHRONIZED_CHARGE, f"refund{label}", obligation_mw=left),
        ]

    def shortfall_mw(self, assignment: HourlyAssignment, kind: str) -> Fraction:
        """The MW of its assignment that it forfeits, or refunds, as a mean over the hour."""
        own = (each for each in self.failures if each.failure.resource == assignment.party.resource)
        return assignment.mwh_up_to(add(each.mw for each in own if each.kind == kind))

    def quantities(self, assignments: list[HourlyAssignment]) -> Tier2:
        cleared = self.hour.hour_ahead_assignments.items
        ahead_mw = {item.resource: item.mw for item in cleared if item.product == pb.PRODUCT_TIER2}
        pooled_mwh = {each.party.resource: each.mwh - each.self_scheduled_mwh for each in assignments}
        scheduled = add(min(mwh, exact(ahead_mw.get(name, 0))) for name, mwh in pooled_mwh.items())
        return Tier2(
            scheduled=scheduled,
            added=add(pooled_mwh.values()) - scheduled,
            self_scheduled=add(each.self_scheduled_mwh for each in assignments),
            shortfall=add(self.shortfall_mw(each, "forfeit") for each in assignments),
        )

    @cached_property
    def tier1_mw(self) -> Shares:
        return by_account((each.party.account, each.mwh) for each in self.tier1)

    @cached_property
    def owed(self) -> Shares:
        """The synchronized reserve obligation: load's share of Tier 1 + Tier 2 purchases, in MW.

        An owner's penalty obligation takes that much Tier 2 off load.
        """
        imposed = self.penalty_obligations
        total_mw = add(self.tier1_mw.values()) + self.quantities(self.tier2).purchases - add(imposed.values())
        shares = obligations.reserve_obligations(self.hour, self.group, pb.PRODUCT_TIER2, total_mw)
        return by_account([*shares.items(), *imposed.items()])

    @cached_property
    def penalty_obligations(self) -> Shares:
        imposed = (each for each in self.failures if each.kind == "obligation")
        return by_account((each.failure.account, each.mw * self._imposed_share) for each in imposed)

    @cached_property
    def _imposed_share(self) -> Fraction:
        """Penalty obligations take no more than the Tier 2 that was bought."""
        wanted_mw = add(each.mw for each in self.failures if each.kind == "obligation")
        return min(self.quantities(self.tier2).purchases / wanted_mw, Fraction(1)) if wanted_mw else Fraction(1)

    def penalties(self) -> Iterator[pb.Penalties.Item]:
        """What each failure costs its owner in this hour. The ledger holds the money, but not the event."""
        assignments = {each.party.resource: each for each in self.tier2}
        for failure, kind, mw in self.failures:
            if kind == "obligation":
                mw *= self._imposed_share
                dollars = mw * self.group.price
            elif assignment := assignments.get(failure.resource):
                mw = self.shortfall_mw(assignment, kind)
                # A forfeit costs what a refund of the same MW would.
                dollars = -total([retroactive_refund(assignment, mw, self.group.price, self.hour)])
            else:
                continue
            yield pb.Penalties.Item(
                event=failure.event,
                resource=failure.resource,
                account=failure.account,
                kind=kind,
                mw=round(float(mw), 6),
                dollars=round(float(dollars), 2) if self.hour.rules.products["tier2"].paid else 0,
            )


def synchronized_groups(hour: Hour) -> list[Synchronized]:
    return [
        Synchronized(
            hour,
            group,
            tier1=group.own(hour.assigned("tier1")),
            tier2=group.own(hour.assigned("tier2")),
            failures=[each for each in hour.penalties if each.failure.zone in group.zones],
        )
        for group in obligations.zone_groups(hour, "srmcp")
    ]


def settle_synchronized(hour: Hour) -> list[pb.LedgerLine]:
    return [line for group in synchronized_groups(hour) for line in group.lines()]
