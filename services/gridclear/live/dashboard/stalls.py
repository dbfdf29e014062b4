"""Tells from heartbeats which services have stalled."""

from collections.abc import Iterator
from dataclasses import dataclass

from gridclear import v1 as pb
from gridclear.core.runtime import topics

SILENT_SECONDS = 15
STUCK_SECONDS = 600
"""Longer than the longest day-ahead solve."""


@dataclass(frozen=True)
class Health:
    processes: list[tuple[str, int]]
    stalled: set[tuple[str, int]]
    still_seconds: float
    """Since the market's clock last moved."""


class Stalls:
    """Times are those of the dashboard's own clock, so that machines need not agree."""

    def __init__(self, shards: int, now: float) -> None:
        processes = [("clock", 0)]
        for service in topics.SERVICES:
            processes += [(service, shard) for shard in range(topics.shard_count(service, shards))]
        self._ticks = dict.fromkeys(processes, 0)
        self._heard = dict.fromkeys(processes, now)
        self._kept_up = dict.fromkeys(processes, now)
        self._stalled: set[tuple[str, int]] = set()
        self._moved = now

    def hear(self, heartbeat: pb.Heartbeat, now: float) -> None:
        key = heartbeat.service, heartbeat.shard
        if key not in self._ticks:
            return
        if heartbeat.tick > max(self._ticks.values()):
            self._moved = now
        if heartbeat.tick != self._ticks[key] or heartbeat.tick >= max(self._ticks.values()):
            self._kept_up[key] = now
        self._ticks[key] = heartbeat.tick
        self._heard[key] = now

    def health(self, now: float) -> Health:
        return Health(list(self._ticks), set(self._stalled), now - self._moved)

    def check(self, now: float) -> Iterator[pb.Notice]:
        """Each stall is told once."""
        for key in self._ticks:
            silent = now - self._heard[key] > SILENT_SECONDS
            stuck = now - self._kept_up[key] > STUCK_SECONDS
            if not (silent or stuck):
                self._stalled.discard(key)
            elif key not in self._stalled:
                self._stalled.add(key)
                name = "{}/{}".format(*key)
                cause = (
                    f"silent for {SILENT_SECONDS}" if silent else f"behind the clock, at one tick, for {STUCK_SECONDS}"
                )
                text = f"{name} has been {cause} seconds."
                yield pb.Notice(start=max(self._ticks.values()), kind="stalled", subject=name, text=text)
