"""Schedules and prices that can be worked out by hand, on whole runs. Lists are by hour, or by five minutes."""

import shutil

import pytest
from pytest import approx

import gridclear
from tests.faults.running import FOLDER, Run
from tests.support.command import command


def test_a_surplus_is_not_passed_off_as_losses(tmp_path):
    run = Run("engine/surplus-as-losses", tmp_path)
    assert (run.mw("Coal"), run.mw("Gas"), run.lmp("East")) == ([0] * 24, [60] * 24, [50] * 24)
    (proof,) = run.results.table("commitment").rows(named=True)
    assert (proof["cost"], proof["gap"]) == (48 * 60 * 50, approx(0, abs=1e-4))
    assert run.paid(2370) + run.paid(2375) == 0


def test_losses_are_drawn_half_at_each_end_of_their_own_line():
    """f = 300 + 0.0002 f^2 / 2 gives 309.584 MW, and one more MW at its end takes (1 + r f) / (1 - r f)."""
    rows = command("lmp", FOLDER / "engine/even-losses/case.m", "--format", "csv").rows
    assert [float(row["lmp"]) for row in rows] == approx([20, 20 * 1.0619168 / 0.9380832, 20], abs=0.002)


def test_a_day_starts_from_the_output_at_which_the_last_one_ended(tmp_path):
    run = Run("engine/ramp-across-midnight", tmp_path, days=2)
    assert (run.mw("Slow")[23:26], run.mw("Fast")[24], run.lmp("Town")[24]) == ([100, 130, 160], 30, 50)


def test_an_outage_lifts_a_ramp_limit_only_for_its_own_step(tmp_path):
    outages = "resource,start,end\nSlow,2016-06-01 14:00,2016-06-01 16:00"
    run = Run("engine/outage-lifts-ramp", tmp_path, outages=outages)
    assert (run.mw("Slow")[7:10], run.lmp("Town")[7:9]) == ([100, 130, 160], [-10, 50])
    assert run.mw("Slow")[13:19] == [160, 0, 0, 30, 60, 90]
    cause = run.notices("day_ahead_ramp").filter(hour_ending="08")
    assert cause["subject"].to_list() == ["Slow"]


def test_a_derate_lifts_a_ramp_limit_only_as_far_as_it_forces(tmp_path):
    resources = """
        resource,account,bus,kind,min_mw,max_mw,ramp_mw_per_min,must_run,profile
        Slow,Slow Co,Town,steam,0,200,0.5,yes,river
        Fast,Fast Co,Town,ct,0,200,40,yes,
        Homes,Utility,Town,load,,160,,,"""
    forecast = "time,river\n" + "\n".join(f"{hour:02d}:00,{0.25 if hour == 8 else 1}" for hour in range(24))
    run = Run(
        "engine/outage-lifts-ramp", tmp_path, resources=resources, forecast=forecast, outages="resource,start,end"
    )
    assert run.mw("Slow")[7:13] == [160, 50, 80, 110, 140, 160]


def test_an_outage_leaves_the_other_minimum_times_of_its_day(tmp_path):
    run = Run("engine/outage-lifts-minimum-times", tmp_path)
    off = [hour for hour, mw in enumerate(run.mw("Coal")[:23]) if not mw]
    assert 8 in off and off == list(range(off[0], off[0] + 6))
    assert {run.lmp("Town")[hour] for hour in off} == {40}


def test_real_time_brings_a_unit_down_before_its_planned_stop(tmp_path):
    run = Run("engine/planned-stop", tmp_path)
    assert run.mw("Coal")[15:21] == [200, 170, 140, 110, 80, 0]
    assert run.mw("Coal", "rt")[16 * 12 - 1 : 20 * 12 + 1] == [200 - 2.5 * n for n in range(49)] + [0]
    assert set(run.lmp("Town", "rt", 5)[16 * 12 :]) == {50}


def test_real_time_ramps_a_slow_unit_early_for_a_step_that_it_alone_can_cover(tmp_path):
    """An export of 60 MW begins at 20:00. Gas can add 50, so Coal must be at 150 MW by then, though it is dearer."""
    offers = "resource,mw,price\nCoal,200,50\nGas,110,20"
    resources = """
        resource,account,bus,kind,min_mw,max_mw,ramp_mw_per_min,must_run
        Coal,Coal Co,Town,steam,0,200,0.5,yes
        Gas,Gas Co,Town,ct,0,110,50,yes
        Homes,Utility,Town,load,,200,,"""
    export = "transaction,kind,buyer,source,sink,start,end,day_ahead_mw\nOut,export,Trader,Town,Town,20:00,24:00,60"
    run = Run("engine/planned-stop", tmp_path, energy_offers=offers, resources=resources, transactions=export)
    assert run.mw("Coal", "rt")[20 * 12] == approx(150)
    assert run.notices("load_shed").is_empty()


def test_storage_starts_a_day_with_what_the_last_one_left(tmp_path):
    run = Run("engine/storage-refilled", tmp_path, days=2)
    assert (sum(run.mw("Battery")[:24]), sum(run.mw("Battery")[24:])) == (-20, 0)


def test_midnight_neither_empties_a_battery_nor_stops_a_unit(tmp_path):
    """Load is 100 MW, but 30 from 22:00 and 180 in the next day's first hour."""
    resources = """
        resource,account,bus,kind,min_mw,max_mw,ramp_mw_per_min,must_run,energy_mwh,efficiency,profile
        Plant,Power Co,Town,steam,0,50,20,yes,,,
        Coal,Power Co,Town,steam,20,100,20,,,,
        Peaker,Power Co,Town,ct,0,100,20,yes,,,
        Battery,Store Co,Town,battery,-20,20,60,,20,1,
        Homes,Utility,Town,load,,100,,,,,homes"""
    offers = "resource,mw,price,startup_cost\nPlant,50,10,\nCoal,100,30,5000\nPeaker,100,90,"
    shares = {22: 0.3, 23: 0.3, 24: 1.8}
    forecast = "time,homes\n" + "\n".join(
        f"2016-06-0{1 + h // 24} {h % 24:02d}:00,{shares.get(h, 1)}" for h in range(48)
    )
    bids = "resource,start,end,mw,price\nBattery,00:00,24:00,-20,0\nBattery,00:00,24:00,20,0"
    run = Run(
        "engine/storage-refilled", tmp_path, resources=resources, energy_offers=offers, forecast=forecast, bids=bids
    )
    assert run.mw("Coal")[22:] == [20, 20]
    assert 10 - sum(run.mw("Battery")) == approx(20)


def test_an_empty_bus_that_is_cut_off_takes_its_neighbours_price(tmp_path):
    run = Run("engine/empty-cut-off-bus", tmp_path)
    for market in ("da", "rt"):
        assert run.lmp("Spur", market) == run.lmp("hub:Both", market) == [50] * 24
    rows = command("lmp", FOLDER / "engine/empty-cut-off-bus/case.m", "--format", "csv").rows
    assert [float(row["lmp"]) for row in rows] == [50, 50, 50]


def test_reserve_counts_only_where_it_can_reach_the_load(tmp_path):
    run = Run("engine/stranded-reserve", tmp_path)
    assert run.mw("Peaker")[9:15] == [0, 10, 10, 10, 10, 0]
    assert run.mw("Peaker", "rt")[120:168] == [10] * 48
    assert run.results.assignments.filter(resource="Dam")["hour_ending"].is_in(["11", "12", "13", "14"]).sum() == 0
    assert run.notices("shortage").is_empty()


def test_a_turbine_at_its_minimum_for_reserve_is_tier2_and_reserve_pays_for_it(tmp_path):
    """Plant is left at 90 MW with 20 of Tier 1. Peaker loses 10 x (60 - 20) an hour, for four hours."""
    run = Run("engine/stranded-reserve", tmp_path)
    assert (run.held("Peaker", "tier2"), run.held("Peaker", "tier1")) == ([20] * 48, [])
    assert run.paid(2360, resource="Peaker") == 4 * 400
    assert run.paid(2370) + run.paid(2375) < 25, "only its ramps at either end"


@pytest.mark.parametrize(("mw", "accepted"), [(20, True), (30, True), (31, False)])
def test_an_offer_of_reserve_is_judged_by_the_ramp_segments(tmp_path, mw, accepted):

    case = shutil.copytree(FOLDER / "engine/tier2-ramp-segments", tmp_path / "case")
    (case / "reserve_offers.csv").write_text(f"resource,mw,price\nPlant,{mw},2\n")
    if accepted:
        assert gridclear.load_case(case).name == "case"
    else:
        with pytest.raises(gridclear.InputError, match="can reach only 30 MW"):
            gridclear.load_case(case)


def test_a_unit_starts_slowly_where_its_minimum_could_not_be_absorbed(tmp_path):
    """An export of 60 MW at 20:00 needs Gas, whose minimum is 70. Coal can give way by only 5 MW in an interval."""
    resources = """
        resource,account,bus,kind,min_mw,max_mw,ramp_mw_per_min,must_run
        Coal,Coal Co,Town,steam,0,200,1,yes
        Gas,Gas Co,Town,ct,70,110,50,
        Homes,Utility,Town,load,,200,,"""
    export = "transaction,kind,buyer,source,sink,start,end,day_ahead_mw\nOut,export,Trader,Town,Town,20:00,24:00,60"
    settings = {"energy.day_ahead_look_ahead_hours": 0}
    run = Run("engine/planned-stop", tmp_path, settings=settings, resources=resources, transactions=export)
    assert run.mw("Gas", "rt")[239:243] == [0, 64, 68, 70], "each time, 1 MW under what Coal leaves it"
    assert run.notices("excess").is_empty()
