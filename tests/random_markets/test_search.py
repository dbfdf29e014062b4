"""The random markets' own tools: that they hold what they should, can fail, and say how."""

from dataclasses import replace

import pytest

from tests.random_markets import test_day_ahead, test_whole_runs
from tests.random_markets.day_ahead import clear
from tests.random_markets.generate import ENERGY_ALONE, SUMMER, energy_market, whole_market
from tests.random_markets.market import GENERATORS, Market
from tests.random_markets.optimum import DayAhead, State
from tests.random_markets.search import Fault, try_seed


def any_row(table, column):
    return lambda market: any(column in row for row in market.rows(table))


def has_island(market):
    """The lines that are never out are too few to join the buses."""
    always_in = [row for row in market.rows("lines") if not market.rows("outages", line=row["line"])]
    return len(always_in) < len(market.rows("buses")) - 1


ENERGY_FEATURES = {
    "an island": has_island,
    "a line outage": any_row("outages", "line"),
    "a unit outage": any_row("outages", "resource"),
    "a derate": lambda market: any(
        "profile" in unit and unit["kind"] != "wind" for unit in market.of_kind(*GENERATORS)
    ),
    "ramp segments": any_row("ramp_rates", "resource"),
    "minimum times": any_row("resources", "min_down_hours"),
    "an initial state": any_row("resources", "initial_hours"),
    "storage": lambda market: market.of_kind("battery"),
    "losses": any_row("lines", "resistance_pu"),
    "a line limit": any_row("lines", "limit_mw"),
    "a negative offer": lambda market: any(row["price"] < 0 for row in market.rows("energy_offers")),
    "several days": lambda market: market.days > 1,
    "a short day": lambda market: any(len(market.hours(day)) == 23 for day in range(market.days)),
    "a long day": lambda market: any(len(market.hours(day)) == 25 for day in range(market.days)),
}
WHOLE_FEATURES = ENERGY_FEATURES | {
    "regulation": any_row("regulation_offers", "mw"),
    "reserve offers": any_row("reserve_offers", "mw"),
    "a trip": any_row("trips", "time"),
}


@pytest.mark.parametrize(
    ("generate", "seeds", "features"),
    [(energy_market, test_day_ahead.SEEDS, ENERGY_FEATURES), (whole_market, test_whole_runs.SEEDS, WHOLE_FEATURES)],
    ids=["day-ahead", "whole"],
)
def test_the_usual_seeds_hold_every_feature(generate, seeds, features):
    markets = [generate(seed) for seed in seeds]
    assert [name for name, holds in features.items() if not any(map(holds, markets))] == []


def two_units():
    """100 MW all day. Slow costs $20 and moves 30 MW an hour from 10 MW, and Fast costs $50."""
    market = Market(SUMMER, settings=ENERGY_ALONE | {"energy.commitment_gap": 0})
    market.add("buses", bus="A")
    for name, ramp, price, initial_mw in (("Slow", 0.5, 20, 10), ("Fast", 10, 50, None)):
        limits = {"min_mw": 0, "max_mw": 200, "ramp_mw_per_min": ramp, "initial_mw": initial_mw}
        market.add("resources", resource=name, bus="A", kind="steam", **limits)
        market.add("energy_offers", resource=name, mw=200, price=price)
    market.add("resources", resource="Town", bus="A", kind="load", max_mw=100)
    return market


def test_the_independent_model_gives_a_cost_worked_out_by_hand():
    """Slow gives 40, 70 and then 100 MW, so Fast gives 90 MWh."""
    model = DayAhead(two_units(), range(24), {"Slow": State(on=True, mw=10)}, {})
    assert model.solve().cost == pytest.approx(2310 * 20 + 90 * 50)


def with_cost(cleared, **change):
    commitment = type(cleared.commitment)()
    commitment.CopyFrom(cleared.commitment)
    for name, dollars in change.items():
        setattr(commitment, name, getattr(commitment, name) + dollars)
    return replace(cleared, commitment=commitment)


@pytest.mark.parametrize(
    ("kind", "spoil"),
    [
        ("cost below the optimum", lambda day: with_cost(day, cost=-5)),
        ("cost above the optimum", lambda day: with_cost(day, cost=5)),
        ("bound above the optimum", lambda day: with_cost(day, bound=5)),
        ("LMP", lambda day: replace(day, lmp=day.lmp | {("A", 9): 20.1})),
        ("schedule against the rules", lambda day: replace(day, mw=day.mw | {("Slow", 0): 41, ("Fast", 0): 59})),
        ("cost of the schedule", lambda day: replace(day, mw=day.mw | {("Slow", 9): 99, ("Fast", 9): 1})),
    ],
)
def test_one_wrong_figure_is_found(kind, spoil, monkeypatch):
    monkeypatch.setattr(test_day_ahead, "clear", lambda market: map(spoil, clear(market)))
    with pytest.raises(Fault) as found:
        test_day_ahead.check(two_units())
    assert found.value.kind == kind


def test_a_failure_gives_its_seed_and_a_shrunk_case(tmp_path):
    def check(market, _):
        if market.of_kind("battery"):
            raise Fault("storage", "there is a battery")

    seed = next(seed for seed in range(100) if whole_market(seed).of_kind("battery"))
    with pytest.raises(pytest.fail.Exception, match=f"(?s)Seed {seed} fails. storage.*--- resources.csv"):
        try_seed(check, whole_market, seed, tmp_path, tries=100)
    assert {path.name for path in (tmp_path / "shrunk").iterdir()} == {"case.toml", "buses.csv", "resources.csv"}
    assert len((tmp_path / "shrunk/resources.csv").read_text().splitlines()) == 2
