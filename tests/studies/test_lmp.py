import random

import pytest

import gridclear
from tests.support.command import command

# F. Li and R. Bo, "Small Test Systems for Power System Economic Studies", 2010.
FIVE_BUS = {
    "loads": [0, 300, 300, 400, 0],
    "units": [(1, 40), (1, 170), (3, 520), (4, 200), (5, 600)],
    "costs": [f"2 0 0 2 {price} 0" for price in (14, 15, 30, 40, 10)],
    "lines": [
        *[(1, 2, 0.0281, 400), (1, 4, 0.0304, 0), (1, 5, 0.0064, 0)],
        *[(2, 3, 0.0108, 0), (3, 4, 0.0297, 0), (4, 5, 0.0297, 240)],
    ],
}


def write(path, loads, units, costs, lines):
    matrices = {
        "bus": [f"{bus} 1 {mw} 0 0 0 1 1 0 230 1 1.1 0.9" for bus, mw in enumerate(loads, 1)],
        "gen": [f"{bus} 0 0 0 0 1 100 1 {mw} 0" for bus, mw in units],
        "branch": [f"{a} {b} {x / 10} {x} 0 {limit} 0 0 0 0 1 -360 360" for a, b, x, limit in lines],
        "gencost": costs,
    }
    parts = [f"mpc.{name} = [\n" + ";\n".join(rows) + "\n];" for name, rows in matrices.items()]
    path.write_text("\n".join(["mpc.baseMVA = 100;", *parts]))
    return path


@pytest.fixture
def price(tmp_path):
    def run(*options, **case):
        found = command("lmp", write(tmp_path / "case.m", **case), "--format", "json", *options).json
        return found["cost"], [node["lmp"] for node in found["nodes"]]

    return run


def test_the_five_bus_case(price):
    cost, lmps = price("--no-losses", **FIVE_BUS)
    assert cost == pytest.approx(17_479.90, abs=0.005)
    assert lmps == pytest.approx([16.9774, 26.3845, 30, 39.9427, 10], abs=5e-5)


def test_quadratic_costs_meet_at_equal_marginal_cost(price):
    costs = ["2 0 0 3 0.05 10 100", "2 0 0 3 0.1 10 0"]
    cost, lmps = price("--no-losses", loads=[0, 150], units=[(1, 200), (2, 200)], costs=costs, lines=[(1, 2, 0.1, 0)])
    assert (cost, *lmps) == pytest.approx((1600 + 750, 20, 20), abs=0.001)


def test_a_piecewise_cost_is_climbed_piece_by_piece(price):
    costs = ["1 0 0 3 0 50 100 1050 200 4050", "2 0 0 2 25 0"]
    cost, lmps = price("--no-losses", loads=[0, 150], units=[(1, 200), (2, 30)], costs=costs, lines=[(1, 2, 0.1, 0)])
    assert (cost, *lmps) == pytest.approx((1050 + 750 + 600, 30, 30))


def test_an_lmp_with_losses_is_the_cost_of_a_little_more_load(price):
    cost, lmps = price(**FIVE_BUS)
    more, _ = price(**FIVE_BUS | {"loads": [0, 300.1, 300, 400, 0]})
    assert (more - cost) / 0.1 == pytest.approx(lmps[1], abs=0.05)
    assert cost > 17_479.90


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"units": [(9, 40)]}, "line 10: there is no bus 9"),
        ({"costs": ["2 0 0 4 1 1 1 1"] * 5}, "neither linear nor a convex quadratic"),
        ({"costs": ["1 0 0 3 0 0 10 200 20 250"] * 5}, "not convex"),
        ({"loads": [0, "x", 0, 0, 0]}, "line 4: 'x' is not a number"),
    ],
)
def test_a_faulty_case_is_refused_by_line(tmp_path, change, message):
    refused = command("lmp", write(tmp_path / "case.m", **FIVE_BUS | change))
    assert refused.status == 2 and message in refused.err


def test_an_imported_case_keeps_its_prices_at_its_peak(tmp_path):
    assert command("import", "matpower", write(tmp_path / "five.m", **FIVE_BUS), tmp_path / "case").status == 0
    results = gridclear.run(gridclear.load_case(tmp_path / "case", settings={"energy.losses": False}))
    peak = results.lmp.filter(market="da", hour_ending="17")["lmp"].to_list()
    assert peak == pytest.approx([16.9774, 26.3845, 30, 39.9427, 10], abs=5e-5)


@pytest.mark.parametrize("seed", range(3))
def test_on_150_buses_with_losses_and_congestion_an_lmp_is_the_cost_of_a_little_more_load(price, seed):
    draw, count = random.Random(seed), 150
    ends = [(bus, draw.randint(max(bus - 8, 1), bus - 1)) for bus in range(2, count + 1) for _ in range(2)]
    case = {
        "loads": [draw.choice([0, draw.uniform(5, 60)]) for _ in range(count)],
        "units": [(draw.randint(1, count), draw.uniform(50, 300)) for _ in range(30)],
        "costs": [f"2 0 0 2 {draw.uniform(10, 60)} 0" for _ in range(30)],
        "lines": [(*pair, draw.uniform(0.02, 0.1), draw.choice([0, 110])) for pair in ends],
    }
    cost, lmps = price(**case)
    assert max(lmps) - min(lmps) > 10
    for bus in draw.sample(range(count), 5):
        more, _ = price(**case | {"loads": [mw + 0.2 * (index == bus) for index, mw in enumerate(case["loads"])]})
        assert (more - cost) / 0.2 == pytest.approx(lmps[bus], rel=2e-3)
