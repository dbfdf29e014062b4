import json

import pytest

from gridclear import InputError
from gridclear.core.rules import rulebook
from gridclear.core.rules.idle_keys import idle_keys
from gridclear.core.rules.model import rules_from_message
from gridclear.settlement import items
from tests.support.command import command

RAMP20 = """format = 1
extends = "pjm-2020"

[products.ramp20]
direction = "up"
response_minutes = 20
online_only = true

[requirements.ramp20]
met_by = ["ramp20"]
mw = 120
penalty = 200
"""
DOWN = {"products.sag.direction": "down", "products.sag.response_minutes": 5}
OWN = {"mw": 5, "penalty": 5}


@pytest.fixture
def path(tmp_path):
    (tmp_path / "ramp20.toml").write_text(RAMP20)
    return tmp_path / "ramp20.toml"


@pytest.mark.parametrize(
    ("values", "key", "reason"),
    [
        ({"products.ramp20.direction": "sideways"}, "products.ramp20.direction", "'up', 'down' or 'both'"),
        ({"products.ramp20.response_minutes": 0}, "products.ramp20.response_minutes", "greater than 0"),
        ({"products.ramp20.response_minutes": "reserves.none"}, "products.ramp20.response_minutes", "valid number"),
        (
            {"products.ramp20.respons_minutes": 5},
            "products.ramp20.respons_minutes",
            "products.ramp20.response_minutes?",
        ),
        ({"products.ramp20.offline_only": True}, "products.ramp20.offline_only", "no unit could hold it"),
        ({"products.ramp20.rule": "tier1"}, "products.ramp20.rule", "belongs to products.tier1"),
        ({"products.ramp20.price": "srmcp"}, "products.ramp20.price", "its own name"),
        ({"products.ramp20.settlement_minutes": 7}, "products.ramp20.settlement_minutes", "5 or 60"),
        ({"products.idle.direction": "up"}, "products.idle.response_minutes", "it is missing"),
        ({"products": {"idle": {}}}, "products.idle", "no rule"),
        (DOWN, "products.sag", "meets no requirement"),
        (DOWN | {"products.sag.offline_only": True}, "products.sag.offline_only", "cannot move down"),
        (DOWN | {"requirements.ramp20.met_by": ["ramp20", "sag"]}, "requirements.ramp20.met_by", "stand in for each"),
        ({"products.energy": {"direction": "up", "response_minutes": 5}}, "products.energy", "has that name"),
        ({"products.A/B": {"direction": "up", "response_minutes": 5}}, "products.A/B", "a small letter"),
        ({"products.tier1.response_minutes": 15}, "products.tier1.response_minutes", "reserves.response_minutes"),
        ({"products.tier2.direction": "down"}, "products.tier2.direction", "the rule tier2 fixes this"),
        ({"requirements.ramp20.met_by": ["ramp2"]}, "requirements.ramp20.met_by", "no product 'ramp2'"),
        ({"requirements.ramp20.met_by": []}, "requirements.ramp20.met_by", "at least one"),
        ({"requirements.ramp20.met_by": ["ramp20", "ramp20"]}, "requirements.ramp20.met_by", "twice"),
        ({"requirements.ramp20.met_by": ["ramp20", "regulation"]}, "requirements.ramp20.met_by", "effective MW"),
        ({"requirements.ramp20.met_by": ["ramp20", "tier1"]}, "requirements.ramp20.met_by", "both or neither"),
        ({"requirements.ramp20.met_by": ["ramp20", "dasr"]}, "requirements.ramp20.met_by", "one market"),
        ({"requirements.primary.met_by": ["ramp20"]}, "requirements.primary.met_by", "tier1 always meets it"),
        ({"requirements.ramp20.mw": -1}, "requirements.ramp20.mw", "greater than or equal to 0"),
        ({"requirements.ramp20.penalty": 10_000}, "requirements.ramp20.penalty", "load would be shed"),
        ({"requirements.ramp20.steps": [[10, 300]]}, "requirements.ramp20.steps", "must not rise"),
        ({"requirements.ramp20.steps": [[0, 100]]}, "requirements.ramp20.steps", "greater than 0"),
        ({"requirements.ramp20.steps": [[10]]}, "requirements.ramp20.steps", "[MW, $/MWh]"),
        ({"requirements.more": {"met_by": ["ramp20"], "mw": 5}}, "requirements.more.penalty", "give a penalty"),
        ({"requirements.more": {"met_by": ["ramp20"], "penalty": 5}}, "requirements.more.mw", "give the MW"),
        ({"requirements.more": {"met_by": ["ramp20"], "mw": 9, "steps": [[5, 5]]}}, "requirements.more.mw", "short"),
        ({"requirements.primary.mw": 5}, "requirements.primary.mw", "fixes this"),
        ({"requirements.regulation.steps": [[5, 5]]}, "requirements.regulation.steps", "no demand curve"),
    ],
)
def test_an_entry_that_makes_no_sense_is_refused_by_its_key(path, values, key, reason):
    with pytest.raises(InputError) as raised:
        rulebook.load(path, ("mine", values))
    assert any(each.startswith("mine") and key in each and reason in each for each in raised.value.problems)


def test_a_faulty_key_is_reported_once_though_entries_follow_it():
    with pytest.raises(InputError) as raised:
        rulebook.load("pjm-2016", ("mine", {"reserves.penalty": -1}))
    assert raised.value.problems == ["mine, reserves.penalty = -1: Input should be greater than 0."]


def test_the_base_entries_follow_the_older_keys_even_in_a_message_that_is_edited(path):
    message = rulebook.load(path).rules.message()
    values = json.loads(message.values_json)
    values["reserves"]["penalty"] = 1234
    message.values_json = json.dumps(values)
    rules = rules_from_message(message)
    assert (rules.requirements["primary"].penalty, rules.requirements["ramp20"].penalty) == (1234, 200)


def test_a_value_typed_as_text_is_stored_as_what_it_was_read_to_be(path):
    rules = rulebook.load(path, ("mine", {"products.tier1.paid": "False", "requirements.ramp20.mw": "7.5"})).rules
    values = json.loads(rules.message().values_json)
    assert (values["products"]["tier1"]["paid"], values["requirements"]["ramp20"]["mw"]) == (False, 7.5)


@pytest.mark.parametrize(
    ("values", "key"),
    [
        ({"products.tier1.paid": False}, "reserves.tier1_premium"),
        ({"requirements.dasr.penalty": 50}, "reserves.dasr_penalty"),
        ({"requirements.synchronized.penalty": 500, "requirements.primary.penalty": 500}, "reserves.penalty"),
    ],
)
def test_a_key_that_the_entries_leave_nothing_to_do_is_known(values, key):
    assert key not in idle_keys(rulebook.load("pjm-2016").rules)
    assert key in idle_keys(rulebook.load("pjm-2016", ("mine", values)).rules)


def test_a_rulebook_is_shown_and_compared_with_its_own_entries(path):
    assert "requirements.ramp20.mw,set by you,MW,120" in command("rules", "show", path, "--format", "csv").out
    assert "requirements.ramp20.mw,MW,,120" in command("rules", "diff", "pjm-2020", path, "--format", "csv").out


@pytest.mark.parametrize("name", sorted({item.pool.name for item in items.ITEMS.values() if item.number < 8000}))
def test_no_product_can_be_billed_in_another_services_pool(name):
    entry = {"direction": "down", "response_minutes": 7}
    with pytest.raises(InputError, match=f"products.{name}"):
        rulebook.load("pjm-2016", ("mine", {f"products.{name}": entry, "requirements.own": OWN | {"met_by": [name]}}))
