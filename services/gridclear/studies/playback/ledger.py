"""A stand-in for settlement, which posts an earlier run's ledger as it stands and then settles as usual."""

from collections import Counter, deque
from collections.abc import Collection, Iterable, Iterator, Mapping

import polars as pl
from google.protobuf.message import Message

from gridclear import v1 as pb
from gridclear.core.domain import calendar
from gridclear.core.runtime.service import Shard
from gridclear.core.runtime.store import Store
from gridclear.errors import InputError
from gridclear.settlement.ledger.postings import LineKey
from gridclear.settlement.service import Pools, Settlement
from gridclear.studies.explain import ledger_line, pool_start
from gridclear.studies.outputs.results import Results
from gridclear.studies.playback.tables import read_table


class Billed:
    """The postings of an earlier run, in their order."""

    def __init__(self, earlier: Results) -> None:
        self.path = earlier.folder / "ledger.csv"
        self.playing = True
        self.differing: dict[str, int] = {}
        """The pools that this release would bill otherwise on the same inputs, with the cents that would move."""
        self.billed_anew: set[str] = set()
        """Those of them that a correction has reached."""
        ledger = read_table(earlier, "ledger").with_columns(pl.col("posted_utc").dt.epoch("s"))
        self._postings = deque(ledger.partition_by("pool", "version"))

    def take(self, pools: Collection[str], now: int) -> Iterator[pb.Posting]:
        """The next postings, for as long as they were made at this tick and to one of these pools."""
        while self._postings:
            first = self._postings[0].row(0, named=True)
            if first["posted_utc"] != now or first["pool"] not in pools:
                return
            posting = pb.Posting(
                pool=first["pool"], start=pool_start(first["pool"]), version=first["version"], posted=now
            )
            posting.rulebook = first["rulebook"]
            try:
                posting.lines.extend(map(ledger_line, self._postings.popleft().iter_rows(named=True)))
            except (TypeError, ValueError, AttributeError):
                raise self.damaged(posting.pool) from None
            yield posting

    def finish(self) -> None:
        """From here on, settlement posts what it works out."""
        self.playing = False
        if self._postings:
            line_id = self._postings[0]["line_id"][0]
            raise InputError(
                f"{self.path}, line {line_id}: the run's journal leads to no such posting, so it cannot be settled "
                "again. Give a folder whose files are all as one run wrote them."
            )

    def damaged(self, pool: str) -> InputError:
        return InputError(f"{self.path}, pool {pool}: its lines are not as gridclear wrote them.")


class PlayedSettlement(Settlement):
    """It works out every bill, so that it can tell where it would have billed otherwise."""

    def __init__(self, billed: Billed, store: Store, shard: Shard) -> None:
        super().__init__(store, shard)
        self._billed = billed

    def _post(self, start: int, pools: Pools, *, correction: bool, accrued_days: int = 0) -> Iterator[Message]:
        services = {f"{service}/{calendar.iso(start)}": service for service in pools}
        if not self._billed.playing:
            yield from self._bill_anew(start, services)
            yield from super()._post(start, pools, correction=correction, accrued_days=accrued_days)
            return

        stored = {posting.pool: posting for posting in self._billed.take(services, self._now)}
        as_billed = {}
        for pool, posting in stored.items():
            if sum(line.cents for line in posting.lines):
                raise self._billed.damaged(pool)
            as_billed[services[pool]] = _lines(_cents([*self._ledger.current(services[pool], start), *posting.lines]))
        for result in super()._post(start, as_billed, correction=correction, accrued_days=accrued_days):
            if isinstance(result, pb.Posting):
                self._restore(result, stored.pop(result.pool))
            yield result
        if stored:
            raise self._billed.damaged(next(iter(stored)))
        for pool, service in services.items():
            self._compare(pool, pools[service], self._ledger.current(service, start))

    def _restore(self, posting: pb.Posting, stored: pb.Posting) -> None:
        """Give a posting of the same amounts the formulas and inputs that were billed."""
        if [(line.line_id, line.cents) for line in posting.lines] != [(x.line_id, x.cents) for x in stored.lines]:
            raise self._billed.damaged(stored.pool)
        stored.accrual = posting.accrual
        posting.CopyFrom(stored)

    def _compare(self, pool: str, worked_out: Iterable[pb.LedgerLine], billed: Iterable[pb.LedgerLine]) -> None:
        difference = _cents(worked_out)
        difference.subtract(_cents(billed))
        self._billed.differing.pop(pool, None)
        if moved_cents := sum(cents for cents in difference.values() if cents > 0):
            self._billed.differing[pool] = moved_cents

    def _bill_anew(self, start: int, pools: Iterable[str]) -> Iterator[pb.Notice]:
        for pool in pools:
            if pool in self._billed.differing and pool not in self._billed.billed_anew:
                self._billed.billed_anew.add(pool)
                text = (
                    f"Even without the corrections, this release would move ${self._billed.differing[pool] / 100:,.2f} "
                    "between the pool's lines. Its new lines include that."
                )
                yield pb.Notice(start=start, kind="billed_anew", subject=pool, text=text)


def _cents(lines: Iterable[pb.LedgerLine]) -> Counter[LineKey]:
    cents: Counter[LineKey] = Counter()
    for line in lines:
        cents[LineKey.of(line)] += line.cents
    return cents


def _lines(cents: Mapping[LineKey, int]) -> list[pb.LedgerLine]:
    return [pb.LedgerLine(**key._asdict(), cents=amount) for key, amount in cents.items()]
