"""The three parts of the LMP: a day-ahead position at day-ahead prices, and the deviation at real-time ones.

Sources are slides of "PJM Markets: Energy and Ancillary Services", 2014. This is its "Two Settlement".
"""

from collections import defaultdict
from collections.abc import Iterator
from fractions import Fraction
from itertools import product
from typing import NamedTuple

from gridclear import v1 as pb
from gridclear.core.domain.money import exact
from gridclear.errors import BrokenInvariant
from gridclear.settlement import items
from gridclear.settlement.facts.hour import Hour, NodePrices
from gridclear.settlement.facts.positions import Kind, Position, Trade
from gridclear.settlement.ledger.lines import Draft, Party, line, rounded_once, total, total_cents
from gridclear.settlement.shares import Shares, add, positive

CONGESTION = Party("operator:congestion")
LOSSES = Party("operator:losses")
INADVERTENT = Party("operator:inadvertent")
ROUNDING = Party("operator:rounding")

_ITEMS = {
    "energy": (items.DAY_AHEAD_ENERGY, items.BALANCING_ENERGY),
    "congestion": (items.DAY_AHEAD_CONGESTION, items.BALANCING_CONGESTION),
    "loss": (items.DAY_AHEAD_LOSSES, items.BALANCING_LOSSES),
}
"""By component of the LMP: day-ahead, and balancing."""
_NAMED_IN_PART = frozenset({Kind.PURCHASE, Kind.SALE, Kind.IMPORT, Kind.EXPORT, Kind.REDUCTION})


class _Market(NamedTuple):
    balancing: bool
    prices: NodePrices

    @property
    def name(self) -> str:
        return "balancing" if self.balancing else "day-ahead"

    @property
    def price(self) -> str:
        """What its price is called in a formula."""
        return "real_time_price" if self.balancing else "day_ahead_price"

    def mwh(self, of: Position | Trade) -> Fraction:
        return of.real_time_mwh - of.day_ahead_mwh if self.balancing else of.day_ahead_mwh

    def quantity(self, of: Position | Trade) -> tuple[str, dict[str, Fraction]]:
        """The same MWh, as a term of a formula and its inputs."""
        inputs = {"day_ahead_mwh": of.day_ahead_mwh}
        if self.balancing:
            return "(real_time_mwh - day_ahead_mwh)", {"real_time_mwh": of.real_time_mwh} | inputs
        return "day_ahead_mwh", inputs


class LossShares(NamedTuple):
    load_mwh: Shares
    firm_export_mwh: Shares
    reduced_export_mwh: Shares

    @property
    def together(self) -> Shares:
        return positive(pair for shares in self for pair in shares.items())


def settle_energy(hour: Hour) -> list[pb.LedgerLine]:
    """The operator buys the losses, and takes the inadvertent energy and the rounding."""
    lines = [*implicit_charges(hour, "energy"), *_losses_bought(hour, "energy"), *inadvertent_energy(hour)]
    left = total_cents(lines)
    if 2 * abs(left) > len(lines):
        raise BrokenInvariant(f"energy is out of balance by {left} cents, which {len(lines)} roundings cannot explain")
    return [*lines, line(ROUNDING, items.INADVERTENT_ENERGY, "rounding", "-rounded", rounded=Fraction(left, 100))]


def inadvertent_energy(hour: Hour) -> Iterator[pb.LedgerLine]:
    """(injections - withdrawals - losses) x the energy price, in $: what flowed over the ties. Assumed."""
    for market in _markets(hour):
        # Each island has its own energy price.
        net_mwh: dict[Fraction, Fraction] = defaultdict(Fraction)
        for position in _priced(hour, market):
            net_mwh[market.prices.at(position.party.node, "energy")] += market.mwh(position)
        for bus, mwh in _losses_mwh(hour, market).items():
            net_mwh[market.prices.at(bus, "energy")] -= mwh
        for island, (price, mwh) in enumerate(sorted(net_mwh.items()), 1):
            part = market.name if len(net_mwh) == 1 else f"{market.name} {island}"
            inputs = {"net_mwh": mwh, market.price: price}
            yield line(INADVERTENT, items.INADVERTENT_ENERGY, part, f"-net_mwh * {market.price}", **inputs)


def settle_congestion(hour: Hour) -> list[pb.LedgerLine]:
    """Congestion charges exceed congestion credits by the rent, which the operator holds.

    Losses are a withdrawal like any other, so the rent is the shadow prices times the limits.
    """
    lines = [*implicit_charges(hour, "congestion"), *explicit_charges(hour, "congestion")]
    lines += _congestion_on_losses(hour, "congestion")
    for item in _ITEMS["congestion"]:
        paid_in = -total(each for each in lines if each.item == item and each.cents < 0)
        paid_out = total(each for each in lines if each.item == item and each.cents > 0)
        lines.append(line(CONGESTION, item, "rent", "charges - credits", charges=paid_in, credits=paid_out))
    return lines


def settle_losses(hour: Hour) -> list[pb.LedgerLine]:
    """Marginal losses collect about twice what the lost energy cost. The loss surplus goes back to load and exports:

    loss credit = surplus x (load + firm exports + reduced non-firm exports) / the market's sum of those, in $

    Source: "MSRS - Transmission Loss Credit Summary".
    """
    lines = [*implicit_charges(hour, "loss"), *explicit_charges(hour, "loss"), *_losses_bought(hour, "loss")]
    lines += _congestion_on_losses(hour, "loss")
    surplus = -total(lines)
    shares = loss_shares(hour).together
    if not shares or not surplus:
        return [*lines, line(LOSSES, items.LOSS_CREDIT, "with nobody to credit", "surplus", surplus=surplus)]
    formula = "surplus * loss_share_mwh / total_loss_share_mwh"
    inputs = {"surplus": surplus, "total_loss_share_mwh": add(shares.values())}
    drafts = [
        Draft(Party(account), items.LOSS_CREDIT, "surplus", formula, inputs | {"loss_share_mwh": mwh})
        for account, mwh in shares.items()
    ]
    return [*lines, *rounded_once(drafts, adding_up_to=-total_cents(lines))]


def loss_shares(hour: Hour) -> LossShares:
    exports = [trade for trade in hour.trades if trade.terms.kind == pb.Transaction.KIND_EXPORT]
    reduced = exact(hour.rules.energy.non_firm_share)
    return LossShares(
        hour.load_mwh,
        positive((each.terms.buyer, each.real_time_mwh) for each in exports if each.terms.firm),
        positive((each.terms.buyer, reduced * each.real_time_mwh) for each in exports if not each.terms.firm),
    )


def implicit_charges(hour: Hour, component: str) -> Iterator[pb.LedgerLine]:
    """An injection is paid MWh x this component of its LMP, in $, and a withdrawal pays that.

    Under two settlement, the MWh are the day-ahead position at the day-ahead price, and then real-time less day-ahead
    MWh at the real-time price.
    Source: "Calculation of Locational Net Loss Bill (Implicit Losses)". Energy and congestion settle alike.
    """
    for market in _markets(hour):
        item = _ITEMS[component][market.balancing]
        for position in _priced(hour, market):
            if price := market.prices.at(position.party.node, component):
                part = f"{component}, {position.kind.value}" if position.kind in _NAMED_IN_PART else component
                quantity, inputs = market.quantity(position)
                yield line(
                    position.party, item, part, f"{quantity} * {market.price}", **inputs, **{market.price: price}
                )


def explicit_charges(hour: Hour, component: str) -> Iterator[pb.LedgerLine]:
    """A transaction's buyer pays MWh x (sink price - source price), in $, on this component of the LMP.

    Source: "Balancing Explicit Loss Charge". Congestion settles alike.
    """
    for market, trade in product(_markets(hour), hour.trades):
        deal = trade.terms
        if deal.sink in market.prices and deal.source in market.prices:
            quantity, inputs = market.quantity(trade)
            yield line(
                Party(deal.buyer, deal.transaction, f"{deal.source} to {deal.sink}"),
                _ITEMS[component][market.balancing],
                f"{component}, explicit",
                f"-{quantity} * (sink_price - source_price)",
                **inputs,
                sink_price=market.prices.at(deal.sink, component),
                source_price=market.prices.at(deal.source, component),
            )


def _losses_bought(hour: Hour, component: str) -> Iterator[pb.LedgerLine]:
    """The cost of the energy lost. The operator pays it into the energy pool, and is repaid from the loss pool."""
    for market in _markets(hour):
        for bus, mwh in _losses_mwh(hour, market).items():
            yield line(
                LOSSES._replace(node=bus),
                _ITEMS[component][market.balancing],
                f"energy lost in the island of {bus}",
                f"{'-' if component == 'energy' else ''}losses_mwh * {market.price}",
                losses_mwh=mwh,
                **{market.price: market.prices.at(bus, "energy")},
            )


def _congestion_on_losses(hour: Hour, component: str) -> Iterator[pb.LedgerLine]:
    """What the losses owe for congestion where they are drawn. The congestion pool takes it from the loss pool."""
    scheduled = hour.day_ahead_schedule.losses
    for market in _markets(hour):
        owed = add(exact(loss.mw) * exact(loss.congestion_price) for loss in scheduled)
        if market.balancing:
            actual = [loss for interval in hour.intervals for loss in interval.losses]
            paid_for_mwh = {loss.bus: exact(loss.mw) for loss in scheduled}
            deviations = ((exact(loss.mw) - paid_for_mwh.get(loss.bus, 0), loss.congestion_price) for loss in actual)
            owed = add(mw * exact(price) for mw, price in deviations) / (len(hour.intervals) or 1)
        formula = "-lost_mwh_congestion" if component == "congestion" else "lost_mwh_congestion"
        item = _ITEMS[component][market.balancing]
        yield line(LOSSES, item, "congestion on losses", formula, lost_mwh_congestion=round(owed, 6))


def _losses_mwh(hour: Hour, market: _Market) -> dict[str, Fraction]:
    """By island: the day-ahead losses or, in balancing, the real-time mean less those."""
    lost: dict[str, Fraction] = defaultdict(Fraction)
    for loss in hour.day_ahead_schedule.losses:
        lost[loss.bus] += exact(loss.mw) * (-1 if market.balancing else 1)
    for interval in hour.intervals if market.balancing else ():
        for loss in interval.losses:
            lost[loss.bus] += exact(loss.mw) / len(hour.intervals)
    return lost


def _markets(hour: Hour) -> list[_Market]:
    """Those that have prices."""
    both = (False, hour.day_ahead), (True, hour.real_time)
    return [_Market(balancing, prices) for balancing, prices in both if prices]


def _priced(hour: Hour, market: _Market) -> Iterator[Position]:
    """Those with any MWh in this market. Comparing fractions is far quicker than subtracting them."""
    priced = (each for each in hour.positions if each.party.node in market.prices)
    return (each for each in priced if each.day_ahead_mwh != (each.real_time_mwh if market.balancing else 0))
