"""A case and a rulebook of format 1 must still be read, with every value that they give."""

import csv
import re
from datetime import date, time
from pathlib import Path

import gridclear
from gridclear import v1 as pb
from gridclear.core.rules import rulebook
from tests.support.desk import HOUR, START

FOLDER = Path(__file__).parent / "1"


def test_a_rulebook():
    rules = rulebook.load(FOLDER / "rulebook.toml").rules
    assert (rules.energy.losses, rules.deadlines.energy) == (False, time(10, 30))
    assert (rules.regulation.credit, rules.regulation.factor_curve) == ("marginal_factor", ((0, 2), (0.5, 0)))
    assert (rules.regulation.excursion_hours, rules.regulation.requirement_scale) == ((7, 8), 0.02)
    assert (rules.reserves.hourly_ramp_rates, rules.reserves.fixed_requirements) == (True, {"Sub": {"primary": 30}})
    assert rules.reserves.penalty == 850, "from the rulebook that it extends"


def test_a_case():
    case, day = gridclear.load_case(FOLDER / "case"), date(2017, 8, 1)
    assert (case.day, case.rules.name, case.rules.reserves.requirement_scale) == (day, "rulebook", 0.1)
    assert (case.network.frequency_bias, case.load_noise_mw, case.event_minutes) == (-12, 3, 15)
    (deal,), (trip,), (call,) = case.deals, case.trips, case.events
    coal, town = (next(each for each in case.plants if each.resource.resource == name) for name in ("Coal", "Town"))
    assert (trip.resource, trip.time.on(day), trip.hours, trip.zone) == ("Coal", START + 9 * HOUR + 1260, 3, "Sub")
    assert (call.window.on(day), call.zone, call.mw) == (range(START + 58_800, START + 60_000), "Sub", 18)
    assert (coal.lag_seconds, coal.follow_share, coal.reserve_share, town.bid_share) == (40, 0.95, 0.8, 0.9)
    assert (list(case.forecast), list(case.actual), case.black_start_tests[0][1]) == (["homes"], ["homes"], 45)

    sent = [*case.opening(day), *case.offers, deal.on(day), *(routine.on(day) for routine in case.routines)]
    kinds = {
        "lines": pb.Network,
        "links": pb.Network,
        "interfaces": pb.Network,
        "contingencies": pb.Network,
        "hubs": pb.Network,
        "reserve_zones": pb.Network,
        "buses": pb.Network,
        "resources": (pb.Resource, pb.EnergyOffer),
        "energy_offers": pb.EnergyOffer,
        "regulation_offers": (pb.RegulationOffer, pb.Qualification),
        "reserve_offers": pb.ReserveOffer,
        "dasr_offers": pb.DasrOffer,
        "ramp_rates": pb.RampRates,
        "unavailability": pb.ReserveExemption,
        "bids": pb.EnergyBid,
        "sites": pb.Site,
        "transactions": pb.Transaction,
        "outages": pb.Outage,
        "directives": pb.Directive,
        "determinants": pb.Determinants,
        "reactive_supply": pb.ReactiveSupply,
        "black_start": (pb.BlackStart, pb.BlackStartTest),
        "bilaterals": pb.Bilateral,
        "affiliates": pb.Affiliation,
    }
    checked_above = {"lag_seconds", "follow_share", "reserve_share", "bid_share", "profile", "test_age_days"}
    implied = {"start", "end", "schedule", "approved", "reversed"}
    for table, kind in kinds.items():
        said = "".join(str(message) for message in sent if isinstance(message, kind))
        for row in csv.DictReader((FOLDER / f"case/{table}.csv").read_text().splitlines()):
            for column, cell in row.items():
                if cell not in ("", "0", "no") and column not in checked_above | implied:
                    field = column.rpartition("_")[2].removesuffix("s")
                    value = "true" if cell == "yes" else f'"{cell}( {day})?"|{cell}(\\.0)?|\\w+_{cell.upper()}'
                    assert re.search(f"{field}\\w*: ({value})\n", said), f"{table}.csv: {column} is {cell}"
