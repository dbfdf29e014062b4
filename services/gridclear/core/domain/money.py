"""Exact money: fractions on the way, whole cents at the ledger line."""

import math
from collections.abc import Mapping
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache


@lru_cache(maxsize=16_384)
def exact(number: float) -> Fraction:
    """The decimal that a float prints as, so 0.1 is one tenth. Fractions stay exact when divided by 12."""
    return Fraction(Decimal(repr(float(number))))


def cents(amount: Fraction) -> int:
    """Round dollars to cents. Half a cent goes away from zero, so a charge and its credit round alike."""
    whole = (abs(amount.numerator) * 200 + amount.denominator) // (2 * amount.denominator)
    return whole if amount.numerator >= 0 else -whole


def dollars(amount_cents: int) -> Decimal:
    return Decimal(amount_cents).scaleb(-2)


def largest_remainder(exact_cents: Mapping[str, Fraction]) -> dict[str, int]:
    """Round each amount up or down, so that together they come to their sum, rounded. Ties go by name."""
    total_cents = cents(sum(exact_cents.values(), Fraction()) / 100)
    sign = -1 if total_cents < 0 else 1
    quotas = {name: sign * amount for name, amount in exact_cents.items()}
    shares = {name: math.floor(quota) for name, quota in quotas.items()}
    by_remainder = sorted(quotas, key=lambda name: (shares[name] - quotas[name], name))
    for name in by_remainder[: abs(total_cents) - sum(shares.values())]:
        shares[name] += 1
    return {name: sign * share for name, share in shares.items()}
