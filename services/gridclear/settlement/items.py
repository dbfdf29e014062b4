"""The one table of billing items, and of the pools in which they are billed.

The service settles the pools in the order of this table. Statements, `explain`, reports and the docs read it too.
"""

from typing import Literal, NamedTuple

from gridclear.core.rules.model import Rules

BillingPeriod = Literal["hour", "day", "month"]


class Pool(NamedTuple):
    """One service's lines in one period, which sum to zero."""

    name: str
    period: BillingPeriod
    rule: str
    """The function in this package that gives its lines, from the facts of an Hour, a Day or a Month."""
    keys: str = ""
    """The keys of the rulebook that `explain` shows."""
    component: str = ""
    """The part of the LMP that it settles. Other hourly pools wait for real-time prices, and for load to charge."""


class Item(NamedTuple):
    number: int
    name: str
    pool: Pool
    basis: str
    """How a credit is worked out, or the base on which a charge is shared."""


ITEMS: dict[int, Item] = {}


def _item(pool: Pool, number: int, name: str, basis: str) -> int:
    ITEMS[number] = Item(number, name, pool, basis)
    return number


def _pair(pool: Pool, charge: int, name: str, *, credit: str, base: str) -> tuple[int, int]:
    """A credit's number is 1000 above that of the charge that pays for it."""
    return _item(pool, charge, f"{name} charge", base), _item(pool, charge + 1000, f"{name} credit", credit)


ENERGY = Pool("energy", "hour", "energy.settle_energy", "energy.losses", component="energy")
DAY_AHEAD_ENERGY = _item(ENERGY, 1200, "Day-ahead energy", "Day-ahead MWh x the energy price")
BALANCING_ENERGY = _item(ENERGY, 1205, "Balancing energy", "Deviation x the real-time energy price")
INADVERTENT_ENERGY = _item(ENERGY, 1230, "Inadvertent energy", "What meters and losses leave unbalanced")

CONGESTION = Pool("congestion", "hour", "energy.settle_congestion", "energy.line_penalty", component="congestion")
DAY_AHEAD_CONGESTION = _item(CONGESTION, 1210, "Day-ahead congestion", "Day-ahead MWh x the congestion price")
BALANCING_CONGESTION = _item(CONGESTION, 1215, "Balancing congestion", "Deviation x the real-time congestion price")

LOSSES = Pool("losses", "hour", "energy.settle_losses", "energy.losses energy.non_firm_share", component="loss")
DAY_AHEAD_LOSSES = _item(LOSSES, 1220, "Day-ahead losses", "Day-ahead MWh x the loss price")
BALANCING_LOSSES = _item(LOSSES, 1225, "Balancing losses", "Deviation x the real-time loss price")
LOSS_CREDIT = _item(LOSSES, 2220, "Loss credit", "The surplus, by load and exports")

DEMAND_RESPONSE = Pool(
    "demand_response",
    "hour",
    "demand.settle_demand_response",
    "demand_response.weekdays demand_response.other_days demand_response.adjustment_hours",
)
_NET_BENEFITS = "Load in the zones that pass the net benefits test"
DAY_AHEAD_DEMAND_CHARGE = _item(DEMAND_RESPONSE, 1242, "Day-ahead demand response charge", _NET_BENEFITS)
BALANCING_DEMAND_CHARGE = _item(DEMAND_RESPONSE, 1243, "Real-time demand response charge", _NET_BENEFITS)
DAY_AHEAD_DEMAND_CREDIT = _item(DEMAND_RESPONSE, 2240, "Day-ahead demand response credit", "Cleared MWh x LMP")
BALANCING_DEMAND_CREDIT = _item(DEMAND_RESPONSE, 2241, "Real-time demand response credit", "Further MWh x LMP")

REGULATION = Pool(
    "regulation",
    "hour",
    "regulation.settle_regulation",
    "regulation.credit regulation.min_paid_score regulation.rega_mileage_floor regulation.shoulder_hours "
    "regulation.settlement_minutes",
)
REGULATION_CHARGE, REGULATION_CREDIT = _pair(
    REGULATION,
    1340,
    "Regulation",
    credit="MW x score x RMCCP and RMPCP, made whole to the offer",
    base="Obligation; make-whole by net purchases",
)

SYNCHRONIZED = Pool(
    "synchronized",
    "hour",
    "synchronized.settle_synchronized",
    "reserves.penalty reserves.failure_penalty reserves.tier1_premium reserves.tier1_cap_multiple",
)
SYNCHRONIZED_CHARGE, SYNCHRONIZED_CREDIT = _pair(
    SYNCHRONIZED,
    1360,
    "Synchronized reserve",
    credit="MW x SRMCP, or Tier 1's premium; Tier 2 is made whole to its offer",
    base="Tier 1 applied, and the obligation left; make-whole by net purchases",
)

NON_SYNCHRONIZED = Pool(
    "non_synchronized",
    "hour",
    "reserves.settle_non_synchronized",
    "reserves.penalty reserves.non_synchronized_cap_multiple",
)
NON_SYNCHRONIZED_CHARGE, NON_SYNCHRONIZED_CREDIT = _pair(
    NON_SYNCHRONIZED, 1362, "Non-synchronized reserve", credit="MW x NSRMCP, or the opportunity cost", base="Obligation"
)

DASR = Pool("dasr", "hour", "reserves.settle_dasr", "reserves.dasr_share")
DASR_CHARGE, DASR_CREDIT = _pair(DASR, 1365, "Day-ahead scheduling reserve", credit="MW x DASRMCP", base="Load")

PRODUCT = Pool("NAME", "hour", "capability.settle_product", "products.NAME.market products.NAME.direction")
"""Stands for a pool under the name of each product that a rulebook adds. Its numbers are gridclear's own."""
PRODUCT_CHARGE, PRODUCT_CREDIT = _pair(PRODUCT, 8000, "Added product", credit="MW x its price", base="Load")

REACTIVE_SERVICES = Pool("reactive_services", "day", "reactive.settle_reactive", "uplift.reactive_credit")
REACTIVE_SERVICES_CHARGE, REACTIVE_SERVICES_CREDIT = _pair(
    REACTIVE_SERVICES, 1378, "Reactive services", credit="The cost of being raised or reduced", base="The zone's load"
)

DAY_AHEAD_RESERVE = Pool("day_ahead_operating_reserve", "day", "operating.settle_day_ahead", "energy.commitment_gap")
DAY_AHEAD_RESERVE_CHARGE, DAY_AHEAD_RESERVE_CREDIT = _pair(
    DAY_AHEAD_RESERVE,
    1370,
    "Day-ahead operating reserve",
    credit="Total offer - day-ahead revenue",
    base="Cleared demand, decrements and exports",
)

BALANCING_RESERVE = Pool(
    "balancing_operating_reserve",
    "day",
    "operating.settle_balancing",
    "uplift.follow_share uplift.follow_mw uplift.reactive_credit",
)
BALANCING_RESERVE_CHARGE, BALANCING_RESERVE_CREDIT = _pair(
    BALANCING_RESERVE,
    1375,
    "Balancing operating reserve",
    credit="Total offer - all revenue but regulation's",
    base="Deviations, or for reliability load and exports",
)

_ANNUAL = "A twelfth of an annual requirement"
_PEAK_USE = "Transmission use at the monthly peak"
REACTIVE_SUPPLY = Pool("reactive_supply", "month", "cost_based.settle_reactive_supply")
REACTIVE_SUPPLY_CHARGE, REACTIVE_SUPPLY_CREDIT = _pair(
    REACTIVE_SUPPLY, 1330, "Reactive supply", credit=_ANNUAL, base=_PEAK_USE
)

BLACK_START = Pool(
    "black_start",
    "month",
    "cost_based.settle_black_start",
    "black_start.cone_share black_start.hydro_cone_share black_start.test_days",
)
BLACK_START_CHARGE, BLACK_START_CREDIT = _pair(BLACK_START, 1380, "Black start", credit=_ANNUAL, base=_PEAK_USE)

SCHEDULE_9 = Pool("administration", "month", "administration.settle_administration")
CONTROL_AREA = _item(SCHEDULE_9, 1301, "Schedule 9-1: control area", "Load and exports")
FTR_ADMINISTRATION = _item(SCHEDULE_9, 1302, "Schedule 9-2: FTR", "FTR MWh")
MARKET_SUPPORT = _item(SCHEDULE_9, 1303, "Schedule 9-3: market support", "MWh in the market, and bid segments")
REGULATION_ADMINISTRATION = _item(SCHEDULE_9, 1304, "Schedule 9-4: regulation", "Regulation owed and supplied")
CAPACITY_ADMINISTRATION = _item(SCHEDULE_9, 1305, "Schedule 9-5: capacity", "Capacity MW-days")

NAMES = {number: item.name for number, item in ITEMS.items()}
MONTHLY = frozenset(number for number, item in ITEMS.items() if item.pool.period == "month")


def added_products(rules: Rules) -> list[str]:
    return sorted(name for name, product in rules.products.items() if product.rule == "capability")


def pools(rules: Rules) -> dict[str, Pool]:
    """By name, with one for each product that these rules add."""
    listed = {item.pool.name: item.pool for item in ITEMS.values() if item.pool is not PRODUCT}
    return listed | dict.fromkeys(added_products(rules), PRODUCT)
