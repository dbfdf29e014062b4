"""Cuts a resource's hours into the periods in which each line is priced, and reckons them."""

from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import partial
from typing import Any

from gridclear.analyst.assignments import Holding
from gridclear.analyst.frames import when
from gridclear.analyst.period_credits import Reckoning
from gridclear.analyst.plant.figures import Figures
from gridclear.analyst.rules_by_date import Eras
from gridclear.core.domain import calendar
from gridclear.core.rules.model import Rules
from gridclear.errors import InputError

LINES = ("capability_credit", "performance_credit", "day_ahead_energy", "balancing_energy")

Row = dict[str, Any]
Line = tuple[int, Callable[[Reckoning], Row]]
"""The length of its periods in seconds, and how to reckon one."""


def settle(holding: Holding, hours: range, eras: Eras, warn: Callable[[str], None]) -> Iterator[Row]:
    """Regulation and balancing energy each follow their own prices' periods. Lines with the same period share a row."""
    figures = holding.figures
    _check_regulation(holding, warn)
    steps = _steps(figures("rmccp"), hours), _steps(figures("real_time_lmp"), hours)
    for hour, regulation_step, balancing_step in zip(hours, *steps, strict=True):
        rules = eras.at(hour)
        lines: list[Line] = []
        if figures("rmccp"):
            lines.append(_regulation(holding, regulation_step, rules, warn))
        if figures("day_ahead_lmp"):
            lines.append((calendar.HOUR, Reckoning.day_ahead))
        if figures("real_time_lmp"):
            lines.append((balancing_step, Reckoning.balancing))
        labels = when(hour) | {"resource": holding.resource or None, "rules": rules.name}
        periods = {(start, -step) for step, _ in lines for start in range(hour, hour + calendar.HOUR, step)}
        for start, longest_first in sorted(periods):
            yield labels | _row(Reckoning(figures, start, start - longest_first, []), lines)


def _row(reckoning: Reckoning, lines: list[Line]) -> Row:
    seconds = reckoning.end - reckoning.start
    row = {
        name: float(value) if type(value) is Fraction else value
        for step, reckon in lines
        if step == seconds
        for name, value in reckon(reckoning).items()
    }
    return row | {
        "start_utc": reckoning.start,
        "minutes": seconds // calendar.MINUTE,
        "complete": all(row[line] is not None for line in LINES if line in row),
        "note": "; ".join(dict.fromkeys(reckoning.remarks)) or None,
    }


def _check_regulation(holding: Holding, warn: Callable[[str], None]) -> None:
    priced, mw, score = (bool(holding.figures(name)) for name in ("rmccp", "mw", "score"))
    if priced and not (mw and score):
        lacking, option = ("a score", "--score") if mw else ("the MW assigned", "--mw")
        whose = f" for {holding.resource}" if holding.resource else ""
        raise InputError(f"Nothing gives {lacking}{whose}. Give {option}, a schedule or telemetry.")
    if not priced and (mw or score):
        warn("Regulation is not settled, since no file has its prices.")


def _regulation(holding: Holding, priced_step: int, rules: Rules, warn: Callable[[str], None]) -> Line:
    signal_type = holding.signal_type or "rega"
    step = min(priced_step, rules.regulation.settlement_minutes * calendar.MINUTE)
    if step < priced_step:
        warn(f"{rules.name} settles every five minutes, and hourly prices stand in for some of those.")
    if rules.regulation.credit != "historic_mileage_ratio":
        if not holding.signal_type:
            warn("No --signal-type was given, so the plant is taken to follow RegA.")
    elif not (holding.figures("mileage_ratio") or holding.figures("historic_mileage")):
        warn(
            f"{rules.name} needs actual over historic mileage. With no such columns and no --mileage-ratio, "
            f"it is assumed to be {signal_type}_hourly over {signal_type}_mileage."
        )
    return step, partial(Reckoning.regulation, signal_type=signal_type, rules=rules.regulation)


def _steps(prices: Figures, hours: range) -> list[int]:
    """The length of each hour's periods. An hour with no prices goes by the one before."""
    steps = [prices.step(hour) for hour in hours]
    step = next(filter(None, steps), calendar.HOUR)
    return [step := each or step for each in steps]
