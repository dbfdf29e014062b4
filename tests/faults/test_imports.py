"""MATPOWER and PGLib-UC files: each is read as it means, or refused by its line."""

import csv
import json
import math
import tomllib
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import gridclear
from tests.support.command import command
from tests.support.data import real

FAULTS = Path(__file__).parent / "engine"
BRANCH = "1 2 0 0.1 0 0 0 0 0 0 1 -360 360"


def case_text(loads=(0, 150), units=((1, 120, 0), (2, 200, 0)), costs=(10, 40), branches=(BRANCH,), base=100):
    """Units are a bus, a maximum and a minimum. As it stands it costs 120 x 10 + 30 x 40, and has 17 lines."""
    tables = {
        "bus": [f"{bus} 1 {mw} 0 0 0 1 1 0 230 1 1.1 0.9" for bus, mw in enumerate(loads, 1)],
        "gen": [f"{bus} 0 0 0 0 1 100 1 {high} {low}" for bus, high, low in units],
        "branch": branches,
        "gencost": [cost if isinstance(cost, str) else f"2 0 0 2 {cost} 0" for cost in costs],
    }
    parts = [f"mpc.{name} = [\n" + "".join(f"{row};\n" for row in rows) + "];\n" for name, rows in tables.items()]
    return f"function mpc = example\nmpc.baseMVA = {base};\n" + "".join(parts)


def dc_line(ends="1 2", status=1, low=0, high=80, losses="0 0"):
    return f"mpc.dcline = [{ends} {status} 0 0 0 0 1 1 {low} {high} 0 0 0 0 {losses}];\n"


@pytest.fixture
def saved(tmp_path):
    def save(source, name="case.m"):
        if isinstance(source, Path):
            return source
        (tmp_path / name).write_text(source)
        return tmp_path / name

    return save


@pytest.fixture
def lmp(saved):
    return lambda source: command("lmp", saved(source), "--format", "json")


@pytest.fixture
def imported(saved, tmp_path):
    def run(source, kind="matpower"):
        outcome = command("import", kind, saved(source), tmp_path / "case")
        assert outcome.status == 0, outcome.err
        return Imported(tmp_path / "case", outcome.err)

    return run


class Imported:
    def __init__(self, folder, told):
        self.folder, self.told = folder, told
        self.case = gridclear.load_case(folder)
        self.settings = tomllib.loads((folder / "case.toml").read_text())["set"]
        self.resources = {row["resource"]: row for row in self.rows("resources")}

    def rows(self, table):
        return list(csv.DictReader((self.folder / f"{table}.csv").read_text().splitlines()))

    def offered_cost(self, resource, mw):
        """No-load, plus the area under an offer that is flat up to its first point."""
        rows = [row for row in self.rows("energy_offers") if row["resource"] == resource]
        cost, left, left_price = float(rows[0]["no_load_cost"]), 0, float(rows[0]["price"])
        for right, price in ((float(row["mw"]), float(row["price"])) for row in rows):
            if (width := min(mw, right) - left) > 0:
                rise = (price - left_price) * width / (right - left)
                cost += width * (left_price + rise / 2 if rows[0].get("sloped") == "yes" else price)
            left, left_price = right, price
        return cost

    def run(self):
        return gridclear.run(self.case)


def prices(results, market, node, **where):
    return results.lmp.filter(market=market, node=node, **where)["lmp"].to_list()


def day_ahead_mw(results, resource):
    return results.table("dispatch").filter(market="da", resource=resource)["mw"].to_list()


def credits(results, *items):
    paid = results.table("ledger").filter(pl.col("item").is_in(items), pl.col("amount") > 0)
    return float(paid["amount"].sum())


@pytest.mark.parametrize(
    ("name", "cost", "far_lmp"),
    [
        ("angle-limit/case.m", 4000 - 30 * math.radians(3) * 1000, 40),
        ("matlab-misread/block-comment.m", 2400, 40),
        ("matlab-misread/reassigned.m", 2400, 40),
        ("dc-line/case.m", 1000, 10),
        ("unlimited-maximum/case.m", 2400, 40),
        ("continued-line/case.m", 2400, 40),
    ],
)
def test_a_file_has_its_right_cost_and_price(lmp, name, cost, far_lmp):
    outcome = lmp(FAULTS / name)
    assert (outcome.json["cost"], outcome.json["nodes"][1]["lmp"]) == pytest.approx((cost, far_lmp))
    assert outcome.err == ""


@pytest.mark.parametrize("name", ["scale-load", "user-constraint"])
def test_what_cannot_be_obeyed_is_refused_by_line(lmp, name):
    refused = lmp(FAULTS / f"matlab-misread/{name}.m")
    assert refused.status == 2 and f"{name}.m, line 20: " in refused.err


# MATLAB


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("mpc.gen = [\n", "mpc.gen = [ % it's [not] 100%; = {\n"),
        ("mpc.gen = [\n", "mpc.gen = [\n  %{\n 1 0 0 0 0 1 100 1 900 0;\n%{\n]\n%}\n];\n  %}  \n"),
        ("mpc.gen = [\n", "#{\nmpc = 1;\n#}\nmpc.gen = [ # as Octave has it\n"),
        ("mpc.gen = [\n", "%{ is no block, since words follow it\nmpc.gen = [\n"),
        ("mpc.gen = [\n", "mpc.note = '50% of it''s [wind'; mpc.gen = ... the units ]\n[\n"),
        ("1 120 0;", "1 ... it's 500 ];\n 120 0;"),
        ("1 120 0;", "1 ...\n% 500\n120 0;"),
        ("1 120 0;", "1 120...\n0;"),
        ("1 120 0;", "1,1.2d2,0"),
        ("1 120 0;", "1 130 - 10 -0;"),
        ("1 120 0;", "1 130-10 +0;"),
        ("1 120 0;", "1 2^-1*sqrt(4)*(100 +20) 0;"),
        ("1 120 0;", "1 -2^2+124 0;"),
        ("1 200 0;", "1 inf 0;"),
        ("1 200 0;", "1 +Inf 0;"),
        ("1 200 0;", "1 1/0 0;"),
        ("1 200 0;", "1 1e999 0;"),
        ("1 200 0;", "1 realmax 0;"),
        ("0.1 0 0 0 0", "0.1 0 Inf Inf Inf"),
        ("-360 360", "-Inf Inf"),
        ("mpc.baseMVA = 100;", "mpc = struct(); mpc.baseMVA = 1e3 / 10, mpc.version = '2'"),
        ("mpc", "grid"),
    ],
)
def test_another_way_to_write_a_case_changes_nothing(lmp, old, new):
    assert old in case_text()
    assert lmp(case_text().replace(old, new)).json["cost"] == pytest.approx(2400)


@pytest.mark.parametrize(
    ("statements", "cost"),
    [
        ("mpc.bus(2, 3) = 100;", 1000),
        ("define_constants; mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD QD]) / 1e3;", 1.5),
        ("[a, b, c, d, e, f, P] = idx_bus;\nk = 2/3; mpc.bus(:, P) = k * mpc.bus(:, P);", 1000),
        ("mpc.gen(1, :) = []; mpc.gencost(1, :) = [];", 6000),
        ("mpc.gen(end + 1, :) = mpc.gen(1, :); mpc.gencost = [mpc.gencost; 2 0 0 2 20 0];", 1800),
        ("mpc.gen(mpc.gen(:, 9) < 150, 8) = 0;", 6000),
        ("mpc.gen(find(mpc.gen(:, 1) == 1), 9) = 50;", 4500),
        ("mpc.gencost(1:2, 5) = [1 2]';", 180),
        ("mpc.branch(:, 6) = 50 * ones(size(mpc.branch, 1), 1);", 4500),
        ("low = 0;\nif low, mpc.bus(2, 3) = 1; elseif ~low\nmpc.bus(2, 3) = 2;\nelse mpc.bus(2, 3) = 3; end", 20),
        ("if 0\nif 1, mpc = scale_load(2, mpc); else, mpc.bus = 0; end\nend", 2400),
        ("return\nmpc.bus(2, 3) = 100;", 2400),
        ("end\nfunction mpc = other(mpc)\nmpc.bus(2, 3) = 100;\nend", 2400),
        ("mpc.bus_name = {'mpc.bus = [';\n'B % }'}; mpc.areas = [1 1]; disp('loaded');", 2400),
        ("for i = 1:2\nmpc.bus_name{i} = sprintf('Bus %d', i);\nend\nmpc.made = datestr(now);", 2400),
        ("mpc.A = []; mpc.old.bus = [1 2 3]; oldmpc.bus = 4;", 2400),
        ("mpc.if.map = [7 -1]; mpc.if.lims = [7 -50 0]; mpc = toggle_iflims(mpc, 'on');", 4500),
    ],
)
def test_a_statement_is_obeyed(lmp, statements, cost):
    assert lmp(case_text() + statements).json["cost"] == pytest.approx(cost)


@pytest.mark.parametrize(
    "statements",
    [
        "mpc.bus(:, 3) = round(mpc.bus(:, 3) * rand);",
        "k = input('Scale?');\nmpc.bus(:, 3) = k * mpc.bus(:, 3);",
        "for i = 1:2\nmpc.bus(i, 3) = 5;\nend",
        "if nargin > 0\nmpc.baseMVA = 10;\nend",
        "if nargin > 0\nreturn\nend",
        "if 1 mpc.bus(2, 3) = 5; end",
        "if 1\nmpc.bus(2, 3) = 5;",
        "mpc.bus(2, 3) += 5;",
        "mpc.bus(4) = 5;",
        "mpc.bus(:, 3) = [1 2 3];",
        "mpc.gen = mpc.gen * mpc.gen';",
        "mpc.('bus')(2, 3) = 5;",
        "mpc(1).bus(2, 3) = 5;",
        "[mpc, ok] = runopf(mpc);",
        "mpc = toggle_dcline(mpc, 'off');",
        "eval('mpc.bus(2, 3) = 5;');",
        "more_loads",
        "mpc.N = sparse(1, 3, 1);",
        "mpc.userfcn.formulation.fcn = @limits;",
        "mpc.busdc = [1 1 0];",
        "mpc.dclinecost = [2 0 0 2 7 0];",
        "%{\nmpc.bus(2, 3) = 5;",
        "mpc.bus = [1 2 3",
        "mpc.bus = zeros(1e6, 1e6);",
        "mpc.baseMVA = " + "(" * 500 + "1" + ")" * 500,
    ],
    ids=lambda text: text[:40],
)
def test_a_statement_that_bears_on_the_answer_is_never_passed_over(lmp, statements):
    refused = lmp(case_text() + statements)
    assert refused.status == 2 and "case.m, line 18: " in refused.err


def test_lines_are_counted_through_comments_and_continuations(lmp):
    text = case_text().replace("mpc.gen = [\n", "%{\n\n%}\nmpc.gen = ...\n[\n").replace("\n2 0 0 0 0", "\n9 0 0 0 0")
    assert "line 13: there is no bus 9" in lmp(text).err


# Angle limits

THREE_DEGREES_MW = math.radians(3) / 0.1 * 100


@pytest.mark.parametrize(
    ("branch", "base", "flow_mw"),
    [
        ("1 2 0 0.1 0 0 0 0 0 0 1 -1 3", 100, THREE_DEGREES_MW),
        ("2 1 0 0.1 0 0 0 0 0 0 1 -3 1", 100, THREE_DEGREES_MW),
        ("1 2 0 0.1 0 0 0 0 0 0 1 -3 360", 100, 120),
        ("1 2 0 0.1 0 0 0 0 0 0 1 0 0", 100, 120),
        ("1 2 0 0.1 0 0 0 0 0 0 1 -3 0", 100, 0),
        ("1 2 0 0.1 0 0 0 0 0 0 1 0 3", 100, THREE_DEGREES_MW),
        ("1 2 0 0.1 0 40 0 0 0 0 1 -3 3", 100, 40),
        ("1 2 0 0.1 0 60 0 0 0 0 1 -3 3", 100, THREE_DEGREES_MW),
        ("1 2 0 0.1 0 0 0 0 1.25 0 1 -3 3", 100, THREE_DEGREES_MW / 1.25),
        ("1 2 0 0.1 0 0 0 0 0 0 1 -3 3", 50, THREE_DEGREES_MW / 2),
        ("1 2 0 0.1 0 0 0 0 0 2 1 -3 3", 100, THREE_DEGREES_MW / 3),
        ("1 2 0 -0.1 0 0 0 0 0 0 1 -3 1", 100, THREE_DEGREES_MW),
    ],
)
def test_an_angle_limit_holds_on_its_own_side(lmp, branch, base, flow_mw):
    cost = lmp(case_text(branches=[branch], base=base)).json["cost"]
    assert cost == pytest.approx(10 * flow_mw + 40 * (150 - flow_mw))


AGAINST_MERIT = case_text(costs=(40, 10), branches=["1 2 0 0.1 0 0 0 0 0 0 1 3 30"])


def test_a_least_angle_forces_a_flow(lmp, imported):
    assert lmp(AGAINST_MERIT).json["cost"] == pytest.approx(1500 + 30 * THREE_DEGREES_MW)
    rows = imported(AGAINST_MERIT).rows("interfaces")
    assert [(row["line"], row["reversed"]) for row in rows] == [("L1", "yes"), ("L1", "no")]
    assert [float(row["limit_mw"]) for row in rows] == pytest.approx([-THREE_DEGREES_MW, 10 * THREE_DEGREES_MW])


# DC lines

WEAK = "1 2 0 0.1 0 30 0 0 0 0 1 -360 360"


@pytest.mark.parametrize(
    ("dc", "branch", "cost"),
    [
        (dc_line(high=50), WEAK, 80 * 10 + 70 * 40),
        (dc_line(status=0), WEAK, 30 * 10 + 120 * 40),
        (dc_line("2 1"), WEAK, 30 * 10 + 120 * 40),
        (dc_line("2 1", low=-20), WEAK, 50 * 10 + 100 * 40),
        (dc_line("2 1", low=10), WEAK, 20 * 10 + 130 * 40),
        (dc_line(low="-Inf", high="Inf"), WEAK, 2400),
        (dc_line(losses="2 0"), WEAK, 110 * 10 + 42 * 40),
        (dc_line(), WEAK.replace(" 1 -360", " 0 -360"), 80 * 10 + 70 * 40),
    ],
)
def test_a_dc_line_has_its_status_and_a_limit_each_way(lmp, dc, branch, cost):
    assert lmp(case_text(branches=[branch]) + dc).json["cost"] == pytest.approx(cost)


def test_a_dc_line_alone_feeds_an_island(lmp):
    found = lmp(case_text((0, 70), [(1, 120, 0)], [10], branches=[]) + dc_line()).json
    assert (found["cost"], found["nodes"][1]["lmp"]) == pytest.approx((700, 10))


def test_a_dc_lines_losses_by_flow_are_named(lmp):
    assert "losses of 1% of the flow on the DC line in line 18" in lmp(case_text() + dc_line(losses="0 0.01")).err


def test_an_imported_day_keeps_angle_limits_and_dc_lines(imported):
    text = case_text(branches=["1 2 0 0.1 0 0 0 0 0 0 1 -1 3"]) + dc_line("2 1", low=-20)
    results = imported(text).run()
    assert day_ahead_mw(results, "G1") == pytest.approx([THREE_DEGREES_MW + 20] * 24)
    assert (prices(results, "da", "1"), prices(results, "da", "2")) == ([10] * 24, [40] * 24)


# Costs


@pytest.mark.parametrize(
    ("cost", "total"),
    [("2 0 0 3 0.5 10 7", 1200 + 450 + 300 + 7), ("1 0 0 3 0 0 10 300 20 700", 1200 + 300 + 20 * 40)],
)
def test_inf_is_no_limit_whatever_the_costs_form(lmp, imported, cost, total):
    text = case_text(units=[(1, 120, 0), (2, "Inf", 0)], costs=[10, cost])
    assert lmp(text).json["cost"] == pytest.approx(total)
    assert imported(text).offered_cost("G2", 30) == pytest.approx(total - 1200)


def test_a_load_with_no_limit_takes_what_is_cheaper(lmp):
    text = case_text((0, 50), [(1, 120, 0), (2, 0, "-Inf")], [10, 25])
    assert lmp(text).json["cost"] == pytest.approx(1200 - 70 * 25)
    assert "has no limit" in lmp(text.replace("1 120 0", "1 Inf 0")).err


@pytest.mark.parametrize(
    "points",
    ["0 0 33.3 833.33 66.7 1666.67 100 2500", "0 0 33 833.33 67 1666.67 100 2500", "0 0 0.33 8 0.66 17 100 2500"],
)
def test_a_wobble_that_rounding_explains_is_smoothed(lmp, points):
    found = lmp((FAULTS / "rounded-costs/case.m").read_text().replace("0 0 33.3 833.33 66.7 1666.67 100 2500", points))
    assert (found.json["cost"], found.json["nodes"][1]["lmp"]) == pytest.approx((2000, 25), rel=0.011)


@pytest.mark.parametrize("points", ["0 0 50 1250 100 2475", "0 0 33.3 840.12 100 2500", "0 0 1 30 2 40"])
def test_a_concave_cost_is_refused(lmp, points):
    assert (
        "line 15: generator 1 has a piecewise cost that is not convex"
        in lmp(case_text(costs=[f"1 0 0 3 {points}", 40])).err
    )


@pytest.mark.parametrize(
    ("row", "low", "cost_at"),
    [
        ("1 0 0 2 50 500 100 2000", 50, lambda mw: 500 + 30 * (mw - 50)),
        ("1 0 0 3 0 0 50 500 100 2000", 50, lambda mw: 500 + 30 * (mw - 50)),
        ("1 0 0 3 0 90 60 690 80 1290", 20, lambda mw: max(90 + 10 * mw, 690 + 30 * (mw - 60))),
        ("1 0 0 2 0 -900 100 100", 50, lambda mw: 10 * mw - 900),
        ("2 0 0 3 0.1 10 0", 50, lambda mw: 0.1 * mw**2 + 10 * mw),
        ("2 0 0 3 0.1 10 -80", 50, lambda mw: 0.1 * mw**2 + 10 * mw - 80),
        ("2 0 0 3 0.1 10 900", 50, lambda mw: 0.1 * mw**2 + 10 * mw + 900),
        ("2 0 0 3 0.1 10 30", 0, lambda mw: 0.1 * mw**2 + 10 * mw + 30),
        ("2 0 0 3 0.1 10 30", 100, lambda _: 2030),
    ],
)
def test_an_imported_offer_costs_what_its_source_does(imported, row, low, cost_at):
    case = imported(case_text(units=[(1, 100, low), (2, 400, 0)], costs=[row, 40]))
    outputs = np.linspace(low, 100, 9)
    assert [case.offered_cost("G1", mw) for mw in outputs] == pytest.approx([cost_at(mw) for mw in outputs])


def test_a_unit_that_is_cheap_at_its_minimum_runs_there_and_is_not_made_whole(imported):
    case = imported(FAULTS / "negative-no-load/case.m")
    resources = case.folder / "resources.csv"
    resources.write_text(resources.read_text().replace("yes", "no"))  # Leave its commitment to the market.
    results = gridclear.run(gridclear.load_case(case.folder))
    assert day_ahead_mw(results, "G1") == [50] * 24
    assert credits(results, 2370) == 0


def test_rts_gmlcs_offers_cost_what_its_heat_rates_do(imported):
    case = imported(real("rts_gmlc"), "rts-gmlc")
    rows = csv.DictReader((real("rts_gmlc") / "SourceData/gen.csv").read_text().splitlines())
    thermal = [row for row in rows if row["Unit Type"] in ("CT", "STEAM", "CC", "NUCLEAR")]
    assert len(thermal) == 73
    for row in thermal:
        mw = float(row["PMin MW"])
        cost = mw * (float(row["HR_avg_0"]) * float(row["Fuel Price $/MMBTU"]) / 1000 + float(row["VOM"]))
        assert case.offered_cost(row["GEN UID"], mw) == pytest.approx(cost), row["GEN UID"]


# What import keeps


def test_a_negative_load_is_a_fixed_injection(imported):
    results = imported(FAULTS / "import-leaves-out/negative-load.m").run()
    assert day_ahead_mw(results, "N1") == [50] * 24
    assert prices(results, "da", "2") == [10] * 24


def test_a_dispatchable_load_takes_what_is_left_and_sets_the_price(imported):
    results = imported(FAULTS / "import-leaves-out/dispatchable-load.m").run()
    taken_mw = [60 - mw for mw in day_ahead_mw(results, "G3")]
    assert (min(taken_mw), max(taken_mw)) == pytest.approx((20, 35))
    assert prices(results, "da", "2") == [25] * 24
    assert np.median(prices(results, "rt", "2")) == 25


def test_a_range_either_side_of_0_is_kept(imported):
    case = imported(case_text(units=[(1, 400, 0), (2, 30, -20)], costs=[10, "2 0 0 3 0.5 20 0"]))
    assert (case.resources["G2 load"]["max_mw"], case.resources["G2"]["max_mw"]) == ("20", "50")
    assert case.resources["G2 load"]["account"] == case.resources["G2"]["account"]
    costs = [case.offered_cost("G2", 20 + mw) - case.offered_cost("G2", 20) for mw in (-20, -5, 30)]
    assert costs == pytest.approx([200 - 400, 12.5 - 100, 450 + 600])


@pytest.mark.parametrize(
    ("source", "words"),
    [
        (FAULTS / "import-leaves-out/shutdown-cost.m", "Left out: the shutdown cost: G1."),
        (case_text(costs=["2 0 0 2 10 -7", 40]), "the cost of -$7.00 an hour that G1 has at 0 MW"),
        (case_text() + "mpc.gen(1, 8) = 0;", "1 generators that are out of service"),
        (case_text() + "mpc.reserves.req = 50;", "mpc.reserves, in line 18"),
        (case_text() + "mpc.genfuel = {'wind'};", "mpc.genfuel, which is not one string for each generator"),
    ],
    ids=["shutdown", "constant", "status", "reserves", "fuels"],
)
def test_what_a_case_cannot_hold_is_named(imported, source, words):
    assert words in imported(source).told


def test_a_unit_that_has_rested_one_of_its_four_hours_stays_off_for_three(imported):
    case = imported(FAULTS / "initial-state/case.json", "pglib-uc")
    states = {name: [row[f"initial_{part}"] for part in ("on", "hours", "mw")] for name, row in case.resources.items()}
    assert (states["Coal"], states["Gas1"]) == (["no", "1", "0"], ["yes", "9", "100"])
    assert "Left out" not in case.told
    assert prices(case.run(), "da", "System") == [40] * 3 + [10] * 21


def test_pglib_ucs_costs_are_smoothed_and_kept_and_the_rest_is_named(imported):
    source = json.loads((FAULTS / "initial-state/case.json").read_text())
    points = [(50, 100), (83.3, 933.33), (116.7, 1766.67), (150, 2600)]
    source["thermal_generators"]["Coal"] |= {
        "piecewise_production": [{"mw": mw, "cost": cost} for mw, cost in points],
        "ramp_down_limit": 3000,
        "ramp_startup_limit": 60,
        "startup": [{"lag": 4, "cost": 5}, {"lag": 9, "cost": 8}],
    }
    case = imported(json.dumps(source), "pglib-uc")
    assert [case.offered_cost("Coal", mw) for mw in (50, 100, 150)] == pytest.approx([100, 1350, 2600], abs=1)
    assert [line.endswith(": Coal.") for line in case.told.splitlines() if "Left out" in line] == [True] * 3


# What import makes up


def assert_plausible(results):
    energy = credits(results, 1200)
    assert results.table("requirements")["deficient_mw"].max() == 0
    assert results.lmp["lmp"].abs().max() < 100
    assert credits(results, 2370, 2375) < 0.05 * energy
    assert credits(results, 2340, 2360, 2362, 2365) < 0.2 * energy


def test_a_fleet_with_room_to_spare_is_not_short(imported):
    assert_plausible(imported(FAULTS / "import-short-of-reserve/case.m").run())


MIXED = case_text(
    loads=(0, 1000),
    units=[(1, 400, 120), (1, 300, 300), (1, 100, 100), (1, 400, 120), (2, 400, 120), (2, 50, 15), (2, 200, 60)],
    costs=[7, 0, 0, "2 0 0 2 19 900", "2 0 0 2 20 900", "2 0 0 2 30 400", "2 0 0 2 28 900"],
) + (
    "mpc.genfuel = {'nuclear'; 'wind'; 'solar'; 'coal'; 'coal'; 'ng'; 'ng'};\n"
    "mpc.gentype = {'ST'; 'W2'; 'PV'; 'ST'; 'UN'; 'GT'; 'UN'};"
)


def test_a_fleet_of_mixed_kinds_whose_minimums_exceed_the_nights_load_has_a_plausible_day(imported):
    case = imported(MIXED)
    kinds = [case.resources[f"G{number}"]["kind"] for number in range(1, 8)]
    assert kinds == ["nuclear", "wind", "solar", "steam", "steam", "ct", "combined_cycle"]
    assert case.resources["G6"]["start_minutes"] == "10"
    results = case.run()
    assert (day_ahead_mw(results, "G3")[0], day_ahead_mw(results, "G3")[12]) == (0, 100)
    assert_plausible(results)


def test_the_peak_is_lowered_to_what_the_lines_carry(imported):
    case = imported(case_text((0, 100), [(1, 400, 0)], [10], ["1 2 0 0.1 0 90 0 0 0 0 1 -360 360"]))
    assert max(float(row["load"]) for row in case.rows("forecast")) == 0.88  # 90 MW, less 1.5% for noise.
    assert "a peak of 88% of the file's load" in case.told


def test_the_night_is_raised_to_take_a_fixed_injection(imported):
    case = imported(case_text(loads=(-120, 150)))
    assert min(float(row["load"]) for row in case.rows("forecast")) == 0.82  # 120 of 150 MW, and 1.5% for noise.


def test_requirements_fit_a_fleet_with_little_to_spare(imported):
    """Half of the 60 MW that are spare is held: 10 MW as regulation, and 150% of 13 MW as primary reserve."""
    settings = imported(case_text((0, 1000), [(1, 530, 0), (2, 530, 0)])).settings
    assert settings["regulation"]["requirement_scale"] * 700 == pytest.approx(10, abs=0.001)
    assert (settings["reserves"]["largest_contingency_mw"], settings["reserves"]["dasr_share"]) == (13, 0.02)
