"""What a case's files hold. docs/cases.md gives each column's unit and meaning."""

from datetime import date
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, NonNegativeFloat

from gridclear import v1 as pb
from gridclear.core.domain import terms
from gridclear.files.columns import Column

FORMAT = 1
SETTINGS = "case.toml"
NEEDED = ("buses.csv", "resources.csv", "energy_offers.csv")
PROFILES = ("forecast.csv", "actual.csv")


class _Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Grid(_Section):
    """A value that is left out follows from the sum of the loads' max_mw."""

    frequency_bias: Annotated[float, Field(lt=0)] | None = None
    load_noise_mw: Annotated[float, Field(ge=0)] | None = None
    event_minutes: Annotated[int, Field(ge=1, le=120)] = 12
    event_mw: Annotated[float, Field(ge=0)] | None = None
    events: str | None = None


class Tariff(_Section):
    net_benefits_price: NonNegativeFloat | None = None
    control_area_rate: NonNegativeFloat = 0
    ftr_rate: NonNegativeFloat = 0
    market_support_rate: NonNegativeFloat = 0
    bid_segment_rate: NonNegativeFloat = 0
    regulation_rate: NonNegativeFloat = 0
    capacity_rate: NonNegativeFloat = 0


class Recorded(_Section):
    rega: str | None = None
    regd: str | None = None


class Files(_Section):
    """What settles a doubt about how the tables were saved."""

    dates: Literal["month-first", "day-first", "swapped"] | None = None
    decimal: Literal["point", "comma"] | None = None
    encoding: str | None = None
    sheet: str | None = None


class Settings(_Section):
    format: Literal[1]
    description: str = ""
    day: date
    rules: str = "pjm-2016"
    set: dict[str, Any] = {}
    files: Files = Files()
    grid: Grid = Grid()
    signals: Recorded = Recorded()
    tariff: Tariff = Tariff()


_WINDOW = [Column("start", "time"), Column("end", "time")]

TABLES: dict[str, list[Column]] = {
    "buses.csv": [Column("bus", "text"), Column("zone", "text", ""), Column("region", "text", "")],
    "lines.csv": [
        Column("line", "text"),
        Column("from_bus", "text"),
        Column("to_bus", "text"),
        Column("reactance_pu", "number"),
        Column("resistance_pu", "number", 0),
        Column("limit_mw", "number", None),
        Column("emergency_limit_mw", "number", None),
        Column("shift_degrees", "number", 0),
    ],
    "links.csv": [
        Column("link", "text"),
        Column("from_bus", "text"),
        Column("to_bus", "text"),
        Column("limit_mw", "number"),
        Column("min_mw", "number", None),
    ],
    "interfaces.csv": [
        Column("interface", "text"),
        Column("line", "text"),
        Column("reversed", "flag", False),
        Column("limit_mw", "number", None),
    ],
    "contingencies.csv": [Column("contingency", "text"), Column("line", "text")],
    "hubs.csv": [Column("hub", "text"), Column("bus", "text")],
    "reserve_zones.csv": [
        Column("reserve_zone", "text"),
        Column("parent", "text", None),
        Column("interface", "text", None),
        Column("zone", "text", None),
    ],
    "resources.csv": [
        Column("resource", "text"),
        Column("account", "text"),
        Column("bus", "text"),
        Column("kind", terms.KINDS),
        Column("min_mw", "number", 0),
        Column("max_mw", "number"),
        Column("ramp_mw_per_min", "number", 0),
        Column("min_up_hours", "number", 0),
        Column("min_down_hours", "number", 0),
        Column("start_minutes", "number", None),
        Column("must_run", "flag", False),
        Column("emergency_only", "flag", False),
        Column("max_run_minutes", "number", None, low=0),
        Column("synchronized_max_mw", "number", None, low=0),
        Column("condense_minutes", "number", None),
        Column("condense_mw", "number", 0),
        Column("energy_mwh", "number", 0),
        Column("efficiency", "number", 0.9, low=0.1, high=1),
        Column("initial_on", "flag", None),
        Column("initial_hours", "number", None, low=0),
        Column("initial_mw", "number", None, low=0),
        Column("initial_mwh", "number", None, low=0),
        Column("profile", "text", None),
        Column("bid_share", "number", 1, low=0, high=2),
        Column("lag_seconds", "number", None, low=0),
        Column("follow_share", "number", 1, low=0, high=2),
        Column("reserve_share", "number", 1, low=0, high=2),
    ],
    "energy_offers.csv": [
        Column("resource", "text"),
        Column("schedule", "text", "price"),
        Column("mw", "number"),
        Column("price", "number"),
        Column("sloped", "flag", None),
        Column("no_load_cost", "number", None),
        Column("startup_cost", "number", None),
    ],
    "regulation_offers.csv": [
        Column("resource", "text"),
        Column("signal", terms.SIGNALS),
        Column("mw", "number"),
        Column("test_score", "number", 0.9),
        Column("self_scheduled", "flag", False),
        Column("cost_capability", "number"),
        Column("cost_performance", "number", 0),
        Column("price_capability", "number", None),
        Column("price_performance", "number", None),
        Column("incurred_capability", "number", 0),
        Column("incurred_performance", "number", 0),
    ],
    "reserve_offers.csv": [
        Column("resource", "text"),
        Column("mw", "number"),
        Column("price", "number", 0),
        Column("self_scheduled", "flag", False),
        Column("full_heat_rate", "number", 0),
        Column("reduced_heat_rate", "number", 0),
        Column("vom", "number", 0),
        Column("condensing", "flag", False),
        Column("condense_startup_cost", "number", 0),
    ],
    "dasr_offers.csv": [Column("resource", "text"), Column("mw", "number"), Column("price", "number", 0)],
    "ramp_rates.csv": [
        Column("resource", "text"),
        *_WINDOW,
        Column("up_to_mw", "number"),
        Column("mw_per_min", "number"),
    ],
    "unavailability.csv": [Column("resource", "text"), *_WINDOW, Column("approved", "flag", False)],
    "bids.csv": [Column("resource", "text"), *_WINDOW, Column("mw", "number"), Column("price", "number")],
    "sites.csv": [
        Column("site", "text"),
        Column("resource", "text"),
        Column("mw", "number"),
        Column("interval_meter", "flag", True),
        Column("direct_load_control", "flag", False),
    ],
    "transactions.csv": [
        Column("transaction", "text"),
        Column("kind", terms.words(pb.Transaction.Kind)),
        Column("buyer", "text"),
        Column("seller", "text", None),
        Column("source", "text"),
        Column("sink", "text"),
        Column("firm", "flag", None),
        *_WINDOW,
        Column("day_ahead_mw", "number", 0, low=0),
        Column("real_time_mw", "number", None, low=0),
    ],
    "outages.csv": [Column("resource", "text", ""), Column("line", "text", ""), *_WINDOW],
    "directives.csv": [
        Column("resource", "text"),
        *_WINDOW,
        Column("reason", terms.words(pb.Directive.Reason)),
        Column("mw", "number", 0),
        Column("regional", "flag", False),
    ],
    "determinants.csv": [
        Column("account", "text"),
        *(Column(name, "number", 0) for name in ("ftr_mw", "capacity_mw", "point_to_point_mw")),
    ],
    "reactive_supply.csv": [Column("account", "text"), Column("zone", "text"), Column("annual_requirement", "number")],
    "black_start.csv": [
        Column("resource", "text"),
        Column("mw", "number"),
        *(Column(name, "number", 0) for name in ("net_cone", "om_cost", "fuel_storage_cost")),
        Column("test_age_days", "number", 30, low=2, high=3650),
        Column("passed", "flag", True),
    ],
    "bilaterals.csv": [
        Column("deal", "text"),
        Column("buyer", "text"),
        Column("seller", "text"),
        Column("product", terms.PRODUCTS),
        Column("mw", "number"),
        *_WINDOW,
        Column("zone", "text", ""),
    ],
    "affiliates.csv": [Column("account", "text"), Column("supplier", "text")],
    "trips.csv": [
        Column("resource", "text"),
        Column("time", "time"),
        Column("hours", "number", 4, low=0.1, high=8760),
        Column("zone", "text", ""),
    ],
    "events.csv": [*_WINDOW, Column("zone", "text", ""), Column("mw", "number", None, low=0)],
}
