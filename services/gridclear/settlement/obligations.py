"""Who must pay for a service.

Source: "PJM Ancillary Services", 7 November 2013, on fulfilling the regulation and synchronized reserve obligations.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction

from gridclear import v1 as pb
from gridclear.core.domain.money import exact
from gridclear.core.domain.terms import RTO
from gridclear.settlement.facts.assignments import HourlyAssignment
from gridclear.settlement.facts.hour import Hour
from gridclear.settlement.shares import Shares, add, by_account


@dataclass(frozen=True)
class ZoneGroup:
    """Reserve zones that settle as one."""

    zones: frozenset[str]
    label: str
    """What tells its lines from those of the hour's other groups."""
    price: Fraction
    load_mwh: Shares

    def own(self, assignments: Iterable[HourlyAssignment]) -> list[HourlyAssignment]:
        return [each for each in assignments if each.first.zone in self.zones]


def zone_groups(hour: Hour, price_name: str) -> list[ZoneGroup]:
    """A sub-zone settles with its parent while their prices are equal. For a group with no load, all load pays."""
    zones = hour.places.reserve
    outermost = {RTO: RTO}
    for zone in hour.reserve_zones[1:]:
        parent = zones.parent.get(zone, RTO)
        same_price = hour.price(price_name, zone) == hour.price(price_name, parent)
        outermost[zone] = outermost[parent] if same_price else zone

    def group(name: str) -> ZoneGroup:
        members = frozenset(zone for zone in outermost if outermost[zone] == name)
        load_mwh = hour.load_where(lambda bus: zones.of(bus) in members) if len(members) < len(outermost) else {}
        label = "" if name == RTO else f", {name}"
        return ZoneGroup(members, label, hour.price(price_name, name), load_mwh or hour.load_mwh)

    return [group(name) for name in dict.fromkeys(outermost.values())]


def obligations(load_mwh: Shares, bilaterals: Iterable[pb.Bilateral], total_mw: Fraction) -> Shares:
    """Obligation = real-time load ratio share x the total + bilateral sales - bilateral purchases, in MW."""
    mw_per_mwh = total_mw / add(load_mwh.values())
    owed = [(account, mw_per_mwh * mwh) for account, mwh in load_mwh.items()]
    for each in bilaterals:
        owed += (each.seller, exact(each.mw)), (each.buyer, -exact(each.mw))
    return by_account(owed)


def regulation_obligations(hour: Hour) -> Shares:
    bilaterals = (each for each in hour.bilaterals if each.product == pb.PRODUCT_REGULATION)
    return obligations(hour.load_mwh, bilaterals, add(each.mwh for each in hour.assigned("regulation")))


def reserve_obligations(hour: Hour, group: ZoneGroup, product: pb.Product.ValueType, total_mw: Fraction) -> Shares:
    bilaterals = (each for each in hour.bilaterals if each.product == product and each.zone in group.zones)
    return obligations(group.load_mwh, bilaterals, total_mw)


def purchases(owed: Mapping[str, Fraction], assignments: Iterable[HourlyAssignment]) -> Shares:
    """Net purchases = max(obligation - the account's own self-scheduled MW, 0). Assumed."""
    own = by_account((each.party.account, each.self_scheduled_mwh) for each in assignments)
    return {account: max(mw - own.get(account, 0), Fraction()) for account, mw in owed.items()}


def tier1_applied(owed: Mapping[str, Fraction], tier1_mw: Mapping[str, Fraction]) -> Shares:
    """Tier 1 covers its owner's obligation first. The excess is shared over the obligations that are left. Assumed."""
    wanted = {account: max(mw, Fraction()) for account, mw in owed.items()}
    own = {account: min(mw, tier1_mw.get(account, Fraction())) for account, mw in wanted.items()}
    left = sum(wanted.values()) - sum(own.values())
    excess = add(tier1_mw.values()) - sum(own.values())
    return {account: mw + (excess * (wanted[account] - mw) / left if left else 0) for account, mw in own.items()}
