"""Statements: each account's ledger lines, summed by billing item."""

from collections.abc import Iterable, Iterator

from gridclear import v1 as pb
from gridclear.core.runtime.store import Store


class Statements:
    """Every version is kept, so that an earlier statement can be given again."""

    def __init__(self, store: Store) -> None:
        self._latest = store.archive("statements", pb.Statement)
        self._versions = store.archive("statement_versions", pb.Statement)

    def add(
        self, period: str, postings: Iterable[pb.Posting], *, correction: bool, accrued_days: int = 0
    ) -> Iterator[pb.Statement]:
        """The new version of each statement that these postings change. The period is a day or a month."""
        changed: dict[str, pb.Statement] = {}
        for posting in postings:
            for line in posting.lines:
                if line.account not in changed:
                    blank = pb.Statement(account=line.account, day=period)
                    changed[line.account] = self._latest.get(period, line.account) or blank
                    changed[line.account].posted = posting.posted
                entry = _entry(changed[line.account], line.item)
                if correction:
                    entry.adjustment_cents += line.cents
                else:
                    entry.cents += line.cents
        for account, statement in sorted(changed.items()):
            statement.version += 1
            statement.accrued_days = accrued_days
            statement.items.sort(key=lambda entry: entry.item)
            self._latest.put((period, account), statement)
            self._versions.put((period, account, statement.version), statement)
            yield statement

    def of_months(self, first: str, last: str, as_of: int) -> list[pb.Statement]:
        """The days' statements and the monthly items', as they stood at a market time or, at 0, as they stand."""
        span = (first,), (f"{last}~",)
        if not as_of:
            return self._latest.between(*span)
        latest = {(each.day, each.account): each for each in self._versions.between(*span) if each.posted <= as_of}
        return list(latest.values())


def by_month(statements: Iterable[pb.Statement]) -> list[pb.Statement]:
    """Each account's months: all of their days, and their monthly items."""
    months: dict[tuple[str, str], pb.Statement] = {}
    for each in statements:
        month = months.setdefault((each.day[:7], each.account), pb.Statement(account=each.account, day=each.day[:7]))
        month.version += each.version
        month.posted = max(month.posted, each.posted)
        month.accrued_days = max(month.accrued_days, each.accrued_days)
        for item in each.items:
            entry = _entry(month, item.item)
            entry.cents += item.cents
            entry.adjustment_cents += item.adjustment_cents
        month.items.sort(key=lambda entry: entry.item)
    return [months[key] for key in sorted(months)]


def _entry(statement: pb.Statement, item: int) -> pb.Statement.Item:
    return next((each for each in statement.items if each.item == item), None) or statement.items.add(item=item)
