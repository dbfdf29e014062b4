"""One hour's rows of each settlement report. Charges are positive here, as in PJM's reports."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from fractions import Fraction

from gridclear import v1 as pb
from gridclear.core.domain.terms import RTO, SIGNALS
from gridclear.settlement import items
from gridclear.settlement.energy import loss_shares
from gridclear.settlement.facts.hour import Hour, NodePrices
from gridclear.settlement.facts.positions import WITHDRAWALS
from gridclear.settlement.shares import add
from gridclear.settlement.synchronized import Synchronized

Row = pb.Report.Row
Figures = list[float | Fraction]
Lines = Sequence[pb.LedgerLine]


def of_hour(hour: Hour, pools: Mapping[str, Lines], synchronized: Sequence[Synchronized]) -> Iterator[pb.Report]:
    reserve_lines = [each for name in ("synchronized", "non_synchronized", "dasr") for each in pools.get(name, ())]
    rows = {
        "loss_charge_summary": _loss_charges(hour, pools["losses"]),
        "implicit_congestion_and_loss_details": _implicit_details(hour),
        "explicit_loss_charges": _explicit_losses(hour, pools["losses"]),
        "loss_credit_summary": _loss_credits(hour, pools["losses"]),
        "regulation_credits": _regulation(hour, pools["regulation"]) if synchronized else (),
        "reserve_credits": _reserves(hour, reserve_lines, synchronized) if synchronized else (),
        "ancillary_charges": _ancillary_charges(hour, [*pools.get("regulation", ()), *reserve_lines]),
        "synchronized_reserve_summary": _summary(hour, pools.get("synchronized", ()), synchronized),
    }
    return (pb.Report(kind=kind, start=hour.start, rows=found) for kind, found in rows.items())


def _loss_charges(hour: Hour, lines: Lines) -> Iterator[Row]:
    withdrawing = {(each.party.resource, each.party.node) for each in hour.positions if each.kind in WITHDRAWALS}
    mwh: dict[tuple[str, int, bool], float] = defaultdict(float)
    for each in hour.positions:
        sign = -1 if (out := each.kind in WITHDRAWALS) else 1
        mwh[each.party.account, items.DAY_AHEAD_LOSSES, out] += sign * float(each.day_ahead_mwh)
        mwh[each.party.account, items.BALANCING_LOSSES, out] += sign * float(each.deviation_mwh)
    paid: dict[tuple[str, int, str], float] = defaultdict(float)
    for line in lines:
        out = (line.resource, line.node) in withdrawing and not line.part.endswith("purchase")
        paid[line.account, line.item, "explicit" if line.part.endswith("explicit") else "out" if out else "in"] += (
            line.cents / 100
        )
    for account in sorted({account for account, _, _ in mwh}):
        figures: list[float] = []
        for item in (items.DAY_AHEAD_LOSSES, items.BALANCING_LOSSES):
            charge, credit = -paid[account, item, "out"], paid[account, item, "in"]
            figures += mwh[account, item, True], charge, mwh[account, item, False], credit
            figures += charge - credit, -paid[account, item, "explicit"]
        yield _row(account, [], figures)


def _implicit_details(hour: Hour) -> Iterator[Row]:
    mwh: dict[tuple[str, str], list[float]] = defaultdict(lambda: [0.0] * 4)
    for each in hour.positions:
        sign, side = (-1, 0) if each.kind in WITHDRAWALS else (1, 1)
        mwh[each.party.account, each.party.node][side] += sign * float(each.day_ahead_mwh)
        mwh[each.party.account, each.party.node][side + 2] += sign * float(each.real_time_mwh)
    for (account, node), (planned_out, planned_in, out, into) in sorted(mwh.items()):
        day_ahead, real_time = (planned_out, planned_in), (out, out - planned_out, into, into - planned_in)
        figures = [
            figure
            for prices, quantities in ((hour.day_ahead, day_ahead), (hour.real_time, real_time))
            for part in ("congestion", "loss")
            for figure in (_price(prices, node, part), *quantities)
        ]
        yield _row(account, [node, node], figures)


def _explicit_losses(hour: Hour, lines: Lines) -> Iterator[Row]:
    charged = {(line.resource, line.item): -line.cents / 100 for line in lines if line.part.endswith("explicit")}
    for deal, planned, actual in hour.trades:
        name, ends = deal.transaction, (deal.sink, deal.source)
        labels = [name, "", "", deal.buyer, deal.seller, deal.sink, deal.sink, deal.source, deal.source]
        figures: Figures = [
            planned,
            *(_price(hour.day_ahead, end, "loss") for end in ends),
            charged.get((name, items.DAY_AHEAD_LOSSES), 0),
        ]
        figures += actual, actual - planned, *(_price(hour.real_time, end, "loss") for end in ends)
        yield _row(deal.buyer, labels, [*figures, charged.get((name, items.BALANCING_LOSSES), 0)])


def _loss_credits(hour: Hour, lines: Lines) -> Iterator[Row]:
    shares, credits = loss_shares(hour), {line.account: line.cents for line in lines if line.item == items.LOSS_CREDIT}
    totals = add(shares.together.values()), sum(credits.values()) / 100
    for account in shares.together:
        yield _row(account, [], [*(each.get(account, 0) for each in shares), *totals, credits.get(account, 0) / 100])


def _regulation(hour: Hour, lines: Lines) -> Iterator[Row]:
    paid = {(line.resource, line.part): line.cents / 100 for line in lines}
    prices = hour.price(pb.PRICE_TYPE_RMCCP), hour.price(pb.PRICE_TYPE_RMPCP)
    for holding in hour.holdings(pb.PRODUCT_REGULATION):
        name, score = holding.party.resource, hour.scores.get(holding.party.resource)
        measured = (score.score, score.mileage) if score and score.HasField("score") else (math.nan, math.nan)
        credits = (paid.get((name, part), 0) for part in ("capability", "performance", "make-whole"))
        figures: Figures = [holding.mwh, holding.self_scheduled_mwh, *measured, *prices, *credits]
        yield _row(holding.party.account, [name, SIGNALS[holding.first.signal]], figures)


def _reserves(hour: Hour, lines: Lines, synchronized: Sequence[Synchronized]) -> Iterator[Row]:
    figures: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(float))
    for product in (pb.PRODUCT_TIER1, pb.PRODUCT_TIER2, pb.PRODUCT_NON_SYNCHRONIZED):
        for holding in hour.holdings(product):
            figures[holding.party.resource][pb.Product.Name(product)] = float(holding.mwh)
    for pool in synchronized:
        for holding in pool.tier2:
            figures[holding.party.resource]["shortfall"] = float(pool.cut_mw(holding, "forfeit"))
    for item in hour.cleared[pb.MARKET_DAY_AHEAD].items:
        figures[item.resource]["PRODUCT_DASR"] = item.mw
    for line in (line for line in lines if line.resource):
        figures[line.resource][f"{line.item} {line.part.partition(',')[0]}"] += line.cents / 100
    columns = ["PRODUCT_TIER1", "PRODUCT_TIER2", "shortfall", "PRODUCT_NON_SYNCHRONIZED", "PRODUCT_DASR"]
    columns += [f"{items.SYNCHRONIZED_CREDIT} {part}" for part in ("tier 1", "tier 2", "make-whole", "refund")]
    columns += [f"{item} reserve" for item in (items.NON_SYNCHRONIZED_CREDIT, items.DASR_CREDIT)]
    for name, own in sorted(figures.items()):
        resource = hour.resource(name)
        zone = hour.places.reserve.of(resource.bus)
        prices = hour.price(pb.PRICE_TYPE_SRMCP, zone), hour.price(pb.PRICE_TYPE_NSRMCP, zone)
        dasrmcp = hour.prices.get((RTO, pb.PRICE_TYPE_DASRMCP), math.nan)
        yield _row(resource.account, [name, zone], [*prices, dasrmcp, *(own[column] for column in columns)])


def _ancillary_charges(hour: Hour, lines: Lines) -> Iterator[Row]:
    wanted = items.REGULATION_CHARGE, items.SYNCHRONIZED_CHARGE, items.NON_SYNCHRONIZED_CHARGE, items.DASR_CHARGE
    charged: dict[str, dict[int, float]] = defaultdict(lambda: defaultdict(float))
    for line in (line for line in lines if line.item in wanted):
        charged[line.account][line.item] -= line.cents / 100
    total_mwh = add(hour.load_mwh.values())
    for account, own in sorted(charged.items()):
        yield _row(account, [], [hour.load_mwh.get(account, 0), total_mwh, *(own[item] for item in wanted)])


def _summary(hour: Hour, lines: Lines, synchronized: Sequence[Synchronized]) -> Iterator[Row]:
    """As in PJM's, the figures that belong to a pool as a whole are repeated on each of its zones' rows."""
    zones = hour.places.reserve
    for pool in synchronized:
        whole, pooled = pool.quantities(pool.tier2), {each.party.resource for each in pool.tier2}
        ahead = {each.party.resource for each in pool.tier2 if pool.quantities([each]).scheduled}
        own_mw = {account: min(max(mw, Fraction()), pool.tier1_mw.get(account, 0)) for account, mw in pool.owed.items()}
        excess_mw = add(pool.tier1_mw.values()) - sum(own_mw.values())
        for zone in (zone for zone in zones.names if zone in pool.pool.zones):
            tier2 = pool.quantities([each for each in pool.tier2 if each.first.zone == zone])
            here = {
                line.resource for line in lines if line.resource and zones.of(hour.resource(line.resource).bus) == zone
            }
            inner = "/".join(name for name in zones.names if zones.parent.get(name) == zone)
            figures: Figures = [
                pool.pool.price,
                add(hour.load_where(lambda bus: zones.of(bus) == zone).values()),  # noqa: B023
                add(pool.owed.values()) - sum(own_mw.values()),
                excess_mw,
                _paid(lines, "make-whole", ahead),
                _paid(lines, "make-whole", pooled - ahead),
                whole.purchases,
                add(each.mwh for each in pool.tier1 if each.first.zone == zone),
                _paid(lines, "tier 1", here),
                math.nan,
                *tier2[:3],
                whole.shortfall,
                -_paid(lines, "refund", pooled),
                whole.purchases - add(pool.cut_mw(each, "refund") for each in pool.tier2),
            ]
            yield _row("", [RTO, f"Non {inner}" if inner and zone == RTO else zone], figures)


def _paid(lines: Lines, part: str, resources: set[str]) -> float:
    return sum(line.cents for line in lines if line.resource in resources and line.part.startswith(part)) / 100


def _price(prices: NodePrices | None, node: str, part: str) -> float:
    return float(prices.at(node, part)) if prices and node in prices else math.nan


def _row(account: str, labels: Iterable[str], figures: Iterable[float | Fraction]) -> Row:
    return Row(account=account, labels=labels, figures=[round(float(figure), 6) + 0.0 for figure in figures])
