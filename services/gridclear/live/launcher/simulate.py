"""Simulates a case against a live market."""

import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from datetime import date, timedelta

import grpc
import structlog

from gridclear import v1 as pb
from gridclear.core.domain import calendar
from gridclear.core.runtime.kafka.cluster import Cluster
from gridclear.core.runtime.settings import Settings
from gridclear.live.client import Client
from gridclear.live.gateway import tokens
from gridclear.live.launcher.remote import RemoteMarket
from gridclear.studies.cases.model import Case
from gridclear.studies.simulator.simulation import Simulation

log = structlog.get_logger()


def simulate(
    settings: Settings, case: Case, first_day: date, days: int, seed: int, speed: float, wait_for: str
) -> None:
    """A market whose clock has already run is joined at the first day whose offers are still to come."""
    with _operator(settings) as client:
        now = client.call(pb.GetTimeRequest()).time
        first_day = max(first_day, calendar.day_of(now))
        while (simulation := Simulation(case, first_day, days, seed)).ticks[0] < now:
            first_day += timedelta(days=1)
        log.info("playing", case=case.name, day=str(first_day), days=days)
        for tick in simulation.run(RemoteMarket(client, speed)):
            if wait_for and tick == simulation.ticks[1]:
                _wait_for_offer(client, wait_for, tick)


def _wait_for_offer(client: Client, account: str, now: int) -> None:
    log.info("holding the clock until an offer comes", account=account)
    request = pb.ListSubmissionsRequest(account=account, start=now, end=now + 1)
    while not any(each.WhichOneof("body").endswith(("offer", "bid")) for each in client.call(request).submissions):
        time.sleep(0.2)


@contextmanager
def _operator(settings: Settings) -> Iterator[Client]:
    """Given no token, it makes one through Kafka and revokes it afterwards."""
    with ExitStack() as stack:
        if not (token := settings.token.get_secret_value()):
            cluster = Cluster(settings)
            token = tokens.create(cluster, None, "simulator")
            stack.callback(tokens.revoke, cluster, tokens.hashed(token))
        client = stack.enter_context(closing(Client(settings, token)))
        # A new token takes a moment to reach the gateway.
        for _ in range(50):
            with suppress(grpc.RpcError):
                client.call(pb.GetTimeRequest())
                break
            time.sleep(0.1)
        yield client
