"""Commands that work on an analyst's own files."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from gridclear.cli import reading
from gridclear.cli.options import Format, FormatOption, SetOption
from gridclear.cli.printing import print_frame, print_json, print_rows, records, tell
from gridclear.errors import InputError

app = typer.Typer()


@app.command()
def lmp(
    file: Annotated[Path, typer.Argument(help="A MATPOWER case.")],
    losses: Annotated[bool, typer.Option(help="Allow for I^2 R losses.")] = True,
    form: FormatOption = Format.TABLE,
) -> None:
    """Price a MATPOWER case."""
    from gridclear.studies.lmp import price_file

    priced = price_file(file, losses=losses)
    columns = ("node", "lmp", "energy", "congestion", "loss")
    parts = (getattr(priced.dispatch, column).tolist() for column in columns[1:])
    rows = list(zip(priced.nodes, *parts, strict=True))
    tell(*priced.warnings)
    if form is Format.JSON:
        print_json({"cost": priced.dispatch.cost, "nodes": records(columns, rows)})
        return
    print_rows(columns, rows, form)
    (print if form is Format.TABLE else tell)(f"Cost: ${priced.dispatch.cost:,.2f} an hour")


@app.command()
def score(
    file: Annotated[Path, typer.Argument(help="Telemetry: times, with a response, a signal or both.")],
    signal: Annotated[Path | None, typer.Option(metavar="FILE", help="The signal, if it is apart.")] = None,
    mw: reading.Mw = None,
    signal_type: reading.SignalType = None,
    test: Annotated[
        bool | None, typer.Option(help="Judge a qualification test. By default, if it lasts 40 minutes.")
    ] = None,
    start: Annotated[
        str | None, typer.Option(metavar="TIME", help="When a test, or a file with no dates, starts.")
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE.html", help="Plot the response against the signal.")
    ] = None,
    rules: reading.Rules = None,
    settings: SetOption = None,
    form: FormatOption = Format.TABLE,
    base_point: reading.BasePoint = None,
    load: reading.Load = False,
    shift: reading.Shift = 0,
    columns: reading.Columns = None,
    timezone: reading.Timezone = None,
    signal_timezone: reading.SignalTimezone = None,
    dates: reading.Dates = None,
    decimal: reading.Decimal = None,
    encoding: reading.Encoding = None,
    sheet: reading.Sheet = None,
) -> None:
    """Score a resource's regulation from its telemetry."""
    from gridclear.analyst.score import score
    from gridclear.core.rules.rulebook import parse_settings

    scores = score(
        file,
        signal=signal,
        mw=mw,
        base_point=base_point,
        load=load,
        signal_type=signal_type,
        signal_timezone=signal_timezone,
        shift=shift,
        start=start,
        test=test,
        rules=rules,
        settings=parse_settings(settings or ()),
        **reading.hints(columns, timezone, dates, decimal, encoding, sheet),
    )
    if plot:
        scores.plot(plot)
    print_frame(scores.periods, form)
    tell(*scores.notes, *scores.warnings)


@app.command()
def shadow(
    files: Annotated[list[Path], typer.Argument(help="Prices, mileage, LMPs, schedules and telemetry, in any order.")],
    mw: reading.Mw = None,
    score: Annotated[float | None, typer.Option(help="One score for every period, from 0 to 1.")] = None,
    signal_type: reading.SignalType = None,
    mileage_ratio: Annotated[float | None, typer.Option(help="One ratio for every period.")] = None,
    first_day: Annotated[str | None, typer.Option("--from", metavar="DATE", help="The first day.")] = None,
    last_day: Annotated[str | None, typer.Option("--to", metavar="DATE", help="The last day.")] = None,
    billed: Annotated[Path | None, typer.Option(metavar="FILE", help="List what differs from this bill.")] = None,
    node: Annotated[str | None, typer.Option(metavar="ID|NAME", help="The plant's pricing node.")] = None,
    by: Annotated[Literal["period", "day", "month"] | None, typer.Option(help="What each row is.")] = None,
    rules: reading.Rules = None,
    settings: SetOption = None,
    form: FormatOption = Format.TABLE,
    base_point: reading.BasePoint = None,
    load: reading.Load = False,
    shift: reading.Shift = 0,
    columns: reading.Columns = None,
    timezone: reading.Timezone = None,
    dates: reading.Dates = None,
    decimal: reading.Decimal = None,
    encoding: reading.Encoding = None,
    sheet: reading.Sheet = None,
) -> None:
    """Work out what PJM owes for regulation, from PJM's own prices."""
    from gridclear.analyst.shadow import shadow
    from gridclear.cli.shadow_bill import print_bill
    from gridclear.core.rules.rulebook import parse_settings

    bill = shadow(
        *files,
        mw=mw,
        score=score,
        signal_type=signal_type,
        mileage_ratio=mileage_ratio,
        first_day=first_day,
        last_day=last_day,
        billed=billed,
        node=node,
        base_point=base_point,
        load=load,
        shift=shift,
        rules=rules,
        settings=parse_settings(settings or ()),
        **reading.hints(columns, timezone, dates, decimal, encoding, sheet),
    )
    print_bill(bill, by, form)


@app.command()
def sample(file: Annotated[Path, typer.Argument(help="The CSV file to write.")]) -> None:
    """Write made-up telemetry to try `score` on."""
    from gridclear.analyst.sample import SAMPLE_MW, sample_telemetry

    try:
        with file.open("xb") as out:
            sample_telemetry().write_csv(out, datetime_format="%Y-%m-%d %H:%M:%S")
    except OSError as error:
        raise InputError(f"{file}: {error.strerror}.") from None
    tell(f"Wrote four hours of a made-up battery. Try: gridclear score {file} --mw {SAMPLE_MW}")
