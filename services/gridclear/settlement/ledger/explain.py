"""Tells how a ledger line came about."""

import json
import re
import tomllib
from fractions import Fraction
from functools import cache, reduce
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
    service = posting.pool.partition("/")[0]
    pool = items.pools(rules)[service]
    day = calendar.day_of(posting.start).isoformat()
    whole = {"hour": f"{day} HE{calendar.hour_label(posting.start)}", "day": day, "month": day[:7]}[pool.period]
    context = {
        "hour": whole,
        "period": interval_of(line) or whole,
        "minutes": line.minutes or 60,
        "who": line.resource or line.account,
        "node": line.node or "its bus",
        "part": pool.component or line.part,
    }
    keys = pool.keys.replace(pool.name, service).split()
    return pb.Explanation(
        pool=posting.pool,
        rulebook=rules.name,
        line=line,
        item_name=items.NAMES[line.item],
        arithmetic=re.sub(r"[a-z]\w*", lambda name: _operand(inputs.get(name[0], name[0])), line.formula),
        exact=written(amount),
        rounding=_rounding(amount, line),
        inputs=[
            Value(name=name, value=value, source=_source(name, service).format(**context))
            for name, value in inputs.items()
        ],
        rules=[Value(name=key, value=json.dumps(_value(rules, key)), source=rules.name) for key in keys],
    )


def interval_of(line: pb.LedgerLine) -> str:
    """In words. Empty for a line that settles the whole of its pool's period."""
    return f"the {line.minutes} minutes from {calendar.spoken(line.start)}" if line.minutes else ""


def _value(rules: Rules, key: str) -> object:
    return reduce(lambda table, name: dict(table)[name], key.split("."), rules)


def _operand(value: str) -> str:
    return f"({value})" if value[0] == "-" or "/" in value else value


def _rounding(amount: Fraction, line: pb.LedgerLine) -> str:
    if amount * 100 == line.cents:
        return ""
    if money.cents(amount) == line.cents:
        return "Rounded to the nearest cent."
    parts = "the hour's intervals" if line.minutes else "the pool's shares"
    return f"Rounded to the next nearest cent, so that {parts} add up: the largest remainders go up."


def _source(name: str, service: str) -> str:
    known = _sources()["inputs"] | _sources()["pools"].get(service, {})
    if name not in known and name.startswith("total_"):
        return f"The sum of {name.removeprefix('total_')} over every account that shares in this."
    if name not in known:
        raise ValueError(f"its input {name} is not known")
    return str(known[name])


@cache
def _sources() -> dict[str, dict[str, Any]]:
    return tomllib.loads(Path(__file__).with_name("sources.toml").read_text(encoding="utf-8"))
