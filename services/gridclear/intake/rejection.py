"""How a rule refuses a submission."""

from dataclasses import dataclass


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


def exceeds(value: float, limit: float) -> bool:
    """Whether a value is over a limit by more than the error of binary arithmetic."""
    return value > limit + 1e-9
