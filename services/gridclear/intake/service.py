"""Intake as a service: every submission gets one verdict, however often it is sent."""

from collections.abc import Iterator

from google.protobuf.message import Message

from gridclear import v1 as pb
from gridclear.core.rules import gates
from gridclear.core.runtime import envelope
from gridclear.core.runtime.service import Shard, Unusable, body
from gridclear.core.runtime.store import Store
from gridclear.intake import field_checks
from gridclear.intake.rejection import Rejection
from gridclear.intake.validator import Validator


class Intake:
    def __init__(self, store: Store, shard: Shard) -> None:
        self._validator = Validator(store)
        self._clock = store.table("clock", pb.Instant)
        self._verdicts = store.archive("verdicts", pb.Verdict)
        self._accepted = store.archive("accepted", pb.Submission)
        self._resources = store.archive("resources", pb.Resource)

    def on_message(self, message: Message, caller: pb.Caller) -> Iterator[Message]:
        if isinstance(message, pb.Submission):
            yield from self._on_submission(message, caller)
        elif isinstance(message, pb.Mileage):
            self._validator.mileage.put((), message)
        elif isinstance(message, pb.Standing):
            self._validator.book.record(message)

    def on_tick(self, now: int) -> Iterator[Message]:
        self._clock.put((), pb.Instant(time=now))
        self._validator.book.forget_past(now)
        if self._validator.book.has_rules:
            yield from gates.closing(now, self._validator.book.rules)

    def _on_submission(self, submission: pb.Submission, caller: pb.Caller) -> Iterator[Message]:
        if not caller.account:
            raise Unusable("the submission has no caller")
        now = (self._clock.get() or pb.Instant()).time
        verdict = pb.Verdict(key=submission.key, account=caller.account, time=now, digest=envelope.digest(submission))
        try:
            field_checks.check_named(submission.key, "key")
            field_checks.check_fields(pb.Submission(key=submission.key))
            if not now:
                raise Rejection("not_open", "", "The market's clock has not started.")
            if earlier := self._verdicts.get(caller.account, submission.key):
                if earlier.digest != verdict.digest:
                    raise Rejection("key_reused", "key", f"The key {submission.key!r} was used for other content.")
                yield earlier
                return
        except Rejection as rejection:
            # These say nothing about the content, so they are not remembered against the key.
            yield _refused(verdict, rejection)
            return
        try:
            accepted = envelope.submission(submission.key, self._validator.accept(body(submission), caller, now))
        except Rejection as rejection:
            _refused(verdict, rejection)
        else:
            verdict.accepted = True
            if not caller.operator:
                self._accepted.put((caller.account, now, submission.key), accepted)
            if accepted.HasField("resource"):
                self._resources.put((accepted.resource.account, accepted.resource.resource), accepted.resource)
            yield accepted
        self._verdicts.put((caller.account, submission.key), verdict)
        yield verdict


def _refused(verdict: pb.Verdict, rejection: Rejection) -> pb.Verdict:
    verdict.MergeFrom(pb.Verdict(rule=rejection.rule, field=rejection.field, reason=rejection.reason))
    return verdict
