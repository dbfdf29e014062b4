"""Commands on a finished run."""

from pathlib import Path
from typing import Annotated

import typer

from gridclear.cli.options import Format, FormatOption, OutOption
from gridclear.cli.printing import print_rows, tell
from gridclear.errors import InputError

app = typer.Typer()

RunFolder = Annotated[Path, typer.Argument(metavar="OUT", help="A run's folder.")]


@app.command()
def audit(run: RunFolder, form: FormatOption = Format.TABLE) -> None:
    """Check a run's schedules, prices and bills from its tables alone. Exits with 1 if any check fails."""
    from gridclear.studies.audit import report

    checks = report.audit(run)
    print_rows(checks.columns, checks.rows(), form)
    failed = int((checks["failed"] > 0).sum())
    skipped = int(checks["example"].str.starts_with(report.NOT_CHECKED).sum())
    made = len(checks) - skipped
    tell(f"{failed} of {made} checks failed." if failed else f"{made} checks passed.")
    if skipped:
        tell(f"{skipped} more could not be made, since an earlier release wrote {run}. To make them, run it again.")
    if failed:
        raise typer.Exit(1)


@app.command()
def explain(
    run: RunFolder,
    line_id: Annotated[str, typer.Argument(metavar="LINE_ID", help="From the first column of ledger.csv.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print the Explanation message.")] = False,
) -> None:
    """Show how a ledger line came about."""
    from google.protobuf.json_format import MessageToJson

    from gridclear.studies.explain import explanations, in_words
    from gridclear.studies.outputs.results import Results

    for found in explanations(Results(run), line_id):
        print(MessageToJson(found, preserving_proto_field_name=True) if as_json else "\n".join(in_words(found)))


@app.command()
def resettle(
    run: RunFolder,
    out: OutOption,
    meters: Annotated[Path | None, typer.Option(help="A table of start, resource, mwh.")] = None,
    telemetry: Annotated[Path | None, typer.Option(help="A table of time, resource, mw, base_point_mw.")] = None,
    lmps: Annotated[
        Path | None, typer.Option(help="A table of market, start, minutes, version, node, energy, congestion, loss.")
    ] = None,
    submissions: Annotated[Path | None, typer.Option(help="Any other corrections, as JSON submissions.")] = None,
) -> None:
    """Settle a run again with corrected data, and post the differences."""
    from gridclear.studies.formats import corrections
    from gridclear.studies.outputs.results import Results
    from gridclear.studies.playback.tables import read_table
    from gridclear.studies.resettle import resettle as settle_again

    readers = (
        (meters, corrections.read_meters),
        (telemetry, corrections.read_telemetry),
        (lmps, corrections.read_lmps),
        (submissions, corrections.read_others),
    )
    found = [each for path, read in readers if path for each in read(path)]
    if not found:
        raise InputError("Give corrections with --meters, --telemetry, --lmps or --submissions.")
    before = len(read_table(Results(run), "ledger"))
    added = settle_again(run, found, out).ledger[before:]
    for account, amount in added.select("account", "amount").group_by("account").sum().sort("account").rows():
        print(f"{amount:>14,}  {account}")
    tell(f"{len(added):,} lines were added to the ledger in {out}. Positive is paid to the account.")
