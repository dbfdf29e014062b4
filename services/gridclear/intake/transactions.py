"""Energy transactions: between two accounts, into the RTO, and out of it."""

from collections.abc import Container
from copy import copy
from itertools import zip_longest

from gridclear import v1 as pb
from gridclear.core.domain import calendar
from gridclear.core.rules import deadlines
from gridclear.core.rules.model import Deadlines
from gridclear.intake import field_checks
from gridclear.intake.registration import check_account
from gridclear.intake.rejection import Rejection, at_least

_TERMS = ("kind", "buyer", "seller", "source", "sink", "firm")


def check_terms(
    deal: pb.Transaction, caller: pb.Caller, buses: Container[str], nodes: Container[str], day: int
) -> None:
    name = deal.transaction
    internal = deal.kind == pb.Transaction.KIND_INTERNAL
    field_checks.check_named(name, "transaction")
    if not deal.kind:
        raise Rejection("form", "kind", f"Say whether {name} is internal, an import or an export.")
    check_account(deal.buyer, "buyer")
    if internal:
        check_account(deal.seller, "seller")
    if deal.buyer == deal.seller or (deal.seller and not internal):
        raise Rejection(
            "transaction", "seller", "An internal transaction has two parties. Any other has a buyer alone."
        )
    if not caller.operator and caller.account not in (deal.buyer, deal.seller):
        raise Rejection("ownership", "buyer", f"{caller.account} is no party to {name}.")
    for end, border in (("source", pb.Transaction.KIND_IMPORT), ("sink", pb.Transaction.KIND_EXPORT)):
        if getattr(deal, end) not in (buses if deal.kind == border else nodes):
            wanted = "a bus" if deal.kind == border else "a bus, zone:NAME or hub:NAME"
            raise Rejection("network", end, f"The {end} of {name} is {getattr(deal, end)!r}, which is not {wanted}.")
    hours = len(calendar.hours(calendar.day_of(day)))
    for field, values in (("day_ahead_mw", deal.day_ahead_mw or [0] * hours), ("real_time_mw", deal.real_time_mw)):
        if len(values) != hours:
            raise Rejection(
                "form", field, f"{name} has {len(values)} values of {field}, but {deal.day} has {hours} hours."
            )
        at_least(min(values), 0, field, name)


def check_change(deal: pb.Transaction, agreed: pb.Transaction | None, day: int, now: int, rules: Deadlines) -> None:
    """MW are fixed once their market closes. An internal deal's real-time MW move no power, and close later."""
    what = f"Changes to {deal.transaction}"
    if agreed and any(getattr(deal, term) != getattr(agreed, term) for term in _TERMS):
        raise Rejection(
            "transaction", "transaction", f"{deal.transaction} stands on other terms. Only its MW can change."
        )
    agreed_mw = agreed.day_ahead_mw[:] if agreed else []
    if any(new != old for new, old in zip_longest(deal.day_ahead_mw, agreed_mw, fillvalue=0)):
        field_checks.check_deadline(deadlines.energy(day, rules), now, f"{what} day-ahead")
    if deal.kind == pb.Transaction.KIND_INTERNAL:
        field_checks.check_deadline(deadlines.bilateral(day, rules), now, what)
        return
    for index, hour in enumerate(calendar.hours(calendar.day_of(day))):
        if deal.real_time_mw[index] != (agreed.real_time_mw[index] if agreed else 0):
            field_checks.check_deadline(
                deadlines.hourly(hour, rules), now, f"{what} for the hour from {calendar.spoken(hour)}"
            )


def with_consent(deal: pb.Transaction, caller: pb.Caller, counterpart: pb.Transaction | None) -> pb.Transaction:
    """An internal transaction is confirmed when it matches its counterpart, which the other party sent last."""
    sent = copy(deal)
    sent.confirmed = counterpart.confirmed if counterpart else False  # So that only the terms are compared.
    sent.confirmed = caller.operator or deal.kind != pb.Transaction.KIND_INTERNAL or sent == counterpart
    return sent
