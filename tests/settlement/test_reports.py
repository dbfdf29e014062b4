"""The MSRS reports on regulation and reserves, column by column, for an hour that is worked by hand.

Unit regulates 10 MW on RegD at a score of 0.9, and holds 5 MW of DASR. Near, in the sub-zone East, holds 20 MW of
Tier 1, 10 MW of Tier 2 of which it fails to give 4, and 15 MW of non-synchronized reserve.
"""

import csv

import pytest

from gridclear import v1 as pb
from gridclear.studies.outputs.msrs import Reports
from tests.support.desk import HOUR, START
from tests.support.settling import DA, Settling, assigned, prices, regulating, score


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    market = Settling()
    near = [("tier1", 20, {}), ("tier2", 10, {"offer_price": 9}), ("non_synchronized", 15, {})]
    assignments = [assigned(product, mw, "Near", zone="East", **offer) for product, mw, offer in near]
    assignments.append(regulating(10, pb.SIGNAL_TYPE_REGD, offer_price=25, opportunity_cost=50))
    cleared = {"rmccp": 20, "rmpcp": 2, "srmcp": 3, "srmcp East": 8, "nsrmcp": 1, "nsrmcp East": 2}
    market.hour([assignments] * 12, [cleared] * 12)
    event = {"event": "E", "zone": "East", "start": START + 600, "end": START + 600 + 12 * 60}
    market.send(
        score(0.9),
        pb.Mileage(start=START, rega=5, regd=28.4),
        pb.Assignments(market=DA, start=START, minutes=60, items=[assigned("dasr", 5)]),
        prices({"dasrmcp": 4}, market=DA),
        pb.EventResponse(resource="Near", account="Near", tier2_mw=10, response_mw=6, shortfall_mw=4, **event),
    )
    reports = Reports()
    for report in market.settle(pb.Report):
        reports.add(report)
    names = {name: name for name in ("Unit", "Near", "Town", "City")}
    reports.write(folder := tmp_path_factory.mktemp("run") / "reports", names, START + 25 * HOUR)
    reports.close()
    return folder


def columns(path, names_row=4, shared=4):
    """The one row of a report by its columns' names, without those that every report has."""
    rows = list(csv.reader(path.read_text().splitlines()))
    names, *data, _ = rows[names_row:]
    found = [dict(zip(names[shared:], row[shared:], strict=True)) for row in data]
    return [{name: number(cell) for name, cell in row.items() if name != "Version"} for row in found]


def number(cell):
    return float(cell) if cell[:1].isdigit() else cell


def test_regulation_credits(folder):
    assert columns(folder / "Unit/regulation_credits.csv") == [
        {
            "Resource": "Unit",
            "Signal": "regd",
            "Regulation (MWh)": 10,
            "Self-Scheduled Regulation (MWh)": 0,
            "Performance Score": 0.9,
            "Mileage": 28.4,
            "RMCCP ($/MWh)": 20,
            "RMPCP ($/MWh)": 2,
            "Capability Credit ($)": 180,  # 10 x 0.9 x $20
            "Performance Credit ($)": 102.24,  # 10 x 0.9 x 28.4 / 5 x $2
            "Make-Whole Credit ($)": 17.76,  # 10 x $25 + $50 - $282.24
        }
    ]


def test_reserve_credits(folder):
    near = {
        "Resource": "Near",
        "Reserve Zone": "East",
        "SRMCP ($/MWh)": 8,
        "NSRMCP ($/MWh)": 2,
        "DASRMCP ($/MWh)": 4,
        "Tier 1 Estimate (MWh)": 20,
        "Tier 2 (MWh)": 10,
        "Tier 2 Shortfall (MWh)": 4,
        "Non-Synchronized Reserve (MWh)": 15,
        "DASR (MWh)": 0,
        "Tier 1 Credit ($)": 20 * 8,
        "Tier 2 Credit ($)": (10 - 4) * 8,
        "Make-Whole Credit ($)": (10 - 4) * (9 - 8),
        "Refund ($)": 0,
        "Non-Synchronized Reserve Credit ($)": 15 * 2,
        "DASR Credit ($)": 0,
    }
    unit = {"Resource": "Unit", "Reserve Zone": "RTO", "SRMCP ($/MWh)": 3, "NSRMCP ($/MWh)": 1, "DASRMCP ($/MWh)": 4}
    unit |= {"DASR (MWh)": 5, "DASR Credit ($)": 5 * 4}
    assert columns(folder / "Near/reserve_credits.csv") == [near]
    assert columns(folder / "Unit/reserve_credits.csv") == [dict.fromkeys(near, 0) | unit]


@pytest.mark.parametrize(
    ("account", "load_mwh", "charges"),
    [("Town", 100, [300 / 4, 0, 0, 20 / 4]), ("City", 300, [300 * 3 / 4, 160 + 48 + 6, 30, 20 * 3 / 4])],
)
def test_ancillary_charges(folder, account, load_mwh, charges):
    # East has prices of its own, so City alone pays for the reserve that lies there.
    services = "Regulation", "Synchronized Reserve", "Non-Synchronized Reserve", "DASR"
    wanted = {f"{service} Charge ($)": dollars for service, dollars in zip(services, charges, strict=True)}
    loads = {"RT Load (MWh)": load_mwh, "Total RT Load (MWh)": 400}
    assert columns(folder / account / "ancillary_charges.csv") == [loads | wanted]


def test_synchronized_reserve_summary(folder):
    outside, east = columns(folder / "synchronized_reserve_summary.csv", names_row=2, shared=3)
    assert list(outside.values()) == ["Non East", 3, 100, *[0] * 7, "", *[0] * 6]
    assert {name.removeprefix("Total Subzone "): value for name, value in east.items()} == {
        "Subzone": "East",
        "SRMCP ($/MWh)": 8,
        "Total Reserve Zone Load (MWh)": 300,
        "Above Obligation Tier 1 Adjustment (MWh)": 20 + 6,  # City owns no Tier 1.
        "Tier 1 Excess (MWh)": 20,  # Near owes nothing.
        "Lost Opportunity Cost Credit Cleared ($)": 0,
        "Lost Opportunity Credit Added ($)": 6,  # Its Tier 2 was not cleared an hour ahead.
        "Synch Reserve Purchases (MWh)": 10 - 4,
        "Tier 1 Allocation to Obligation (MWh)": 20,
        "Tier 1 Credit ($)": 160,
        "Tier 1 Lost (MWh)": "",
        "Tier 2 PJM-Scheduled MWh": 0,
        "Tier 2 PJM-Added MWh": 10,
        "Tier 2 Self-Scheduled MWh": 0,
        "Tier 2 Shortfall (MWh)": 4,
        "Tier 2 Retroactive Penalty Charge ($)": 0,
        "Tier 2 Retroactive Obligation (MWh)": 6,
    }
