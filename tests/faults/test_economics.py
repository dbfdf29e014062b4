"""What reserve and regulation hold and earn, on whole runs whose values can be worked out by hand."""

import pytest
from pytest import approx

from tests.faults.running import Run


def test_day_ahead_reserve_is_measured_from_the_scheduled_output(tmp_path):
    """0.1 x 20 + 3 x 10 MW in 30 minutes, of the 48 required."""
    run = Run("economics/day-ahead-ignores-ramp-segments", tmp_path)
    assert run.held("Unit", "dasr", 60) == approx([32] * 24)
    assert run.results.table("requirements").filter(need="dasr")["deficient_mw"].to_list() == approx([16] * 24)


def test_day_ahead_energy_moves_at_the_rate_of_its_segment(tmp_path):
    """From 200 MW the unit climbs 0.1 MW a minute to 209 MW, and 3 MW a minute from there."""
    resources = """
        resource,account,bus,kind,min_mw,max_mw,ramp_mw_per_min,must_run,initial_mw
        Unit,Town Power,Town,steam,100,300,3,yes,200
        Dear,Town Power,Town,ct,0,300,50,yes,
        Homes,Town Light,Town,load,,300,,,"""
    rates = "resource,start,end,up_to_mw,mw_per_min\nUnit,00:00,24:00,209,0.1\nUnit,00:00,24:00,300,3"
    tables = {
        "resources": resources,
        "ramp_rates": rates,
        "energy_offers": "resource,mw,price\nUnit,300,20\nDear,300,50",
    }
    run = Run("economics/day-ahead-ignores-ramp-segments", tmp_path, settings={"reserves.dasr_share": 0}, **tables)
    assert run.mw("Unit")[:3] == approx([206, 299, 300])


def test_a_unit_is_kept_on_until_a_slow_one_can_carry_the_load(tmp_path):
    run = Run("economics/hour-ahead-ignores-ramps", tmp_path)
    assert run.mw("Slow", "rt")[120:126] == [20, 30, 40, 50, 60, 70]
    assert run.mw("Peaker", "rt")[120:126] == [80, 70, 60, 50, 40, 30]
    assert run.mw("Peaker", "rt")[132:] == [0] * 156
    assert run.notices("load_shed").filter(hour_ending="11").is_empty()


@pytest.mark.parametrize(("sets_price", "srmcp"), [(True, 5), (False, 0)])
def test_whole_hour_tier2_sets_the_price_while_it_is_marginal(tmp_path, sets_price, srmcp):
    settings = {} if sets_price else {"reserves.hourly_tier2_sets_price": False}
    run = Run("economics/hourly-tier2-sets-no-price", tmp_path, settings=settings)
    assert (run.price("srmcp"), run.price("nsrmcp")) == ([srmcp] * 24, [0] * 24)
    assert (run.paid(2360, resource="Small"), run.paid(2360, resource="Battery")) == (24 * 4 * srmcp, 24 * 30)


def test_idle_reserve_that_kept_no_unit_off_has_no_opportunity_cost(tmp_path):
    assert Run("economics/idle-reserve-windfall", tmp_path).paid(2362) == 0


@pytest.mark.parametrize("offers", [{"Battery": 13.1}, {"Battery": 13, "Small": 0.1}])
def test_regd_is_paid_the_marginal_rate_however_it_is_split(tmp_path, offers):
    """13.1 MW are 26.2% of the requirement, where the curve is at 1. RMCCP is $10."""
    resources = """
        resource,account,bus,kind,min_mw,max_mw,ramp_mw_per_min,must_run,energy_mwh
        Plant,Town Power,Town,hydro,0,400,50,yes,
        Battery,Fast Storage,Town,battery,-20,20,1200,,40
        Small,Fast Storage,Town,battery,-20,20,1200,,40
        Homes,Town Light,Town,load,,200,,,"""
    regulation = "resource,signal,mw,cost_capability,test_score\nPlant,rega,50,10,1\n"
    regulation += "\n".join(f"{name},regd,{mw},1,1" for name, mw in offers.items())
    run = Run("economics/mrts-is-block-average", tmp_path, resources=resources, regulation_offers=regulation)
    score = run.results.scores.filter(resource="Battery")["score"][0]
    assert run.paid(2340, account="Fast Storage", hour_ending="01") == approx(13.1 * score * 10, abs=0.05)


def test_an_overload_starts_the_unit_that_relieves_it_soonest(tmp_path):
    resources = """
        resource,account,bus,kind,min_mw,max_mw,ramp_mw_per_min,must_run,start_minutes,profile,synchronized_max_mw
        Base,Base Power,Plant,steam,0,300,20,yes,,,0
        Peaker,Peak Power,Town,ct,5,100,10,,10,,
        Slower,Peak Power,Town,ct,5,100,10,,30,,
        Homes,Town Light,Town,load,,100,,,,homes,"""
    offers = "resource,mw,price,no_load_cost\nBase,300,20,\nPeaker,100,40,100\nSlower,100,39,100"
    run = Run("economics/overload-starts-nothing", tmp_path, resources=resources, energy_offers=offers)
    assert run.notices("start").select("subject", "hour_ending").row(0) == ("Peaker", "13")
    assert len(run.notices("overload")) <= 2
    assert run.lmp("Town", "rt")[12] <= (2 * 2020 + 10 * 40) / 12


def test_a_fraction_of_a_mw_of_regulation_takes_its_room(tmp_path):
    assert set(Run("economics/regulation-band-truncated", tmp_path).mw("Cheap", "rt")) == {99.1}


def test_tier2_has_an_opportunity_cost_on_its_own_mw_alone(tmp_path):
    """30 MW of Tier 1 and 20 of Tier 2 at $20 already pay the 50 x (40 - 20) that Cheap gives up."""
    run = Run("economics/tier2-pays-tier1-twice", tmp_path)
    assert (run.paid(2360), run.paid(2360, part="make-whole")) == (24 * 1000, 0)


def test_an_event_starts_the_holders_of_non_synchronized_reserve(tmp_path):
    event = "start,end,mw\n06:01,06:21,1"
    run = Run("economics/idle-reserve-windfall", tmp_path, events=event)
    (holder,) = run.results.assignments.filter(product="non_synchronized", minutes=5)["resource"][72:73]
    assert run.mw(holder, "rt")[73:76] == [0, 5, 5], "it is at its minimum ten minutes after 06:01"
