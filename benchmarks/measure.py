"""Times a command as a whole process, and prints figures beside their targets."""

import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

T = TypeVar("T")
DATA = Path(os.environ.get("GRIDCLEAR_TEST_DATA", Path(__file__).parents[2] / "shared/data"))
PEERS = os.environ.get("GRIDCLEAR_PEERS_PYTHON", Path(__file__).parents[1] / ".venv/peers/bin/python")
_PEAK_UNITS_A_GB = 1e9 if sys.platform == "darwin" else 1e6
"""Linux counts kilobytes, and macOS bytes."""


@dataclass(frozen=True)
class Measured:
    seconds: float
    cpu_seconds: float
    peak_gb: float
    out: str


def gridclear(*arguments: object) -> Measured:
    with tempfile.TemporaryFile("w+") as out, tempfile.TemporaryFile("w+") as err:
        began = time.perf_counter()
        process = subprocess.Popen([sys.executable, "-m", "gridclear", *map(str, arguments)], stdout=out, stderr=err)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - began
        out.seek(0)
        err.seek(0)
        if status:
            sys.exit(out.read() + err.read())
        return Measured(seconds, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / _PEAK_UNITS_A_GB, out.read())


def audited(out: object) -> None:
    """Ends a benchmark of whole days: a fast wrong answer counts for nothing."""
    ran = gridclear("audit", out)
    report(f"  Its audit, in {ran.peak_gb:.1f} GB", ran.seconds, "s")


def peak_gb() -> float:
    """Of this process, so far."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / _PEAK_UNITS_A_GB


def least_seconds(work: Callable[[], T], times: int = 5) -> tuple[float, T]:
    """The least processor time that it takes, and its result."""
    seconds = []
    for _ in range(times):
        began = time.process_time()
        result = work()
        seconds.append(time.process_time() - began)
    return min(seconds), result


def report(what: str, value: float, unit: str, *, most: float | None = None, least: float | None = None) -> None:
    target = ""
    if most is not None:
        target = f"at most {most:,g}: {'met' if value <= most else 'MISSED'}"
    if least is not None:
        target = f"at least {least:,g}: {'met' if value >= least else 'MISSED'}"
    print(f"{what:<64}{value:>14,.2f} {unit:<10}{target}", flush=True)


def peer(script: str, **task: object) -> dict:
    """Run a script in the peers' own environment. It reads its task as JSON, and its last line is its answer."""
    path = Path(__file__).parent / "peers" / f"{script}.py"
    ran = subprocess.run([PEERS, path], input=json.dumps(task, default=str), capture_output=True, text=True)
    if ran.returncode:
        sys.exit(f"{script} failed: {ran.stderr[-2000:]}")
    return json.loads(ran.stdout.splitlines()[-1])
