"""Quantities by account."""

import math
from collections import defaultdict
from collections.abc import Iterable
from fractions import Fraction

Shares = dict[str, Fraction]


def by_account(amounts: Iterable[tuple[str, Fraction]]) -> Shares:
    grouped = defaultdict(list)
    for account, amount in amounts:
        grouped[account].append(amount)
    return {account: add(grouped[account]) for account in sorted(grouped)}


def positive(amounts: Iterable[tuple[str, Fraction]]) -> Shares:
    """The accounts whose amounts add up to more than 0."""
    return {account: amount for account, amount in by_account(amounts).items() if amount > 0}


def add(amounts: Iterable[Fraction]) -> Fraction:
    """Over a common denominator, since `sum` would reduce the fraction at every step."""
    ratios = [amount.as_integer_ratio() for amount in amounts]
    common = math.lcm(*(denominator for _, denominator in ratios))
    return Fraction(sum(numerator * (common // denominator) for numerator, denominator in ratios), common)
