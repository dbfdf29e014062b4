"""Regulation credits, and the charges that pay for them."""

from collections import Counter, defaultdict
from fractions import Fraction

from gridclear import v1 as pb
from gridclear.core.domain import calendar
from gridclear.core.domain.money import exact
from gridclear.settlement import obligations
from gridclear.settlement.facts.assignments import HourlyAssignment
from gridclear.settlement.facts.hour import Hour, settlement_minutes
from gridclear.settlement.items import REGULATION_CHARGE, REGULATION_CREDIT
from gridclear.settlement.ledger.lines import charges, line, product_of, rounded_once, total
from gridclear.settlement.regulation_credits import credit_terms, mileage_ratio
from gridclear.settlement.shares import add


def settle_regulation(hour: Hour) -> list[pb.LedgerLine]:
    """Price credits are charged by obligation, and make-whole by net purchases, both by the hour."""
    assignments = hour.assigned("regulation")
    credits: list[pb.LedgerLine] = []
    make_whole: list[pb.LedgerLine] = []
    for assignment in assignments if hour.rules.products["regulation"].paid else ():
        scores = paid_scores(assignment, hour)
        earned = clearing_price_credits(assignment, scores, hour)
        credits += earned
        if scores and not assignment.self_scheduled_mwh:
            paid = [(start, item) for start, item in assignment.intervals if start in scores]
            make_whole.append(make_whole_credit(HourlyAssignment(paid), total(earned), hour))
    owed = obligations.regulation_obligations(hour)
    return [
        *credits,
        *make_whole,
        *charges(credits, REGULATION_CHARGE, "obligation", obligation_mw=owed),
        *charges(make_whole, REGULATION_CHARGE, "make-whole", purchases_mw=obligations.purchases(owed, assignments)),
    ]


def paid_scores(assignment: HourlyAssignment, hour: Hour) -> dict[int, float]:
    """The performance score that covers each interval, by its start. With none, or one under 25%, it earns nothing.

    Source: "Regulation Market Issue Senior Task Force", 2016, on the compensation threshold, for an hour's score.
    """
    covering = {start: hour.score_covering.get((item.resource, start)) for start, item in assignment.intervals}
    scored = {start: score.score for start, score in covering.items() if score and score.HasField("score")}
    return {start: score for start, score in scored.items() if score >= hour.rules.regulation.min_paid_score}


def mean_score(assignment: HourlyAssignment, scores: dict[int, float]) -> Fraction:
    """sum(MW x score) / sum(MW), over its intervals. One that is not paid scores 0. Assumed."""
    counts = Counter((item.mw, scores.get(start, 0)) for start, item in assignment.intervals)
    scored_mw = add(exact(mw) * exact(score) * intervals for (mw, score), intervals in counts.items())
    return scored_mw / (assignment.mwh * calendar.INTERVALS_AN_HOUR or 1)


def clearing_price_credits(assignment: HourlyAssignment, scores: dict[int, float], hour: Hour) -> list[pb.LedgerLine]:
    """The capability and the performance credit of each settlement period. Each is rounded once, over the hour.

    Prices and the marginal benefits factor are the period's own. The mileage ratio is the hour's.
    """
    rules = hour.rules.regulation
    drafts = defaultdict(list)
    for period, own in assignment.by_period(settlement_minutes(hour.rules, "regulation")).items():
        if not hour.is_priced("regulation", period):
            continue
        is_regd = own.first.signal == pb.SIGNAL_TYPE_REGD
        credits = credit_terms(
            own.mwh / period.hours,
            mean_score(own, scores),
            hour.price("rmccp", period=period),
            hour.price("rmpcp", period=period),
            hour.marginal_factor(period) if is_regd else Fraction(1),
            mileage_ratio(hour.mileage.regd, hour.mileage.rega, rules) if is_regd else Fraction(1),
            rules,
        )
        for part, factors in credits.items():
            drafts[part].append(product_of(own.party, REGULATION_CREDIT, part, period, **factors))
    return [credit for part in drafts.values() for credit in rounded_once(part)]


def make_whole_credit(paid: HourlyAssignment, credits: Fraction, hour: Hour) -> pb.LedgerLine:
    """Brings a pool-scheduled resource up to its offer and lost opportunity cost, in the intervals that were paid.

    There is a shoulder on each side of the hour on which the resource did not regulate. Assumed.
    """
    sides_regulated = sum(
        any(item.resource == paid.party.resource and item.product == pb.PRODUCT_REGULATION for item in interval.items)
        for interval in hour.neighbours
    )
    return line(
        paid.party,
        REGULATION_CREDIT,
        "make-whole",
        "max(offer + opportunity_cost + shoulders * shoulder_cost - credits, 0)",
        offer=paid.offer,
        opportunity_cost=paid.integrated("opportunity_cost"),
        shoulders=Fraction(2 - sides_regulated),
        shoulder_cost=paid.integrated("shoulder_cost"),
        credits=credits,
    )
