"""`compare`: what it prints and draws, against the CSVs of the runs that it made."""

import math
import re
from statistics import fmean

import pytest
from pytest import approx

from gridclear.core.runtime.journal import read_journal
from gridclear.studies.compare.effects import effects, margin
from gridclear.studies.compare.measures import Measure
from gridclear.studies.compare.variants import differences, load_variants
from tests.support.browser import PHONE, SCRIPT, figure, opened
from tests.support.command import command, example, rename
from tests.support.data import ROOT
from tests.support.sheets import amounts, column, sheet

T_FOR_TWO = math.tan(0.475 * math.pi)  # With one degree of freedom, Student's t is the Cauchy distribution.
"""Student's t at 97.5% with one degree of freedom, from a printed table."""


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    case, out = example(tmp_path_factory.mktemp("case")), tmp_path_factory.mktemp("out")
    rename(case, "Brighton 2", SCRIPT)
    ran = command("compare", case, "--rules", "pjm-2016", "--rules", "rmistf-1", "--seeds", 2, "--out", out)
    assert ran.status == 0, ran.err
    (out / "printed.txt").write_text(ran.out, encoding="utf-8")
    return out


@pytest.fixture(scope="module")
def page(browser, out):
    with opened(browser, (out / "compare.html").as_uri()) as page:
        yield page


def in_each_run(out, find):
    """By rulebook, and then by seed."""
    return [[find(out / f"runs/{rules}-seed-{seed}") for seed in (0, 1)] for rules in ("1-pjm-2016", "2-rmistf-1")]


def expected(out, find):
    """The baseline's mean, the mean change, and its margin."""
    before, after = in_each_run(out, find)
    one, other = (new - old for old, new in zip(before, after, strict=True))
    return fmean(before), (one + other) / 2, T_FOR_TWO * abs(one - other) / 2


def credits(*resources):
    return lambda run: sum(
        amounts(sheet(run / "ledger.csv", item="2340"), "resource").get(name, 0) for name in resources
    )


def rms_ace(run):
    return fmean(mw**2 for mw in column(sheet(run / "signals.csv")[:43_200], "ace_mw")) ** 0.5


FIGURES = {
    ("cost", "Regulation", ""): lambda run: -amounts(sheet(run / "ledger.csv"), "item")["1340"],
    ("price", "Performance (RMPCP)", ""): lambda run: fmean(
        column(sheet(run / "prices.csv", product="rmpcp"), "price")
    ),
    ("control", "RMS ACE", ""): rms_ace,
    ("type", "Steam", "Regulation"): credits("Park City", "Brighton 1", SCRIPT),
    ("account", "City Light", "All services"): lambda run: amounts(sheet(run / "ledger.csv"), "account")["City Light"],
    ("resource", SCRIPT, "Regulation"): credits(SCRIPT),
}


@pytest.mark.parametrize("key", FIGURES, ids=lambda key: key[0])
def test_the_table_holds_each_figures_mean_change_and_margin(out, key):
    before, after = sheet(out / "compare.csv", **dict(zip(("topic", "subject", "service"), key, strict=True)))
    found = [float(before["mean"]), float(after["change"]), float(after["margin"])]
    assert found == approx(expected(out, FIGURES[key]), rel=1e-6, abs=0.006 if before["unit"] == "$" else 0.0002)
    assert (before["rules"], before["change"], after["rules"]) == ("pjm-2016", "", "rmistf-1")


@pytest.mark.parametrize("key", FIGURES, ids=lambda key: key[0])
def test_the_page_shows_the_same_figures(page, out, key):
    topic, subject, service = key
    page.choose("service", service or "All services")
    ((mean, change),) = (cells for name, *cells in page.rows(topic) if name.partition(", ")[0] == subject)
    wanted = expected(out, FIGURES[key])
    change = change.removesuffix(" within gap").removesuffix(",")
    shown = [figure(text) for text in (mean, *change.removesuffix(", noise").split(" ± "))]
    assert shown == approx(wanted, rel=1e-6, abs=0.0051 if topic in ("price", "control") else 0.51)
    assert change.endswith("noise") == (abs(wanted[1]) <= wanted[2])


def test_the_charts_follow_their_selectors(page, out):
    page.choose("service", "Regulation")
    bars, row = page.traces("type-chart")["rmistf-1"], page.labels("type-chart", "ytick").index("Steam")
    wanted = expected(out, FIGURES["type", "Steam", "Regulation"])
    assert [bars["x"][row], bars["error_x"]["array"][row]] == approx(wanted[1:], rel=1e-6, abs=0.006)

    page.choose("series", "Performance (RMPCP)")
    _, seeds = in_each_run(out, lambda run: column(sheet(run / "prices.csv", product="rmpcp", minutes="60"), "price"))
    hourly = [fmean(prices) for prices in zip(*seeds, strict=True)]
    assert page.traces("hourly-chart")["rmistf-1"]["y"][:24] == approx(hourly, abs=0.0001)

    page.choose("measure", "Cost: Regulation")
    before, after = in_each_run(out, FIGURES["cost", "Regulation", ""])
    assert page.traces("seed-chart")["Seed 1"]["x"] == [before[1], after[1]]


def test_the_page_names_the_rules_that_differ_links_each_report_and_fits_a_phone(page, out):
    assert ["regulation.credit", "mileage_ratio", "marginal_factor"] in page.rows("differences")
    links = page.tab.eval_on_selector_all("#reports a", "links => links.map(link => link.getAttribute('href'))")
    assert sorted(out / link for link in links) == sorted(out.glob("runs/*/report.html")) and len(links) == 4
    assert page.tab.locator("main script").count() == 0
    assert page.charts_without_units() == []
    assert page.width_on_a_phone() == PHONE["width"]


def test_the_terminal_gets_the_rules_and_the_changes(out):
    printed = (out / "printed.txt").read_text(encoding="utf-8")
    assert re.search(r"signals\.pairing +independent +dependent", printed) and "requirement_scale" not in printed
    for key in (("cost", "Regulation", ""), ("account", "City Light", "All services")):
        mean, change, _ = expected(out, FIGURES[key])
        assert re.search(rf"{key[1]} +{mean:,.0f} +(\([a-z, ]+\) )?{re.escape(f'{change:+,.0f}')} ±", printed)


def test_a_seed_gives_every_rulebook_the_same_load(out):
    def loads(run):
        """No demand resource shares this load's bus, so the rules cannot move it."""
        meters = (event.submission.meter_data for _, event in read_journal(run / "journal.gz"))
        return [each.mwh for hour in meters for each in hour.readings if each.resource == "County Load"]

    before, after = in_each_run(out, loads)
    assert before == after and before[0] != before[1] and len(before[0]) == 24


def test_the_reactive_study_moves_the_presentations_16000_dollars_from_all_load_to_one_zones(tmp_path):
    sweep = "uplift.reactive_credit=incremental,total_offer"
    rows = command("compare", ROOT / "examples/reactive", "--sweep", sweep, "--format", "json", "--out", tmp_path).json
    moved = {(row["subject"], row["service"]): row["change"] for row in rows if row["change"]}
    assert (moved["Reactive services", ""], moved["Balancing operating reserve", ""]) == (16_000, -16_000)
    # The three loads are 10%, 40% and 50% of the whole.
    net = {subject: change for (subject, service), change in moved.items() if service == "All services"}
    assert net == {"Coast Electric": -14_400, "City Light": 6_400, "Plains Cooperative": 8_000}
    paid = [row["mean"] for row in rows if (row["subject"], row["service"]) == ("Harbour", "All services")]
    assert paid == [61_000, 61_000]


def test_the_margin_is_students():
    assert margin([1, 2, 3, 4, 5]) == approx(2.776 * (2.5 / 5) ** 0.5, abs=0.001)
    assert margin([7]) is None


def test_money_that_a_run_lacks_is_zero_and_any_other_figure_is_unknown():
    paid, score = Measure("cost", "Reactive", "", "$"), Measure("control", "RegD score", "", "%")
    found = [effect.row()[4:-1] for effect in effects({"a": [{score: 90.0}], "b": [{paid: 12.5}]})]
    assert found == [
        ("a", 0, 0, 0, None, None),
        ("b", 12.5, 12.5, 12.5, 12.5, None),
        ("a", 90, 90, 90, None, None),
        ("b", None, None, None, None, None),
    ]


@pytest.mark.parametrize(
    ("sweep", "values"),
    [
        ("reserves.penalty=400, 850,1e3", ["400", "850", "1000"]),
        ("signals.pairing=independent,dependent", ["independent", "dependent"]),
        ("regulation.excursion_hours=[],[7,8,9,18]", ["none", "7-9, 18"]),
        ("regulation.requirement_scale=0.05,0.06", ["0.05", "0.06"]),
    ],
)
def test_a_sweep_varies_one_value_and_no_other(sweep, values):
    (difference,) = differences(load_variants("pjm5", [], {}, sweep))
    assert (difference.key, difference.values) == (sweep.partition("=")[0], values)


def test_a_sweep_applies_to_each_rulebook():
    variants = load_variants("pjm5", ["pjm-2013", "pjm-2016"], {}, "reserves.penalty=300,500")
    assert [(each.name, each.case.rules.name, each.case.rules.reserves.penalty) for each in variants] == [
        (f"{rules}, penalty={penalty}", rules, penalty) for rules in ("pjm-2013", "pjm-2016") for penalty in (300, 500)
    ]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--rules pjm-2016", "There is nothing to compare"),
        ("--rules pjm-2016 --rules pjm-2016", "pjm-2016 is given twice"),
        ("--rules pjm-2016 --rules pjm-1999", "There is no rulebook 'pjm-1999'"),
        ("--sweep reserves.penalty", "write it as key=a,b,c"),
        ("--sweep reserves.penalti=1,2", "--sweep: there is no rule reserves.penalti. Did you mean reserves.penalty?"),
        ("--sweep reserves.penalty=400,dear", "--sweep, reserves.penalty = 'dear'"),
        ("--sweep reserves.penalty=1,2 --set reserves.penalty=3", "given to both --set and --sweep"),
        ("--sweep reserves.penalty=1,2 --sweep regulation.offer_cap=1,2", "give it once"),
        ("--sweep reserves.penalty=1,2 --day 1990-01-01", "in the years 2001 to 2098"),
    ],
)
def test_a_faulty_request_is_refused_and_writes_nothing(tmp_path, options, message):
    refused = command("compare", "pjm5", *options.split(), "--out", tmp_path / "out")
    assert refused.status == 2 and message in refused.err
    assert not (tmp_path / "out").exists()


def test_a_folder_of_the_users_own_runs_is_never_replaced(tmp_path):
    (tmp_path / "runs").mkdir()
    refused = command("compare", "pjm5", "--sweep", "reserves.penalty=1,2", "--out", tmp_path)
    assert refused.status == 2 and "holds runs, which is not from an earlier comparison" in refused.err
