"""Fill the docs' tables that come from the code. With --check, fail if one has drifted.

A table stands between `<!-- name -->` and `<!-- end -->`.
"""

import re
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path

from pydantic import SecretStr

from gridclear import v1 as pb
from gridclear.core.rules import rulebook
from gridclear.core.runtime import topics
from gridclear.core.runtime.kafka import catalogue
from gridclear.core.runtime.settings import PREFIX, Settings
from gridclear.live.gateway.contracts import OPERATORS_ONLY, RPCS
from gridclear.settlement.items import ITEMS

ROOT = Path(__file__).resolve().parent.parent
READERS = {"public": "anyone", "participant": "that participant"}


def topic_rows() -> Iterator[Iterable[object]]:
    yield "Topic", "Written by", "Value", "Key", "Kept", "Who may read"
    for spec in (*catalogue.SHARED, catalogue.submissions_of("NAME"), catalogue.verdicts_of("NAME")):
        value, writer = spec.value.DESCRIPTOR.name if spec.value else "stored state", ""
        if topic := topics.BY_NAME.get(spec.name):
            value += f": {', '.join(kind.DESCRIPTOR.name for kind in topic.kinds)}"
            writer = topic.writer or ("gateway, clock, relays" if topic in topics.INPUTS else "any reader")
        name = f"`{spec.name}`{' (by shard)' if spec.sharded else ''}"
        yield name, writer, value, spec.key, spec.retention, READERS.get(spec.name.split(".")[0], "the operator")


def rpc_rows() -> Iterator[Iterable[object]]:
    yield "RPC", "Who", "What"
    comments = re.findall(r"// (.*)\n +rpc (\w+)", (ROOT / "proto/gridclear/v1/api.proto").read_text())
    meanings = {name: comment for comment, name in comments}
    for kind, rpc in RPCS.items():
        own = "account" in kind.DESCRIPTOR.fields_by_name or kind is pb.SubmitRequest
        who = "operator" if kind in OPERATORS_ONLY else "own account" if own else "any token"
        yield f"`{rpc.service.rpartition('.')[2]}/{rpc.name}`", who, meanings[rpc.name]


def setting_rows() -> Iterator[Iterable[object]]:
    yield "Variable", "Default", "Meaning"
    for name, field in Settings.model_fields.items():
        default = field.default.get_secret_value() if isinstance(field.default, SecretStr) else field.default
        yield f"`{PREFIX}{name.upper()}`", "" if default in (None, "") else f"`{_plain(default)}`", field.description


def rulebook_rows() -> Iterator[Iterable[object]]:
    yield "Rulebook", "What it is"
    yield from ((f"`{name}`", rulebook.load(name).description) for name in rulebook.shipped())


def key_rows(*sections: str) -> Iterator[Iterable[object]]:
    yield "Key", "Unit", "In pjm-2013", "Source", "Set otherwise by"
    books = {name: rulebook.load(name).entries for name in rulebook.shipped()}
    for key, entry in books.pop("pjm-2013").items():
        if key.split(".")[0] in sections:
            own = {name: entries[key] for name, entries in books.items() if Path(entries[key].place).stem == name}
            others = "; ".join(f"{name}: {_plain(each.value)} ({each.source})" for name, each in own.items())
            yield f"`{key}`", entry.unit, _plain(entry.value), entry.source, others


def item_rows() -> Iterator[Iterable[object]]:
    yield "Item", "Name", "Pool", "Period", "Credited as, or charged by"
    yield from ((item.number, item.name, item.pool.name, item.pool.period, item.basis) for item in ITEMS.values())


def _plain(value: object) -> str:
    if isinstance(value, dict):
        return "; ".join(f"{name} {_plain(inner)}" for name, inner in value.items())
    return str(value).lower() if isinstance(value, bool) else str(value).replace("'", "")


TABLES = {
    "topics": topic_rows,
    "rpcs": rpc_rows,
    "settings": setting_rows,
    "rulebooks": rulebook_rows,
    "keys": key_rows,
    "items": item_rows,
}


def filled(marker: re.Match[str]) -> str:
    name, *arguments = marker[1].split()
    header, *rows = ([str(cell) for cell in row] for row in TABLES[name](*arguments))
    table = "".join(f"| {' | '.join(row)} |\n" for row in (header, ["---"] * len(header), *rows))
    return f"<!-- {marker[1]} -->\n{table}<!-- end -->"


def main() -> None:
    for path in (ROOT / "docs").glob("*.md"):
        text = path.read_text()
        if (wanted := re.sub(r"<!-- ([\w ]+) -->.*?<!-- end -->", filled, text, flags=re.S)) != text:
            if "--check" in sys.argv:
                sys.exit(f"A table in docs/{path.name} differs from the code. Run `make docs`.")
            path.write_text(wanted)


if __name__ == "__main__":
    main()
