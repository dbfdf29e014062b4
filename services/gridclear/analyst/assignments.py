"""Each resource's assignments and scores, from an option, a schedule or telemetry."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from gridclear.analyst.data_warnings import data_warnings
from gridclear.analyst.plant.input_files import InputFiles
from gridclear.analyst.plant.period_series import MissingData, PeriodSeries, PeriodValue
from gridclear.analyst.plant.telemetry import Series, file_names
from gridclear.analyst.plants import Plant, PlantOptions, plant_of, series_by_resource
from gridclear.analyst.rules_by_date import RulesByDate
from gridclear.analyst.scoring import score_periods
from gridclear.core.domain import calendar
from gridclear.core.domain.money import exact
from gridclear.core.domain.periods import Period
from gridclear.core.grid.arrays import Floats
from gridclear.errors import InputError

OWN = ("mw", "score", "day_ahead_mw", "metered_mw")
"""The quantities that are a resource's own. The rest are the market's."""


@dataclass
class ResourceData:
    """All that one resource's bill rests on."""

    name: str
    files: InputFiles
    market: dict[str, PeriodSeries]
    """Shared by all resources."""
    signal_type: str | None
    own: dict[str, PeriodSeries] = field(default_factory=dict)

    def series(self, quantity: str) -> PeriodSeries:
        known = self.own if quantity in OWN else self.market
        if quantity not in known:
            known[quantity] = self.files.series(quantity, self.name)
        return known[quantity]


def resources_to_settle(
    files: InputFiles, constants: Mapping[str, float], options: PlantOptions, rulebooks: RulesByDate
) -> Iterator[ResourceData]:
    """`constants` are the quantities that the user set for all time."""
    place = file_names(files.recordings)
    if not all(recording.dated for recording in files.recordings):
        raise InputError(f"{place}: times with no dates cannot be matched to prices.")
    telemetry = series_by_resource(files.recordings, options) if files.recordings else {}
    scheduled = files.resources(*OWN)
    if "" in telemetry and len(scheduled) > 1:
        raise InputError(f"{place}: there are several resources, so telemetry needs a column resource.")
    market: dict[str, PeriodSeries] = {}
    for name in sorted((scheduled | telemetry.keys()) - {""}) or [""]:
        resource = ResourceData(name, files, market, options.signal_type)
        for quantity, value in constants.items():
            if resource.series(quantity).span():
                options.warn(f"--{quantity.replace('_', '-')} is used, and not the column {quantity}.")
            (resource.own if quantity in OWN else market)[quantity] = PeriodSeries(quantity, constant=exact(value))
        if recorded := telemetry.get(name) or telemetry.get(""):
            _score_telemetry(resource, recorded, options, place, rulebooks)
        yield resource


def _score_telemetry(
    resource: ResourceData, recorded: Series, options: PlantOptions, place: str, rulebooks: RulesByDate
) -> None:
    mw = resource.series("mw")
    if resource.series("score"):
        raise InputError(f"{place}: there is both a score and telemetry to work one out from. Give one of them.")
    if not (mw or "assigned_mw" in recorded):
        raise InputError(f"{place}: nothing gives the MW assigned. Give --mw, a schedule or a column assigned_mw.")
    plant = plant_of(resource.name, recorded, options, place, partial(_at_steps, mw) if mw.span() else None)
    if plant.response is None:
        raise InputError(f"{place}: there is a signal but no response to score. Give the response, or --score.")
    for warning in data_warnings(plant):
        options.warn(f"{resource.name}: {warning}" if resource.name else warning)
    if plant.signal_column in ("rega", "regd"):
        resource.signal_type = plant.signal_column
    resource.own["score"] = scores = PeriodSeries("score", _scores(plant, rulebooks))
    if plant.logs_assignment and (span := scores.span()):
        resource.own["mw"] = PeriodSeries("mw", _logged_mw(plant, *span))


def _scores(plant: Plant, rulebooks: RulesByDate) -> Iterator[PeriodValue]:
    for period in score_periods(plant, rulebooks.at, diagnose=False):
        end = period.start + period.seconds
        if period.performance:
            note = "scored on part of the period" if period.marks < period.marks_due else ""
            yield PeriodValue(period.start, end, exact(round(period.performance.score, 6)), note)
        elif period.start < plant.times[-1] and end > plant.times[0]:
            note = "too little telemetry to score" if period.marks_due else "no score"
            yield PeriodValue(period.start, end, None, note)


def _logged_mw(plant: Plant, start: int, end: int) -> Iterator[PeriodValue]:
    for interval in range(start, end, calendar.INTERVAL):
        mw = plant.assigned_mw(interval, interval + calendar.INTERVAL, calendar.SAMPLE)
        if not np.isnan(mw).all():
            yield PeriodValue(interval, interval + calendar.INTERVAL, exact(round(float(np.nanmean(mw)), 6)))


def _at_steps(series: PeriodSeries, start: float, end: float, step: int) -> Floats:
    intervals, interval_of_step = np.unique(np.arange(start, end, step) // calendar.INTERVAL, return_inverse=True)
    values = np.full(len(intervals), np.nan)
    for index, interval in enumerate((intervals * calendar.INTERVAL).astype(int).tolist()):
        with suppress(MissingData):
            values[index] = series.mean(Period(interval, 5))
    return values[interval_of_step]
