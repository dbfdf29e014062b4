"""The append-only, double-entry ledger."""

from collections.abc import Iterable, Sequence
from fractions import Fraction

from gridclear import v1 as pb
from gridclear.core.domain import calendar
from gridclear.core.offer_book import OfferBook
from gridclear.core.runtime.store import Store
from gridclear.errors import BrokenInvariant
from gridclear.settlement.ledger.formulas import written
from gridclear.settlement.ledger.lines import total_cents

_Key = tuple[int, str, str, str]


class Ledger:
    def __init__(self, store: Store, book: OfferBook) -> None:
        self._book = book
        self._standing = store.archive("standing", pb.Posting)
        self._postings = store.archive("postings", pb.Posting)

    def standing(self, service: str, start: int) -> Sequence[pb.LedgerLine]:
        """A pool's lines with every correction taken in."""
        return (self._standing.get(start, service) or pb.Posting()).lines

    def post(
        self, service: str, start: int, lines: Iterable[pb.LedgerLine], now: int, *, accrual: bool = False
    ) -> pb.Posting | None:
        """Bring a pool to these lines. The first posting holds them, and each later one the differences."""
        pool = f"{service}/{calendar.iso(start)}"
        wanted = {_key(line): line for line in lines if line.cents}
        if off := total_cents(wanted.values()):
            raise BrokenInvariant(f"the pool {pool} is out of balance by {off} cents")
        standing = self._standing.get(start, service) or pb.Posting()
        billed = {_key(line): line for line in standing.lines}
        posting = pb.Posting(pool=pool, start=start, version=standing.version + 1, posted=now, accrual=accrual)
        posting.rulebook = self._book.rules(start).name
        stamp = calendar.iso(start)[:13].replace("-", "")
        for key in sorted(wanted | billed):
            if (line := _difference(wanted.get(key), billed.get(key))).cents:
                line.line_id = f"{service}-{stamp}-{posting.version}-{len(posting.lines) + 1}"
                posting.lines.append(line)
        if not posting.lines:
            return None
        self._standing.put((start, service), pb.Posting(version=posting.version, lines=wanted.values()))
        self._postings.put((start, service, posting.version), posting)
        return posting


def _key(line: pb.LedgerLine) -> _Key:
    return line.item, line.account, line.resource, line.part


def _difference(wanted: pb.LedgerLine | None, billed: pb.LedgerLine | None) -> pb.LedgerLine:
    line = pb.LedgerLine()
    if wanted:
        line.CopyFrom(wanted)
    if billed:
        line.item, line.account, line.resource, line.part = _key(billed)
        line.cents -= billed.cents
        line.formula = f"{line.formula} - billed".lstrip()
        line.inputs.add(name="billed", value=written(Fraction(billed.cents, 100)))
    return line
