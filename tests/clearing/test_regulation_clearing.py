import numpy as np
import polars as pl
import pytest

from gridclear import v1 as pb
from gridclear.clearing import pivotal
from gridclear.clearing.benefits_factor import with_benefits_factors
from gridclear.clearing.regulation_market import assign
from gridclear.core.domain.aggregates import Aggregates
from gridclear.core.domain.offers import RegulationOffer
from gridclear.core.engine import regulation
from gridclear.core.engine.auction import Auction
from gridclear.core.engine.fleet import GeneratorFleet
from gridclear.core.engine.opportunity import lost_opportunity
from gridclear.core.engine.requirements import sized
from gridclear.core.grid.curves import Curves, Segment
from gridclear.core.grid.network import Network
from gridclear.core.offer_book import OfferBook
from gridclear.core.runtime.disk import SqliteDisk
from gridclear.core.runtime.store import Store
from gridclear.pricing.prices import regulation_prices
from tests.support.data import real
from tests.support.desk import START, at, rules

# From PJM's presentation of November 2013: adjusted capability, performance and opportunity cost, factor, score, MW.
# It gives no MW for the last three, so any amount above what they clear will do.
TABLE_2013 = {
    "5": (0.38, 1.19, 0.38, 2.77, 0.95, 2),
    "8": (0.81, 2.50, 0.40, 2.61, 0.95, 1),
    "6": (0.42, 5.26, 0.42, 2.48, 0.94, 1),
    "2": (4.08, 2.12, 1.02, 1, 0.97, 10),
    "3": (1.54, 7.98, 1.54, 1, 0.66, 35),
    "4": (3.33, 8.64, 1.67, 1, 0.60, 20),
    "7": (11.76, 1.22, 1.18, 1, 0.85, 20),
    "1": (6.00, 6.22, 2.00, 1, 0.50, 20),
}


def offer(name, mw, price=0, performance=0, factor=1, score=1, signal=pb.SIGNAL_TYPE_REGD):
    terms = {"benefits_factor": factor, "historic_score": score, "signal": signal, "performance_price": performance}
    return RegulationOffer(name, name, "regulation", mw, price, **terms)


def test_the_2013_clearing_table():
    offers = [
        offer(name, mw, (capability + lost) * factor * score, performance * factor * score, factor, score)
        for name, (capability, performance, lost, factor, score, mw) in TABLE_2013.items()
    ]
    message = pb.Network(buses=[pb.Network.Bus(bus="A")])
    supply = GeneratorFleet(OfferBook(Store(SqliteDisk())), Network(message), Aggregates(message), START)
    units, book = supply.units((), np.zeros(0, bool), np.zeros(0, bool)), rules("pjm-2013")
    auction = Auction(supply, supply.network, units, np.zeros(1), book)
    awards = assign(auction, offers, [sized("regulation", 50.07, book)]).awards
    assert {award.offer.resource: award.mw for award in awards} == {"5": 2, "8": 1, "6": 1, "2": 10, "3": 35, "4": 12}
    prices, _ = regulation_prices([award.offer for award in awards], book.regulation)
    assert [price.price for price in prices] == pytest.approx([13.64, 5.00, 8.64])


def test_opportunity_cost_is_the_area_between_the_lmp_and_the_offer():
    curves, band = Curves.of([[Segment(100, 300, 20, 40)]]), np.array([20.0])
    assert lost_opportunity(curves, np.array([50.0]), np.array([100.0]), np.array([300.0]), band, band)[0] == [220]


@pytest.mark.parametrize(
    ("name", "day", "mwh"),
    [
        ("pjm-2016", "2016-08-01", 15_925),
        ("rmistf-1", "2017-03-01", 15_350),
        ("rmistf-1", "2017-11-30", 15_350),
        ("rmistf-1", "2020-02-29", 15_625),
        ("pjm-2017", "2017-12-01", 16_175),
        ("pjm-2017", "2017-06-01", 16_725),
    ],
)
def test_a_days_requirement(name, day, mwh):
    book = rules(name).regulation
    assert sum(regulation.requirement_mw(at(day) + 3600 * hour, book) for hour in range(24)) == mwh


def test_the_requirement_matches_every_hour_that_pjm_published_for_2016():
    published = pl.read_csv(real("prices/reg_market_results_2016.csv")).drop_nulls("requirement")
    hours = published["datetime_beginning_utc"].str.to_datetime("%m/%d/%Y %I:%M:%S %p").dt.epoch("s")
    book = rules().regulation
    assert len(hours) == 8777
    assert [regulation.requirement_mw(hour, book) for hour in hours] == published["requirement"].to_list()


def test_three_pivotal_suppliers():
    supply = dict(zip("ABCDEFGHIJ", [250, 200, 180, 150, 120, 100, 100, 100, 100, 100], strict=True))
    assert pivotal.scores(supply, 800) == {"A": 0.9625, "B": 0.9625, "C": 0.9625, "D": 1.0, "E": 1.0375}


def test_under_the_proposal_a_block_takes_the_area_under_its_seasons_curve_and_stops_at_zero():
    book = rules(
        "rmistf-1", {"regulation.factor_curves": {"summer": {"high": [[0, 2], [0.25, 1], [0.5, 0]]}}}
    ).regulation
    offers = [offer("first", 100, price=1), offer("second", 200, price=2), offer("third", 500, price=3)]
    kept = with_benefits_factors(offers, at("2017-08-01", "12:00"), book)
    assert [(each.mw, each.benefits_factor) for each in kept] == [(100, 1.75), (200, 1), (100, 0.25)]


def test_each_regd_offer_takes_the_factor_at_the_end_of_its_block():
    offers = [offer("dear", 217, price=2), offer("cheap", 217, price=1), offer("dearest", 10, price=3)]
    kept = with_benefits_factors(offers, at("2013-11-07", "12:00"), rules("pjm-2013").regulation)
    assert {each.resource: each.benefits_factor for each in kept} == {"cheap": 1.45}


@pytest.mark.parametrize(("clock", "cleared"), [("12:00", ["first", "second"]), ("06:00", ["first"])])
def test_excursion_hours_clear_regd_only_down_to_a_factor_of_one(clock, cleared):
    offers = [offer("first", 183.4, price=1), offer("second", 20, price=2)]
    kept = with_benefits_factors(offers, at("2016-06-01", clock), rules().regulation)
    assert [each.resource for each in kept] == cleared
