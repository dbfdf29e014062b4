"""Who may ask what, how often, and what they may see of the answer. Every call passes through here."""

import time
from dataclasses import dataclass
from functools import cache
from typing import Any, TypeVar

from google.protobuf.descriptor import Descriptor, FieldDescriptor
from google.protobuf.message import Message
from grpc import StatusCode

from gridclear import v1 as pb
from gridclear.core.domain import calendar
from gridclear.live.gateway.contracts import MAX_SPAN_DAYS, OPERATORS_ONLY, Refusal, invalid
from gridclear.live.gateway.tokens import Grants

M = TypeVar("M", bound=Message)

_NEED_AN_ACCOUNT = (pb.ListSubmissionsRequest, pb.SendTelemetryRequest, pb.SendFleetCapabilityRequest)


@dataclass(frozen=True, repr=False)
class Call:
    caller: pb.Caller
    token: str
    account: str
    """Whose rows may be seen. Empty for the operator who asks for everybody's."""


class Access:
    def __init__(self, grants: Grants, calls_per_second: int | None) -> None:
        self._grants = grants
        self._rate = calls_per_second
        self._allowances: dict[str, tuple[float, float]] = {}

    def identify(self, token: str) -> pb.Caller:
        if (grant := self._grants.of(token)) is None:
            cause = "The token is unknown or revoked" if token else "Send the metadata `authorization: Bearer TOKEN`"
            raise Refusal(StatusCode.UNAUTHENTICATED, f"{cause}.")
        return pb.Caller(account=grant.account, operator=grant.operator)

    def admit(self, token: str, request: Any) -> Call:
        """Fills in the request's account, if it has one, from the token."""
        caller = self.identify(token)
        fields = request.DESCRIPTOR.fields_by_name
        account = request.account if "account" in fields else ""
        if not caller.operator:
            self._spend(caller.account, len(request.submissions) if isinstance(request, pb.SubmitRequest) else 1)
            if isinstance(request, OPERATORS_ONLY):
                raise Refusal(StatusCode.PERMISSION_DENIED, "Only the operator makes this call.")
            if account not in ("", caller.account):
                raise Refusal(StatusCode.PERMISSION_DENIED, f"{caller.account} acts for its own account only.")
            account = caller.account
            if "account" in fields:
                request.account = account
        if not account and isinstance(request, _NEED_AN_ACCOUNT):
            raise invalid("Give an account.")
        if "end" in fields:
            latest = min(request.start + MAX_SPAN_DAYS * calendar.DAY, calendar.LATEST)
            if not 0 < request.start < request.end <= latest:
                raise invalid(
                    f"Give a start and a later end, in seconds since 1970, at most {MAX_SPAN_DAYS} days apart."
                )
        if "minutes" in fields and request.minutes not in (5, 60):
            raise invalid("minutes is 5 or 60.")
        return Call(caller, token, account)

    def _spend(self, account: str, calls: int) -> None:
        """A token bucket that holds a second's calls. One large call may overdraw it."""
        if self._rate:
            now = time.monotonic()
            left, then = self._allowances.get(account, (self._rate, now))
            left = min(left + (now - then) * self._rate, self._rate)
            if left < 1:
                reason = f"{account} is over its {self._rate:,} calls a second. Try again shortly."
                raise Refusal(StatusCode.RESOURCE_EXHAUSTED, reason)
            self._allowances[account] = left - max(calls, 1), now


def visible(message: M, account: str) -> M:
    """The message without the rows, at any depth, that name another account."""
    if not account or not _holds_rows(message.DESCRIPTOR):
        return message
    content: dict[str, Any] = {}
    for field, value in message.ListFields():
        if not field.message_type:
            content[field.name] = value
        elif not field.is_repeated:
            content[field.name] = visible(value, account)
        else:
            content[field.name] = [
                visible(row, account) for row in value if getattr(row, "account", account) == account
            ]
    return type(message)(**content)


@cache
def _holds_rows(kind: Descriptor) -> bool:
    def holds(field: FieldDescriptor) -> bool:
        inner = field.message_type
        return inner is not None and ((field.is_repeated and "account" in inner.fields_by_name) or _holds_rows(inner))

    return any(map(holds, kind.fields))
