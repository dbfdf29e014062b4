"""report.html in a browser, against the CSVs beside it. The day is the one on which the clocks go back."""

import shutil
from collections import Counter
from contextlib import closing
from statistics import fmean

import pytest
from pytest import approx

import gridclear
from benchmarks.reports import enlarge
from gridclear import v1 as pb
from gridclear.core.runtime import envelope, topics
from gridclear.core.runtime.journal import JournalWriter, read_journal
from gridclear.studies.outputs.recorder import recording
from gridclear.studies.report.page import write_report
from tests.support.browser import PHONE, SCRIPT, figure, opened
from tests.support.command import command, edit, example, rename
from tests.support.sheets import amounts, column, instant, sheet, statement

ACCOUNT = "<b>Bold</b> &amp; Co"
HOUR, HOUR_NAME = "2016-11-06T06:00:00Z", "Nov 6, HE02* (from 01:00)"


@pytest.fixture(scope="module")
def out(browser, tmp_path_factory):
    case, out = example(tmp_path_factory.mktemp("case")), tmp_path_factory.mktemp("out")
    edit(case / "resources.csv", ",150,0.5,", ",150,0.3,")
    rename(case, "Brighton 2", SCRIPT)
    rename(case, "Brighton Energy", ACCOUNT)
    assert "report.html" in command("run", case, "--day", "2016-11-06", "--out", out).out
    return out


@pytest.fixture(scope="module")
def page(browser, out, tmp_path_factory):
    """A copy of the file, with nothing beside it."""
    alone = tmp_path_factory.mktemp("alone") / "report.html"
    shutil.copy(out / "report.html", alone)
    with opened(browser, alone.as_uri()) as page:
        yield page


def by_time(trace):
    return dict(zip(trace["x"], trace["y"], strict=True))


def drawn(trace, rows):
    points = by_time(trace)
    return [points[instant(row["start_utc"])] for row in rows]


def test_the_costs_are_the_ledgers(page, out):
    costs = {service: figure(cost) for service, cost in page.rows("costs")}
    lines = sheet(out / "ledger.csv")
    items = amounts(lines, "item")
    assert costs["Regulation"] == items["2340"] == -items["1340"]
    assert costs["Synchronized reserve"] == items["2360"]
    kept = amounts([line for line in lines if line["account"].startswith("operator:")], "item")
    assert costs["Congestion"] == approx(kept["1210"] + kept["1215"], abs=0.001)
    assert costs["Administration"] == amounts(lines, "account")["operator:administration"]
    energy = amounts([line for line in lines if line["item"] in ("1200", "1205")], "resource")
    assert costs["Energy"] == approx(
        -sum(energy[f"{name} Load"] for name in ("City", "County", "Industrial")), abs=0.001
    )


def test_the_key_facts_are_the_tables(page, out):
    facts = page.text("tiles")
    short = [row for row in sheet(out / "requirements.csv", minutes="5") if float(row["deficient_mw"])]
    assert f"Shortages{5 * len({row['start_utc'] for row in short})} minutes" in facts
    assert f"by up to {max(column(short, 'deficient_mw')):,.1f} MW" in facts
    assert f"{sum(column(sheet(out / 'events.csv'), 'response_mw')):,.1f} MW responded" in facts
    capped = {(row["account"], row["start_utc"]) for row in sheet(out / "regulation_offers.csv", capped="true")}
    ((account, hours),) = Counter(account for account, _ in capped).most_common(1)
    assert f"{account} ({hours} h)" in facts
    score = fmean(column(sheet(out / "scores.csv", resource=SCRIPT), "score"))
    assert f"under 0.75: {SCRIPT} ({score:.3f})." in facts


@pytest.mark.parametrize(
    ("market", "label", "minutes", "count"), [("rt", "Real-time", 5, 300), ("da", "Day-ahead", 60, 25)]
)
def test_a_chosen_nodes_lmp_is_drawn_by_part(page, out, market, label, minutes, count):
    page.choose("node", "D")
    page.choose("market", label)
    rows = sheet(out / "lmp.csv", node="D", market=market, minutes=str(minutes))
    assert len(rows) == count
    traces = page.traces("lmp-chart")
    for part in ("LMP", "Energy", "Congestion", "Loss"):
        assert drawn(traces[part], rows) == approx(column(rows, part.lower()), abs=0.0051)


def test_constraints_and_ancillary_prices_are_the_tables(page, out):
    page.choose("line", "D-E")
    bound = sheet(out / "constraints.csv", line="D-E", market="rt")
    trace = page.traces("constraint-chart")["Real-time"]
    assert drawn(trace, bound) == approx(column(bound, "shadow_price"), abs=0.0051)
    assert f"{len(bound) / 12:.2f}" in next(row for row in page.rows("constraints") if row[:2] == ["D-E", "Real-time"])
    for kind, product, name in (
        ("regulation", "rmpcp", "Performance (RMPCP)"),
        ("reserve", "srmcp", "Synchronized reserve (SRMCP)"),
    ):
        page.choose(f"{kind}-zone", "RTO")
        rows = sheet(out / "prices.csv", zone="RTO", product=product, minutes="5")
        assert drawn(page.traces(f"{kind}-prices")[name], rows) == approx(column(rows, "price"), abs=0.0051)


def test_a_price_that_is_off_the_scale_is_named_and_can_be_brought_in(page, out):
    def top():
        return page.tab.eval_on_selector("#regulation-prices", "chart => chart.layout.yaxis.range[1]")

    peak = max(column(sheet(out / "prices.csv", product="rmcp"), "price"))
    switch = page.tab.locator("#regulation-prices + label")
    assert top() < peak and f"${peak:,.2f}" in switch.text_content()
    switch.click()
    assert top() >= peak


def test_times_are_eastern_and_the_repeated_hour_stands_apart(page):
    hours = page.options("hour")
    assert len(hours) == 25 and hours[1:4] == ["Nov 6, HE02 (from 01:00)", HOUR_NAME, "Nov 6, HE03 (from 02:00)"]
    page.choose("hour", HOUR_NAME)
    assert page.labels("control-chart", "xtick")[:2] == ["01:00", "01:15"]
    assert page.traces("control-chart")["ACE"]["customdata"][1] == "Nov 6, 01:00:02 EST"


def test_the_stack_of_a_chosen_hour_reaches_its_requirement_and_names_the_marginal_resource(page, out):
    page.choose("hour", HOUR_NAME)
    (met,) = sheet(out / "requirements.csv", start_utc=HOUR, minutes="60", need="regulation")
    traces = page.traces("stack-chart")
    cleared_mw = sum(traces["RegA"]["width"] + traces["RegD"]["width"])
    assert cleared_mw == approx(float(met["self_scheduled_mw"]) + float(met["procured_mw"]), abs=1e-4)
    assert page.tab.eval_on_selector("#stack-chart", "chart => chart.layout.shapes[0].x0") == 31.5  # 6% of 525 MW.
    cleared = [row for row in sheet(out / "regulation_offers.csv", start_utc=HOUR) if float(row["cleared_mw"])]
    dearest = max(cleared, key=lambda row: float(row["rank_price"]))
    assert f"{dearest['resource']} is marginal, at ${float(dearest['rank_price']):.2f}." in page.text("stack-note")
    assert page.labels("stack-chart", "annotation") == [f"Marginal: {dearest['resource']}"]


def test_the_signals_of_a_chosen_hour_are_drawn_sample_by_sample(page, out):
    page.choose("hour", HOUR_NAME)
    rows, traces = sheet(out / "signals.csv", hour_ending="02*"), page.traces("control-chart")
    assert len(rows) == 1800
    for name, field, error in (("ACE", "ace_mw", 0.051), ("RegA", "rega", 0.00051), ("RegD", "regd", 0.00051)):
        assert drawn(traces[name], rows) == approx(column(rows, field), abs=error)


@pytest.mark.parametrize("resource", [SCRIPT, "Water Works"], ids=["a generator", "demand that reports by fleet"])
def test_the_response_and_signal_that_are_drawn_give_the_precision_that_was_scored(page, out, resource):
    page.choose("hour", HOUR_NAME)
    page.choose("resource", resource)
    (scored,) = sheet(out / "scores.csv", start_utc=HOUR, resource=resource)
    asked, given = (trace["y"] for trace in page.traces("response-chart").values())
    size = fmean(map(abs, asked))
    errors = [min(abs(mw - signal) for mw in given[mark : mark + 2]) for mark, signal in enumerate(asked)]
    assert fmean(max(1 - error / size, 0) for error in errors) == approx(float(scored["precision"]), abs=0.003)
    assert page.text("score-note").startswith(f"Score {float(scored['score']):.3f}:")


def test_scores_are_drawn_by_hour_and_a_cell_leads_to_its_response(page, out):
    (cells,) = page.traces("score-chart").values()
    assert page.labels("score-chart", "ytick")[0] == SCRIPT
    assert cells["z"][0] == approx(column(sheet(out / "scores.csv", resource=SCRIPT), "score"))
    page.choose("resource", "Battery")
    page.tab.locator("#score-chart .nsewdrag").click(position={"x": 5, "y": 5}, force=True)
    chosen = page.tab.locator("#regulation option:checked")
    page.tab.wait_for_function("() => document.getElementById('hour').selectedIndex === 0")
    assert chosen.all_text_contents() == ["Nov 6, HE01 (from 00:00)", SCRIPT]


def test_each_events_marks_lie_on_the_telemetry_that_is_drawn(page, out):
    holders = sheet(out / "events.csv")
    assert sorted(page.options("responder")) == sorted(row["resource"] for row in holders) != []
    for row in holders:
        page.choose("responder", row["resource"])
        telemetry, first, second = page.traces("event-chart").values()
        ends = (min, max) if telemetry["name"] == "Output" else (max, min)
        for mark, name, end in zip((first, second), ("mw0", "mw1"), ends, strict=True):
            within = [mw for time, mw in by_time(telemetry).items() if mark["x"][0] <= time <= mark["x"][1]]
            assert mark["y"] == [float(row[name])] * 2 and end(within) == approx(float(row[name]), abs=0.0051)
        assert page.labels("event-chart", "annotation") == ["MW0", "MW1"]


def test_who_paid_whom_goes_down_to_each_statement(page, out):
    page.choose("service", "Regulation")
    names, traces = page.labels("payment-chart", "ytick"), page.traces("payment-chart").values()
    shown = {names[row]: paid for trace in traces for row, paid in zip(trace["y"], trace["x"], strict=True)}
    lines = sheet(out / "ledger.csv")
    assert shown == amounts([line for line in lines if line["item"] in ("1340", "2340")], "account")
    assert sorted(page.options("account")) == sorted(amounts(lines, "account"))
    for account in page.options("account"):
        page.choose("account", account)
        assert page.rows("statement") == statement(out, account, "monthly_statements")


def test_names_that_look_like_markup_are_text(page, out):
    page.choose("account", ACCOUNT)
    assert SCRIPT in [name for name, _ in page.rows("by-resource")]
    assert SCRIPT in [row[0] for row in page.rows("offers")]
    assert page.tab.locator("main script, main b").count() == 0
    assert SCRIPT not in (out / "report.html").read_text(encoding="utf-8")


def test_axes_have_units_and_a_phone_needs_no_sideways_scroll(page):
    assert page.tab.locator(".js-plotly-plot").count() == 11
    assert page.charts_without_units() == []
    assert page.width_on_a_phone() == PHONE["width"]


@pytest.fixture(scope="module")
def untidy(browser, out, tmp_path_factory):
    """The same day as a live market might leave it: long after its first, with corrections and stray telemetry."""
    folder = shutil.copytree(out, tmp_path_factory.mktemp("untidy") / "out")

    def append(table, rows, **changes):
        with (folder / table).open("a") as file:
            file.writelines(",".join((row | changes).values()) + "\n" for row in rows)

    append("scores.csv", sheet(out / "scores.csv", resource="Battery"), score="0.1", version="2")
    append("lmp.csv", sheet(out / "lmp.csv", start_utc=HOUR, minutes="5", node="D"), lmp="7.77", version="2")
    append(
        "prices.csv", sheet(out / "prices.csv", start_utc=HOUR, minutes="5", product="rmcp"), price="8.88", version="2"
    )
    append("requirements.csv", sheet(out / "requirements.csv")[:1], start_utc="2016-10-01T04:00:00Z")
    with closing(JournalWriter(folder / "journal.gz")) as journal:
        for topic, event in read_journal(out / "journal.gz"):
            journal.write(topic, event)
        for minute, sender, period in ((0, "Fast Storage", 10), (1, "City Light", 10), (2, "Fast Storage", 7)):
            block = pb.Telemetry(resource="Battery", start=instant(HOUR) + 60 * minute, period_seconds=period)
            block.mw[:], block.base_point_mw[:] = [77], [0]
            journal.write(topics.TELEMETRY, envelope.wrap(block, pb.Caller(account=sender)))
    write_report(gridclear.Results(folder))
    with opened(browser, (folder / "report.html").as_uri()) as page:
        yield page


def test_a_corrected_score_or_price_stands_in_place_of_the_first(untidy):
    untidy.choose("node", "D")
    for chart, name, price in (("lmp-chart", "LMP", 7.77), ("regulation-prices", "Regulation (RMCP)", 8.88)):
        trace = untidy.traces(chart)[name]
        assert [y for x, y in zip(trace["x"], trace["y"], strict=True) if x == instant(HOUR)] == [price]
    assert "under 0.75: Battery (0.100)" in untidy.text("tiles")


def test_corrected_telemetry_is_drawn_but_not_a_strangers_or_a_faulty_block(untidy):
    untidy.choose("hour", HOUR_NAME)
    untidy.choose("resource", "Battery")
    assert [mark for mark, mw in enumerate(untidy.traces("response-chart")["Response"]["y"]) if mw == 77] == [0]


def test_a_long_runs_charts_show_its_last_seven_days_and_say_so(untidy):
    hours = untidy.options("hour")
    assert (hours[0], len(hours)) == ("Oct 31, HE01 (from 00:00)", 7 * 24 + 1)
    assert "The charts show the last 7 days" in untidy.text("setting")


def test_a_market_in_which_nothing_happened_has_words_in_place_of_charts(browser, tmp_path):
    with recording(tmp_path, {"case": "new", "until": HOUR}):
        pass
    write_report(gridclear.Results(tmp_path))
    with opened(browser, (tmp_path / "report.html").as_uri()) as page:
        assert page.tab.locator("main svg, main select:visible").count() == 0
        assert page.text("event-chart") == "No reserve was called."


def test_a_day_with_more_than_fits_stays_under_15_mb_and_says_what_is_left_out(browser, out, tmp_path):
    enlarge(out, large := tmp_path / "large", grids=100, fleets=21)
    write_report(gridclear.Results(large))
    assert (large / "report.html").stat().st_size < 15_000_000
    with opened(browser, (large / "report.html").as_uri()) as page:
        assert page.text("lmp-note").startswith(f"Of 500 nodes, the {len(page.options('node'))} whose prices")
        assert len(page.options("account")) > 1000


def test_a_report_that_is_not_from_a_run_is_never_overwritten(tmp_path):
    (tmp_path / "report.html").write_text("mine")
    refused = command("run", "pjm5", "--out", tmp_path)
    assert refused.status == 2 and "holds report.html, which is not from an earlier run" in refused.err
    assert (tmp_path / "report.html").read_text() == "mine"
