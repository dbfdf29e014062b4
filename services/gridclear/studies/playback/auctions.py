"""Stand-ins for clearing and pricing, which publish what an earlier run published and solve nothing.

Meter readings and telemetry answer the schedules that were really given. Another release, or another solver, would
find other schedules, and billing those against the same readings would be wrong.
"""

from collections import defaultdict
from collections.abc import Iterator

from google.protobuf.message import Message

from gridclear import v1 as pb
from gridclear.clearing.service import Clearing
from gridclear.core.runtime import topics
from gridclear.core.runtime.journal import read_journal
from gridclear.core.runtime.service import TICK_SECONDS, Shard, body
from gridclear.core.runtime.store import Store
from gridclear.errors import InputError
from gridclear.pricing.service import Pricing
from gridclear.release import FIRST_RELEASE
from gridclear.studies.outputs.recorder import AUCTIONS
from gridclear.studies.outputs.results import Results
from gridclear.studies.playback import first_release
from gridclear.studies.playback.first_release import Published
from gridclear.studies.run import release_of


class Auctions:
    """A run's results as first published, read in step with the clock."""

    def __init__(self, earlier: Results) -> None:
        self._results = first_release.rebuilt(earlier) if release_of(earlier) == FIRST_RELEASE else _stored(earlier)
        self._next = next(self._results, None)
        self._due: dict[str | None, list[Message]] = defaultdict(list)

    def take(self, service: str, now: int) -> list[Message]:
        """What the service had published by this tick, and has not yet been played back."""
        while self._next and self._next.time <= now:
            if not _is_corrected(self._next.result):
                self._due[self._next.service].append(self._next.result)
            self._next = next(self._results, None)
        return self._due.pop(service, [])


class PlayedClearing(Clearing):
    def __init__(self, auctions: Auctions, store: Store, shard: Shard) -> None:
        super().__init__(store, shard)
        self._played = auctions

    def on_message(self, message: Message, caller: pb.Caller) -> Iterator[Message]:
        if _is_price_correction(message):
            yield from super().on_message(message, caller)

    def on_tick(self, now: int) -> Iterator[Message]:
        yield from map(self._keep, self._played.take("clearing", now))


class PlayedPricing(Pricing):
    def __init__(self, auctions: Auctions, store: Store, shard: Shard) -> None:
        super().__init__(store, shard)
        self._played = auctions

    def on_message(self, message: Message, caller: pb.Caller) -> Iterator[Message]:
        if not _is_price_correction(message):
            return
        for result in super().on_message(message, caller):
            # An hour that lacks intervals has been reported once, and that notice is played back.
            if not (isinstance(result, pb.Notice) and result.kind == "part_hour"):
                yield result

    def on_tick(self, now: int) -> Iterator[Message]:
        yield from map(self._keep, self._played.take("pricing", now))


def _stored(earlier: Results) -> Iterator[Published]:
    path = earlier.folder / AUCTIONS
    if not path.exists():
        raise InputError(f"{path} does not exist, so the run's schedules and prices cannot be played back.")
    for topic, event in read_journal(path, topics.AUCTIONS):
        result = body(event)
        if topic and topic.writer and result is not None:
            yield Published(event.after_tick + TICK_SECONDS, topic.writer, result)


def _is_price_correction(message: Message) -> bool:
    return isinstance(message, pb.Submission) and message.HasField("price_correction")


def _is_corrected(result: Message) -> bool:
    """Whether it came of a price correction. Those are in the journal, and are applied again."""
    if isinstance(result, pb.Notice):
        return result.kind == "unapplied_correction"
    return isinstance(result, pb.Lmps | pb.AncillaryPrices) and result.version > 1
