"""What intake makes of the products and prices that a rulebook adds."""

import json
from contextlib import closing

import pytest

from gridclear import v1 as pb
from gridclear.core.runtime.disk import SqliteDisk
from gridclear.core.runtime.envelope import OPERATOR
from gridclear.core.runtime.store import Store
from gridclear.intake.rejection import Rejection
from gridclear.intake.validator import Validator
from tests.support.desk import DAY, HOUR, START, Desk, rules

RAMP = {"direction": "up", "response_minutes": 20}
REQUIREMENT = {"met_by": ["ramp20"], "mw": 120, "penalty": 200}


def with_ramp20(product=RAMP, requirement=REQUIREMENT, day=DAY):
    message = rules().message(day)
    values = json.loads(message.values_json)
    values["products"]["ramp20"] = product
    values["requirements"]["ramp20"] = requirement
    message.values_json = json.dumps(values)
    return message


@pytest.mark.parametrize(
    ("product", "requirement", "key"),
    [
        (RAMP | {"direction": "sideways"}, REQUIREMENT, "products.ramp20.direction"),
        (RAMP | {"response_minutes": 0}, REQUIREMENT, "products.ramp20.response_minutes"),
        (RAMP | {"response_minutes": "reserves.nothing"}, REQUIREMENT, "products.ramp20.response_minutes"),
        (RAMP | {"online_only": True, "offline_only": True}, REQUIREMENT, "products.ramp20.offline_only"),
        (RAMP | {"colour": "red"}, REQUIREMENT, "products.ramp20.colour"),
        (RAMP, REQUIREMENT | {"met_by": ["ramp20", "ramp30"]}, "requirements.ramp20.met_by"),
        (RAMP, REQUIREMENT | {"mw": -1}, "requirements.ramp20.mw"),
    ],
)
def test_rules_with_a_senseless_product_are_rejected_by_its_key(product, requirement, key):
    desk = Desk()
    verdict = desk.submit(with_ramp20(product, requirement))
    assert (verdict.rule, verdict.reason.partition(": ")[0]) == ("rules", key)
    assert desk.submit(with_ramp20()).accepted


@pytest.fixture
def correct():
    """ramp20 is in the rulebook from START on."""
    with closing(SqliteDisk()) as disk:
        validator = Validator(Store(disk))
        for message in (rules().message(), with_ramp20()):
            validator.accept(message, OPERATOR, START - 48 * HOUR)

        def submit(price, start=START):
            correction = pb.PriceCorrection(market=pb.MARKET_REAL_TIME, start=start, minutes=5, prices=[price])
            return validator.accept(correction, OPERATOR, START + HOUR).prices[0]

        yield submit


@pytest.mark.parametrize(
    "named",
    [
        {"name": "ramp20"},
        {"name": "rmpcp"},
        {"type": "PRICE_TYPE_SRMCP"},
        {"type": "PRICE_TYPE_SRMCP", "name": "srmcp"},
    ],
)
def test_a_corrected_price_is_named_by_type_or_by_name(correct, named):
    assert correct(named | {"price": 7}) == pb.PriceCorrection.Price(price=7, **named)


@pytest.mark.parametrize(
    ("price", "start", "reason"),
    [
        ({"name": "ramp20"}, START - HOUR, "has no price 'ramp20'. It has dasrmcp, nsrmcp, rmccp, rmpcp, srmcp."),
        ({"name": "tier2"}, START, "has no price 'tier2'"),
        ({"name": "ramp20", "type": "PRICE_TYPE_SRMCP"}, START, "has the type srmcp, but the name 'ramp20'"),
        ({"name": "rmcp"}, START, "RMCP follows from"),
        ({"type": "PRICE_TYPE_RMCP"}, START, "RMCP follows from"),
        ({"price": 7}, START, "type or its name"),
        ({"name": "ramp20", "price": -1}, START, "ramp20 has price = -1"),
    ],
)
def test_a_corrected_price_must_be_one_that_its_day_has(correct, price, start, reason):
    with pytest.raises(Rejection, match=reason):
        correct(price, start)
