"""The rulebooks to compare, and the values in which they differ."""

import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from typing import Any

from gridclear.core.rules import rulebook
from gridclear.errors import InputError
from gridclear.studies.cases.model import Case
from gridclear.studies.cases.reader import read_variant
from gridclear.studies.cases.rule_checks import without_effect
from gridclear.studies.simulator import examples


@dataclass(frozen=True)
class Variant:
    name: str
    case: Case
    folder: str
    """Distinct, and safe on any file system."""


@dataclass(frozen=True)
class Difference:
    key: str
    unit: str
    values: list[str]


def load_variants(case: str, rulebooks: Sequence[str], settings: Mapping[str, Any], sweep: str | None) -> list[Variant]:
    """Each rulebook with each swept value. All are checked before any is run. The first is the baseline."""
    steps = _swept(sweep, settings) if sweep else [("", {})]
    stems = [Path(name).stem for name in rulebooks]
    books = [(stem if stems.count(stem) == 1 else name, name) for stem, name in zip(stems, rulebooks, strict=True)]
    plans = [
        (", ".join(filter(None, (title, step))), book, {**settings, **values})
        for title, book in books or [("", "")]
        for step, values in steps
    ]
    if len(plans) < 2:
        raise InputError("There is nothing to compare. Give --rules twice or more, or --sweep with two values or more.")
    names = [name for name, _, _ in plans]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise InputError(f"{repeated[0]} is given twice.")
    found = []
    problems = []
    for number, (name, book, values) in enumerate(plans, 1):
        try:
            loaded = read_variant(examples.find(case), book or None, values)
            found.append(Variant(name, loaded, f"{number}-{re.sub(r'[^A-Za-z0-9_.]+', '-', name)[-60:].strip('-.')}"))
        except InputError as error:
            problems += error.problems
    if not problems:
        _, _, values = plans[0]
        problems += without_effect(rulebook.dotted(values), [variant.case for variant in found])
    if problems:
        raise InputError([_placed(problem, sweep) for problem in problems])
    return found


def differences(variants: Sequence[Variant]) -> list[Difference]:
    """Of the rules as they are run, after the case's own settings and the command's."""
    books = [rulebook.dotted(json.loads(variant.case.rules.message().values_json)) for variant in variants]
    units = {key: entry.unit for key, entry in rulebook.load(rulebook.shipped()[0]).entries.items()}
    found = []
    for key in dict.fromkeys(key for book in books for key in book):
        values = [book.get(key, "none") for book in books]
        if any(value != values[0] for value in values):
            found.append(Difference(key, units.get(key, ""), [_written(value) for value in values]))
    return found


def _swept(sweep: str, settings: Mapping[str, Any]) -> list[tuple[str, dict[str, Any]]]:
    """The values are those of a TOML array, or else plain words."""
    key, equals, text = (part.strip() for part in sweep.partition("="))
    if not equals or not text:
        raise InputError(f"--sweep {sweep}: write it as key=a,b,c, such as reserves.penalty=400,850.")
    if key in settings:
        raise InputError(f"{key} is given to both --set and --sweep.")
    values = rulebook.parse_settings([f"{key}=[{text}]"])[key]
    if isinstance(values, str):
        values = [rulebook.parse_settings([f"{key}={word}"])[key] for word in text.split(",")]
    return [(f"{key.rpartition('.')[2]}={_written(value)}", {key: value}) for value in values]


def _placed(problem: str, sweep: str | None) -> str:
    """A swept value reaches the rulebook as a setting."""
    swept = sweep and problem.startswith(rulebook.SET) and sweep.partition("=")[0].strip() in problem
    return problem.replace(rulebook.SET, "--sweep", 1) if swept else problem


def _written(value: Any) -> str:
    """Hours that follow one another are written as a range."""
    match value:
        case dict():
            return "; ".join(f"{name} {_written(inner)}" for name, inner in value.items()) or "none"
        case [int(), *_] if all(type(each) is int for each in value):
            runs = [[each for _, each in run] for _, run in groupby(enumerate(value), lambda pair: pair[1] - pair[0])]
            return ", ".join(f"{run[0]}-{run[-1]}" if run[1:] else str(run[0]) for run in runs)
        case list():
            return f"[{', '.join(map(_written, value))}]" if value else "none"
        case bool():
            return json.dumps(value)
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)
