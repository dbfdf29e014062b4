"""What each resource held and how it scored, from an option, a schedule or telemetry."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from gridclear.analyst.data_warnings import doubts
from gridclear.analyst.plant.figures import Figure, Figures, Lacking
from gridclear.analyst.plant.input_files import Papers
from gridclear.analyst.plant.telemetry import Series
from gridclear.analyst.plants import Plant, Setup, assemble, plant_of
from gridclear.analyst.rules_by_date import Eras
from gridclear.analyst.scoring import mark_periods
from gridclear.core.domain import calendar
from gridclear.core.domain.money import exact
from gridclear.core.grid.arrays import Floats
from gridclear.errors import InputError

OWN = ("mw", "score", "day_ahead_mw", "metered_mw")
"""The quantities that are a resource's own. The rest are the market's."""


@dataclass
class Holding:
    resource: str
    papers: Papers
    market: dict[str, Figures]
    """Shared by all resources."""
    signal_type: str | None
    own: dict[str, Figures] = field(default_factory=dict)

    def figures(self, quantity: str) -> Figures:
        known = self.own if quantity in OWN else self.market
        if quantity not in known:
            known[quantity] = self.papers.figures(quantity, self.resource)
        return known[quantity]


def holdings(
    papers: Papers, flat: Mapping[str, float | None], setup: Setup, eras: Eras, warn: Callable[[str], None]
) -> Iterator[Holding]:
    """`flat` gives the quantities that the user set for all time."""
    place = ", ".join(recording.name for recording in papers.recordings)
    if not all(recording.dated for recording in papers.recordings):
        raise InputError(f"{place}: times with no dates cannot be matched to prices.")
    telemetry = assemble(papers.recordings, setup, warn) if papers.recordings else {}
    market: dict[str, Figures] = {}
    for resource in sorted((papers.resources(*OWN) | telemetry.keys()) - {""}) or [""]:
        holding = Holding(resource, papers, market, setup.signal_type)
        for quantity, value in ((name, value) for name, value in flat.items() if value is not None):
            if holding.figures(quantity).span():
                warn(f"--{quantity.replace('_', '-')} is used, and not the column {quantity}.")
            (holding.own if quantity in OWN else market)[quantity] = Figures(quantity, everywhere=exact(value))
        if "" in telemetry and len(papers.resources(*OWN)) > 1:
            raise InputError(f"{place}: there are several resources, so telemetry needs a column resource.")
        if series := telemetry.get(resource) or telemetry.get(""):
            _add_telemetry(holding, series, setup, place, eras, warn)
        yield holding


def _add_telemetry(
    holding: Holding, series: Series, setup: Setup, place: str, eras: Eras, warn: Callable[[str], None]
) -> None:
    mw = holding.figures("mw")
    if holding.figures("score"):
        raise InputError(f"{place}: there is both a score and telemetry to work one out from. Give one of them.")
    if not (mw or "assigned_mw" in series):
        raise InputError(f"{place}: nothing gives the MW assigned. Give --mw, a schedule or a column assigned_mw.")
    plant = plant_of(holding.resource, series, setup, place, warn, partial(_at_steps, mw) if mw.span() else None)
    if plant.response is None:
        raise InputError(f"{place}: there is a signal but no response to score. Give the response, or --score.")
    for doubt in doubts(plant):
        warn(f"{holding.resource}: {doubt}" if holding.resource else doubt)
    if plant.signal_column in ("rega", "regd"):
        holding.signal_type = plant.signal_column
    holding.own["score"] = scores = Figures("score", _scores(plant, eras))
    if plant.logs_assignment and (span := scores.span()):
        holding.own["mw"] = Figures("mw", _logged_mw(plant, *span))


def _scores(plant: Plant, eras: Eras) -> Iterator[Figure]:
    for period in mark_periods(plant, eras.at, diagnose=False):
        end = period.start + period.seconds
        if period.found:
            remark = "scored on part of the period" if period.marks < period.due else ""
            yield Figure(period.start, end, exact(round(period.found.score, 6)), remark)
        elif period.start < plant.times[-1] and end > plant.times[0]:
            yield Figure(period.start, end, None, "too little telemetry to score" if period.due else "no score")


def _logged_mw(plant: Plant, start: int, end: int) -> Iterator[Figure]:
    for interval in range(start, end, calendar.INTERVAL):
        mw = plant.assigned_mw(interval, interval + calendar.INTERVAL, calendar.SAMPLE)
        if not np.isnan(mw).all():
            yield Figure(interval, interval + calendar.INTERVAL, exact(round(float(np.nanmean(mw)), 6)))


def _at_steps(figures: Figures, start: float, end: float, step: int) -> Floats:
    intervals, index = np.unique(np.arange(start, end, step) // calendar.INTERVAL, return_inverse=True)
    values = np.full(len(intervals), np.nan)
    for place, interval in enumerate((intervals * calendar.INTERVAL).astype(int).tolist()):
        with suppress(Lacking):
            values[place] = figures.mean(interval, interval + calendar.INTERVAL)
    return values[index]
