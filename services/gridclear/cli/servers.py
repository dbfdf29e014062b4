"""Commands that run a live market."""

from contextlib import suppress
from enum import StrEnum
from typing import Annotated

import typer

from gridclear.cli.connection import connected
from gridclear.cli.options import CaseArgument, DayOption, DaysOption, RulesOption, SeedOption
from gridclear.cli.printing import tell

app = typer.Typer()

Name = StrEnum("Name", "intake clearing pricing signals verification settlement clock gateway board")
SpeedOption = Annotated[float, typer.Option(min=1, help="The most market seconds that pass in a second.")]
WaitOption = Annotated[
    str, typer.Option(metavar="ACCOUNT", help="Hold the clock until this account has made an offer.")
]

_FENCED = 3


@app.command()
def serve(service: Name, shard: Annotated[int, typer.Option(help="For verification: from 0.")] = 0) -> None:
    """Run one process of a deployment, configured by GRIDCLEAR_ variables."""
    import structlog

    from gridclear.core.runtime import lifetime
    from gridclear.errors import InputError, Superseded
    from gridclear.live.launcher.serve import Process

    with connected(json_logs=True) as settings:
        try:
            Process(settings, service.value, shard).run()
        except Superseded as error:
            structlog.get_logger().error("superseded", cause=str(error))
            raise typer.Exit(_FENCED) from None
        except InputError:
            raise
        except Exception:
            lifetime.die()


@app.command()
def simulate(
    case: CaseArgument = "pjm5",
    day: DayOption = None,
    days: DaysOption = 1,
    rules: RulesOption = None,
    seed: SeedOption = 0,
    speed: SpeedOption = 60,
    wait_for: WaitOption = "",
) -> None:
    """Play a case against a live market whose clock is stepped."""
    from gridclear.live.launcher.simulate import simulate as run_simulation
    from gridclear.studies.run import as_date, load_case

    loaded = load_case(case, rules=rules)
    with connected(json_logs=True) as settings, suppress(KeyboardInterrupt):
        run_simulation(settings, loaded, as_date(day or loaded.day), days, seed, speed, wait_for)


@app.command()
def up(
    case: CaseArgument = "pjm5",
    days: DaysOption = 7,
    speed: SpeedOption = 60,
    wait_for: WaitOption = "",
    simulator: Annotated[bool, typer.Option(help="Play the case. Without it, the market waits for real feeds.")] = True,
) -> None:
    """Run Kafka, Redis and every process on this machine, with no Docker."""
    from gridclear.live.launcher.up import up as launch
    from gridclear.studies.run import load_case

    if simulator:
        load_case(case)
    arguments = [case, f"--days={days}", f"--speed={speed}", f"--wait-for={wait_for}"]
    with connected() as settings, suppress(KeyboardInterrupt):
        launch(settings, arguments if simulator else None, tell)
