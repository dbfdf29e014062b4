"""Commands that show rulebooks."""

from typing import Annotated

import typer

from gridclear.cli.options import Format, FormatOption, SetOption
from gridclear.cli.printing import print_rows

app = typer.Typer(no_args_is_help=True, help="List, show and compare rulebooks.")

Rulebook = Annotated[str, typer.Argument(metavar="NAME|FILE")]


@app.command("list")
def list_rulebooks(form: FormatOption = Format.TABLE) -> None:
    """List the rulebooks that come with gridclear."""
    from gridclear.core.rules import rulebook

    print_rows(("name", "description"), [(name, rulebook.load(name).description) for name in rulebook.shipped()], form)


@app.command()
def show(name: Rulebook, settings: SetOption = None, form: FormatOption = Format.TABLE) -> None:
    """Show every value, with its unit and whether it is published or assumed."""
    from gridclear.core.rules import rulebook

    entries = rulebook.load(name, (rulebook.SET, rulebook.parse_settings(settings or ()))).entries
    rows = [(key, entry.source, entry.unit, _shown(entry.value, form)) for key, entry in entries.items()]
    print_rows(("key", "source", "unit", "value"), rows, form)


@app.command()
def diff(first: Rulebook, second: Rulebook, form: FormatOption = Format.TABLE) -> None:
    """Show the values in which two rulebooks differ."""
    from gridclear.core.rules import rulebook

    left, right = (rulebook.load(name).entries for name in (first, second))
    rows = []
    for key, entry in (left | right).items():
        one, other = (entries[key].value if key in entries else "" for entries in (left, right))
        if one != other:
            rows.append((key, entry.unit, _shown(one, form), _shown(other, form)))
    print_rows(("key", "unit", first, second), rows, form)


def _shown(value: object, form: Format) -> object:
    return value if form is Format.JSON else str(value).lower() if isinstance(value, bool) else str(value)
