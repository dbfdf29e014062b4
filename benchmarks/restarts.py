"""How long each service takes to come back from `kill -9`, after one day of pjm5 and after ten."""

import statistics
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks.deployment import START, Deployment, deployed, report_load
from benchmarks.measure import audited, gridclear, report
from gridclear.core.domain import calendar
from gridclear.core.runtime import topics
from gridclear.core.runtime.journal import read_journal
from gridclear.core.runtime.kafka.transcript import Heard, feed, last_tick

DAYS, TRIES = 10, 3


def restart_seconds(deployment: Deployment, service: str) -> float:
    """To being ready, the start of Python included."""
    child = deployment.processes.children[service]
    child.process.kill()
    child.process.wait()
    began = time.perf_counter()
    child.start()
    while not child.is_ready():
        deployment.processes.check()
        time.sleep(0.02)
    return time.perf_counter() - began


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        gridclear("run", "pjm5", "--days", DAYS, "--out", folder)
        audited(folder)
        journal, seconds = read_journal(Path(folder, "journal.gz")), {}
        with deployed(relay="false") as deployment:
            deployment.processes.serve_market(1, deployment.environment)
            for days in (1, DAYS):
                until = feed(deployment.cluster, _up_to(journal, START + days * calendar.DAY))
                while last_tick(deployment.cluster, topics.LEDGER) != until:
                    deployment.processes.check()
                    time.sleep(1)
                held_gb = sum(deployment.memory_gb(service, "VmRSS") for service in topics.SERVICES)
                for service in topics.SERVICES:
                    seconds[service, days] = statistics.median(
                        restart_seconds(deployment, service) for _ in range(TRIES)
                    )
                    report(f"Restart of {service} after day {days}", seconds[service, days], "s")
                fresh_gb = sum(deployment.memory_gb(service, "VmRSS") for service in topics.SERVICES)
                report(f"All six services' memory after day {days}, before restarting", held_gb, "GB")
                report(f"All six services' memory after day {days}, once restarted", fresh_gb, "GB")
                report_load()
    growth = max(seconds[service, DAYS] / seconds[service, 1] for service in topics.SERVICES)
    report("Restart after ten days against one, at worst", growth, "times", most=1.5)


def _up_to(journal: Iterator[Heard], tick: int) -> Iterator[Heard]:
    for topic, event in journal:
        yield topic, event
        if event.tick.time == tick:
            return
