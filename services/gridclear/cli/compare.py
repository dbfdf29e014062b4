"""The command that compares rulebooks."""

from pathlib import Path
from typing import Annotated

import typer

from gridclear.cli.options import CaseArgument, DayOption, DaysOption, Format, FormatOption, SetOption
from gridclear.cli.printing import print_parts, print_rows, tell
from gridclear.errors import InputError

app = typer.Typer()


@app.command()
def compare(
    case: CaseArgument,
    rules: Annotated[
        list[str] | None, typer.Option(metavar="NAME|FILE", help="Give it once for each. The first is the baseline.")
    ] = None,
    sweep: Annotated[list[str] | None, typer.Option(metavar="KEY=A,B,C", help="Vary one rulebook value.")] = None,
    settings: SetOption = None,
    seeds: Annotated[int, typer.Option(min=1, help="How many draws of the load noise to run each with.")] = 1,
    day: DayOption = None,
    days: DaysOption = 1,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write the page and the runs.")] = Path(
        "out/compare"
    ),
    form: FormatOption = Format.TABLE,
) -> None:
    """Run the same days under several rulebooks, and show what differs."""
    from gridclear.core.rules.rulebook import parse_settings
    from gridclear.studies.compare import effects, study, summary, variants

    if sweep and len(sweep) > 1:
        raise InputError("--sweep varies one value, so give it once. --set fixes others.")
    chosen = variants.load_variants(case, rules or (), parse_settings(settings or ()), sweep[0] if sweep else None)
    tell(f"Running {len(chosen) * seeds} times.")
    comparison = study.compare(chosen, day, days, seeds, out, tell)
    if form is Format.TABLE:
        print_parts(summary.summarise(comparison))
    else:
        print_rows(effects.COLUMNS, [effect.row() for effect in comparison.effects], form)
    tell(f"The charts are in {out / study.PAGE}")
