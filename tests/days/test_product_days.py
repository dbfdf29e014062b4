"""A day under a rulebook that adds products, from clearing to the report. Every figure is worked by hand.

A offers 100 MW at $20 and ramps 5 MW a minute. B offers 100 MW at $50 and ramps 1. So B can hold 30 MW up within 30
minutes and 10 MW down within 10, and A 50 MW down. Within 2 minutes the two reach 12 MW, which is on the $70 step of
`fast`, and `fast` meets `flexible` too. Primary reserve takes 5 MW.

- Night, 60 MW. down10 wants 55 MW, so B runs at 5 MW. That leaves 45 + 30 MW of headroom, whose last MW is on
  flexible's $10 step. A's next MW costs $20 + $10. Moving a MW from A to B costs $30 and frees $10: down10 is $20.
- Noon, 110 MW. A backs down for each MW of reserve, at $50 - $20. That buys flexible's $40 step and no more.
- Peak, 170 MW. There are 30 MW of headroom: 5 go to primary, 8 to fast at $120 + $100, and 17 to ramp20 at $200,
  which is 13 short. A's next MW costs $20 + $200. fast is capped at 1.5 x $120.
"""

import json
from decimal import Decimal

import pytest
from pytest import approx

import gridclear
from tests.support import audit
from tests.support.added_products import NIGHT, NOON, PEAK
from tests.support.browser import PHONE, figure, opened
from tests.support.command import command
from tests.support.sheets import amounts, column, instant, sheet

PRICES = {
    NIGHT: {"lmp": 30, "ramp20": 10, "down10": 20, "fast": 80, "slow": 10, "srmcp": 10, "nsrmcp": 10},
    NOON: {"lmp": 50, "ramp20": 30, "down10": 0, "fast": 100, "slow": 30, "srmcp": 30, "nsrmcp": 30},
    PEAK: {"lmp": 220, "ramp20": 200, "down10": 0, "fast": 180, "slow": 100, "srmcp": 200, "nsrmcp": 200},
}


@pytest.fixture
def out(products_day):
    return products_day.folder


def pool(out, product, hour, **where):
    return sheet(out / "ledger.csv", pool=f"{product}/{hour}", **where)


@pytest.mark.parametrize("minutes", ["5", "60"])
@pytest.mark.parametrize("hour", PRICES)
def test_the_prices_are_those_worked_by_hand(out, hour, minutes):
    period = {"start_utc": hour, "minutes": minutes}
    found = {row["product"]: float(row["price"]) for row in sheet(out / "prices.csv", **period)}
    (found["lmp"],) = column(sheet(out / "lmp.csv", market="rt", **period), "lmp")
    assert {name: found[name] for name in PRICES[hour]} == approx(PRICES[hour], abs=0.005)


def test_a_day_ahead_product_is_priced_with_day_ahead_energy(out):
    """B can hold 60 of standby's 70 MW. At noon A backs down for the rest, and at the peak there are only 30."""
    prices = [column(sheet(out / "prices.csv", product="standby", start_utc=hour), "price") for hour in PRICES]
    assert prices == [[0], [approx(30, abs=0.005)], [90]]


def test_a_shortage_is_stated_and_told_under_the_requirements_name(out):
    rows = sheet(out / "requirements.csv", start_utc=PEAK, minutes="5")
    short = {row["need"]: float(row["deficient_mw"]) for row in rows if float(row["deficient_mw"])}
    assert short == approx({"ramp20": 13, "flexible": 7}, abs=0.01)
    assert any("ramp20" in row["text"] for row in sheet(out / "notices.csv", start_utc=PEAK, kind="shortage"))


@pytest.mark.parametrize(
    ("product", "hour", "dollars"),
    [("ramp20", NOON, 30 * 30), ("down10", NIGHT, 55 * 20), ("fast", PEAK, 8 * 180), ("standby", PEAK, 30 * 90)],
)
def test_a_product_is_paid_mw_times_price_and_load_pays_by_its_share(out, product, hour, dollars):
    assert amounts(pool(out, product, hour), "item") == approx({"9000": dollars, "8000": -dollars}, rel=2e-4)
    charges = amounts(pool(out, product, hour, item="8000"), "account")
    assert charges == approx({"Town Light": -0.75 * dollars, "Mill": -0.25 * dollars}, rel=2e-4)


def test_tier_1_is_assigned_and_priced_and_earns_nothing(out):
    assert sheet(out / "assignments.csv", product="tier1", start_utc=NIGHT, minutes="5")
    assert [line for line in sheet(out / "ledger.csv", item="2360") if line["part"].startswith("tier 1")] == []


def test_regulation_is_scored_and_paid_by_five_minutes(out):
    starts = list(range(instant(NOON), instant(NOON) + 3600, 300))
    lines = pool(out, "regulation", NOON, part="capability")
    assert [instant(line["start_utc"]) for line in lines] == starts
    scores = {instant(row["start_utc"]): float(row["score"]) for row in sheet(out / "scores.csv") if row["score"]}
    held = {
        instant(row["start_utc"]): float(row["mw"])
        for row in sheet(out / "assignments.csv", minutes="5", resource="Battery")
    }
    prices = {
        instant(row["start_utc"]): float(row["price"])
        for row in sheet(out / "prices.csv", minutes="5", product="rmccp")
    }
    due = [held[start] * scores[start] * prices[start] / 12 for start in starts]
    assert column(lines, "amount") == approx(due, abs=0.01) and min(due) > 1
    assert sum(column(lines, "amount")) == approx(sum(due), abs=0.005)


def test_every_line_is_explained_and_the_day_passes_the_audit(products_day, out):
    assert audit.unexplained(products_day) == ([], len(products_day.ledger))
    assert f"Pool ramp20/{NOON}" in command("explain", out, pool(out, "ramp20", NOON, item="9000")[0]["line_id"]).out
    audit.assert_passes(products_day)


def test_a_corrected_price_of_an_added_product_moves_its_bill_alone(products_day, out, tmp_path):
    """One interval of ramp20's 30 MW goes from $30 to $54, which is 30 x 24 / 12 more."""
    start = instant(NOON) + 600
    prices = [{"name": "ramp20", "price": 54}]
    correction = {"market": "MARKET_REAL_TIME", "start": start, "minutes": 5, "version": 1, "prices": prices}
    (tmp_path / "price.json").write_text(json.dumps([{"key": "mend", "price_correction": correction}]))
    ran = command("resettle", out, "--submissions", tmp_path / "price.json", "--out", tmp_path / "mended")
    assert ran.status == 0 and "otherwise" not in ran.err, ran.err
    mended = gridclear.Results(tmp_path / "mended")
    assert (mended.folder / "ledger.csv").read_bytes().startswith((out / "ledger.csv").read_bytes())
    added = mended.ledger[len(products_day.ledger) :]
    assert set(added["pool"]) == {f"ramp20/{NOON}"}
    assert float(audit.totals(added, "item")[9000,]) == approx(60, abs=0.02)
    assert {int(time.timestamp()) for time in added.filter(item=9000)["start_utc"]} == {start}
    assert float(audit.totals(added, "account")["Mill",]) == approx(-15, abs=0.02)
    audit.assert_passes(mended)


def test_the_report_shows_a_products_price_requirement_shortage_and_cost(browser, out):
    with opened(browser, (out / "report.html").as_uri()) as page:
        prices = page.traces("reserve-prices")
        for name in ("ramp20", "down10", "fast", "slow"):
            drawn = dict(zip(prices[name]["x"], prices[name]["y"], strict=True))
            assert [drawn[instant(hour)] for hour in PRICES] == [each[name] for each in PRICES.values()]

        page.choose("requirement", "ramp20, RTO")
        traces = page.traces("requirement-chart")
        at_peak = {name: trace["y"][trace["x"].index(instant(PEAK))] for name, trace in traces.items()}
        assert at_peak == {"Required": 30, "Held": 17, "Short": 13}
        short = [mw for mw in column(sheet(out / "requirements.csv", need="ramp20", minutes="5"), "deficient_mw") if mw]
        (row,) = (row for row in page.rows("requirements") if row[0] == "ramp20, RTO")
        assert (row[1], figure(row[3]), row[4]) == ("30.0", 5 * len(short), f"{max(short):.1f}")
        assert "ramp20 in RTO, by up to" in page.text("tiles")

        costs = dict(page.rows("costs"))
        for name in ("ramp20", "down10", "fast", "slow", "standby"):
            credits = [line for line in sheet(out / "ledger.csv", item="9000") if line["pool"].startswith(f"{name}/")]
            assert costs[name] == f"{sum(Decimal(line['amount']) for line in credits):,}"

        page.choose("account", "Mill")
        charges = [line for line in sheet(out / "ledger.csv", account="Mill") if line["pool"].startswith("ramp20/")]
        statement = dict(page.rows("statement"))
        assert figure(statement["8000 Added product charge: ramp20"]) == amounts(charges, "item")["8000"]

        page.choose("hour", "Jun 1, HE13 (from 12:00)")
        hour = [row for row in sheet(out / "scores.csv") if row["hour_ending"] == "13"]
        assert len(hour) == 12 and f"Score {sum(column(hour, 'score')) / 12:.3f}:" in page.text("score-note")
        assert page.charts_without_units() == [] and page.width_on_a_phone() == PHONE["width"]
