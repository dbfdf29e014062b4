"""Commands that manage tokens. They write to Kafka directly, so they need its credentials and no token."""

from typing import Annotated

import typer

from gridclear.cli.connection import connected
from gridclear.cli.options import Format, FormatOption
from gridclear.cli.printing import print_rows, tell
from gridclear.errors import InputError

app = typer.Typer(no_args_is_help=True, help="Create, list and revoke tokens.")


@app.command()
def create(
    account: Annotated[str | None, typer.Argument(help="The participant.")] = None,
    operator: Annotated[bool, typer.Option("--operator", help="An operator's token.")] = False,
    label: Annotated[str, typer.Option(help="A note of who holds it.")] = "",
) -> None:
    """Print a new token. Only its hash is kept, so it cannot be shown again."""
    from gridclear.core.runtime.kafka import catalogue
    from gridclear.core.runtime.kafka.cluster import Cluster
    from gridclear.live.gateway import tokens

    if operator == (account is not None):
        raise InputError("Give an account, or --operator.")
    with connected() as settings:
        print(tokens.create(Cluster(settings), account, label))
    if account:
        own = (settings.topic_prefix + spec(account).name for spec in (catalogue.submissions_of, catalogue.verdicts_of))
        tell("Its topics are {} and {}".format(*own))


@app.command("list")
def list_tokens(form: FormatOption = Format.TABLE) -> None:
    """List the tokens that stand."""
    from gridclear.core.runtime.kafka.cluster import Cluster
    from gridclear.live.gateway import tokens

    with connected() as settings:
        grants = tokens.in_force(Cluster(settings))
    rows = [(key[: tokens.ID_LENGTH], grant.account, grant.label) for key, grant in grants.items()]
    print_rows(("id", "account", "label"), rows, form)


@app.command()
def revoke(token_id: Annotated[str, typer.Argument(metavar="ID", help="As `token list` shows it.")]) -> None:
    """Revoke a token, and end its streams."""
    from gridclear.core.runtime.kafka.cluster import Cluster
    from gridclear.live.gateway import tokens

    with connected() as settings:
        tokens.revoke(Cluster(settings), token_id)
