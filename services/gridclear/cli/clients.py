"""Commands that talk to a live market."""

from contextlib import closing, suppress
from pathlib import Path
from typing import Annotated

import typer

from gridclear.cli.connection import connected
from gridclear.cli.options import Format, FormatOption, OutOption
from gridclear.cli.printing import print_rows, print_summary
from gridclear.errors import InputError

app = typer.Typer()


@app.command()
def submit(
    file: Annotated[Path, typer.Argument(help="Submissions as JSON.")], form: FormatOption = Format.TABLE
) -> None:
    """Send submissions to the gateway with GRIDCLEAR_TOKEN, and print their verdicts."""
    from gridclear.live.client import Client
    from gridclear.studies.formats.submissions import read_submissions

    submissions = read_submissions(file)
    with connected() as settings:
        if not (token := settings.token.get_secret_value().strip()):
            raise InputError("Set GRIDCLEAR_TOKEN. `gridclear token create` makes one.")
        with closing(Client(settings, token, patience_seconds=15)) as client:
            verdicts = client.submit(submissions)
    columns = ("key", "accepted", "rule", "field", "reason")
    print_rows(columns, [[getattr(verdict, column) for column in columns] for verdict in verdicts], form)
    if rejected := sum(not verdict.accepted for verdict in verdicts):
        raise InputError(f"{rejected} of {len(verdicts)} submissions were rejected.")


@app.command()
def tail(
    topic: Annotated[str, typer.Argument(help="Such as public.prices.")],
    from_start: Annotated[bool, typer.Option("--from-start", help="Begin with the first record.")] = False,
    follow: Annotated[bool, typer.Option(help="Wait for more. Without it, print all that there is and end.")] = True,
    ticks: Annotated[bool, typer.Option("--ticks", help="Show ticks too.")] = False,
) -> None:
    """Print a topic's committed records as JSON lines."""
    from gridclear.live.launcher.tail import lines

    with connected() as settings, suppress(KeyboardInterrupt, BrokenPipeError):
        for line in lines(settings, topic, from_start=from_start or not follow, follow=follow, ticks=ticks):
            print(line, flush=follow)


@app.command()
def export(out: OutOption = Path("out")) -> None:
    """Write a live market's tables, statements and journal, as a run does."""
    from gridclear.core.runtime.kafka.cluster import Cluster
    from gridclear.live.launcher import records

    with connected() as settings:
        print_summary(records.export(Cluster(settings), out))
