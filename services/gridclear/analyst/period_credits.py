"""One resource's credits in one period, by settlement's own rules.

Each line gives some cells of a shadow bill's row. Money is in cents, and what cannot be worked out is None.
"""

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from math import prod

from gridclear.analyst.frames import Row
from gridclear.analyst.plant.period_series import MissingData, PeriodSeries
from gridclear.core.domain.money import cents
from gridclear.core.domain.periods import Period
from gridclear.core.rules.model import Regulation
from gridclear.settlement.regulation_credits import credit_terms, mileage_ratio

_ZERO = Fraction(0)
_ONE = Fraction(1)
_REGULATION_AMOUNTS = ("capability_credit", "performance_credit", "lost_to_score")


@dataclass(frozen=True)
class PeriodInputs:
    series: Callable[[str], PeriodSeries]
    """By the name of a quantity."""
    period: Period
    notes: list[str]
    """Gathers what is missing or in doubt."""

    def mean(self, quantity: str) -> Fraction | None:
        try:
            return self.series(quantity).mean(self.period, self.notes)
        except MissingData as cause:
            self.notes.append(str(cause))
            return None


def regulation_credits(inputs: PeriodInputs, signal_type: str, rules: Regulation, *, paid: bool) -> Row:
    """capability credit = MWh x score x RMCCP, and performance credit = MWh x score x mileage ratio x RMPCP.

    Under the rule `marginal_factor`, RegD's marginal benefits factor multiplies both, and there is no mileage ratio.
    A score under `min_paid_score` earns nothing. `lost_to_score` is what a score of 1 would have added.
    Source: "PJM Ancillary Services", 7 November 2013, "Regulation Settlements", for the marginal benefits factor.
    """
    mw = inputs.mean("mw")
    if mw == 0 or not paid:
        return {"mw": mw} | dict.fromkeys(_REGULATION_AMOUNTS, 0)
    rmccp = inputs.mean("rmccp")
    rmpcp = inputs.mean("rmpcp")
    score = mw_weighted_score(inputs, mw)
    by_factor = rules.credit == "marginal_factor"
    factor = inputs.mean("marginal_factor") if by_factor and signal_type == "regd" else _ONE
    ratio = None if by_factor else period_mileage_ratio(inputs, signal_type, rules)
    row: Row = {"mw": mw, "score": score, "rmccp": rmccp, "rmpcp": rmpcp, "mileage_ratio": ratio}
    row |= dict.fromkeys(_REGULATION_AMOUNTS)
    if mw is None or score is None or factor is None:
        return row

    # One credit is still given where only the other lacks a price, so 0 stands in for that price.
    priced = {"capability": rmccp is not None, "performance": rmpcp is not None and (by_factor or ratio is not None)}
    prices = (rmccp or _ZERO, rmpcp or _ZERO, factor, ratio or _ZERO)
    paid_score = score if float(score) >= rules.min_paid_score else _ZERO
    earned, perfect = (credit_terms(mw * inputs.period.hours, each, *prices, rules) for each in (paid_score, _ONE))
    for part in filter(priced.get, earned):
        row[f"{part}_credit"] = credit = _product_cents(earned[part])
        row["lost_to_score"] = (row["lost_to_score"] or 0) + _product_cents(perfect[part]) - credit
    return row


def mw_weighted_score(inputs: PeriodInputs, mw: Fraction | None) -> Fraction | None:
    """sum(MW x score) / sum(MW) over the period's five-minute intervals, where the score changes within it."""
    period = inputs.period
    if not mw or period.minutes == 5 or inputs.series("score").period_minutes(period.start) != 5:
        return inputs.mean("score")
    scored_mwh = _ZERO
    for interval in period.split(5):
        part = PeriodInputs(inputs.series, interval, inputs.notes)
        if interval_mw := part.mean("mw"):
            if (score := part.mean("score")) is None:
                return None
            scored_mwh += interval_mw * interval.hours * score
    return scored_mwh / (mw * period.hours)


def period_mileage_ratio(inputs: PeriodInputs, signal_type: str, rules: Regulation) -> Fraction | None:
    """RegD's mileage / RegA's, or under `historic_mileage_ratio` the signal's mileage / its historic mileage.

    A ratio that the user gives comes first. The floor under the divisor is assumed.
    """
    historic = rules.credit == "historic_mileage_ratio"
    if not historic and signal_type == "rega":
        return _ONE
    if inputs.series("mileage_ratio"):
        return inputs.mean("mileage_ratio")
    if not historic:
        columns = "regd_hourly", "rega_hourly"
    elif inputs.series("historic_mileage"):
        columns = "mileage", "historic_mileage"
    else:
        columns = f"{signal_type}_hourly", f"{signal_type}_mileage"
    try:
        mileage, base_mileage = (float(inputs.series(name).mean(inputs.period, inputs.notes)) for name in columns)
    except MissingData as cause:
        inputs.notes.append("no mileage" if str(cause).startswith("no ") else str(cause))
        return None
    if base_mileage < rules.rega_mileage_floor:
        inputs.notes.append(
            f"{columns[1]} is {base_mileage:g}, so the mileage is taken as {rules.rega_mileage_floor:g}"
        )
    if not mileage:
        inputs.notes.append(f"{columns[0]} is 0, so that mileage earns nothing")
    return mileage_ratio(mileage, base_mileage, rules)


def day_ahead_energy(inputs: PeriodInputs) -> Row:
    """day-ahead MWh x day-ahead LMP."""
    mw = inputs.mean("day_ahead_mw")
    lmp = inputs.mean("day_ahead_lmp")
    mwh = mw and mw * inputs.period.hours
    return {"day_ahead_mwh": mwh, "day_ahead_lmp": lmp, "day_ahead_energy": _energy_cents(mwh, lmp)}


def balancing_energy(inputs: PeriodInputs) -> Row:
    """(metered MWh - day-ahead MWh) x real-time LMP."""
    day_ahead_mw = inputs.mean("day_ahead_mw") if inputs.series("day_ahead_mw") else _ZERO
    metered_mw = inputs.mean("metered_mw")
    lmp = inputs.mean("real_time_lmp")
    hours = inputs.period.hours
    deviation_mwh = None if metered_mw is None or day_ahead_mw is None else (metered_mw - day_ahead_mw) * hours
    return {
        "metered_mwh": metered_mw and metered_mw * hours,
        "real_time_lmp": lmp,
        "balancing_energy": _energy_cents(deviation_mwh, lmp),
    }


def _product_cents(terms: dict[str, Fraction]) -> int:
    """The fraction is reduced once, which is quicker than after each term."""
    factors = terms.values()
    return cents(Fraction(prod(each.numerator for each in factors), prod(each.denominator for each in factors)))


def _energy_cents(mwh: Fraction | None, lmp: Fraction | None) -> int | None:
    """No energy needs no price."""
    if mwh == 0:
        return 0
    return None if mwh is None or lmp is None else cents(mwh * lmp)
