"""Products, which resources are assigned, and requirements, which the operator must meet with them."""

import tomllib
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import Field, NonNegativeFloat, PositiveFloat, field_validator

from gridclear.core.rules.section import LARGEST, Section

BASE = Path(__file__).with_suffix(".toml")
"""The entries with which every rulebook starts."""

Market = Literal["day_ahead", "real_time"]
Written = dict[str, Any]
"""The two tables as a rulebook gives them: by table, entry and key."""

_UNITS = {
    "response_minutes": "minutes",
    "settlement_minutes": "minutes",
    "price_cap_multiple": "multiple of the penalty",
    "mw": "MW",
    "penalty": "$/MWh",
    "steps": "[MW, $/MWh]",
    "price": "name",
    "met_by": "products",
}
_MAY_REFER = ("response_minutes", "settlement_minutes", "price_cap_multiple", "mw", "penalty")


class Product(Section):
    rule: Literal["capability", "regulation", "tier1", "tier2", "non_synchronized", "dasr"] = "capability"
    """How it is offered and credited. Under `capability`, every able generator offers all that it can, at $0."""
    market: Market = "real_time"
    direction: Literal["up", "down", "both"]
    response_minutes: PositiveFloat
    online_only: bool = False
    offline_only: bool = False
    price: str = ""
    """The name of its price, if that is not its own."""
    price_cap_multiple: PositiveFloat | None = None
    """Of the highest penalty among the requirements that it meets."""
    settlement_minutes: Literal[5, 60] = 5
    """A day-ahead product is settled by the hour, whatever this says."""
    paid: bool = True


class Step(NamedTuple):
    """So many MW of a demand curve, and the most that is paid for each."""

    mw: Annotated[float, Field(gt=0, le=LARGEST)]
    price: Annotated[float, Field(gt=0, le=LARGEST)]


class Requirement(Section):
    """Its demand curve is `mw` at the `penalty`, and then the `steps`. With no penalty, the steps are all of it."""

    rule: Literal["fixed", "regulation", "synchronized", "primary", "dasr"] = "fixed"
    """What sets its MW. Under `fixed` that is `mw`, or else the sum of the steps."""
    met_by: tuple[str, ...]
    mw: NonNegativeFloat | None = None
    penalty: PositiveFloat | None = None
    steps: tuple[Step, ...] = ()

    @field_validator("steps", mode="before")
    @classmethod
    def _in_pairs(cls, steps: Any) -> Any:
        def is_pair(step: Any) -> bool:
            if isinstance(step, dict):
                return set(step) == set(Step._fields)
            return isinstance(step, list | tuple) and len(step) == 2

        if not isinstance(steps, list | tuple) or not all(map(is_pair, steps)):
            raise ValueError("give each step as [MW, $/MWh], as in [[100, 500], [20, 200]]")
        return steps

    @property
    def highest_price(self) -> float:
        return self.penalty or self.steps[0].price


TABLES: dict[str, type[Section]] = {"products": Product, "requirements": Requirement}


def unit_of(key: str) -> str:
    table, *_, field = key.split(".")
    return _UNITS.get(field, "choice") if table in TABLES else ""


@cache
def base() -> Written:
    written = tomllib.loads(BASE.read_text(encoding="utf-8"))
    for table in written.values():
        for name, entry in table.items():
            table[name] = {key: given["value"] for key, given in entry.items()}
    return written


def over_the_base(values: Mapping[str, Any]) -> Written:
    """A rulebook's own entries laid over the base, key by key. One that an earlier release stored has none."""
    written = {}
    for table, entries in base().items():
        own = values.get(table, {})
        if not isinstance(own, dict) or not all(isinstance(entry, dict) for entry in own.values()):
            raise ValueError(f"{table} must hold a table for each name")
        written[table] = {name: entries.get(name, {}) | own.get(name, {}) for name in entries | own}
    return written


def is_reference(key: str, given: Any) -> bool:
    return key in _MAY_REFER and isinstance(given, str) and given[:1].isalpha()


def resolved(written: Written, values: Mapping[str, Any]) -> Written:
    """With each reference to another key, such as "reserves.penalty", replaced by that key's value."""

    def value_of(key: str, given: Any) -> Any:
        if not is_reference(key, given):
            return given
        section, _, field = given.partition(".")
        return values[section].get(field, given) if isinstance(values.get(section), dict) else given

    def entry_of(entry: Mapping[str, Any]) -> dict[str, Any]:
        return {key: value_of(key, given) for key, given in entry.items()}

    return {table: {name: entry_of(entry) for name, entry in entries.items()} for table, entries in written.items()}
