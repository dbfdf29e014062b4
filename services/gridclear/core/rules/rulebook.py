"""Loads a rulebook: the file, those that it extends, and any values set on top."""

import difflib
import os
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import NonNegativeFloat, TypeAdapter, ValidationError

from gridclear.core.rules import products
from gridclear.core.rules.model import RULES_FORMAT, Rules
from gridclear.core.rules.section import Section
from gridclear.errors import InputError

SET = "--set"
"""The place of the values that the user sets for one command."""

_SHIPPED = Path(__file__).parent / "rulebooks"
_SCALE = TypeAdapter(NonNegativeFloat)
_HEAD = ("format", "description", "extends")
_KEYS = [
    f"{section}.{key}"
    for section, field in Rules.model_fields.items()
    if isinstance(field.annotation, type) and issubclass(field.annotation, Section)
    for key in field.annotation.model_fields
]


@dataclass(frozen=True)
class Entry:
    value: Any
    unit: str
    source: str
    place: str
    """The file or option that gave the value."""

    @property
    def is_shipped(self) -> bool:
        return Path(self.place).parent in (_SHIPPED, products.BASE.parent)


@dataclass(frozen=True)
class Rulebook:
    description: str
    entries: dict[str, Entry]
    rules: Rules


def shipped() -> list[str]:
    return sorted(path.stem for path in _SHIPPED.glob("*.toml"))


def load(name: str | Path, *overrides: tuple[str, Mapping[str, Any]]) -> Rulebook:
    """A shipped rulebook or a file. Each override is the place it came from and its values, by dotted key."""
    problems: list[str] = []
    path = _find(str(name), Path())
    description, entries = _read(path, (), problems)
    for place, values in overrides:
        before = dict(entries)
        _apply(entries, values, place, problems)
        if place == SET:
            _scale_every_requirement(entries, before)
    nested: dict[str, Any] = {"name": path.stem}
    for key, entry in entries.items():
        *tables, field = key.split(".")
        table = nested
        for each in tables:
            table = table.setdefault(each, {})
        table[field] = entry.value
    try:
        rules = Rules.model_validate(nested)
    except ValidationError as error:
        problems += _placed(error, entries, path)
    if problems:
        raise InputError(problems)
    by_section = sorted(entries.items(), key=lambda each: each[0].partition(".")[0] in products.TABLES)
    return Rulebook(description, dict(by_section), rules)


def parse_settings(settings: Iterable[str]) -> dict[str, Any]:
    """Read `key=value` pairs. A value is TOML, or else plain text."""
    values = {}
    for setting in settings:
        key, equals, text = (part.strip() for part in setting.partition("="))
        if not equals:
            raise InputError(f"--set {setting}: write it as key=value, such as reserves.penalty=850.")
        try:
            values[key] = tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:
            values[key] = text
    return values


def read_toml(path: Path) -> dict[str, Any]:
    try:
        data = path.read_bytes()
        text = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
        # Text that is pasted from a page or a mail brings no-break spaces with it.
        return tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " "))
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}.") from None
    except UnicodeDecodeError as error:
        line = error.object.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: the text is not UTF-8. Save it again as UTF-8.") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: {error}.") from None
    except RecursionError:
        raise InputError(f"{path}: its brackets nest too deeply.") from None


def dotted(table: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Flatten TOML's nested tables. A table with a `value`, or under a rule's own key, is one entry."""
    flat: dict[str, Any] = {}
    for key, value in table.items():
        if (
            isinstance(value, dict)
            and "value" not in value
            and not _is_key(prefix + key)
            and not _is_bare(prefix + key, value)
        ):
            flat |= dotted(value, f"{prefix}{key}.")
        else:
            flat[prefix + key] = value
    return flat


def _is_key(key: str) -> bool:
    return key in _keys_like(key)


def _is_bare(key: str, table: Mapping[str, Any]) -> bool:
    """An entry with nothing under it, which must not vanish in silence."""
    return not table and key.count(".") == 1 and key.partition(".")[0] in products.TABLES


def _keys_like(key: str) -> list[str]:
    """Those of its own product or requirement, or else those of the fixed sections."""
    table, _, rest = key.partition(".")
    if table not in products.TABLES:
        return _KEYS
    return [f"{table}.{rest.partition('.')[0] or 'NAME'}.{field}" for field in products.TABLES[table].model_fields]


def _placed(error: ValidationError, entries: Mapping[str, Entry], path: Path) -> Iterator[str]:
    """Each fault with its key, and the file or option that gave the key or its entry."""
    reasons: dict[str, str] = {}
    for fault in error.errors():
        depth = 3 if fault["loc"][0] in products.TABLES else 2
        key = ".".join(map(str, fault["loc"][:depth]))
        reasons.setdefault(key, "it is missing, and has no default" if fault["type"] == "missing" else fault["msg"])
    for key, reason in reasons.items():
        own_entry = ".".join(key.split(".")[:2]) + "."
        places = [entry.place for name, entry in entries.items() if name.startswith(own_entry)]
        if key not in entries and places:
            yield f"{places[-1]}, {key}: {reason}."
        elif key not in entries:
            yield f'{path}: {key} is missing. Give it, or add a line such as extends = "pjm-2016".'
        elif str(entries[key].value) not in reasons:  # A reference to a faulty key is no second fault.
            yield f"{entries[key].place}, {key} = {entries[key].value!r}: {reason}."


def _scale_every_requirement(entries: dict[str, Entry], before: Mapping[str, Entry]) -> None:
    """Move reserves.contingency_scale in the proportion by which the user has moved reserves.requirement_scale.

    In a file, requirement_scale fits PJM's fixed MW to a case whose largest unit is already of the case's own size.
    A user who changes it for a run means every requirement.
    """
    fixed_key = "reserves.requirement_scale"
    contingency_key = "reserves.contingency_scale"
    contingency = before.get(contingency_key, Entry(1, "multiple", "assumed", ""))
    if fixed_key not in before or entries.get(contingency_key, contingency) is not contingency:
        return
    try:
        old_scale, new_scale, contingency_scale = map(
            _SCALE.validate_python, (before[fixed_key].value, entries[fixed_key].value, contingency.value)
        )
    except ValidationError:
        return  # The whole rulebook is checked next.
    if new_scale != old_scale:
        scale = round(contingency_scale * new_scale / (old_scale or 1), 12)
        entries[contingency_key] = Entry(scale, contingency.unit, "follows requirement_scale", SET)


def _find(name: str, folder: Path, place: str = "") -> Path:
    if name in shipped():
        return _SHIPPED / f"{name}.toml"
    if os.path.isfile(folder / name):  # noqa: PTH113 (Path.is_file raises at a name that is too long.)
        return folder / name
    raise InputError(f"{place}There is no rulebook {name!r}. Give a TOML file, or one of {', '.join(shipped())}.")


def _read(path: Path, extended_by: tuple[Path, ...], problems: list[str]) -> tuple[str, dict[str, Entry]]:
    if path.resolve() in extended_by:
        raise InputError(f"{path} extends itself.")
    table = read_toml(path)
    if table.get("format", RULES_FORMAT) != RULES_FORMAT:
        raise InputError(f"{path} has format {table['format']!r}; this gridclear reads format {RULES_FORMAT}.")
    if not table:
        raise InputError(f'{path} is empty. Start it with a line such as extends = "pjm-2016".')
    entries: dict[str, Entry] = {}
    if "extends" in table:
        base = _find(str(table["extends"]), path.parent, f"{path}, extends: ")
        _, entries = _read(base, (*extended_by, path.resolve()), problems)
    else:
        _apply(entries, read_toml(products.BASE), str(products.BASE), problems)
    _apply(entries, {key: value for key, value in table.items() if key not in _HEAD}, str(path), problems)
    return str(table.get("description", "")), entries


def _apply(entries: dict[str, Entry], values: Mapping[str, Any], place: str, problems: list[str]) -> None:
    for key, given in dotted(values).items():
        if not _is_key(key):
            near = difflib.get_close_matches(key, _keys_like(key), n=1)
            hint = f"Did you mean {near[0]}?" if near else "`gridclear rules show` lists them."
            problems.append(f"{place}: there is no rule {key}. {hint}")
            continue
        full = given if isinstance(given, dict) and "value" in given else {"value": given}
        unit = full.get("unit", entries[key].unit if key in entries else products.unit_of(key))
        entries[key] = Entry(full["value"], str(unit), str(full.get("source", "set by you")), place)
