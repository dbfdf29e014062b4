"""The simulated grid: its load and weather between rows, its answer to an event, and its outages."""

from datetime import date

import numpy as np
import pytest

from gridclear import v1 as pb
from gridclear.core.domain import calendar
from gridclear.core.domain.calendar import HOUR, MINUTE
from gridclear.studies.simulator.curve import ProfileCurves
from gridclear.studies.simulator.loads import Loads
from tests.support.small_case import Listener, listen, small_case

START = calendar.at(date(2016, 6, 1))
PROFILED = """
    resource,account,bus,kind,max_mw,ramp_mw_per_min,profile
    Plant,Power Co,Town,wind,300,100,wind
    Homes,Utility,Town,load,100,,homes"""
WINTER_DAY = [
    71.2,
    69.4,
    68.9,
    69.1,
    71,
    76.3,
    85.6,
    90.1,
    89.8,
    89.9,
    89.2,
    87.7,
    86.4,
    85.5,
    85.1,
    85.6,
    89.9,
    89.4,
    85,
]


def traced(means, seconds=None):
    """The curve at the middle of 2,000 equal parts of each row, and its jump at each edge between two rows."""
    edges = np.append(0.0, np.cumsum(seconds or [HOUR] * len(means)))
    curves = ProfileCurves(edges, np.array([means], float))
    times = edges[:-1, None] + np.diff(edges)[:, None] * (np.arange(2000) + 0.5) / 2000
    jumps = curves.at(edges[1:-1], "after") - curves.at(edges[1:-1], "before")
    return curves.at(times.ravel(), "after").reshape(times.shape), jumps[0]


@pytest.mark.parametrize(
    "means",
    [
        [100, 100, 100, 160, 160, 160],
        [160, 160, 100, 100],
        [100, 100, 160, 100, 100],
        [100, 100, 101, 100, 100],
        [100, 100, 0, 100, 100],
        [0, 0, 50, 50, 0, 0],
        [100, 160, 100, 160, 100, 160],
        [100, 100, 160, 130, 160, 100, 100],
    ],
)
def test_steps_and_spikes_are_flat(means):
    values, _ = traced(means)
    assert values == pytest.approx(np.repeat(np.array(means)[:, None], 2000, axis=1))


def test_a_long_row_is_a_flat_stretch():
    values, jumps = traced([100, 130, 160], [8 * HOUR] * 3)
    assert np.ptp(values, axis=1).tolist() == [0, 0, 0]
    assert jumps.tolist() == [30, 30]


def test_a_step_on_a_slope_leaves_the_slope_straight():
    values, jumps = traced([90, 95, 100, 105, 170, 175, 180, 185])
    assert jumps == pytest.approx([0, 0, 0, 60, 0, 0, 0])
    assert values[3, [0, -1]] == pytest.approx([102.5, 107.5], abs=0.01)


@pytest.mark.parametrize(
    "means",
    [
        WINTER_DAY,
        [0, 0, 5, 30, 62, 85, 96, 95, 80, 55, 22, 2, 0, 0],
        [100 + 30 * np.sin(hour * np.pi / 12) for hour in range(30)],
        [90, 97, 100, 100, 98, 91],
    ],
)
def test_a_smooth_profile_is_continuous_and_keeps_its_means(means):
    values, jumps = traced(means)
    assert jumps == pytest.approx(0, abs=1e-9)
    assert values.mean(axis=1) == pytest.approx(means, abs=1e-3)
    assert 0.985 * min(means) <= values.min()
    assert values.max() <= 1.015 * max(means)


@pytest.mark.parametrize("seed", range(40))
def test_any_profile_keeps_its_means_and_its_range(seed):
    random = np.random.default_rng(seed)
    means = np.abs(100 + np.cumsum(random.choice([0, 0.3, 2, 10, 60], 60) * random.normal(size=60)))
    values, _ = traced(means, random.choice([300, HOUR, 2 * HOUR, 6 * HOUR], 60, p=[0.1, 0.7, 0.1, 0.1]).tolist())
    assert values.mean(axis=1) == pytest.approx(means, abs=0.01)
    around = np.lib.stride_tricks.sliding_window_view(np.pad(means, 1, mode="edge"), 3)
    turning = (means - around[:, 0]) * (means - around[:, 2]) > 0
    # A smooth trough is at most 5% below a neighbour, and a parabola passes its mean by half as much.
    allowed = 1e-9 + 0.05 / 0.95 / 2 * means * turning
    assert (values.max(axis=1) <= around.max(axis=1) + allowed).all()
    assert (values.min(axis=1) >= around.min(axis=1) - allowed).all()


@pytest.mark.parametrize("day", ["2016-06-01", "2016-03-12", "2016-03-13", "2016-11-06"])
def test_the_curve_does_not_break_at_midnight(tmp_path, day):
    rows = "".join(f"{hour:02}:00,{1 + 0.3 * np.sin(hour * np.pi / 12):.4f},1\n" for hour in range(24))
    weather = Loads(small_case(tmp_path, day=day, resources=PROFILED, forecast=f"time,homes,wind\n{rows}"), 0).weather
    midnight = calendar.day_end(calendar.start_of(day))
    after = midnight + np.arange(0.0, HOUR, 100)
    as_of_the_day_before = weather.actual_mw(np.append(midnight - 0.001, after))[0]
    assert as_of_the_day_before[1:] == pytest.approx(weather.actual_mw(after)[0])
    assert as_of_the_day_before[0] == pytest.approx(as_of_the_day_before[1], abs=1e-4)


def test_an_interval_is_dispatched_for_its_own_side_of_a_step(tmp_path):
    rows = "time,homes,wind\n00:00,1,1\n01:00,1.6,0.1\n02:00,1.6,0.1"
    market = listen(
        small_case(tmp_path, resources=PROFILED, forecast=rows), Listener(lambda _: ({"Plant": 90}, [])), hours=2
    )
    states = market.all(pb.GridState)[:24]
    assert [state.loads[0].mw for state in states] == [100] * 12 + [160] * 12
    assert [state.available[0].mw for state in states] == [300] * 12 + [30] * 12
    assert market.metered_mwh("Homes") == [100, 160]
    assert market.metered_mwh("Plant") == [90, 30], "no base point makes the wind blow"


def with_peakers(folder, event, **tables):
    """Near and Far are off. Each reaches 20 MW in four minutes, and then climbs at 5 MW a minute."""
    return small_case(
        folder,
        buses="bus,zone\nTown,East\nFarm,West",
        lines="line,from_bus,to_bus,reactance_pu\nTie,Town,Farm,0.1",
        reserve_zones="reserve_zone,zone\nSub,East",
        resources="""
            resource,account,bus,kind,min_mw,max_mw,ramp_mw_per_min,start_minutes
            Plant,Power Co,Town,steam,0,300,20,
            Near,Gas Co,Town,ct,20,80,5,4
            Far,Gas Co,Farm,ct,20,80,5,4
            Homes,Utility,Town,load,,100,,""",
        energy_offers="resource,mw,price\nPlant,300,30\nNear,80,90\nFar,80,90",
        events=f"start,end,zone,mw\n{event}",
        **tables,
    )


def holding(near_mw, committed_from=np.inf):
    tier1 = pb.Assignment(resource="Plant", product=pb.PRODUCT_TIER1, mw=100, zone="Sub")
    near = pb.Assignment(resource="Near", product=pb.PRODUCT_NON_SYNCHRONIZED, mw=near_mw, zone="Sub", offline=True)
    far = pb.Assignment(resource="Far", product=pb.PRODUCT_NON_SYNCHRONIZED, mw=50, zone="RTO", offline=True)

    def plan(time):
        if time >= START + committed_from * MINUTE:
            return {"Plant": 80, "Near": 20}, [tier1, far]
        return {"Plant": 100}, [tier1, near, far]

    return Listener(plan)


def at_minutes(market, resource, *minutes):
    output_mw = market.output_mw(resource)
    return [output_mw.get(START + minute * MINUTE, 0) for minute in minutes]


def test_an_event_starts_the_non_synchronized_reserve_of_its_zone(tmp_path):
    market = listen(with_peakers(tmp_path, "00:30,01:00,Sub,70"), holding(50), hours=1)
    assert at_minutes(market, "Near", 29, 32, 34, 37, 40, 59) == pytest.approx([0, 10, 20, 35, 50, 50], abs=0.2)
    assert market.metered_mwh("Near") == pytest.approx([(4 * 10 + 6 * 35 + 20 * 50) / 60], abs=0.02)
    assert market.metered_mwh("Far") == [0]
    assert at_minutes(market, "Plant", 34, 45) == pytest.approx([150, 120], abs=1), "Tier 1 gives the rest of 70 MW"


def test_a_unit_that_holds_less_than_its_minimum_goes_to_its_minimum(tmp_path):
    market = listen(with_peakers(tmp_path, "00:30,01:00,,70"), holding(5), hours=1)
    assert at_minutes(market, "Near", 34, 50) == pytest.approx([20, 20])
    assert at_minutes(market, "Far", 40) == pytest.approx([50])


def test_a_unit_that_cannot_answer_does_not_start(tmp_path):
    case = with_peakers(tmp_path, "00:30,01:00,Sub,70", unavailability="resource,start,end\nNear,00:00,02:00")
    assert listen(case, holding(50), hours=1).metered_mwh("Near") == [0]


def test_a_start_runs_its_course_after_a_short_event(tmp_path):
    market = listen(with_peakers(tmp_path, "00:33,00:34,Sub,70"), holding(50, committed_from=35), hours=1)
    assert at_minutes(market, "Near", 35, 36, 37, 39, 50) == pytest.approx([10, 15, 20, 20, 20], abs=0.2)


def test_a_product_that_a_rulebook_adds_is_not_deployed_and_leaves_a_units_reserve_in_its_zone(tmp_path):
    tier2 = pb.Assignment(resource="Plant", product=pb.PRODUCT_TIER2, mw=30, zone="Sub")
    added = pb.Assignment(resource="Plant", product_name="ramp20", mw=50, zone="RTO")
    case = with_peakers(tmp_path, "00:30,01:00,Sub,70")
    market = listen(case, Listener(lambda _: ({"Plant": 100}, [tier2, added])), hours=1)
    assert at_minutes(market, "Plant", 29, 45) == pytest.approx([100, 130], abs=0.2)


def test_reserve_is_delivered_at_the_rates_of_the_ramp_segments(tmp_path):
    rates = "resource,start,end,up_to_mw,mw_per_min\nPlant,00:00,24:00,130,30\nPlant,00:00,24:00,300,2"
    case = small_case(tmp_path, rules="pjm-2020", ramp_rates=rates, events="start,end,mw\n00:30,00:50,48")
    held = pb.Assignment(resource="Plant", product=pb.PRODUCT_TIER2, mw=48, zone="RTO")
    market = listen(case, Listener(lambda _: ({"Plant": 100}, [held])), hours=1)
    assert at_minutes(market, "Plant", 31, 35, 40) == pytest.approx([130, 138, 148], abs=0.2)


@pytest.mark.parametrize("events", ["", "00:55,01:20,10"])
def test_a_unit_on_a_planned_outage_neither_produces_nor_regulates(tmp_path, events):
    case = small_case(tmp_path, outages="resource,start,end\nPlant,01:00,02:00", events=f"start,end,mw\n{events}")
    held = [
        pb.Assignment(resource="Plant", product=pb.PRODUCT_REGULATION, signal=pb.SIGNAL_TYPE_REGA, mw=10),
        pb.Assignment(resource="Plant", product=pb.PRODUCT_TIER1, mw=50, zone="RTO"),
    ]
    market = listen(case, Listener(lambda _: ({"Plant": 100}, held), signal=1.0), hours=3)
    before, during, after = market.metered_mwh("Plant")
    assert during == 0
    assert min(before, after) > 100
    assert {mw for time, mw in market.output_mw("Plant").items() if HOUR <= time - START < 2 * HOUR} == {0}
    assert not any(state.outages for state in market.all(pb.GridState)), "it is no forced outage"


@pytest.mark.parametrize("outage", ["Battery,,00:30,02:00", ",Tie,00:30,02:00"])
def test_storage_that_is_out_or_cut_off_stands_still(tmp_path, outage):
    """It would charge at a quarter of its 8 MW until it is half full."""
    case = small_case(
        tmp_path,
        buses="bus\nTown\nFarm",
        lines="line,from_bus,to_bus,reactance_pu\nTie,Town,Farm,0.1",
        resources="""
            resource,account,bus,kind,min_mw,max_mw,ramp_mw_per_min,energy_mwh,initial_mwh
            Plant,Power Co,Town,steam,0,300,20,,
            Battery,Store Co,Farm,battery,-8,8,60,40,0
            Homes,Utility,Town,load,,100,,,""",
        outages=f"resource,line,start,end\n{outage}",
    )
    market = listen(case, hours=3)
    assert market.metered_mwh("Battery") == pytest.approx([-1, 0, -2 * 57.5 / 60], abs=0.002)
    at_farm = [level.mw for state in market.all(pb.GridState) for level in state.loads if level.name == "Farm"]
    assert at_farm[:25] == [2] * 6 + [0] * 18 + [2]


def test_a_generator_that_is_cut_off_from_all_load_stops_at_once(tmp_path):
    case = with_peakers(tmp_path, "", outages="line,start,end\nTie,01:00,02:00")
    market = listen(case, Listener(lambda time: ({"Far": 60 * (time < START + HOUR)}, [])), hours=2)
    assert market.metered_mwh("Far") == [60, 0]
    assert {level.name: level.mw for level in market.all(pb.GridState)[12].outputs}["Far"] == 0
