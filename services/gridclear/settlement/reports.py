"""One hour's rows of each settlement report, in the layout of PJM's MSRS. Charges are positive here, as in PJM's.

Each row's figures are in the order of the columns in studies/outputs/msrs.toml.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from fractions import Fraction

from gridclear import v1 as pb
from gridclear.core.domain.terms import RTO, SIGNALS
from gridclear.settlement import items
from gridclear.settlement.energy import loss_shares
from gridclear.settlement.facts.assignments import HourlyAssignment
from gridclear.settlement.facts.hour import Hour, NodePrices
from gridclear.settlement.facts.positions import WITHDRAWALS
from gridclear.settlement.shares import add
from gridclear.settlement.synchronized import Synchronized

Row = pb.Report.Row
Lines = Sequence[pb.LedgerLine]

_RESERVE_POOLS = items.SYNCHRONIZED, items.NON_SYNCHRONIZED, items.DASR


def of_hour(hour: Hour, pools: Mapping[str, Lines], groups: Sequence[Synchronized]) -> Iterator[pb.Report]:
    losses = pools[items.LOSSES.name]
    regulation = pools.get(items.REGULATION.name, ())
    reserves = [line for pool in _RESERVE_POOLS for line in pools.get(pool.name, ())]
    synchronized = pools.get(items.SYNCHRONIZED.name, ())
    rows = {
        "loss_charge_summary": loss_charge_summary(hour, losses),
        "implicit_congestion_and_loss_details": implicit_congestion_and_loss_details(hour),
        "explicit_loss_charges": explicit_loss_charges(hour, losses),
        "loss_credit_summary": loss_credit_summary(hour, losses),
        "regulation_credits": regulation_credits(hour, regulation) if hour.chargeable else (),
        "reserve_credits": reserve_credits(hour, reserves, groups) if hour.chargeable else (),
        "ancillary_charges": ancillary_charges(hour, [*regulation, *reserves]),
        "synchronized_reserve_summary": (
            row for group in groups for row in synchronized_reserve_summary(hour, synchronized, group)
        ),
    }
    return (pb.Report(kind=kind, start=hour.start, rows=found) for kind, found in rows.items())


def loss_charge_summary(hour: Hour, lines: Lines) -> Iterator[Row]:
    """By account, day-ahead and then balancing. Implicit charge = withdrawal charge - injection credit."""
    mwh: dict[tuple[str, int, str], float] = defaultdict(float)
    for each in hour.positions:
        side, sign = ("withdrawal", -1) if each.kind in WITHDRAWALS else ("injection", 1)
        mwh[each.party.account, items.DAY_AHEAD_LOSSES, side] += sign * float(each.day_ahead_mwh)
        mwh[each.party.account, items.BALANCING_LOSSES, side] += sign * float(each.deviation_mwh)
    withdrawing = {(each.party.resource, each.party.node) for each in hour.positions if each.kind in WITHDRAWALS}
    cents: Counter[tuple[str, int, str]] = Counter()
    for line in lines:
        # A purchase's sink may also be its sale's source.
        withdraws = (line.resource, line.node) in withdrawing and not line.part.endswith("purchase")
        side = "explicit" if line.part.endswith("explicit") else "withdrawal" if withdraws else "injection"
        cents[line.account, line.item, side] += line.cents
    for account in sorted({account for account, _, _ in mwh}):
        figures: list[float] = []
        for item in (items.DAY_AHEAD_LOSSES, items.BALANCING_LOSSES):
            charge = -cents[account, item, "withdrawal"] / 100
            credit = cents[account, item, "injection"] / 100
            figures += mwh[account, item, "withdrawal"], charge, mwh[account, item, "injection"], credit
            figures += charge - credit, -cents[account, item, "explicit"] / 100
        yield _row(account, [], figures)


def implicit_congestion_and_loss_details(hour: Hour) -> Iterator[Row]:
    """By account and node: each price, followed by the MWh to which it applies."""
    by_node: dict[tuple[str, str], dict[str, float]] = defaultdict(lambda: defaultdict(float))
    for each in hour.positions:
        side, sign = ("withdrawal", -1) if each.kind in WITHDRAWALS else ("injection", 1)
        by_node[each.party.account, each.party.node][f"day-ahead {side}"] += sign * float(each.day_ahead_mwh)
        by_node[each.party.account, each.party.node][side] += sign * float(each.real_time_mwh)
    for (account, node), mwh in sorted(by_node.items()):
        day_ahead = mwh["day-ahead withdrawal"], mwh["day-ahead injection"]
        real_time = (
            *(mwh["withdrawal"], mwh["withdrawal"] - mwh["day-ahead withdrawal"]),
            *(mwh["injection"], mwh["injection"] - mwh["day-ahead injection"]),
        )
        figures = [
            *(_price(hour.day_ahead, node, "congestion"), *day_ahead),
            *(_price(hour.day_ahead, node, "loss"), *day_ahead),
            *(_price(hour.real_time, node, "congestion"), *real_time),
            *(_price(hour.real_time, node, "loss"), *real_time),
        ]
        yield _row(account, [node, node], figures)


def explicit_loss_charges(hour: Hour, lines: Lines) -> Iterator[Row]:
    """By transaction, day-ahead and then balancing. It has no NERC tag or OASIS id, and a node's id is its name."""
    charged = {(line.resource, line.item): -line.cents / 100 for line in lines if line.part.endswith("explicit")}
    for deal, day_ahead_mwh, real_time_mwh in hour.trades:
        labels = [deal.transaction, "", "", deal.buyer, deal.seller, deal.sink, deal.sink, deal.source, deal.source]
        figures: list[float | Fraction] = [
            day_ahead_mwh,
            _price(hour.day_ahead, deal.sink, "loss"),
            _price(hour.day_ahead, deal.source, "loss"),
            charged.get((deal.transaction, items.DAY_AHEAD_LOSSES), 0),
            real_time_mwh,
            real_time_mwh - day_ahead_mwh,
            _price(hour.real_time, deal.sink, "loss"),
            _price(hour.real_time, deal.source, "loss"),
            charged.get((deal.transaction, items.BALANCING_LOSSES), 0),
        ]
        yield _row(deal.buyer, labels, figures)


def loss_credit_summary(hour: Hour, lines: Lines) -> Iterator[Row]:
    """By account: its load, firm exports and reduced non-firm exports; the market's MWh and surplus; its credit."""
    shares = loss_shares(hour)
    cents = {line.account: line.cents for line in lines if line.item == items.LOSS_CREDIT}
    totals = add(shares.together.values()), sum(cents.values()) / 100
    for account in shares.together:
        yield _row(account, [], [*(mwh.get(account, 0) for mwh in shares), *totals, cents.get(account, 0) / 100])


def regulation_credits(hour: Hour, lines: Lines) -> Iterator[Row]:
    """By resource. Where it is settled by five minutes, prices are the hour's means and credits its sums."""
    cents: Counter[tuple[str, str]] = Counter()
    for line in lines:
        cents[line.resource, line.part] += line.cents
    for each in hour.assigned("regulation"):
        signal = SIGNALS[each.first.signal]
        score = _measured_score(each, hour)
        figures: list[float | Fraction] = [
            each.mwh,
            each.self_scheduled_mwh,
            score,
            math.nan if math.isnan(score) else getattr(hour.mileage, signal),
            hour.price("rmccp"),
            hour.price("rmpcp"),
            *(cents[each.party.resource, part] / 100 for part in ("capability", "performance", "make-whole")),
        ]
        yield _row(each.party.account, [each.party.resource, signal], figures)


def _measured_score(assignment: HourlyAssignment, hour: Hour) -> float:
    """The mean by MW over the intervals that were scored, whether or not they were paid."""
    covering = [(hour.score_covering.get((item.resource, start)), item.mw) for start, item in assignment.intervals]
    scored = [(score.score, mw) for score, mw in covering if score and score.HasField("score")]
    return sum(score * mw for score, mw in scored) / (sum(mw for _, mw in scored) or math.nan)


def reserve_credits(hour: Hour, lines: Lines, groups: Sequence[Synchronized]) -> Iterator[Row]:
    """By resource: its zone's prices, its MWh of each reserve, and its credits."""
    by_resource: dict[str, dict[object, float]] = defaultdict(lambda: defaultdict(float))
    for product in ("tier1", "tier2", "non_synchronized"):
        for each in hour.assigned(product):
            by_resource[each.party.resource][product] = float(each.mwh)
    for group in groups:
        for each in group.tier2:
            by_resource[each.party.resource]["shortfall"] = float(group.shortfall_mw(each, "forfeit"))
    for item in hour.assigned_day_ahead("dasr"):
        by_resource[item.resource]["dasr"] = item.mw
    for line in (each for each in lines if each.resource):
        by_resource[line.resource][line.item, line.part.partition(",")[0]] += line.cents / 100
    columns = [
        *("tier1", "tier2", "shortfall", "non_synchronized", "dasr"),
        *((items.SYNCHRONIZED_CREDIT, part) for part in ("tier 1", "tier 2", "make-whole", "refund")),
        (items.NON_SYNCHRONIZED_CREDIT, "reserve"),
        (items.DASR_CREDIT, "reserve"),
    ]
    dasrmcp = hour.prices(hour.period).get(("dasrmcp", RTO), math.nan)
    for name, figures in sorted(by_resource.items()):
        zone = hour.places.reserve.of(hour.resource(name).bus)
        prices = hour.price("srmcp", zone), hour.price("nsrmcp", zone), dasrmcp
        yield _row(hour.resource(name).account, [name, zone], [*prices, *(figures[column] for column in columns)])


def ancillary_charges(hour: Hour, lines: Lines) -> Iterator[Row]:
    """By account: its load, all load, and its charge under each item."""
    columns = items.REGULATION_CHARGE, items.SYNCHRONIZED_CHARGE, items.NON_SYNCHRONIZED_CHARGE, items.DASR_CHARGE
    by_account: dict[str, Counter[int]] = defaultdict(Counter)
    for line in (each for each in lines if each.item in columns):
        by_account[line.account][line.item] -= line.cents
    total_mwh = add(hour.load_mwh.values())
    for account, cents in sorted(by_account.items()):
        yield _row(account, [], [hour.load_mwh.get(account, 0), total_mwh, *(cents[item] / 100 for item in columns)])


def synchronized_reserve_summary(hour: Hour, lines: Lines, synchronized: Synchronized) -> Iterator[Row]:
    """By zone. As in PJM's, the figures that belong to a group as a whole are repeated on each of its zones' rows."""
    zones = hour.places.reserve
    whole = synchronized.quantities(synchronized.tier2)
    all_tier2 = {each.party.resource for each in synchronized.tier2}
    scheduled = {each.party.resource for each in synchronized.tier2 if synchronized.quantities([each]).scheduled}
    own_tier1_mw = add(
        min(max(mw, Fraction()), synchronized.tier1_mw.get(account, Fraction()))
        for account, mw in synchronized.owed.items()
    )

    def row(zone: str) -> Row:
        tier2 = synchronized.quantities([each for each in synchronized.tier2 if each.first.zone == zone])
        here = {line.resource for line in lines if line.resource and zones.of(hour.resource(line.resource).bus) == zone}
        figures: dict[str, float | Fraction] = {
            "SRMCP": synchronized.group.price,
            "load": add(hour.load_where(lambda bus: zones.of(bus) == zone).values()),
            "above obligation Tier 1 adjustment": add(synchronized.owed.values()) - own_tier1_mw,
            "Tier 1 excess": add(synchronized.tier1_mw.values()) - own_tier1_mw,
            "lost opportunity cost credit, cleared": _paid(lines, "make-whole", scheduled),
            "lost opportunity cost credit, added": _paid(lines, "make-whole", all_tier2 - scheduled),
            "purchases": whole.purchases,
            "Tier 1 allocation": add(each.mwh for each in synchronized.tier1 if each.first.zone == zone),
            "Tier 1 credit": _paid(lines, "tier 1", here),
            "Tier 1 lost": math.nan,
            "Tier 2 scheduled": tier2.scheduled,
            "Tier 2 added": tier2.added,
            "Tier 2 self-scheduled": tier2.self_scheduled,
            "Tier 2 shortfall": whole.shortfall,
            "retroactive penalty charge": -_paid(lines, "refund", all_tier2),
            "retroactive obligation": whole.purchases
            - add(synchronized.shortfall_mw(each, "refund") for each in synchronized.tier2),
        }
        inner = "/".join(name for name in zones.names if zones.parent.get(name) == zone)
        return _row("", [RTO, f"Non {inner}" if inner and zone == RTO else zone], figures.values())

    return (row(zone) for zone in zones.names if zone in synchronized.group.zones)


def _paid(lines: Lines, part: str, resources: Container[str]) -> float:
    return sum(line.cents for line in lines if line.resource in resources and line.part.startswith(part)) / 100


def _price(prices: NodePrices | None, node: str, component: str) -> float:
    return float(prices.at(node, component)) if prices and node in prices else math.nan


def _row(account: str, labels: Iterable[str], figures: Iterable[float | Fraction]) -> Row:
    """Adding 0.0 turns -0.0 into 0.0."""
    return Row(account=account, labels=labels, figures=[round(float(figure), 6) + 0.0 for figure in figures])
