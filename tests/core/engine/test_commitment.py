import json
from random import Random
from unittest.mock import Mock

import numpy as np
import pytest

import gridclear
from gridclear.clearing import days
from gridclear.core.engine.optimisation import commitment
from gridclear.studies.formats.pglib_uc import UcCase
from tests.support.command import command
from tests.support.pglib_uc import commit_case
from tests.support.schedules import checked_cost, least_cost


def thermal(low, high, points, **others):
    return {
        "must_run": 0,
        "power_output_minimum": low,
        "power_output_maximum": high,
        **dict.fromkeys(("ramp_up_limit", "ramp_down_limit", "ramp_startup_limit", "ramp_shutdown_limit"), high),
        **dict.fromkeys(("time_up_minimum", "time_down_minimum", "time_down_t0"), 1),
        **dict.fromkeys(("power_output_t0", "unit_on_t0", "time_up_t0"), 0),
        "startup": [{"lag": 1, "cost": 0}],
        "piecewise_production": [{"mw": mw, "cost": cost} for mw, cost in points],
        **others,
    }


def system(demand, units, wind=None, reserve=0):
    hours = len(demand)
    return {
        "time_periods": hours,
        "demand": demand,
        "reserves": [reserve] * hours,
        "thermal_generators": units,
        "renewable_generators": {
            "Wind": {"power_output_minimum": [0] * hours, "power_output_maximum": wind or [0] * hours}
        },
    }


def random_unit(dice):
    low, room, price = dice.randrange(5, 30), dice.randrange(20, 80), dice.uniform(10, 50)
    costs = np.cumsum([dice.uniform(100, 900), price * room / 2, 1.3 * price * room / 2]).tolist()
    down, on, hot = dice.randint(1, 4), dice.random() < 0.4, dice.uniform(0, 600)
    return thermal(
        low,
        low + room,
        zip((low, low + room / 2, low + room), costs, strict=True),
        **{f"ramp_{way}_limit": room * dice.choice((0.2, 0.4, 1)) for way in ("up", "down")},
        **{f"ramp_{way}_limit": low + room * dice.choice((0, 0.3, 1)) for way in ("startup", "shutdown")},
        time_up_minimum=dice.randint(1, 5),
        time_down_minimum=down,
        unit_on_t0=on,
        power_output_t0=(low + room * dice.choice((0, 0.5))) * on,
        time_up_t0=dice.randint(1, 4) * on,
        time_down_t0=dice.randint(1, 6) * (not on),
        startup=[{"lag": down, "cost": hot}, {"lag": down + 2, "cost": hot + dice.uniform(0, 600)}],
    )


@pytest.mark.parametrize("seed", range(20))
def test_a_commitment_keeps_every_limit_and_its_gap_holds_against_the_true_optimum(seed, monkeypatch):
    dice = Random(seed)
    units = {f"U{n}": random_unit(dice) for n in range(4)} | {"Dear": thermal(0, 900, [(0, 10), (900, 90_000)])}
    demand, wind = ([dice.randrange(*mw) for _ in range(9)] for mw in ((200, 280), (0, 280)))
    case = UcCase.model_validate(system(demand, units, wind, reserve=25))
    best = least_cost(case)

    assert checked_cost(case, commit_case(case, 1e-7).hours) == pytest.approx(best, abs=0.05)
    for threshold in ("_MOST_UNSCREENED", "_MOST_SEARCHED"):
        monkeypatch.setattr(commitment, threshold, 0)
        screened = commit_case(case, 0.001)
        cost = checked_cost(case, screened.hours)
        assert cost * (1 - screened.gap) - 0.05 <= best <= cost + 0.05


def test_screening_finds_what_a_search_does_with_a_network_losses_reserves_and_storage(monkeypatch):
    posing = Mock(side_effect=InterruptedError)
    monkeypatch.setattr(days, "commit", posing)
    with pytest.raises(InterruptedError):
        gridclear.run(gridclear.load_case("pjm5", settings={"energy.day_ahead_look_ahead_hours": 0}))
    problems, dynamics, _, add_constraints = posing.call_args.args
    searched = commitment.commit(problems, dynamics, 1e-5, add_constraints).prove()
    monkeypatch.setattr(commitment, "_MOST_UNSCREENED", 0)
    screened = commitment.commit(problems, dynamics, 1e-3, add_constraints).prove()
    assert screened.bound <= searched.cost and screened.cost == pytest.approx(searched.cost, rel=0.01)


SMALL = system(
    [100] * 12 + [190] * 12,
    {
        "Base": thermal(50, 150, [(50, 500), (100, 1500), (150, 3000)], time_up_minimum=8),
        "Peak": thermal(10, 100, [(10, 900), (100, 5400)], startup=[{"lag": 1, "cost": 70}, {"lag": 5, "cost": 200}]),
    },
    [10] * 24,
)


def test_an_imported_case_has_the_sources_costs_and_runs(tmp_path):
    (source := tmp_path / "2020-07-06.json").write_text(json.dumps(SMALL))
    assert command("import", "pglib-uc", source, tmp_path / "case").status == 0
    assert (tmp_path / "case/energy_offers.csv").read_text().splitlines()[1:] == [
        "Base,50,10,0,0",
        "Base,100,20,,",
        "Base,150,30,,",
        "Peak,100,50,400,200",
        "Wind,10,0,,",
    ]
    lmp = gridclear.run(gridclear.load_case(tmp_path / "case")).lmp.filter(market="da")
    assert lmp["date"].unique().cast(str).to_list() == ["2020-07-06"]
    assert lmp["lmp"].to_list() == [20] * 12 + [50] * 12


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"demand": [100, ', '"demand": [', "demand has 23 values, but there are 24 periods"),
        ('"cost": 1500', '"cost": 2500', "thermal_generators.Base: its cost is not convex"),
        ('"time_up_minimum": 8', '"time_up_minimum": -8', "thermal_generators.Base.time_up_minimum"),
        ('"reserves"', "reserves", "line 1 column"),
    ],
)
def test_a_faulty_source_is_refused_by_place(tmp_path, old, new, words):
    (source := tmp_path / "case.json").write_text(json.dumps(SMALL).replace(old, new))
    refused = command("import", "pglib-uc", source, tmp_path / "case")
    assert (refused.status, (tmp_path / "case").exists()) == (2, False)
    assert words in refused.err
