from datetime import timedelta

import polars as pl

import gridclear


def test_mileage_under_the_2017_rules_resembles_pjms():
    mileage = gridclear.run(gridclear.load_case("pjm5", rules="pjm-2017")).table("mileage")
    assert 3 <= mileage["rega"].mean() <= 9
    assert 20 <= mileage["regd"].mean() <= 45


def test_over_six_days_a_poor_performer_is_disqualified_refused_and_requalified_and_a_supplier_is_capped():
    results = gridclear.run(gridclear.load_case("pjm5", rules="rmistf-3"), days=6)
    story = results.table("notices").filter(pl.col("kind").str.ends_with("qualified"), subject="Brighton 2")
    assert story["kind"].to_list() == ["disqualified", "qualified"]
    out, back = story["start_utc"]
    assert results.table("rejections").filter(pl.col("reason").str.starts_with("Brighton 2 was disqualified")).height
    assert results.table("tests").filter(resource="Brighton 2")["passed"].to_list() == [True] * 3
    hours = results.assignments.filter(resource="Brighton 2", product="regulation", minutes=60)["start_utc"]
    assert hours.min() < out and hours.max() > back
    assert not hours.is_between(out + timedelta(minutes=70), back).any()
    assert results.table("regulation_offers")["capped"].any()
