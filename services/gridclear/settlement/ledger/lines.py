"""Makes ledger lines. An amount is worked out from the formula that its line keeps, so the two cannot differ."""

from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

from gridclear import v1 as pb
from gridclear.core.domain import money
from gridclear.errors import BrokenInvariant
from gridclear.settlement.ledger.formulas import evaluate, written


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

    def rounded_to(self, cents: int) -> pb.LedgerLine:
        made = pb.LedgerLine(item=self.item, part=self.part, cents=cents, formula=self.formula)
        made.account, made.resource, made.node = self.party
        for name, value in self.inputs.items() if cents else ():
            made.inputs.add(name=name, value=written(value))
        return made


def line(party: Party, item: int, part: str, formula: str, **inputs: Fraction) -> pb.LedgerLine:
    return Draft(party, item, part, formula, inputs).rounded_to(money.cents(evaluate(formula, inputs)))


def shared(cents: int, drafts: Sequence[Draft]) -> list[pb.LedgerLine]:
    """Round shares of a total by largest remainder, so that they add up to it."""
    amounts = {(each.party.account, each.part): evaluate(each.formula, each.inputs) * 100 for each in drafts}
    if sum(amounts.values()) != cents:
        raise BrokenInvariant(f"{len(drafts)} shares do not add up to the {cents} cents that they divide")
    shares = money.split(cents, {"\0".join(key): amount / cents for key, amount in amounts.items()})
    return [each.rounded_to(shares[f"{each.party.account}\0{each.part}"]) for each in drafts]


def charges(
    credits: Iterable[pb.LedgerLine], item: int, part: str, **bases: Mapping[str, Fraction]
) -> list[pb.LedgerLine]:
    """Charge the credits to accounts in proportion to the first basis that adds up to anything."""
    if not (cents := total_cents(credits)):
        return []
    for name, shares in bases.items():
        if (total := sum(shares.values(), Fraction())) > 0:
            formula, inputs = (
                f"-credits * {name} / total_{name}",
                {"credits": Fraction(cents, 100), f"total_{name}": total},
            )
            return shared(
                -cents, [Draft(Party(key), item, part, formula, inputs | {name: mw}) for key, mw in shares.items()]
            )
    raise BrokenInvariant(f"there is nobody to charge for item {item}")


def total_cents(lines: Iterable[pb.LedgerLine]) -> int:
    return sum(each.cents for each in lines)


def total(lines: Iterable[pb.LedgerLine]) -> Fraction:
    """In dollars."""
    return Fraction(total_cents(lines), 100)
