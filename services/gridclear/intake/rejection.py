"""How a rule refuses a submission."""

from collections.abc import Container
from dataclasses import dataclass

from gridclear import v1 as pb
from gridclear.core.domain.terms import KINDS


@dataclass(eq=False)
class Rejection(Exception):
    rule: str
    field: str
    reason: str

    def __str__(self) -> str:
        return self.reason


def at_least(value: float, least: float, field: str, whose: str) -> None:
    if value < least:
        raise Rejection("range", field, f"{whose} has {field} = {value:g}; it must be at least {least:g}.")


def within(value: float, least: float, most: float, field: str, whose: str) -> None:
    if not least <= value <= most:
        raise Rejection("range", field, f"{whose} has {field} = {value:g}; it must be from {least:g} to {most:g}.")


def of_kind(resource: pb.Resource, kinds: Container[int], rule: str, field: str = "resource") -> None:
    """`rule` says which kinds can do the thing, as in "only a load bids demand"."""
    if resource.kind not in kinds:
        raise Rejection("eligibility", field, f"{resource.resource} is of the kind {KINDS[resource.kind]}, and {rule}.")


def exceeds(value: float, limit: float) -> bool:
    """Whether a value is over a limit by more than the error of binary arithmetic."""
    return value > limit + 1e-9
