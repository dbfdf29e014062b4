"""Commands that make and run cases."""

import shutil
from pathlib import Path
from typing import Annotated, Literal

import typer

from gridclear.cli.connection import connected
from gridclear.cli.options import (
    CaseArgument,
    DayOption,
    DaysOption,
    Format,
    FormatOption,
    OutOption,
    RulesOption,
    SeedOption,
    SetOption,
)
from gridclear.cli.printing import print_parts, print_rows, print_summary, tell
from gridclear.errors import InputError

app = typer.Typer()

NewFolder = Annotated[Path, typer.Argument(metavar="DIR", help="A new or empty folder.")]


@app.command()
def run(
    case: CaseArgument,
    day: DayOption = None,
    days: DaysOption = 1,
    rules: RulesOption = None,
    settings: SetOption = None,
    seed: SeedOption = 0,
    out: OutOption = Path("out"),
) -> None:
    """Run a case from offer to bill."""
    from rich.console import Console
    from rich.progress import Progress

    import gridclear
    from gridclear.core.rules.rulebook import parse_settings

    loaded = gridclear.load_case(case, rules=rules, settings=parse_settings(settings or ()))
    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task("Running", total=1)
        tenths_told = 0

        def report(done: float) -> None:
            nonlocal tenths_told
            bar.update(task, completed=done)
            if not console.is_terminal and done * 10 >= tenths_told + 1:
                tell(f"{done:.0%} done")
                tenths_told += 1

        results = gridclear.run(loaded, day=day, days=days, seed=seed, out=out, progress=report)
    print_summary(results)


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


@app.command()
def replay(
    earlier: Annotated[Path, typer.Argument(metavar="OUT", help="A run's folder.")],
    out: OutOption,
    kafka: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run the services on these brokers.")] = None,
) -> None:
    """Feed a run's journal through all six services again."""
    if not kafka:
        from gridclear.studies.run import replay as replay_embedded

        print_summary(replay_embedded(earlier, out))
        return
    from gridclear.live.launcher import records

    with connected(brokers=kafka) as settings:
        print_summary(records.replay(earlier, out, settings))


@app.command()
def example(name: Annotated[str, typer.Argument(help="Such as pjm5.")], folder: NewFolder) -> None:
    """Write an example case to edit."""
    from gridclear.studies.importers.draft import make_empty
    from gridclear.studies.simulator import examples

    source = examples.folder(name)
    make_empty(folder)
    for path in source.iterdir():
        shutil.copyfile(path, folder / path.name)
    tell(f"Wrote {folder}. Run it with: gridclear run {folder}")


@app.command("import")
def import_case(
    kind: Literal["rts-gmlc", "matpower", "pglib-uc"],
    source: Annotated[
        Path, typer.Argument(exists=True, help="RTS-GMLC's folder, a MATPOWER file, or a PGLib-UC file.")
    ],
    folder: NewFolder,
) -> None:
    """Turn a public test system into a case."""
    from gridclear.studies.importers.matpower import draft_matpower
    from gridclear.studies.importers.pglib_uc import draft_pglib_uc
    from gridclear.studies.importers.rts_gmlc import draft_rts_gmlc

    importers = {"rts-gmlc": draft_rts_gmlc, "matpower": draft_matpower, "pglib-uc": draft_pglib_uc}
    draft = importers[kind](source)
    draft.write(folder)
    tell(*(f"Left out: {what}." for what in draft.left_out), *(f"Made up: {what}." for what in draft.made_up))
    counts = (len(draft.tables.get(name, ())) for name in ("buses.csv", "resources.csv"))
    tell("Wrote {}, with {:,} buses and {:,} resources. Run it with: gridclear run {}".format(folder, *counts, folder))
