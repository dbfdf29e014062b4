"""What a case tells the market: the day after, ramp rates, and the state in which it begins."""

from datetime import date

import pytest

import gridclear
from gridclear import v1 as pb
from gridclear.core.domain import calendar
from gridclear.core.domain.calendar import HOUR
from gridclear.errors import InputError
from tests.support import desk
from tests.support.small_case import NO_RESERVE, Listener, listen, small_case

START = calendar.at(date(2016, 6, 1))
PROFILED = """
    resource,account,bus,kind,max_mw,ramp_mw_per_min,profile
    Plant,Power Co,Town,steam,300,20,
    Homes,Utility,Town,load,100,,homes"""
STATES = (
    "resource,account,bus,kind,min_mw,max_mw,ramp_mw_per_min,energy_mwh,initial_on,initial_hours,initial_mw,initial_mwh"
)


def forecast_hours(market):
    return [(forecast.start - START) // HOUR for forecast in market.all(pb.Forecast)]


@pytest.mark.parametrize("ahead", [0, 6, 24])
def test_forecasts_run_on_for_the_look_ahead(tmp_path, ahead):
    case = small_case(tmp_path, settings=f"{NO_RESERVE}\nenergy.day_ahead_look_ahead_hours = {ahead}")
    assert forecast_hours(listen(case, hours=-1)) == list(range(24 + ahead))


def test_forecasts_stop_with_the_last_hour_that_the_profiles_cover_in_full(tmp_path):
    rows = "time,homes\n2016-06-01 00:00,1\n2016-06-02 00:00,0.5\n2016-06-02 02:30,0.7\n2016-06-02 03:00,0.9"
    market = listen(small_case(tmp_path, resources=PROFILED, forecast=rows), hours=-1)
    assert forecast_hours(market) == list(range(27)), "the last row ends at 03:30"
    assert [forecast.loads[0].mw for forecast in market.all(pb.Forecast)[23:]] == [100, 50, 50, 60]


def test_a_run_ends_with_its_last_day_though_it_forecast_the_next(tmp_path):
    results = gridclear.run(small_case(tmp_path))
    assert results.table("lmp")["start_utc"].max().timestamp() < START + 24 * HOUR
    assert all(time.timestamp() < START + 24 * HOUR for time in results.table("notices")["start_utc"])


def test_an_outage_is_sent_once_as_soon_as_the_look_ahead_reaches_it(tmp_path):
    outages = """
        resource,start,end
        Plant,2016-06-01 22:00,2016-06-02 08:00
        Plant,2016-06-02 00:00,2016-06-02 01:00
        Plant,2016-06-03 05:00,2016-06-03 06:00
        Plant,2016-06-04 05:00,2016-06-04 06:00"""
    case = small_case(tmp_path, outages=outages)

    def spans(market):
        """In hours from the start. As in the market's book, an outage replaces any other of its name."""
        sent = market.all(pb.Outage)
        assert len({outage.outage for outage in sent}) == len(sent)
        return sorted(((outage.start - START) // HOUR, (outage.end - START) // HOUR) for outage in sent)

    assert spans(listen(case, days=2, hours=-1)) == [(22, 24), (24, 25), (24, 32)]
    assert spans(listen(case, days=2, hours=12)) == [(22, 24), (24, 25), (24, 32), (53, 54)]


def test_ramp_rates_come_before_the_offers_that_rest_on_them(tmp_path):
    case = small_case(
        tmp_path,
        rules="pjm-2020",
        ramp_rates="resource,start,end,up_to_mw,mw_per_min\nPlant,00:00,24:00,300,3",
        regulation_offers="resource,signal,mw,cost_capability\nPlant,rega,10,1",
        reserve_offers="resource,mw\nPlant,20",
        dasr_offers="resource,mw\nPlant,20",
    )
    kinds = [type(message) for message in listen(case, hours=-1).sent]
    assert kinds.index(pb.RampRates) < min(map(kinds.index, (pb.RegulationOffer, pb.ReserveOffer, pb.DasrOffer)))


@pytest.mark.parametrize(("cell", "stored_mwh"), [("", 20), ("0", 0), ("33", 33)])
def test_storage_bids_from_its_initial_charge_and_carries_it_over(tmp_path, cell, stored_mwh):
    resources = f"""{STATES}
        Plant,Power Co,Town,steam,0,300,20,,,,,
        Battery,Store Co,Town,battery,-10,10,60,40,,,,{cell}
        Homes,Utility,Town,load,,100,,,,,,"""
    bids = "resource,start,end,mw,price\nBattery,02:00,03:00,-10,35\nHomes,02:00,03:00,5,35"
    sent = listen(small_case(tmp_path, resources=resources, bids=bids), hours=-1).all(pb.EnergyBid)
    assert [bid.day for bid in sent] == ["2016-06-01"] * 2 + ["2016-06-02"] * 2, "the look-ahead's go in too"
    battery, homes = sent[:2]
    assert (battery.stored_mwh, battery.carries_over, homes.carries_over) == (stored_mwh, True, False)


def test_the_market_and_the_fleet_begin_from_the_initial_state(tmp_path):
    resources = f"""{STATES}
        Coal,Power Co,Town,steam,50,300,1,,no,1.5,,
        Gas,Power Co,Town,steam,20,300,2,,,,60,
        Oil,Power Co,Town,steam,20,300,2,,yes,3,,
        Plant,Power Co,Town,steam,0,300,20,,,,,
        Battery,Store Co,Town,battery,-10,10,60,40,,,,0.5
        Homes,Utility,Town,load,,100,,,,,,"""
    offers = "resource,mw,price\n" + "\n".join(f"{name},300,30" for name in ("Coal", "Gas", "Oil", "Plant"))
    bids = "resource,start,end,mw,price\nBattery,00:00,01:00,10,5"
    case = small_case(tmp_path, resources=resources, energy_offers=offers, bids=bids)
    market = listen(case, Listener(lambda _: ({"Gas": 70, "Oil": 25, "Plant": 5, "Battery": 10}, [])), hours=1)

    Unit = pb.InitialState.Unit
    units = [
        Unit(resource="Coal", hours=1.5),
        Unit(resource="Gas", on=True, mw=60),
        Unit(resource="Oil", on=True, hours=3),
    ]
    assert market.all(pb.InitialState) == [pb.InitialState(start=START, units=units)]
    first, second, *_ = ({level.name: level.mw for level in state.outputs} for state in market.all(pb.GridState))
    assert first == {"Coal": 0, "Gas": 60}
    assert second == {"Battery": 10, "Coal": 0, "Gas": 70, "Oil": 25, "Plant": 5}
    assert market.output_mw("Gas")[START + 150] == pytest.approx(65, abs=0.1)
    assert market.output_mw("Oil")[START] == 25
    assert market.metered_mwh("Battery") == [0.5]


@pytest.mark.parametrize(
    ("row", "complaint"),
    [
        ("steam,50,300,1,,no,,60,", "column initial_mw: Plant is off, so its output cannot be 60 MW"),
        ("steam,50,300,1,,yes,,0,", "column initial_mw: Plant is on, so it gives at least its minimum of 50 MW"),
        ("steam,50,300,1,,,,20,", "column initial_mw: Plant is on, so it gives at least its minimum of 50 MW"),
        ("steam,50,300,1,,,,301,", "column initial_mw: Plant runs up to 300 MW, not at 301"),
        ("steam,50,300,1,,,2,,", "column initial_hours: say in initial_on whether"),
        ("steam,50,300,1,,yes,-2,,", "column initial_hours"),
        ("steam,50,300,1,,maybe,,,", "column initial_on"),
        ("steam,50,300,1,,,,,5", "column initial_mwh: Plant is not storage"),
        ("battery,-5,5,1,10,,,,11", "column initial_mwh: Plant holds up to 10 MWh, not 11"),
        ("battery,-5,5,1,10,,,3,", "column initial_mw: Plant is no generator"),
        ("load,0,5,,,yes,,,", "column initial_on: Plant is no generator"),
    ],
)
def test_an_initial_state_that_cannot_be_is_refused_by_its_cell(tmp_path, row, complaint):
    resources = f"{STATES}\nPlant,Power Co,Town,{row}\nHomes,Utility,Town,load,,100,,,,,,"
    with pytest.raises(InputError, match=f"resources.csv, row 2, {complaint}"):
        small_case(tmp_path, resources=resources)


@pytest.mark.parametrize(
    ("fields", "account", "rule"),
    [
        ({}, "Coal", "operator_only"),
        ({"start": desk.START + HOUR}, None, "form"),
        ({"units": [{"resource": "Coal"}, {"resource": "Coal", "on": True}]}, None, "form"),
        ({"units": [{"resource": "Nobody"}]}, None, "registration"),
        ({"units": [{"resource": "Coal", "hours": -1}]}, None, "range"),
        ({}, None, ""),
    ],
)
def test_a_live_initial_state_is_judged(fields, account, rule):
    market = desk.Desk()
    market.unit("Coal", 100, 20)
    state = pb.InitialState(**{"start": desk.START, "units": [{"resource": "Coal", "on": True, "mw": 80}]} | fields)
    assert market.submit(state, account).rule == rule


def test_a_link_whose_least_is_above_its_most_is_refused_by_its_cell(tmp_path):
    links = "link,from_bus,to_bus,limit_mw,min_mw\nOne way,Town,Farm,50,0\nBack,Town,Farm,-10,-30\nOdd,Town,Farm,50,60"
    with pytest.raises(InputError, match=r"links.csv, row 4, column min_mw: Link Odd carries at most 50 MW"):
        small_case(tmp_path, buses="bus\nTown\nFarm", links=links)
