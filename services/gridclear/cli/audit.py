"""The command that checks a finished run."""

import typer

from gridclear.cli.bills import RunFolder
from gridclear.cli.options import Format, FormatOption
from gridclear.cli.printing import print_rows, tell

app = typer.Typer()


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
