"""Makes ledger lines. An amount is worked out from the formula that its line keeps, so the two cannot differ."""

from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

from gridclear import v1 as pb
from gridclear.core.domain import money
from gridclear.core.domain.periods import Period
from gridclear.errors import BrokenInvariant
from gridclear.settlement.ledger.formulas import evaluate, written
from gridclear.settlement.shares import Shares, add

WHOLE = Period(0, 0)
"""The period of a line that settles all of its pool's."""


class Party(NamedTuple):
    account: str
    resource: str = ""
    node: str = ""


class Draft(NamedTuple):
    """A line before it is rounded. The formula is in dollars."""

    party: Party
    item: int
    part: str
    formula: str
    inputs: Mapping[str, Fraction]
    period: Period = WHOLE

    @property
    def key(self) -> str:
        """Of equal remainders, the first in this order goes up."""
        return "\0".join(map(str, (self.party.account, self.part, self.party.resource, self.item, *self.period)))

    def rounded_to(self, cents: int) -> pb.LedgerLine:
        made = pb.LedgerLine(item=self.item, part=self.part, cents=cents, formula=self.formula)
        made.account, made.resource, made.node = self.party
        if self.period != WHOLE:
            made.start, made.minutes = self.period
        for name, value in self.inputs.items() if cents else ():
            made.inputs.add(name=name, value=written(value))
        return made


def line(party: Party, item: int, part: str, formula: str, **inputs: Fraction) -> pb.LedgerLine:
    return Draft(party, item, part, formula, inputs).rounded_to(money.cents(evaluate(formula, inputs)))


def product_of(party: Party, item: int, part: str, period: Period, **factors: Fraction) -> Draft:
    """The factors multiply to $/h. A line for less than an hour has its length as the input `minutes`."""
    formula = " * ".join(factors)
    if period.minutes == 60:
        return Draft(party, item, part, formula, factors)
    return Draft(
        party, item, part, f"{formula} * minutes / 60", factors | {"minutes": Fraction(period.minutes)}, period
    )


def rounded_once(drafts: Sequence[Draft], adding_up_to: int | None = None) -> list[pb.LedgerLine]:
    """Lines that add up to the nearest cent to their exact sum, each within a cent of its own formula.

    Shares of a total must come to exactly its cents.
    """
    amounts = {each.key: evaluate(each.formula, each.inputs) * 100 for each in drafts}
    if len(amounts) < len(drafts):
        raise BrokenInvariant(f"item {drafts[0].item} has two shares for one account, resource, part and period")
    if adding_up_to is not None and add(amounts.values()) != adding_up_to:
        raise BrokenInvariant(f"{len(drafts)} shares do not add up to the {adding_up_to} cents that they divide")
    cents = money.largest_remainder(amounts)
    return [each.rounded_to(cents[key]) for key, each in zip(amounts, drafts, strict=True)]


def charges(credits: Iterable[pb.LedgerLine], item: int, part: str, **bases: Shares) -> list[pb.LedgerLine]:
    """Charge the credits to accounts in proportion to the first base that adds up to anything."""
    if not (cents := total_cents(credits)):
        return []
    for name, shares in bases.items():
        inputs = {"credits": Fraction(cents, 100), f"total_{name}": add(shares.values())}
        if inputs[f"total_{name}"] > 0:
            formula = f"-credits * {name} / total_{name}"
            drafts = [Draft(Party(account), item, part, formula, inputs | {name: mw}) for account, mw in shares.items()]
            return rounded_once(drafts, adding_up_to=-cents)
    raise BrokenInvariant(f"there is nobody to charge for item {item}")


def total_cents(lines: Iterable[pb.LedgerLine]) -> int:
    return sum(each.cents for each in lines)


def total(lines: Iterable[pb.LedgerLine]) -> Fraction:
    """In dollars."""
    return Fraction(total_cents(lines), 100)
