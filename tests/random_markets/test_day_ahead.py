"""Day-ahead costs and prices of random markets, against a model that shares no code with the engine."""

import math
from collections import defaultdict
from functools import partial
from random import Random

import pytest

from tests.random_markets.day_ahead import clear, opening_charge_mwh
from tests.random_markets.generate import energy_market
from tests.random_markets.market import GENERATORS
from tests.random_markets.optimum import DayAhead, State
from tests.random_markets.search import Fault, seeds, try_seed

SEEDS = range(12)
_PRICES_TRIED = 6
_STEP_MW = 0.05
_ROUNDING_MW = 1e-5
_NEWTON_STEPS = 6


def check(market, _=None):
    """Gives the number of days whose optimum is known exactly, and of the LMPs that were tested."""
    states = {unit["resource"]: _initial_state(unit) for unit in market.of_kind(*GENERATORS)}
    stored_mwh = {store["resource"]: opening_charge_mwh(store) for store in market.of_kind("battery")}
    exact_days = prices = 0
    for cleared in clear(market):
        pose = partial(DayAhead, market, cleared.hours, states, stored_mwh)
        exact_days += _check_cost(pose(), cleared)
        published = _check_schedule(pose, cleared)
        prices += _check_prices(pose(around=published.flows_mw), cleared)
        states = {name: _final_state(name, cleared) for name in states}
        stored_mwh = {name: _final_charge_mwh(market, name, mwh, cleared) for name, mwh in stored_mwh.items()}
    return exact_days, prices


def _tolerance(cost):
    """In dollars. The engine rounds its costs, and its losses come near r f^2 by steps."""
    return 0.5 + 2e-6 * abs(cost)


def _check_cost(model, cleared):
    optimum, reported = model.solve(), cleared.commitment
    if optimum is None:
        raise Fault("no optimum", "by the rules the day has no schedule")
    said = f"from hour {cleared.hours.start}, the optimum is {optimum.cost:,.2f}"
    tolerance = _tolerance(optimum.cost)
    if reported.cost < optimum.cost - tolerance:
        raise Fault("cost below the optimum", f"{said}, but {reported.cost:,.2f} is reported")
    if not optimum.exact:
        return False
    if reported.bound > optimum.cost + tolerance:
        raise Fault("bound above the optimum", f"{said}, but the bound is {reported.bound:,.2f}")
    if reported.cost - optimum.cost > model.market.settings["energy.commitment_gap"] * abs(reported.cost) + tolerance:
        raise Fault("cost above the optimum", f"{said}, but {reported.cost:,.2f} is reported")
    return True


def _check_prices(model, cleared):
    """With the commitment fixed, an LMP lies between what the last MW cost and what the next would.

    Away from a breakpoint those are the same.
    """
    model.fix_commitment(cleared.committed, cleared.mw)
    base = model.solve()
    places = [(row["bus"], hour) for row in model.market.rows("buses") for hour in cleared.hours]
    by_price = {cleared.lmp[place]: place for place in Random(0).sample(places, len(places))}
    tried = Random(0).sample(list(by_price.values()), min(_PRICES_TRIED, len(by_price)))
    for bus, hour in tried:
        less, more = (model.with_more_load(bus, hour, mw) for mw in (-_STEP_MW, _STEP_MW))
        last, following = (base.cost - less.cost) / _STEP_MW, (more.cost - base.cost) / _STEP_MW
        lmp = cleared.lmp[bus, hour]
        margin = 0.02 + 2e-4 * abs(lmp)
        if not min(last, following) - margin <= lmp <= max(last, following) + margin:
            costs = f"the last MW costs {last:,.3f} and the next {following:,.3f}"
            raise Fault("LMP", f"it is {lmp:,.3f} at {bus} in hour {hour}, but {costs}")
    return len(tried)


def _check_schedule(pose, cleared):
    """The published MW keep every rule, and cost what was reported. Their flows are found by Newton's method."""
    flows_mw = {}
    for _ in range(_NEWTON_STEPS):
        model = pose(around=flows_mw)
        model.fix_commitment(cleared.committed, cleared.mw)
        model.fix_schedule(defaultdict(float, cleared.mw), _ROUNDING_MW)
        published = model.solve()
        if published is None:
            raise Fault("schedule against the rules", f"in the day from hour {cleared.hours.start}")
        if published.flows_mw == pytest.approx({key: flows_mw.get(key, 0) for key in published.flows_mw}, abs=1e-3):
            break
        flows_mw = published.flows_mw
    reported = cleared.commitment.cost
    if abs(published.cost - reported) > _tolerance(reported):
        raise Fault("cost of the schedule", f"it is {published.cost:,.2f}, but {reported:,.2f} is reported")
    return published


def _initial_state(unit):
    if "initial_on" not in unit and "initial_mw" not in unit:
        return None
    return State(unit.get("initial_on", True), unit.get("initial_hours", math.inf), unit.get("initial_mw"))


def _final_state(name, cleared):
    """No minimum time is as long as a day."""
    last = cleared.hours[-1]
    on = cleared.committed[name, last]
    other = [hour for hour in cleared.hours if cleared.committed[name, hour] != on]
    return State(on, last - other[-1] if other else math.inf, cleared.mw[name, last])


def _final_charge_mwh(market, name, opening_mwh, cleared):
    (store,) = market.rows("resources", resource=name)
    sold_mw = [cleared.mw.get((name, hour), 0) for hour in cleared.hours]
    charge_mwh = opening_mwh - sum(mw if mw > 0 else mw * store["efficiency"] for mw in sold_mw)
    return min(max(charge_mwh, 0), store["energy_mwh"])


@pytest.mark.parametrize("seed", seeds(SEEDS))
def test_the_cost_is_the_optimum_and_an_lmp_is_the_cost_of_one_more_mw(seed, tmp_path):
    try_seed(check, energy_market, seed, tmp_path, tries=120)
