"""Explains a line of a run's ledger."""

import difflib
import json
from collections.abc import Iterator
from datetime import datetime
from typing import Any

import polars as pl

from gridclear import v1 as pb
from gridclear.core.domain import money
from gridclear.core.rules.model import Rules, rules_from_message
from gridclear.errors import InputError
from gridclear.settlement.ledger.explain import explain, interval_of
from gridclear.studies.outputs.recorder import RULES
from gridclear.studies.outputs.results import Results


def explanations(results: Results, line_id: str | None = None) -> Iterator[pb.Explanation]:
    """Of one line, or of every line."""
    ledger = results.ledger
    rows = ledger if line_id is None else ledger.filter(pl.col("line_id") == line_id)
    if line_id is not None and rows.is_empty():
        near = difflib.get_close_matches(line_id, ledger["line_id"].head(20_000).to_list(), n=1)
        hint = f"Did you mean {near[0]}?" if near else "Its first column holds the ids."
        raise InputError(f"{results.folder / 'ledger.csv'} has no line {line_id!r}. {hint}")
    rulebooks = _rulebooks(results)
    for row in rows.iter_rows(named=True):
        try:
            in_force = rulebooks[max(day for day in rulebooks if day <= row["date"].isoformat())]
            posting = pb.Posting(pool=row["pool"], start=pool_start(row["pool"]))
            yield explain(posting, ledger_line(row), in_force)
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            cause = f"line {row['line_id']}: it is not as gridclear wrote it, since {error}"
            raise InputError(f"{results.folder / 'ledger.csv'}, {cause}.") from None


def in_words(found: pb.Explanation) -> Iterator[str]:
    line = found.line
    way = "paid to" if line.cents > 0 else "charged to"
    whose = f"{line.account}, for {line.resource}" if line.resource else line.account
    yield f"{line.line_id}: ${money.dollars(abs(line.cents)):,} {way} {whose}"
    yield f"Item {line.item}, {found.item_name}: {line.part}. Pool {found.pool}, under {found.rulebook}."
    if line.minutes:
        yield f"It settles {interval_of(line)}."
    yield f"\n    {line.formula}\n  = {found.arithmetic}\n  = {found.exact}"
    if found.rounding:
        yield f"  = {money.dollars(line.cents)}    {found.rounding}"
    yield "\nInputs"
    yield from (f"  {each.name} = {each.value}\n      {each.source}" for each in found.inputs)
    if found.rules:
        yield f"\nRules in {found.rulebook}"
        yield from (f"  {each.name} = {each.value}" for each in found.rules)


def pool_start(pool: str) -> int:
    return int(datetime.fromisoformat(pool.partition("/")[2]).timestamp())


def ledger_line(row: dict[str, Any]) -> pb.LedgerLine:
    """From a row of ledger.csv. A line for only a part of its pool's period has the input `minutes`."""
    line = pb.LedgerLine(cents=int(row["amount"] * 100))
    line.MergeFrom(
        pb.LedgerLine(
            **{name: row[name] for name in ("line_id", "account", "resource", "item", "part", "node", "formula")}
        )
    )
    for name, _, value in (pair.partition(" = ") for pair in row["inputs"].split("; ")):
        line.inputs.add(name=name, value=value)
        if name == "minutes":
            line.start = int(row["start_utc"].timestamp())
            line.minutes = int(value)
    return line


def _rulebooks(results: Results) -> dict[str, Rules]:
    """By the first day of each."""
    try:
        stored = json.loads((results.folder / RULES).read_text(encoding="utf-8"))
        return {
            day: rules_from_message(
                pb.Rules(name=values["name"], format=stored["format"], values_json=json.dumps(values))
            )
            for day, values in stored["from"].items()
        }
    except (OSError, ValueError, KeyError, TypeError):
        raise InputError(
            f"{results.folder / RULES} is missing or damaged. `gridclear replay` writes it again."
        ) from None
