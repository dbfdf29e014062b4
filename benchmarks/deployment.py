"""A live market on loopback, for the benchmarks that need one."""

import os
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from uuid import uuid4

from google.protobuf.message import Message

from benchmarks.measure import report
from gridclear import v1 as pb
from gridclear.core.domain import calendar
from gridclear.core.rules import rulebook
from gridclear.core.runtime import envelope
from gridclear.core.runtime.kafka.cluster import Cluster
from gridclear.core.runtime.settings import PREFIX, Settings
from gridclear.live.client import Client
from gridclear.live.gateway import tokens
from gridclear.live.launcher import servers
from gridclear.live.launcher.processes import GRIDCLEAR, LOOPBACK, Processes, free_port

DAY = "2017-08-01"
START = calendar.at(date.fromisoformat(DAY))


@dataclass(frozen=True)
class Deployment:
    cluster: Cluster
    processes: Processes
    environment: dict[str, str]

    def open_market(self, accounts: Sequence[str]) -> tuple[Client, dict[str, str]]:
        """Every process, at 11:00 on the day before, with rules and one bus. Gives the operator and each token."""
        settings = self.cluster.settings
        held = {account: tokens.create(self.cluster, account) for account in accounts}
        operator = Client(settings, tokens.create(self.cluster, None))
        self.processes.serve_market(1, self.environment)
        for name, port in (("clock", ""), ("board", free_port()), ("gateway", settings.gateway.rpartition(":")[2])):
            self.processes.serve(name, [*GRIDCLEAR, "serve", name], self.environment | {f"{PREFIX}PORT": str(port)})
        self.processes.wait_until_ready()
        operator.call(pb.AdvanceClockRequest(time=START - 13 * calendar.HOUR))
        network = pb.Network(buses=[pb.Network.Bus(bus="A")], frequency_bias=-100)
        accept(operator, [rulebook.load("pjm-2016").rules.message(), network])
        return operator, held

    def cpu_seconds(self, name: str) -> float:
        fields = Path(f"/proc/{self.processes.children[name].process.pid}/stat").read_text().rpartition(")")[2].split()
        return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")

    def memory_gb(self, name: str, field: str) -> float:
        """A figure from Linux's account of a process: VmRSS now, or VmHWM at its peak."""
        status = Path(f"/proc/{self.processes.children[name].process.pid}/status").read_text()
        return int(status.partition(f"{field}:")[2].split()[0]) / 1e6


@contextmanager
def deployed(**more: str) -> Iterator[Deployment]:
    """One broker and Redis, with the topics made."""
    kafka, redis = free_port(), free_port()
    with (
        tempfile.TemporaryDirectory() as name,
        closing(Processes(folder := Path(name))) as infrastructure,
        closing(Processes(folder)) as processes,
    ):
        servers.start_kafka(infrastructure, folder / "kafka", kafka)
        servers.start_redis(infrastructure, redis)
        infrastructure.wait_until_ready()
        values = {"brokers": f"{LOOPBACK}:{kafka}", "redis_url": f"redis://{LOOPBACK}:{redis}", "clock": "stepped"}
        values |= {"gateway": f"{LOOPBACK}:{free_port()}", "data_dir": name, **more}
        cluster = Cluster(Settings(**values))
        cluster.create()
        yield Deployment(cluster, processes, {PREFIX + key.upper(): value for key, value in values.items()})


def accept(client: Client, messages: Sequence[Message]) -> None:
    for verdict in client.submit([envelope.submission(uuid4().hex, message) for message in messages]):
        if not verdict.accepted:
            raise SystemExit(verdict.reason)


def unit(name: str, account: str, mw: float) -> tuple[pb.Resource, pb.EnergyOffer]:
    points = [pb.OfferPoint(mw=mw * step / 5, price=20 + step) for step in range(1, 6)]
    return (
        pb.Resource(resource=name, account=account, bus="A", kind="RESOURCE_KIND_STEAM", max_mw=mw, ramp_mw_per_min=mw),
        pb.EnergyOffer(resource=name, day=DAY, economic_max_mw=mw, must_run=True, price_schedule={"points": points}),
    )


def report_load() -> None:
    report("  the machine's load average, over the last minute", os.getloadavg()[0], "")
