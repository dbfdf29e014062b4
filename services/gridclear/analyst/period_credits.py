"""Works out one period's credits with settlement's own rules, from whatever figures there are."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from math import prod
from typing import Any

from gridclear.analyst.plant.figures import Figures, Lacking
from gridclear.core.domain import calendar
from gridclear.core.domain.money import cents
from gridclear.core.rules.model import Regulation
from gridclear.settlement.regulation_credits import credit_terms, mileage_ratio

_ONE = Fraction(1)


@dataclass(frozen=True)
class Reckoning:
    """One resource, in one period. Money is in cents, and what cannot be worked out is None."""

    figures: Callable[[str], Figures]
    start: int
    end: int
    remarks: list[str]

    def regulation(self, signal_type: str, rules: Regulation) -> dict[str, Any]:
        mw = self._value("mw")
        if mw == 0:
            return {"mw": mw, "capability_credit": 0, "performance_credit": 0, "lost_to_score": 0}
        rmccp, rmpcp, score = self._value("rmccp"), self._value("rmpcp"), self._score(mw)
        by_factor = rules.credit == "marginal_factor"
        factor = self._value("marginal_factor") if by_factor and signal_type == "regd" else _ONE
        ratio = None if by_factor else self._ratio(signal_type, rules)
        row: dict[str, Any] = {"mw": mw, "score": score, "rmccp": rmccp, "rmpcp": rmpcp, "mileage_ratio": ratio}
        row["lost_to_score"] = None
        known = {"capability": rmccp is not None, "performance": rmpcp is not None and (by_factor or ratio is not None)}
        if mw is None or score is None or factor is None:
            return row | {"capability_credit": None, "performance_credit": None}
        prices = (rmccp or Fraction(), rmpcp or Fraction(), factor, ratio or Fraction())
        paid = score if float(score) >= rules.min_paid_score else Fraction()
        earned, best = (credit_terms(mw * self._hours, each, *prices, rules) for each in (paid, _ONE))
        for part in earned:
            row[f"{part}_credit"] = credit = cents(_product(earned[part])) if known[part] else None
            if credit is not None:
                row["lost_to_score"] = (row["lost_to_score"] or 0) + cents(_product(best[part])) - credit
        return row

    def day_ahead(self) -> dict[str, Any]:
        """The position at the day-ahead LMP."""
        mw, lmp = self._value("day_ahead_mw"), self._value("day_ahead_lmp")
        mwh = None if mw is None else mw * self._hours
        return {"day_ahead_mwh": mwh, "day_ahead_lmp": lmp, "day_ahead_energy": _amount(mwh, lmp)}

    def balancing(self) -> dict[str, Any]:
        """The deviation from that position at the real-time LMP."""
        planned = self._value("day_ahead_mw") if self.figures("day_ahead_mw") else Fraction()
        metered, lmp = self._value("metered_mw"), self._value("real_time_lmp")
        deviation = None if metered is None or planned is None else (metered - planned) * self._hours
        mwh = None if metered is None else metered * self._hours
        return {"metered_mwh": mwh, "real_time_lmp": lmp, "balancing_energy": _amount(deviation, lmp)}

    @property
    def _hours(self) -> Fraction:
        return Fraction(self.end - self.start, calendar.HOUR)

    def _value(self, quantity: str) -> Fraction | None:
        try:
            return self.figures(quantity).mean(self.start, self.end, self.remarks)
        except Lacking as lack:
            self.remarks.append(str(lack))
            return None

    def _score(self, mw: Fraction | None) -> Fraction | None:
        """Where the score changes within the period, each part counts by its MW."""
        if (
            not mw
            or self.end - self.start == calendar.INTERVAL
            or self.figures("score").step(self.start) != calendar.INTERVAL
        ):
            return self._value("score")
        total = Fraction()
        for part in self._intervals():
            if part_mw := part._value("mw"):
                if (score := part._value("score")) is None:
                    return None
                total += part_mw * part._hours * score
        return total / (mw * self._hours)

    def _intervals(self) -> Iterator["Reckoning"]:
        for start in range(self.start, self.end, calendar.INTERVAL):
            yield Reckoning(self.figures, start, start + calendar.INTERVAL, self.remarks)

    def _ratio(self, signal_type: str, rules: Regulation) -> Fraction | None:
        historic = rules.credit == "historic_mileage_ratio"
        if not historic and signal_type == "rega":
            return _ONE
        if self.figures("mileage_ratio"):
            return self._value("mileage_ratio")
        if not historic:
            names = "regd_hourly", "rega_hourly"
        elif self.figures("historic_mileage"):
            names = "mileage", "historic_mileage"
        else:
            names = f"{signal_type}_hourly", f"{signal_type}_mileage"
        try:
            moved, base = (self.figures(name).mean(self.start, self.end, self.remarks) for name in names)
        except Lacking as lack:
            self.remarks.append("no mileage" if str(lack).startswith("no ") else str(lack))
            return None
        if float(base) < rules.rega_mileage_floor:
            self.remarks.append(
                f"{names[1]} is {float(base):g}, so the mileage is taken as {rules.rega_mileage_floor:g}"
            )
        if not moved:
            self.remarks.append(f"{names[0]} is 0, so that mileage earns nothing")
        return mileage_ratio(float(moved), float(base), rules)


def _product(terms: dict[str, Fraction]) -> Fraction:
    return Fraction(prod(term.numerator for term in terms.values()), prod(term.denominator for term in terms.values()))


def _amount(mwh: Fraction | None, price: Fraction | None) -> int | None:
    if mwh == 0:
        return 0
    return None if mwh is None or price is None else cents(mwh * price)
