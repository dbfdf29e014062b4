"""The life of a bilateral: the buyer enters it, the seller confirms it, and either may delete it."""

from copy import copy

from gridclear import v1 as pb
from gridclear.core.domain import calendar
from gridclear.core.rules import deadlines
from gridclear.core.rules.model import Deadlines
from gridclear.intake import field_checks
from gridclear.intake.registration import check_account
from gridclear.intake.rejection import Rejection

_PRODUCTS = (pb.PRODUCT_REGULATION, pb.PRODUCT_TIER2, pb.PRODUCT_NON_SYNCHRONIZED)


def apply(
    request: pb.Bilateral, deal: pb.Bilateral | None, caller: pb.Caller, now: int, rules: Deadlines
) -> pb.Bilateral:
    """The bilateral after the request. Once confirmed it cannot be changed, only deleted.

    Deleting one that has started ends it at the current hour.
    Source: "PJM Ancillary Services", 7 November 2013, "Fulfilling Obligation: Bilateral Transactions".
    """
    field_checks.check_named(request.deal, "deal")
    is_party = deal is not None and (caller.operator or caller.account in (deal.buyer, deal.seller))
    if request.action == pb.Bilateral.ACTION_ENTER:
        if deal and not (is_party and deal.action == pb.Bilateral.ACTION_ENTER and deal.buyer == request.buyer):
            raise Rejection(
                "bilateral",
                "deal",
                f"There is already a deal {request.deal!r}. Once confirmed, a deal can only be deleted.",
            )
        _check_terms(request, caller)
        return _changed(request, pb.Bilateral.ACTION_ENTER, confirmed=False)
    if not request.action:
        raise Rejection("form", "action", "Say whether to enter, confirm or delete the deal.")
    if deal is None or not is_party or deal.action == pb.Bilateral.ACTION_DELETE:
        raise Rejection("ownership", "deal", f"{caller.account} has no open deal {request.deal!r}.")
    if request.action == pb.Bilateral.ACTION_DELETE:
        end = max(deal.start, min(deal.end, calendar.hour_of(now)))
        return _changed(deal, pb.Bilateral.ACTION_DELETE, confirmed=deal.confirmed, end=end)
    return _confirmed(deal, caller, now, rules)


def _confirmed(deal: pb.Bilateral, caller: pb.Caller, now: int, rules: Deadlines) -> pb.Bilateral:
    """The seller confirms by 16:00 on the day after the start. A later confirmation starts it on that day."""
    if not caller.operator and caller.account != deal.seller:
        raise Rejection("bilateral", "action", f"Only the seller, {deal.seller}, can confirm {deal.deal!r}.")
    if deal.confirmed:
        raise Rejection("bilateral", "action", f"{deal.deal!r} is already confirmed.")
    start = deal.start if now < deadlines.bilateral(deal.start, rules) else calendar.day_start(now)
    if start >= deal.end:
        field_checks.check_deadline(deadlines.bilateral(deal.start, rules), now, f"Confirmation of {deal.deal!r}")
    return _changed(deal, pb.Bilateral.ACTION_CONFIRM, confirmed=True, start=start)


def _check_terms(deal: pb.Bilateral, caller: pb.Caller) -> None:
    check_account(deal.buyer, "buyer")
    check_account(deal.seller, "seller")
    if not caller.operator and caller.account != deal.buyer:
        raise Rejection("ownership", "buyer", "A deal is entered by its buyer.")
    if deal.buyer == deal.seller:
        raise Rejection("bilateral", "seller", f"{deal.buyer} is both buyer and seller.")
    if deal.product not in _PRODUCTS:
        raise Rejection("bilateral", "product", "A deal is for regulation, tier2 or non_synchronized.")
    if deal.mw <= 0:
        raise Rejection("range", "mw", f"{deal.deal!r} is for {deal.mw:g} MW; it must be above 0.")
    field_checks.check_aligned(deal.start, calendar.HOUR, "start")
    field_checks.check_aligned(deal.end, calendar.HOUR, "end")
    if deal.end <= deal.start:
        raise Rejection("range", "end", f"{deal.deal!r} must end after it starts.")


def _changed(
    deal: pb.Bilateral, action: pb.Bilateral.Action.ValueType, *, confirmed: bool, start: int = 0, end: int = 0
) -> pb.Bilateral:
    """A start or end of 0 stays as it was."""
    changed = copy(deal)
    changed.MergeFrom(pb.Bilateral(action=action, start=start, end=end))
    changed.confirmed = confirmed
    return changed
