"""Each process says that it is alive, where it is and how far it has come."""

import threading
import time
from collections.abc import Callable

from gridclear import v1 as pb
from gridclear.core.runtime.kafka.catalogue import HEARTBEATS
from gridclear.core.runtime.kafka.cluster import Cluster
from gridclear.core.runtime.kafka.writer import Writer

PERIOD_SECONDS = 1


def beat(cluster: Cluster, current: Callable[[], pb.Heartbeat | None], stop: threading.Event) -> None:
    """Run this on a thread of its own, so that a long solve does not look like a death."""
    writer = Writer(cluster)
    last_address = ""
    last_sent = 0.0
    while not stop.wait(0.1):
        # A beat that cannot be delivered is as good as none, which is what the dashboard should see.
        heartbeat = current()
        if heartbeat and (heartbeat.address != last_address or time.monotonic() - last_sent >= PERIOD_SECONDS):
            heartbeat.sent = int(time.time())
            last_address = heartbeat.address
            last_sent = time.monotonic()
            writer.offer(HEARTBEATS.name, heartbeat.service, heartbeat.SerializeToString())
        writer.producer.poll(0)
    writer.producer.purge()
