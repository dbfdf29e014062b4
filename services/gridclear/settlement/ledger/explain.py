"""Tells how a ledger line came about."""

import json
import re
import tomllib
from fractions import Fraction
from functools import cache
from operator import attrgetter
from pathlib import Path
from typing import Any

from gridclear import v1 as pb
from gridclear.core.domain import calendar, money
from gridclear.core.rules.model import Rules
from gridclear.settlement import items
from gridclear.settlement.ledger.formulas import evaluate, written

Value = pb.Explanation.Value


def explain(posting: pb.Posting, line: pb.LedgerLine, rules: Rules) -> pb.Explanation:
    """Raises ValueError if the line's numbers do not come to its amount."""
    inputs = {each.name: each.value for each in line.inputs}
    amount = evaluate(line.formula, {name: Fraction(value) for name, value in inputs.items()})
    if abs(amount * 100 - line.cents) >= 1:
        raise ValueError(
            f"its formula comes to {float(amount):.4f}, and not to its amount of {money.dollars(line.cents)}"
        )
    service = _sources()["services"][posting.pool.partition("/")[0]]
    day = calendar.day_of(posting.start).isoformat()
    period = {"hour": f"{day} HE{calendar.hour_label(posting.start)}", "day": day, "month": day[:7]}[service["period"]]
    context = {"period": period, "who": line.resource or line.account, "node": line.node or "its bus"}
    context["part"] = service.get("part", "")
    return pb.Explanation(
        pool=posting.pool,
        rulebook=rules.name,
        line=line,
        item_name=items.NAMES[line.item],
        arithmetic=re.sub(r"[a-z]\w*", lambda name: _operand(inputs.get(name[0], name[0])), line.formula),
        exact=written(amount),
        rounding=_rounding(amount, line.cents),
        inputs=[
            Value(name=name, value=value, source=_source(name, service).format(**context))
            for name, value in inputs.items()
        ],
        rules=[
            Value(name=key, value=json.dumps(attrgetter(key)(rules)), source=rules.name) for key in service["rules"]
        ],
    )


def _operand(value: str) -> str:
    return f"({value})" if value[0] == "-" or "/" in value else value


def _rounding(amount: Fraction, cents: int) -> str:
    if amount * 100 == cents:
        return ""
    if money.cents(amount) == cents:
        return "Rounded to the nearest cent."
    return "Rounded to the next nearest cent, so that the pool's shares add up: the largest remainders go up."


def _source(name: str, service: dict[str, Any]) -> str:
    known: dict[str, str] = _sources()["inputs"] | service.get("inputs", {})
    if name not in known and name.startswith("total_"):
        return f"The sum of {name.removeprefix('total_')} over every account that shares in this."
    if name not in known:
        raise ValueError(f"its input {name} is not known")
    return known[name]


@cache
def _sources() -> dict[str, Any]:
    return tomllib.loads(Path(__file__).with_name("sources.toml").read_text(encoding="utf-8"))
