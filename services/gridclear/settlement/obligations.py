"""Who must pay for a service."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction

from gridclear import v1 as pb
from gridclear.core.domain.money import exact
from gridclear.core.domain.terms import RTO
from gridclear.settlement.facts.hour import Holding, Hour
from gridclear.settlement.shares import Shares, add, by_account


@dataclass(frozen=True)
class Pool:
    """Reserve zones that settle as one."""

    zones: frozenset[str]
    label: str
    """What tells its lines from those of the hour's other pools."""
    price: Fraction
    load_mwh: Shares

    def own(self, holdings: Iterable[Holding]) -> list[Holding]:
        return [holding for holding in holdings if holding.first.zone in self.zones]


def pools(hour: Hour, kind: pb.PriceType.ValueType) -> list[Pool]:
    """A sub-zone settles with its parent while their prices are equal. For a pool with no load, all load pays."""
    zones, head = hour.places.reserve, {RTO: RTO, "": RTO}
    # A network that changed within the hour may have dropped a zone that was assigned reserve.
    dropped = sorted({item.zone for interval in hour.assignments for item in interval.items} - {"", *zones.names})
    for zone in (*zones.names[1:], *dropped):
        parent = zones.parent.get(zone, RTO)
        head[zone] = head[parent] if hour.price(kind, zone) == hour.price(kind, parent) else zone
    found = []
    for name in dict.fromkeys(head.values()):
        members = frozenset(zone for zone in head if head[zone] == name)
        load_mwh = hour.load_where(lambda bus: zones.of(bus) in members) if len(members) < len(head) else {}  # noqa: B023
        found.append(
            Pool(members, "" if name == RTO else f", {name}", hour.price(kind, name), load_mwh or hour.load_mwh)
        )
    return found


def obligations(load_mwh: Shares, deals: Iterable[pb.Bilateral], total_mw: Fraction) -> Shares:
    """Real-time load share of the total, plus bilateral sales, less bilateral purchases."""
    share = total_mw / add(load_mwh.values())
    traded = [pair for deal in deals for pair in ((deal.seller, exact(deal.mw)), (deal.buyer, -exact(deal.mw)))]
    return by_account([*((account, share * mwh) for account, mwh in load_mwh.items()), *traded])


def reserve_obligations(hour: Hour, pool: Pool, product: pb.Product.ValueType, total_mw: Fraction) -> Shares:
    deals = (deal for deal in hour.deals if deal.product == product and deal.zone in pool.zones)
    return obligations(pool.load_mwh, deals, total_mw)


def purchases(owed: Mapping[str, Fraction], holdings: Iterable[Holding]) -> Shares:
    """What each account buys from the pool: its obligation less its own self-scheduled MW, floored at 0."""
    own = by_account((holding.party.account, holding.self_scheduled_mwh) for holding in holdings)
    return {account: max(mw - own.get(account, 0), Fraction()) for account, mw in owed.items()}


def tier1_applied(owed: Mapping[str, Fraction], tier1_mw: Mapping[str, Fraction]) -> Shares:
    """Tier 1 covers its owner's obligation first. The excess is shared over the obligations that are left."""
    wanted = {account: max(mw, Fraction()) for account, mw in owed.items()}
    own = {account: min(mw, tier1_mw.get(account, Fraction())) for account, mw in wanted.items()}
    left = sum(wanted.values()) - sum(own.values())
    excess = add(tier1_mw.values()) - sum(own.values())
    return {account: mw + (excess * (wanted[account] - mw) / left if left else 0) for account, mw in own.items()}
