"""Regulation credits, and the charges that pay for them."""

from fractions import Fraction

from gridclear import v1 as pb
from gridclear.core.domain.money import exact
from gridclear.settlement import obligations
from gridclear.settlement.facts.hour import Holding, Hour
from gridclear.settlement.items import REGULATION_CHARGE, REGULATION_CREDIT
from gridclear.settlement.ledger.lines import charges, line, total
from gridclear.settlement.regulation_credits import credit_terms, mileage_ratio
from gridclear.settlement.shares import Shares, add


def settle_regulation(hour: Hour) -> list[pb.LedgerLine]:
    holdings = hour.holdings(pb.PRODUCT_REGULATION)
    credits: list[pb.LedgerLine] = []
    make_whole: list[pb.LedgerLine] = []
    for holding in holdings:
        score = hour.scores.get(holding.party.resource)
        if score and score.HasField("score") and score.score >= hour.rules.regulation.min_paid_score:
            earned = _price_credits(holding, exact(score.score), hour)
            credits += earned
            if not holding.self_scheduled_mwh:
                make_whole.append(_make_whole(holding, earned, hour))
    owed = regulation_obligations(hour)
    return [
        *credits,
        *make_whole,
        *charges(credits, REGULATION_CHARGE, "obligation", obligation_mw=owed),
        *charges(make_whole, REGULATION_CHARGE, "make-whole", purchases_mw=obligations.purchases(owed, holdings)),
    ]


def regulation_obligations(hour: Hour) -> Shares:
    deals = (deal for deal in hour.deals if deal.product == pb.PRODUCT_REGULATION)
    return obligations.obligations(hour.load_mwh, deals, add(each.mwh for each in hour.holdings(pb.PRODUCT_REGULATION)))


def _price_credits(holding: Holding, score: Fraction, hour: Hour) -> list[pb.LedgerLine]:
    rules, factor, ratio = hour.rules.regulation, Fraction(1), Fraction(1)
    if holding.first.signal == pb.SIGNAL_TYPE_REGD:
        factor, ratio = exact(hour.marginal_factor), mileage_ratio(hour.mileage.regd, hour.mileage.rega, rules)
    rmccp, rmpcp = hour.price(pb.PRICE_TYPE_RMCCP), hour.price(pb.PRICE_TYPE_RMPCP)
    return [
        line(holding.party, REGULATION_CREDIT, part, " * ".join(inputs), **inputs)
        for part, inputs in credit_terms(holding.mwh, score, rmccp, rmpcp, factor, ratio, rules).items()
    ]


def _make_whole(holding: Holding, earned: list[pb.LedgerLine], hour: Hour) -> pb.LedgerLine:
    """There is a shoulder on each side of the hour on which the resource did not regulate."""
    regulated = sum(
        item.resource == holding.party.resource and item.product == pb.PRODUCT_REGULATION
        for interval in hour.neighbours
        for item in interval.items
    )
    return line(
        holding.party,
        REGULATION_CREDIT,
        "make-whole",
        "max(offer + opportunity_cost + shoulders * shoulder_cost - credits, 0)",
        offer=holding.offer,
        opportunity_cost=holding.opportunity_cost,
        shoulders=Fraction(2 - regulated),
        shoulder_cost=holding.shoulder_cost,
        credits=total(earned),
    )
