from decimal import Decimal

import numpy as np
import polars as pl
import pytest

import gridclear
from tests.support.command import command
from tests.support.telemetry import telemetry, wave


def table(*lines):
    return pl.read_csv("\n".join(lines).encode(), infer_schema=False)


def prices(*times, rmccp=20, rmpcp=2):
    return table("time,rmccp,rmpcp", *(f"{time},{rmccp},{rmpcp}" for time in times))


def fives(hour):
    return [f"{hour}:{minute:02}" for minute in range(0, 60, 5)]


def credits(bill):
    return bill.periods.select(pl.col("capability_credit", "performance_credit").cast(float)).rows()


HOUR = prices("2017-08-01 16:00")
HOURS = prices(*(f"2017-08-01 {hour}:00" for hour in (16, 17, 18)))


def test_regd_earns_its_mileage_ratio_and_a_perfect_score_would_earn_the_rest():
    mileage = table("time,rega_hourly,regd_hourly", "2017-08-01 16:00,5,28.4")
    bill = gridclear.shadow(mileage, HOUR, mw=10, score=0.9, signal_type="regd")
    assert credits(bill) == [(180, 102.24)]
    assert bill.days.select("total", "lost_to_score").rows() == [(Decimal("282.24"), Decimal("31.36"))]


def test_a_score_under_a_quarter_earns_nothing():
    assert [gridclear.shadow(HOUR, mw=10, score=score).total for score in (0.2499, 0.25)] == [0, 55]


def test_regulation_that_the_rules_do_not_pay_earns_nothing(tmp_path):
    (tmp_path / "unpaid.toml").write_text('extends = "pjm-2017"\nproducts.regulation.paid = false')
    for choice in ({"settings": {"products.regulation.paid": False}}, {"rules": tmp_path / "unpaid.toml"}):
        bill = gridclear.shadow(HOUR, mw=10, score=0.9, **choice)
        assert bill.days.select("total", "lost_to_score").rows() == [(0, 0)]
        assert bill.warnings == ["Regulation earns nothing, since products.regulation.paid is false."]
    assert gridclear.shadow(HOUR, mw=10, score=0.9, settings={"products.regulation.paid": True}).total == 198


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("products.tier1.paid", False),
        ("products.ramp20.direction", "up"),
        ("products.regulation.settlement_minutes", 5),
        ("requirements.regulation.penalty", 100),
    ],
)
def test_a_key_of_a_product_or_requirement_that_is_not_read_is_refused(key, value):
    with pytest.raises(gridclear.InputError, match=f"--set, {key}: this would have no effect"):
        gridclear.shadow(HOUR, mw=1, score=1, settings={key: value})
    with pytest.raises(gridclear.InputError, match=f"--set, {key}: this would have no effect"):
        gridclear.score(telemetry(wave), mw=1, settings={key: value})


def test_a_score_does_not_rest_on_whether_regulation_is_paid():
    refused = command("score", "telemetry.csv", "--set", "products.regulation.paid=false")
    assert refused.status == 2 and "products.regulation.paid: this would have no effect" in refused.err


def test_rows_change_from_hourly_to_five_minutes_and_a_lone_row_after_that_is_no_hour():
    times = ["2018-04-01 00:00", *fives("2018-04-01 01"), "2018-04-01 02:00", *fives("2018-04-01 03")]
    bill = gridclear.shadow(prices(*times), mw=12, score=1)
    assert credits(bill) == [(240, 24), *[(20, 2)] * 13, *[(None, None)] * 11, *[(20, 2)] * 12]
    assert bill.gaps.select("periods", "note").rows() == [(11, "no rmccp; no rmpcp")]


def test_five_minute_prices_stand_in_place_of_their_hours():
    assert gridclear.shadow(HOUR, prices(*fives("2017-08-01 16"), rmccp=30), mw=1, score=1).total == Decimal("32.04")


@pytest.mark.parametrize(("day", "hours"), [("2025-11-02", 25), ("2026-03-08", 23)])
def test_a_day_on_which_the_clocks_change_is_settled_whole(day, hours):
    start = pl.lit(day).str.to_datetime(time_zone="America/New_York")
    times = pl.select(pl.datetime_range(start, start.dt.offset_by("1d"), "5m", closed="left")).to_series()
    bill = gridclear.shadow(prices(*times.dt.strftime("%F %T")), mw=12, score=1, mileage_ratio=1)
    assert len(bill.periods) == 12 * hours and bill.total == 22 * 12 * hours


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    ("column", "old", "new"),
    [
        ("version_nbr", 1, 2),
        ("row_is_current", "False", "True"),
        ("is_approved", 0, 1),
        ("modified_datetime_utc", "2017-09-01", "2017-10-01"),
    ],
)
def test_the_standing_version_counts_once(order, column, old, new):
    rows = [f"2017-08-01 16:00,30,0,{old}", f"2017-08-01 16:00,35,0,{new}"][::order]
    header = f"time,rmccp,rmpcp,{column}"
    assert gridclear.shadow(table(header, *rows), mw=1, score=1).total == 35
    assert gridclear.shadow(*(table(header, row) for row in rows), mw=1, score=1).total == 35


def test_a_superseded_row_is_not_used_and_an_unapproved_one_is_pointed_out():
    rows = table(
        "time,rmccp,rmpcp,row_is_current,is_approved", "2017-08-01 16:00,30,0,False,1", "2017-08-01 17:00,35,0,True,0"
    )
    bill = gridclear.shadow(rows, mw=1, score=1)
    assert credits(bill) == [(None, None), (35, 0)]
    assert "superseded" in bill.gaps["note"][0] and "not yet approved" in bill.gaps["note"][1]


def test_gridstatus_reserve_results_hold_the_markets_mw_and_not_the_plants():
    header = ",Interval Start,Interval End,Locale,Service Type,Regulation Capability Clearing Price,"
    span = "2024-08-01 00:00:00-04:00,2024-08-01 00:05:00-04:00"
    feed = table(
        f"{header}Regulation Performance Clearing Price,Assigned MW",
        f"0,{span},PJM_RTO,SR,0,0,9",
        f"1,{span},PJM_RTO,REG,21,3,700",
    )
    assert credits(gridclear.shadow(feed, mw=12, score=1))[0] == (21, 3)
    with pytest.raises(gridclear.InputError, match="Nothing gives the MW assigned"):
        gridclear.shadow(feed, score=1)


def test_a_missing_column_is_named():
    with pytest.raises(gridclear.InputError, match="there is no column rmpcp"):
        gridclear.shadow(HOUR.rename({"rmpcp": "paid"}), mw=1, score=1)
    assert gridclear.shadow(HOUR.rename({"rmpcp": "paid"}), mw=1, score=1, columns={"rmpcp": "Paid"}).total == 22


def test_a_schedule_of_several_resources_with_a_gap_and_an_idle_hour():
    schedule = table(
        "resource,start,end,mw,score",
        *("A,2017-08-01 16:00,2017-08-01 16:30,10,0.9", "A,2017-08-01 16:30,2017-08-01 17:00,30,50%"),
        *("A,2017-08-01 18:00,2017-08-01 19:00,0,", "B,2017-08-01 16:00,2017-08-01 18:00,1,1"),
    )
    bill = gridclear.shadow(HOURS, schedule)
    assert credits(bill) == [(240, 24), (None, None), (0, 0), (20, 2), (20, 2)]
    assert bill.gaps.select("resource", "note").rows() == [("A", "no mw; no score")]


def test_telemetry_is_scored_against_the_schedule_and_a_silent_hour_is_listed():
    recorded = telemetry(lambda seconds: np.where(seconds < 7200, 4, 8) * wave(seconds), hours=3)
    silent = recorded.filter(pl.col("time").dt.hour() != 17)
    schedule = table("time,mw", "2017-08-01 16:00,4", "2017-08-01 17:00,4", "2017-08-01 18:00,8")
    bill = gridclear.shadow(HOURS, silent.drop("signal"), recorded.drop("response"), schedule)
    assert credits(bill) == [(80, 8), (None, None), (160, 16)]
    logged = silent.with_columns(AReg=pl.when(pl.col("time").dt.hour() < 18).then(4).otherwise(8))
    assert credits(gridclear.shadow(HOURS, logged)) == credits(bill)


def test_the_output_of_score_serves_as_a_schedule():
    scores = gridclear.score(telemetry(wave).head(1501), mw=1).periods
    assert gridclear.shadow(HOURS, scores, mw=1).total == 22


def test_the_rules_change_with_the_date():
    mileage = table("time,mileage,historic_mileage", "2025-10-01 00:00,30,20")
    bill = gridclear.shadow(prices(*fives("2025-09-30 23"), *fives("2025-10-01 00")), mileage, mw=12, score=1)
    assert credits(bill) == [(20, 2)] * 12 + [(20, 3)] * 12
    assert bill.notes[-2:] == ["Rules: pjm-2017, in force for 2025-09-30.", "Rules: pjm-2025, in force for 2025-10-01."]


@pytest.mark.parametrize(("day", "warned"), [("2026-09-30", False), ("2026-10-01", True)])
def test_up_and_down_products_are_warned_of(day, warned):
    bill = gridclear.shadow(prices(*fives(f"{day} 12")), mw=1, score=1, mileage_ratio=1)
    assert any("up and down" in warning for warning in bill.warnings) == warned


def test_the_2013_rules_need_the_marginal_factor():
    factor = table("time,marginal_factor", "2014-08-01 16:00,1.5")
    bill = gridclear.shadow(prices("2014-08-01 16:00", "2014-08-01 17:00"), factor, mw=10, score=1, signal_type="regd")
    assert credits(bill) == [(300, 30), (None, None)]


def test_energy_is_settled_day_ahead_and_on_the_deviation():
    lmps = table(
        "Interval Start,Market,Location Id,LMP",
        *(
            f"2017-08-01 {hour}:00:00-04:00,{market}"
            for hour in (16, 17)
            for market in ("DAY_AHEAD_HOURLY,7,3.75", "REAL_TIME_HOURLY,7,4")
        ),
    )
    energy = table("time,day_ahead_mwh,metered_mwh", "2017-08-01 16:00,-10,-12", "2017-08-01 17:00,-10,-9")
    bill = gridclear.shadow(HOURS, lmps, energy, mw=1, score=1)
    assert bill.periods.select("day_ahead_energy", "balancing_energy").rows() == [(-37.5, -8), (-37.5, 4)]
    assert bill.total == 2 * 22 - 79


def test_an_hours_meter_reading_is_spread_over_five_minute_lmps():
    lmps = table("time,total_lmp_rt", *(f"{time},{10 * n}" for n, time in enumerate(fives("2017-08-01 16"))))
    assert gridclear.shadow(lmps, table("time,metered_mwh", "2017-08-01 16:00,6")).total == 6 * 55


def test_each_period_that_differs_from_the_bill_is_listed(tmp_path):
    HOURS.write_csv(tmp_path / "prices.csv")
    (tmp_path / "bill.csv").write_text(
        "Regulation Credits\n4000.05,2340.01,2340.02\nEPT Hour Ending,RMCCP Credit ($),RMPCP Credit ($)\n"
        "08/01/2017 17,200.00,20.00\n08/01/2017 18,187.50,20.00\n08/01/2017 20,5.00,0\nEnd of Report\n"
    )
    arguments = "shadow", tmp_path / "prices.csv", "--mw", 10, "--score", 1, "--billed", tmp_path / "bill.csv"
    rows = command(*arguments, "--format", "json").json
    assert [[row[name] for name in ("hour_ending", "shadow", "billed", "difference")] for row in rows] == [
        *[["18", 200, 187.5, -12.5], ["19", 200, None, None], ["19", 20, None, None]],
        *[["20", None, 5, None], ["20", None, 0, None]],
    ]
    assert "Billed less shadow: -$12.50" in command(*arguments).out


def test_an_hourly_bill_is_set_against_the_sum_of_five_minute_credits():
    billed = table("time,credit", "2017-08-01 16:00,264.00", "2017-08-01 17:00,264.01")
    bill = gridclear.shadow(prices(*fives("2017-08-01 16"), *fives("2017-08-01 17")), mw=12, score=1, billed=billed)
    assert bill.differences.select("hour_ending", "minutes", "difference").rows() == [("18", 60, Decimal("0.01"))]


def test_its_own_output_agrees_with_it_as_a_bill(tmp_path):
    prices(*fives("2017-08-01 16"), rmccp=7.77).write_csv(tmp_path / "prices.csv")
    arguments = "shadow", tmp_path / "prices.csv", "--mw", 3, "--score", 0.9
    (tmp_path / "bill.csv").write_text(command(*arguments, "--format", "csv").out)
    assert (
        (tmp_path / "bill.csv")
        .read_text()
        .startswith("start_utc,mw,score,rmccp,rmpcp,mileage_ratio,capability_credit,performance_credit")
    )
    assert "The bill agrees" in command(*arguments, "--billed", tmp_path / "bill.csv").out


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"mw": 1e30}, "Check the prices and the MW"),
        ({"score": 95}, "--score is 95"),
        ({"mw": float("nan")}, "--mw is nan"),
        ({"first_day": "8/1/2017"}, "write a day as"),
        ({"first_day": "2018-01-01", "last_day": "2018-01-01"}, "No period can be settled: no rmccp"),
        ({"first_day": "2017-08-02", "last_day": "2017-08-01"}, "No period can be settled"),
        ({"columns": {"rmcp": "x"}}, "rmcp is none of"),
        ({"columns": {"rmccp": "x"}}, "no file has it"),
    ],
)
def test_a_faulty_option_is_refused(options, message):
    with pytest.raises(gridclear.InputError, match=message):
        gridclear.shadow(HOUR, **{"mw": 1, "score": 1} | options)


def test_a_days_total_is_not_taken_for_its_first_hours():
    with pytest.raises(gridclear.InputError, match="no column time or hour_ending"):
        gridclear.shadow(HOUR, mw=1, score=1, billed=table("date,credit", "2017-08-01,22"))
    with pytest.raises(gridclear.InputError, match="no row may span over an hour"):
        gridclear.shadow(HOUR, mw=1, score=1, billed=table("start,end,credit", "2017-08-01,2017-08-02,22"))
