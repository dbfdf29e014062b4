"""The append-only, double-entry ledger."""

from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import NamedTuple

from gridclear import v1 as pb
from gridclear.core.domain import calendar
from gridclear.core.offer_book import OfferBook
from gridclear.core.runtime.store import Store
from gridclear.errors import BrokenInvariant
from gridclear.settlement.ledger.formulas import written
from gridclear.settlement.ledger.lines import total_cents


class LineKey(NamedTuple):
    """What tells a line from the others in its pool."""

    item: int
    account: str
    resource: str
    part: str
    start: int
    minutes: int

    @classmethod
    def of(cls, line: pb.LedgerLine) -> "LineKey":
        return cls(line.item, line.account, line.resource, line.part, line.start, line.minutes)


class Ledger:
    def __init__(self, store: Store, book: OfferBook) -> None:
        self._book = book
        self._current = store.archive("standing", pb.Posting)
        self._postings = store.archive("postings", pb.Posting)

    def current(self, service: str, start: int) -> Sequence[pb.LedgerLine]:
        """A pool's lines with every correction taken in."""
        return (self._current.get(start, service) or pb.Posting()).lines

    def post(
        self, service: str, start: int, lines: Iterable[pb.LedgerLine], now: int, *, accrual: bool = False
    ) -> pb.Posting | None:
        """Bring a pool to these lines. The first posting holds them, and each later one the differences."""
        pool = f"{service}/{calendar.iso(start)}"
        wanted: dict[LineKey, pb.LedgerLine] = {}
        for line in (each for each in lines if each.cents):
            key = LineKey.of(line)
            if key in wanted:
                raise BrokenInvariant(f"the pool {pool} has two lines for {key}")
            wanted[key] = line
        if off := total_cents(wanted.values()):
            raise BrokenInvariant(f"the pool {pool} is out of balance by {off} cents")
        current = self._current.get(start, service) or pb.Posting()
        billed = {LineKey.of(line): line for line in current.lines}
        posting = pb.Posting(pool=pool, start=start, version=current.version + 1, posted=now, accrual=accrual)
        posting.rulebook = self._book.rules(start).name
        stamp = calendar.iso(start)[:13].replace("-", "")
        for key in sorted(wanted | billed):
            line = _difference(key, wanted.get(key), billed.get(key))
            if line.cents:
                line.line_id = f"{service}-{stamp}-{posting.version}-{len(posting.lines) + 1}"
                posting.lines.append(line)
        if not posting.lines:
            return None
        self._current.put((start, service), pb.Posting(version=posting.version, lines=wanted.values()))
        self._postings.put((start, service, posting.version), posting)
        return posting


def _difference(key: LineKey, wanted: pb.LedgerLine | None, billed: pb.LedgerLine | None) -> pb.LedgerLine:
    """What is wanted, less what has been billed. Like any line for part of a period, it has the input `minutes`."""
    line = pb.LedgerLine()
    line.CopyFrom(wanted or pb.LedgerLine(**key._asdict()))
    if key.minutes and not wanted:
        line.inputs.add(name="minutes", value=str(key.minutes))
    if billed:
        line.cents -= billed.cents
        line.formula = f"{line.formula} - billed".lstrip()
        line.inputs.add(name="billed", value=written(Fraction(billed.cents, 100)))
    return line
