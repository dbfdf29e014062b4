"""The command line. Each command imports what it needs when it runs, so that all start quickly."""

import sys
from typing import Annotated

import typer

from gridclear.cli import analysis, cases, clients, rules, runs, servers, tokens
from gridclear.cli.printing import prepare_streams
from gridclear.errors import BrokenInvariant, InputError
from gridclear.release import RELEASE

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
for commands in (cases, runs, analysis, servers, clients):
    app.add_typer(commands.app)
app.add_typer(rules.app, name="rules")
app.add_typer(tokens.app, name="token")


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"gridclear {RELEASE}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """PJM's ancillary services markets, from offer to bill."""


def main() -> None:
    """Bad input exits with 2, and any other stop with 1."""
    prepare_streams()
    try:
        app()
    except InputError as error:
        print(error, file=sys.stderr)
        if len(error.problems) > 1:
            print(f"{len(error.problems)} problems.", file=sys.stderr)
        sys.exit(2)
    except (BrokenInvariant, OSError) as error:
        sys.exit(f"gridclear stopped: {error}")
