"""A resource of 0 MW, such as a mothballed unit, stays in the fleet's table and does nothing."""

import pytest

import gridclear
from gridclear import v1 as pb
from gridclear.core.domain import terms
from tests.support.data import ROOT
from tests.support.desk import DAY, START, Desk
from tests.support.small_case import small_case


def test_a_mothballed_unit_with_an_offer_of_0_mw_loads_without_that_offer():
    case = gridclear.load_case(ROOT / "tests/faults/engine/zero-mw-unit")
    assert [plant.resource.resource for plant in case.plants] == ["Homes", "Mothballed", "Plant"]
    assert [offer.resource for offer in case.offers] == ["Plant"]


def test_units_of_0_mw_of_every_kind_run_with_or_without_offers_and_ramp_rates(tmp_path):
    kinds = terms.KINDS.values()
    generators = [terms.KINDS[kind] for kind in sorted(terms.GENERATORS)]
    resources = [
        "resource,account,bus,kind,max_mw,ramp_mw_per_min,must_run,start_minutes,initial_on,profile",
        "Plant,Power Co,Town,steam,300,20,,,,",
        "Homes,Utility,Town,load,100,,,,,",
        "Known,Old Co,Town,ct,0,,yes,5,yes,sun",
        *(f"bare {kind},Old Co,Town,{kind},0,,,,," for kind in kinds),
        *(f"{kind},Old Co,Town,{kind},0,5,,,," for kind in kinds),
    ]
    with pytest.warns(UserWarning, match="energy_offers.csv, row 3, column mw: Known has a max_mw of 0"):
        case = small_case(
            tmp_path,
            resources="\n".join(resources),
            energy_offers="resource,mw,price\nPlant,300,30\nKnown,50,5\n" + "\n".join(f"{g},0,25" for g in generators),
            regulation_offers="resource,signal,mw,cost_capability\nbattery,regd,0,1\nsteam,rega,0,1",
            reserve_offers="resource,mw\nct,0\ndemand,0",
            dasr_offers="resource,mw\nct,0",
            bids="resource,start,end,mw,price\nbattery,02:00,03:00,0,35",
            outages="resource,start,end\nsteam,02:00,03:00",
            trips="resource,time\nct,04:00",
            forecast="time,sun\n00:00,1",
        )
    results = gridclear.run(case)
    assert set(results.lmp["lmp"]) == {30}
    assert set(results.table("dispatch").filter(account="Old Co")["mw"]) <= {0}
    assert results.ledger.filter(account="Old Co")["amount"].abs().sum() == 0
    assert results.table("rejections").is_empty()


def test_a_live_offer_from_a_unit_of_0_mw_is_refused_with_its_reason():
    desk = Desk()
    desk.accept(pb.Resource(resource="Old", account="Old", bus="A", kind=pb.RESOURCE_KIND_STEAM))
    offer = pb.EnergyOffer(resource="Old", day=DAY, price_schedule={"points": [{"mw": 0, "price": 25}]})
    assert "Old is registered at 0 MW" in desk.submit(offer).reason


def test_a_unit_that_is_mothballed_after_it_has_offered_is_never_dispatched():
    desk = Desk({"regulation.requirement_scale": 0, "reserves.contingency_scale": 0, "reserves.dasr_share": 0})
    desk.unit("Plant", 200, 30)
    desk.unit("Old", 100, 10, min_mw=20)
    desk.load("Town", 100)
    desk.accept(pb.Resource(resource="Old", account="Old", bus="A", kind=pb.RESOURCE_KIND_STEAM))
    desk.accept(pb.InitialState(start=START, units=[{"resource": "Old", "on": True}]))
    desk.forecast({"A": 100})
    desk.price({"A": 100}, outputs={"Plant": 100, "Old": 0})
    for market in (pb.MARKET_DAY_AHEAD, pb.MARKET_REAL_TIME):
        positions = desk.latest(pb.Schedule, market=market).positions
        assert {each.resource: each.mw for each in positions if each.mw and each.resource != "Town"} == {"Plant": 100}
        assert desk.latest(pb.Lmps, market=market).energy[0] == 30
