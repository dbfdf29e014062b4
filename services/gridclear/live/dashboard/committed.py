"""Makes Faust read committed records only, and commit its offsets across transaction markers.

These override private methods, so pyproject.toml pins Faust and aiokafka, and tests/e2e proves them on a real broker.
"""

from typing import Any

import faust
from faust.transport.drivers import aiokafka as driver
from faust.types import TP


class _Thread(driver.AIOKafkaConsumerThread):
    def _create_worker_consumer(self, transport: Any) -> Any:
        consumer = super()._create_worker_consumer(transport)
        consumer._isolation_level = "read_committed"
        return consumer


class _Consumer(driver.Consumer):
    def _new_consumer_thread(self) -> _Thread:
        return _Thread(self, loop=self.loop, beacon=self.beacon)

    def _new_offset(self, tp: TP) -> int | None:
        """One agent reads each topic in order, so a gap is a marker or an aborted record, never unfinished work."""
        offset = max(self._acked[tp]) + 1 if self._acked[tp] else None
        self._acked[tp].clear()
        self._acked_index[tp].clear()
        return offset

    async def _add_gap(self, tp: TP, offset_from: int, offset_to: int) -> None:
        """Gaps need no record: see `_new_offset`."""


class _Transport(driver.Transport):
    Consumer = _Consumer


class CommittedApp(faust.App):
    def _new_transport(self) -> _Transport:
        return _Transport(self.conf.broker_consumer, self)
