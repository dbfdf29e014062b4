"""The shape of a rulebook. The values, with their units, sources and meanings, are in rulebooks/*.toml."""

import json
from datetime import time
from functools import lru_cache
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    Field,
    NonNegativeFloat,
    PositiveFloat,
    PositiveInt,
    ValidationError,
    model_validator,
)
from pydantic_core import InitErrorDetails, PydanticCustomError, to_json

from gridclear import v1 as pb
from gridclear.core.domain.calendar import Season
from gridclear.core.rules import product_checks, products
from gridclear.core.rules.products import Market, Product, Requirement
from gridclear.core.rules.section import Section
from gridclear.core.runtime.service import TICK_SECONDS

RULES_FORMAT = 1
_USED_BY = {"regulation": "`shadow`", "scoring": "`score` and `shadow`"}


def _on_a_tick(clock: time) -> time:
    if clock.tzinfo or clock.microsecond or (clock.minute * 60 + clock.second) % TICK_SECONDS:
        raise ValueError("a deadline is an Eastern time on a multiple of five minutes")
    return clock


def _falling(points: tuple[tuple[float, float], ...]) -> tuple[tuple[float, float], ...]:
    if len(points) < 2 or points[0][0] != 0 or any(b[0] <= a[0] or b[1] > a[1] for a, b in pairwise(points)):
        raise ValueError("give two or more [share, factor] points, with shares rising from 0 and factors not rising")
    return points


Share = Annotated[float, Field(ge=0, le=1)]
Deadline = Annotated[time, AfterValidator(_on_a_tick)]
HoursEnding = tuple[Annotated[int, Field(ge=1, le=24)], ...]
FactorCurve = Annotated[tuple[tuple[NonNegativeFloat, NonNegativeFloat], ...], AfterValidator(_falling)]


class Deadlines(Section):
    energy: Deadline
    ancillary_prices: Deadline
    # Pricing reads assignments half an hour late, so an hour must close at least that long before it starts.
    hourly_minutes: Annotated[int, Field(ge=30, le=240, multiple_of=5)]
    bilateral: Deadline
    reliability_run: Deadline
    ramp_minutes: Annotated[int, Field(ge=0, le=240, multiple_of=5)]


class Energy(Section):
    offer_cap: PositiveFloat
    max_segments: PositiveInt
    losses: bool
    non_firm_share: Share
    line_penalty: PositiveFloat
    imbalance_penalty: PositiveFloat
    commitment_gap: Share | Literal["auto"]
    quick_start_minutes: NonNegativeFloat
    day_ahead_look_ahead_hours: Annotated[int, Field(ge=0, le=24)] = 24
    real_time_look_ahead_minutes: Annotated[int, Field(ge=10, le=240, multiple_of=5)] = 120
    look_ahead_margin: NonNegativeFloat = 0.5
    look_ahead_wind_margin: Share = 0.2


class Regulation(Section):
    high_requirement_mw: NonNegativeFloat
    low_requirement_mw: NonNegativeFloat
    high_hours: HoursEnding
    high_hours_by_season: dict[Season, HoursEnding]
    requirement_scale: NonNegativeFloat
    offer_cap: PositiveFloat
    cost_adder: NonNegativeFloat
    step_mw: PositiveFloat
    response_minutes: PositiveFloat
    shortage_penalty: PositiveFloat
    factor_curve: FactorCurve
    factor_curves: dict[Season, dict[Literal["high", "low"], FactorCurve]]
    factor_basis: Literal["block_end", "area"]
    excursion_hours: HoursEnding
    excursion_min_factor: NonNegativeFloat
    price_min_factor: NonNegativeFloat
    pivotal_test: bool
    pivotal_price_multiple: Annotated[float, Field(ge=1)]
    opportunity_schedule: Literal["lesser", "committed"]
    shoulder_hours: bool
    mileage_days: PositiveInt
    opening_mileage_rega: NonNegativeFloat
    opening_mileage_regd: NonNegativeFloat
    credit: Literal["marginal_factor", "mileage_ratio", "historic_mileage_ratio"]
    settlement_minutes: Literal[5, 60]
    rega_mileage_floor: PositiveFloat
    min_paid_score: Share


class Signals(Section):
    pairing: Literal["independent", "dependent"]
    smoothing_seconds: PositiveFloat
    proportional_gain: NonNegativeFloat
    integral_seconds: PositiveFloat
    rega_seconds: PositiveFloat
    accelerator_share: NonNegativeFloat
    accelerator_gain: Annotated[float, Field(ge=1)]
    regd_seconds: PositiveFloat
    rega_ramp_minutes: PositiveFloat
    neutrality_minutes: NonNegativeFloat


class Scoring(Section):
    method: Literal["three_part", "precision_only"]
    period_minutes: Literal[5, 30, 60]
    unscored_first_minutes: Annotated[int, Field(ge=0, le=60)]
    flat_signal_deviation: PositiveFloat
    flat_response_deviation: PositiveFloat
    min_mean_signal: PositiveFloat
    precision_gate: Share
    min_unbroken_minutes: Annotated[int, Field(ge=10, le=60)]


class Qualification(Section):
    passing_score: Share
    tests: PositiveInt
    self_tests: Annotated[int, Field(ge=0)]
    uprate_period: Literal["day", "month"]
    history_hours: PositiveInt
    threshold: Share


class Reserves(Section):
    regional_minimum_mw: NonNegativeFloat
    largest_contingency_mw: NonNegativeFloat
    primary_multiple: Annotated[float, Field(ge=1)]
    fixed_requirements: dict[str, dict[Literal["synchronized", "primary"], NonNegativeFloat]]
    requirement_scale: NonNegativeFloat
    contingency_scale: NonNegativeFloat = 1
    spinning_share: Share
    interruptible_share: Share
    penalty: PositiveFloat
    second_step_mw: NonNegativeFloat
    second_step_penalty: PositiveFloat
    synchronized_cap_multiple: PositiveFloat
    non_synchronized_cap_multiple: PositiveFloat
    response_minutes: PositiveInt
    sustain_minutes: PositiveInt
    hourly_ramp_rates: bool
    telemetered_unavailability: bool
    offer_margin: NonNegativeFloat
    must_offer: bool
    hourly_tier2_sets_price: bool = True
    dasr_share: Share
    dasr_minutes: PositiveInt
    dasr_penalty: PositiveFloat
    tier1_premium: NonNegativeFloat
    tier1_cap_multiple: PositiveFloat
    min_penalised_minutes: Annotated[int, Field(ge=0)]
    failure_penalty: Literal["obligation", "refund"]
    forfeit_hours: Annotated[int, Field(ge=0, le=168)]
    obligation_days: Annotated[int, Field(ge=0, le=10)]
    obligation_notice_days: Annotated[int, Field(ge=1, le=10)]
    refund_days: Annotated[int, Field(ge=0, le=31)]


class DemandResponse(Section):
    look_back_days: Annotated[int, Field(ge=1, le=90)]
    weekdays: tuple[PositiveInt, PositiveInt]
    other_days: tuple[PositiveInt, PositiveInt]
    low_day_share: Share
    adjustment_hours: Annotated[int, Field(ge=0, le=6)]
    adjustment_gap_hours: Annotated[int, Field(ge=0, le=6)]


class Uplift(Section):
    follow_share: NonNegativeFloat
    follow_mw: NonNegativeFloat
    reactive_credit: Literal["incremental", "total_offer"]


class BlackStart(Section):
    cone_share: Share
    hydro_cone_share: Share
    om_share: Share
    training_cost: NonNegativeFloat
    incentive_multiple: PositiveFloat
    test_days: PositiveInt


class Rules(Section):
    name: str
    deadlines: Deadlines
    energy: Energy
    regulation: Regulation
    signals: Signals
    scoring: Scoring
    qualification: Qualification
    reserves: Reserves
    demand_response: DemandResponse
    uplift: Uplift
    black_start: BlackStart
    products: dict[str, Product]
    requirements: dict[str, Requirement]
    as_written: dict[str, Any] = Field(exclude=True)
    """Those two tables with their references to other keys, so that a change to such a key still reaches them."""

    @model_validator(mode="before")
    @classmethod
    def _with_entries(cls, values: dict[str, Any]) -> dict[str, Any]:
        written = products.over_the_base(values)
        return values | products.resolved(written, values) | {"as_written": written}

    @model_validator(mode="after")
    def _entries_make_sense(self) -> Self:
        found = product_checks.faults(self.products, self.requirements, self.as_written, self.energy.imbalance_penalty)
        errors = [
            InitErrorDetails(type=PydanticCustomError("rule", "{why}", {"why": why}), loc=key, input=None)
            for key, why in found
        ]
        if errors:
            raise ValidationError.from_exception_data("Rules", errors)
        return self

    def market_of(self, requirement: str) -> Market:
        """A requirement that any day-ahead product meets is bought day-ahead."""
        markets = {self.products[name].market for name in self.requirements[requirement].met_by}
        return "day_ahead" if "day_ahead" in markets else "real_time"

    def price_name(self, product: str) -> str:
        return self.products[product].price or product

    def unrunnable(self) -> dict[str, str]:
        """The keys whose values are for scoring and shadow settlement alone, each with the reason.

        The services run the two-signal, hourly market. These values are from the one that PJM has run since October
        2025, which has one signal and clears by the half hour.
        """
        lacking = {
            "regulation.credit": (
                self.regulation.credit == "historic_mileage_ratio",
                "pays by marginal_factor or mileage_ratio",
            ),
            "scoring.method": (self.scoring.method != "three_part", "uses the three_part score"),
            "scoring.unscored_first_minutes": (self.scoring.unscored_first_minutes > 0, "scores from the first minute"),
        }
        return {
            key: f"gridclear's market {does}. This value is for {_USED_BY[key.partition('.')[0]]} only."
            for key, (differs, does) in lacking.items()
            if differs
        }

    def message(self, day: str = "") -> pb.Rules:
        """An entry keeps only the keys that were written, and keeps its references."""
        values = self.model_dump(mode="json", exclude={"name"})
        for table, entries in self.as_written.items():
            for name, entry in entries.items():
                checked = values[table][name]
                values[table][name] = {
                    key: given if products.is_reference(key, given) else checked[key] for key, given in entry.items()
                }
        return pb.Rules(name=self.name, day=day, format=RULES_FORMAT, values_json=to_json(values).decode())


def rules_from_message(message: pb.Rules) -> Rules:
    """Raises ValueError if the message does not hold a whole, valid rulebook."""
    if message.format != RULES_FORMAT:
        raise ValueError(f"rulebook format {message.format} is not known; this gridclear reads format {RULES_FORMAT}")
    return _parse(message.name, message.values_json)


@lru_cache(maxsize=16)
def _parse(name: str, values_json: str) -> Rules:
    values = json.loads(values_json)
    if not isinstance(values, dict):
        raise ValueError("the values must be a JSON object")
    return Rules.model_validate(values | {"name": name})
