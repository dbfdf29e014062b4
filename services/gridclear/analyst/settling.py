"""Cuts a resource's hours into the periods in which each line is priced, and settles them."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import partial
from itertools import accumulate

from gridclear.analyst.assignments import ResourceData
from gridclear.analyst.frames import Row, time_labels
from gridclear.analyst.period_credits import PeriodInputs, balancing_energy, day_ahead_energy, regulation_credits
from gridclear.analyst.plant.period_series import PeriodSeries
from gridclear.analyst.rules_by_date import RulesByDate
from gridclear.core.domain.periods import Period
from gridclear.core.rules.model import Rules
from gridclear.errors import InputError

LINES = ("capability_credit", "performance_credit", "day_ahead_energy", "balancing_energy")

Line = Callable[[PeriodInputs], Row]


def settle(resource: ResourceData, hours: range, rulebooks: RulesByDate, warn: Callable[[str], None]) -> Iterator[Row]:
    """Regulation and balancing energy each follow their own prices' periods. Lines with the same period share a row."""
    series = resource.series
    _check_regulation(resource, warn)
    price_minutes = (_period_minutes(series(price), hours) for price in ("rmccp", "real_time_lmp"))
    for hour, rmccp_minutes, lmp_minutes in zip(hours, *price_minutes, strict=True):
        rules = rulebooks.at(hour)
        lines_by_minutes: dict[int, list[Line]] = defaultdict(list)
        if series("rmccp"):
            minutes = min(rmccp_minutes, rules.regulation.settlement_minutes)
            if minutes < rmccp_minutes:
                warn(f"{rules.name} settles every five minutes, and hourly prices stand in for some of those.")
            lines_by_minutes[minutes].append(_regulation_line(resource, rules, warn))
        if series("day_ahead_lmp"):
            lines_by_minutes[60].append(day_ahead_energy)
        if series("real_time_lmp"):
            lines_by_minutes[lmp_minutes].append(balancing_energy)
        labels = time_labels(hour) | {"resource": resource.name or None, "rules": rules.name}
        for minutes in sorted(lines_by_minutes, reverse=True):
            for period in Period(hour, 60).split(minutes):
                yield labels | _row(PeriodInputs(series, period, []), lines_by_minutes[minutes])


def _row(inputs: PeriodInputs, lines: list[Line]) -> Row:
    cells = {
        name: float(value) if type(value) is Fraction else value
        for line in lines
        for name, value in line(inputs).items()
    }
    return cells | {
        "start_utc": inputs.period.start,
        "minutes": inputs.period.minutes,
        "complete": all(cells[line] is not None for line in LINES if line in cells),
        "note": "; ".join(dict.fromkeys(inputs.notes)) or None,
    }


def _check_regulation(resource: ResourceData, warn: Callable[[str], None]) -> None:
    priced, assigned, scored = (bool(resource.series(name)) for name in ("rmccp", "mw", "score"))
    if priced and not (assigned and scored):
        lacking, option = ("a score", "--score") if assigned else ("the MW assigned", "--mw")
        whose = f" for {resource.name}" if resource.name else ""
        raise InputError(f"Nothing gives {lacking}{whose}. Give {option}, a schedule or telemetry.")
    if not priced and (assigned or scored):
        warn("Regulation is not settled, since no file has its prices.")


def _regulation_line(resource: ResourceData, rules: Rules, warn: Callable[[str], None]) -> Line:
    signal_type = resource.signal_type or "rega"
    paid = rules.products["regulation"].paid
    historic = rules.regulation.credit == "historic_mileage_ratio"
    if not paid:
        warn("Regulation earns nothing, since products.regulation.paid is false.")
    elif not historic and not resource.signal_type:
        warn("No --signal-type was given, so the plant is taken to follow RegA.")
    elif historic and not (resource.series("mileage_ratio") or resource.series("historic_mileage")):
        warn(
            f"{rules.name} needs actual over historic mileage. With no such columns and no --mileage-ratio, "
            f"it is assumed to be {signal_type}_hourly over {signal_type}_mileage."
        )
    return partial(regulation_credits, signal_type=signal_type, rules=rules.regulation, paid=paid)


def _period_minutes(prices: PeriodSeries, hours: range) -> list[int]:
    """The length of each hour's periods. An hour with no prices goes by the one before."""
    given = [prices.period_minutes(hour) for hour in hours]
    return list(accumulate(given, lambda before, own: own or before, initial=next(filter(None, given), 60)))[1:]
