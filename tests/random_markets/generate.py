"""Makes a market from a seed. The same seed always gives the same market."""

import math
from datetime import date
from itertools import combinations
from random import Random

from tests.random_markets.market import GENERATORS, Market

SUMMER, SPRING_FORWARD, FALL_BACK = date(2017, 8, 1), date(2017, 3, 12), date(2017, 11, 5)
_SPANS = [(SUMMER, 1), (SPRING_FORWARD, 1), (FALL_BACK, 1), (date(2017, 3, 11), 2), (date(2017, 11, 5), 2)]
"""First days and lengths, which seeds take in turn."""

ENERGY_ALONE = {
    "regulation.high_requirement_mw": 0,
    "regulation.low_requirement_mw": 0,
    "reserves.fixed_requirements": {"RTO": {"synchronized": 0, "primary": 0}},
    "reserves.dasr_share": 0,
    "energy.day_ahead_look_ahead_hours": 0,
}


def energy_market(seed):
    """One whose day-ahead optimum can be found from the rules of energy alone."""
    dice = Dice(seed)
    market = _system(dice, seed, "pjm-2020")
    market.settings = ENERGY_ALONE | {"energy.commitment_gap": dice.choice([0, 0, 0, 0.01])}
    return market


def whole_market(seed):
    """One with regulation, reserves and a real time that differs from its forecast."""
    dice = Dice(seed)
    market = _system(dice, seed, dice.choice(["pjm-2013", "pjm-2016", "pjm-2017", "pjm-2020", "pjm-2020", "pjm-2020"]))
    _add_ancillary_services(dice, market)
    _add_security_limits(dice, market)
    _add_surprises(dice, market)
    if dice.chance(0.3):
        market.settings["energy.day_ahead_look_ahead_hours"] = dice.choice([0, 6])
    for unit in market.of_kind("steam"):
        if len(points := market.rows("energy_offers", resource=unit["resource"])) > 1 and dice.chance(0.3):
            for point in points:
                point["sloped"] = True
    return market


class Dice(Random):
    def chance(self, probability):
        return self.random() < probability

    def sometimes(self, probability, value):
        return value if self.chance(probability) else None

    def span(self, market, longest):
        start = self.randrange(market.hours(market.days - 1).stop)
        return {"start": start, "end": start + self.randint(1, longest)}


def _system(dice, seed, rules):
    day, days = _SPANS[seed % len(_SPANS)]
    market = Market(day, days, rules)
    buses = list("ABCD"[: dice.choice([1, 2, 3, 3, 4])])
    _add_network(dice, market, buses)
    for number in range(dice.randint(2, 4)):
        _add_unit(dice, market, f"Unit{number + 1}", dice.choice(buses))
    capacity_mw = sum(unit["max_mw"] for unit in market.rows("resources"))
    loaded = dice.sample(buses, dice.randint(1, min(len(buses), 2)))
    for bus in loaded:
        _add_load(dice, market, bus, round(capacity_mw * dice.uniform(0.5, 0.8) / len(loaded)))
    if dice.chance(0.5):
        _add_wind(dice, market, dice.choice(buses))
    if dice.chance(0.5):
        _add_battery(dice, market, dice.choice(buses))
    if dice.chance(0.3):
        _add_virtual(dice, market, dice.choice(buses))
    return market


def _add_network(dice, market, buses):
    """A tree, with more lines at times. An outage of a branch makes an island, and so does a link in its place."""
    lossy = dice.chance(0.5)
    tree = [(dice.choice(buses[:index]), bus) for index, bus in enumerate(buses) if index]
    for bus in buses:
        market.add("buses", bus=bus)
    for pair in combinations(buses, 2):
        name = "".join(pair)
        ends = {"from_bus": pair[0], "to_bus": pair[1]}
        if pair not in tree and dice.chance(0.5):
            continue
        if dice.chance(0.15):
            market.add("links", link=name, **ends, limit_mw=dice.randint(20, 120), min_mw=dice.sometimes(0.3, 0))
        else:
            market.add(
                "lines",
                line=name,
                **ends,
                reactance_pu=dice.choice([0.05, 0.1, 0.2]),
                resistance_pu=dice.choice([0.005, 0.01, 0.02]) if lossy else None,
                limit_mw=dice.sometimes(0.6, dice.randint(40, 160)),
            )
        if dice.chance(0.3):
            market.add("outages", line=name, **dice.span(market, 6))


def _add_unit(dice, market, name, bus):
    kind = dice.choice(["steam", "steam", "combined_cycle", "ct", "ct", "hydro"])
    max_mw = dice.randrange(40, 201, 10)
    min_mw = 0 if kind == "hydro" else dice.choice([0, max_mw // 5, max_mw // 5, max_mw // 2])
    slow = kind in ("steam", "combined_cycle")
    unit = market.add(
        "resources",
        resource=name,
        account=f"{name} Co",
        bus=bus,
        kind=kind,
        min_mw=min_mw,
        max_mw=max_mw,
        ramp_mw_per_min=dice.choice([0.3, 0.5, 1, 3] if slow else [2, 5, 10]),
        min_up_hours=dice.sometimes(0.6, dice.randint(2, 8 if slow else 3)),
        min_down_hours=dice.sometimes(0.6, dice.randint(2, 8 if slow else 3)),
        start_minutes=dice.choice([5, 10, 30]) if kind == "ct" else dice.sometimes(0.3 * slow, dice.choice([60, 240])),
        must_run=dice.sometimes(0.15, True),
    )
    _add_offer(dice, market, unit)
    if dice.chance(0.6):
        unit["initial_on"] = dice.chance(0.7)
        if dice.chance(0.6):
            unit["initial_hours"] = dice.randint(1, 6)
        if unit["initial_on"] and dice.chance(0.7):
            unit["initial_mw"] = dice.randint(max(min_mw, 1), max_mw)
    if dice.chance(0.25):
        market.add("outages", resource=name, **dice.span(market, 6))
    if dice.chance(0.25):
        derate = dice.span(market, 6)
        share = dice.choice([0.3, 0.5, 0.8])
        unit["profile"] = name
        market.forecast[name] = [share if derate["start"] <= hour < derate["end"] else 1 for hour in _horizon(market)]
    if market.rules == "pjm-2020" and dice.chance(0.3):
        always = {"resource": name, "start": 0, "end": len(_horizon(market))}
        for up_to_mw in (dice.randint(min_mw + 1, max_mw - 1), max_mw):
            rate = round(unit["ramp_mw_per_min"] * dice.choice([0.25, 0.5, 1]), 3)
            market.add("ramp_rates", **always, up_to_mw=up_to_mw, mw_per_min=rate)


def _add_offer(dice, market, unit):
    price = dice.randint(*{"ct": (50, 120), "hydro": (-5, 20)}.get(unit["kind"], (10, 45)))
    breaks = dice.sample(range(unit["min_mw"] + 1, unit["max_mw"]), dice.randint(0, 2))
    for index, mw in enumerate([*sorted(breaks), unit["max_mw"]]):
        point = market.add("energy_offers", resource=unit["resource"], mw=mw, price=price)
        if index == 0 and unit["kind"] != "hydro" and dice.chance(0.8):
            point["no_load_cost"] = dice.randrange(0, 401, 50)
            point["startup_cost"] = dice.randrange(0, 3001, 250)
        price += dice.randint(1, 15)


def _add_load(dice, market, bus, peak_mw):
    name = f"Load{bus}"
    market.add("resources", resource=name, account=f"Utility {bus}", bus=bus, kind="load", max_mw=peak_mw, profile=name)
    trough = dice.uniform(0.3, 0.8)
    peak_hour = dice.choice([0, 8, 17, 17])
    waves = ((1 + math.cos((hour - peak_hour) * math.pi / 12)) / 2 for hour in _horizon(market))
    market.forecast[name] = [round((trough + (1 - trough) * wave) * dice.uniform(0.92, 1), 2) for wave in waves]


def _add_wind(dice, market, bus):
    max_mw = dice.randrange(40, 241, 20)
    wind = {"resource": "Wind", "account": "Wind Co", "bus": bus, "kind": "wind", "profile": "Wind"}
    market.add("resources", **wind, min_mw=0, max_mw=max_mw, ramp_mw_per_min=max_mw / 5)
    market.add("energy_offers", resource="Wind", mw=max_mw, price=dice.choice([-30, -10, 0]))
    share = dice.random()
    market.forecast["Wind"] = []
    for _ in _horizon(market):
        share = min(max(share + dice.uniform(-0.25, 0.25), 0), 1)
        market.forecast["Wind"].append(round(share, 2))


def _add_battery(dice, market, bus):
    mw = dice.choice([10, 20, 40])
    energy_mwh = mw * dice.choice([1, 2, 4])
    market.add(
        "resources",
        resource="Battery",
        account="Battery Co",
        bus=bus,
        kind="battery",
        min_mw=-mw,
        max_mw=mw,
        ramp_mw_per_min=mw * 10,
        energy_mwh=energy_mwh,
        efficiency=dice.choice([0.8, 0.9, 1]),
        initial_mwh=dice.sometimes(0.6, dice.choice([0, energy_mwh / 4, energy_mwh])),
    )
    always = {"resource": "Battery", "start": 0, "end": len(_horizon(market))}
    buying_price = dice.choice([0, 0, 15, 30])
    market.add("bids", **always, mw=-mw, price=buying_price)
    market.add("bids", **always, mw=mw, price=buying_price + dice.choice([1, 5, 20]))


def _add_virtual(dice, market, bus):
    kind = dice.choice(["increment", "decrement"])
    market.add("resources", resource="Trader", account="Trader Co", bus=bus, kind=kind, max_mw=30)
    market.add("bids", resource="Trader", **dice.span(market, 12), mw=dice.randint(5, 30), price=dice.randint(10, 60))


def _add_ancillary_services(dice, market):
    market.settings["regulation.requirement_scale"] = dice.choice([0.004, 0.01])
    market.settings["reserves.requirement_scale"] = 0.05
    if dice.chance(0.7):
        market.settings["reserves.largest_contingency_mw"] = dice.choice([200, 600])
    for unit in market.of_kind("steam", "combined_cycle", "ct", "hydro"):
        name = unit["resource"]
        rates = [unit["ramp_mw_per_min"], *(row["mw_per_min"] for row in market.rows("ramp_rates", resource=name))]
        range_mw = unit["max_mw"] - unit["min_mw"]
        if dice.chance(0.6):
            _offer_regulation(dice, market, name, "rega", min(5 * min(rates), range_mw / 2, 10))
        if dice.chance(0.5):
            mw = _round_down(min(10 * min(rates), range_mw))
            market.add("reserve_offers", resource=name, mw=mw, price=dice.randint(0, 7))
        if dice.chance(0.3):
            market.add("dasr_offers", resource=name, mw=_round_down(min(30 * min(rates), range_mw)), price=2)
    if market.of_kind("battery") and dice.chance(0.7):
        _offer_regulation(dice, market, "Battery", "regd", 4)


def _offer_regulation(dice, market, name, signal, mw):
    market.add(
        "regulation_offers",
        resource=name,
        signal=signal,
        mw=_round_down(mw),
        cost_capability=dice.randint(0, 12),
        self_scheduled=dice.sometimes(0.15, True),
    )


def _add_security_limits(dice, market):
    lines = [row["line"] for row in market.rows("lines")]
    if {"AB", "AC", "BC"} <= set(lines) and dice.chance(0.4):
        market.add("contingencies", contingency="Loss of AB", line="AB")
    if lines and dice.chance(0.2):
        market.add("interfaces", interface="Gate", line=dice.choice(lines), limit_mw=dice.randint(30, 100))


def _add_surprises(dice, market):
    market.load_noise_mw = dice.choice([0, 1, 3])
    for name, shares in market.forecast.items():
        if not name.startswith("Unit") and dice.chance(0.7):
            error = dice.uniform(0.85, 1.15)
            market.actual[name] = [round(min(share * error * dice.uniform(0.97, 1.03), 1), 3) for share in shares]
    if dice.chance(0.6):
        name = dice.choice(market.of_kind(*GENERATORS))["resource"]
        minute = dice.randrange(market.hours(market.days - 1).stop * 60)
        market.add("trips", resource=name, time=minute / 60, hours=dice.randint(1, 4))


def _horizon(market):
    return range(market.hours(market.days).stop)


def _round_down(mw):
    return math.floor(mw * 10) / 10
