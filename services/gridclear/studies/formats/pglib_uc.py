"""Reads a case of the IEEE PES Power Grid Library's unit commitment benchmarks."""

from itertools import pairwise
from pathlib import Path
from typing import Annotated, Self

from pydantic import BaseModel, ConfigDict, Field, NonNegativeFloat, NonNegativeInt, ValidationError, model_validator

from gridclear.core.grid.curves import Segment
from gridclear.errors import InputError
from gridclear.files.tabular.text import read_text
from gridclear.studies.formats.cost_points import convex_points, slope

_MOST_PROBLEMS = 20


class _Part(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


class Point(_Part):
    mw: NonNegativeFloat
    cost: float


class Start(_Part):
    lag: NonNegativeInt
    cost: NonNegativeFloat


class Thermal(_Part):
    must_run: bool
    power_output_minimum: NonNegativeFloat
    power_output_maximum: NonNegativeFloat
    ramp_up_limit: NonNegativeFloat
    ramp_down_limit: NonNegativeFloat
    ramp_startup_limit: NonNegativeFloat
    ramp_shutdown_limit: NonNegativeFloat
    time_up_minimum: NonNegativeInt
    time_down_minimum: NonNegativeInt
    power_output_t0: NonNegativeFloat
    unit_on_t0: bool
    time_up_t0: NonNegativeInt
    time_down_t0: NonNegativeInt
    startup: Annotated[list[Start], Field(min_length=1)]
    piecewise_production: Annotated[list[Point], Field(min_length=1)]

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        points = self.piecewise_production
        ends_mw = points[0].mw - self.power_output_minimum, points[-1].mw - self.power_output_maximum
        if any(a.mw >= b.mw for a, b in pairwise(points)) or max(map(abs, ends_mw)) > 1e-3:
            raise ValueError("its cost points must rise from its minimum to its maximum")
        try:
            self._convex_points()
        except ValueError:
            raise ValueError("its cost is not convex") from None
        return self

    @property
    def segments(self) -> list[Segment]:
        """From its minimum."""
        pieces = pairwise(self._convex_points())
        return [Segment(low[0], high[0], slope(low, high), slope(low, high)) for low, high in pieces]

    def _convex_points(self) -> list[tuple[float, float]]:
        points = self.piecewise_production
        return convex_points([point.mw for point in points], [point.cost for point in points])


class Renewable(_Part):
    power_output_minimum: list[NonNegativeFloat]
    power_output_maximum: list[NonNegativeFloat]


class UcCase(_Part):
    time_periods: Annotated[int, Field(ge=1)]
    demand: list[NonNegativeFloat]
    reserves: list[NonNegativeFloat]
    thermal_generators: Annotated[dict[str, Thermal], Field(min_length=1)]
    renewable_generators: dict[str, Renewable] = {}

    @model_validator(mode="after")
    def _whole(self) -> Self:
        series = {"demand": self.demand, "reserves": self.reserves}
        for name, each in self.renewable_generators.items():
            series |= {f"{name}'s minimum": each.power_output_minimum, f"{name}'s maximum": each.power_output_maximum}
        for name, values in series.items():
            if len(values) != self.time_periods:
                raise ValueError(f"{name} has {len(values)} values, but there are {self.time_periods} periods")
        return self


def read_uc_case(path: Path) -> UcCase:
    try:
        return UcCase.model_validate_json(read_text(path))
    except ValidationError as error:
        places = ((".".join(map(str, fault["loc"])), fault["msg"]) for fault in error.errors()[:_MOST_PROBLEMS])
        raise InputError(
            [
                f"{path}{f', {place}' if place else ''}: {cause.removeprefix('Value error, ')}."
                for place, cause in places
            ]
        ) from None
