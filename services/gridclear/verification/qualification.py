"""Qualification status: tests, the historic score, disqualification and requalification."""

from collections.abc import Iterator
from statistics import fmean

import numpy as np
from google.protobuf.message import Message

from gridclear import v1 as pb
from gridclear.core.domain import calendar, terms
from gridclear.core.domain.qualification import TEST_SECONDS, admitted, trial_signal
from gridclear.core.rules.model import Qualification
from gridclear.core.runtime.store import Store
from gridclear.verification.records import Records
from gridclear.verification.score import MARK_SECONDS, score_hour

_GRACE = 10 * calendar.MINUTE
"""A test's telemetry must come within this long of its end."""
_AT_MARKS = slice(None, None, MARK_SECONDS // calendar.SAMPLE)


def historic_score(history: pb.ScoreHistory, rules: Qualification) -> float:
    """The mean of the last 100 scored hours. The tests' mean stands in for hours not yet run, which is assumed.

    Source: "PJM Ancillary Services", 7 November 2013, "Disqualification and Requalification".
    """
    latest = [history.scores[hour] for hour in sorted(history.scores)][-rules.history_hours :]
    hours_not_run = rules.history_hours - len(latest)
    return round((sum(latest) + history.test_score * hours_not_run) / rules.history_hours, 6)


class Qualifications:
    def __init__(self, store: Store, records: Records) -> None:
        self._records = records
        self._book = records.book
        self._histories = store.table("histories", pb.ScoreHistory)
        self._due = store.table("tests_due", pb.RegulationTest)
        self._published = store.archive("standings", pb.Standing)
        self._results = store.archive("tests", pb.TestResult)

    def admit(self, qualification: pb.Qualification, now: int) -> Iterator[Message]:
        """Qualifying, or requalifying, starts a new average."""
        earlier = self._book.standing(qualification.resource, qualification.signal)
        if self._records.in_shard(earlier.resource):
            if not earlier.qualified_mw:
                history = pb.ScoreHistory(test_score=qualification.test_score, since=now)
                self._histories.put((earlier.resource, earlier.signal), history)
            yield self._publish(admitted(qualification, earlier), now)

    def schedule(self, test: pb.RegulationTest) -> None:
        if self._records.in_shard(test.resource):
            self._due.put((test.start, test.resource), test)

    def score_tests(self, now: int) -> Iterator[Message]:
        for key, test in self._due.items():
            if test.start + TEST_SECONDS + _GRACE <= now:
                self._due.delete(key)
                result = self._score_test(test)
                self._results.put(key, result)
                yield result
                yield from self.qualify(result, now, self._book.rules(test.start).qualification)

    def qualify(self, result: pb.TestResult, now: int, rules: Qualification) -> Iterator[Message]:
        """Three consecutive passes, at most one of them a self-test, qualify a resource. An uprate takes one pass.

        Source: "PJM Ancillary Services", 7 November 2013, "Regulation Qualification Test".
        That it qualifies for the least MW of the three is assumed.
        """
        status = self._book.standing(result.resource, result.signal)
        if status.qualified_mw:
            status.qualified_mw = max(status.qualified_mw, result.mw if result.passed else 0)
        elif not result.passed:
            del status.passes[:]
        elif sum(each.self_test for each in (*status.passes, result)) <= rules.self_tests:
            status.passes.append(result)
        if len(status.passes) < rules.tests:
            yield self._publish(status, now)
            return
        qualification = pb.Qualification(
            resource=result.resource,
            signal=result.signal,
            mw=min(each.mw for each in status.passes),
            test_score=round(fmean(each.score for each in status.passes), 6),
        )
        yield pb.Notice(
            start=now,
            kind="qualified",
            subject=result.resource,
            text=f"{result.resource} is qualified for {qualification.mw:g} MW of {terms.SIGNALS[result.signal]}.",
        )
        yield from self.admit(qualification, now)

    def add_score(self, hour: pb.Score, now: int, rules: Qualification) -> Iterator[Message]:
        """Disqualification: a historic score under the participation threshold bars a resource from that signal.

        Source: "PJM Ancillary Services", 7 November 2013, for 40%, and the task force of 2016 for 50, 60 and 70%.
        """
        status = self._book.standing(hour.resource, hour.signal)
        history = self._histories.get(hour.resource, hour.signal)
        if not status.qualified_mw or history is None or hour.start < history.since:
            return
        history.scores[hour.start] = hour.score
        for old in sorted(history.scores)[: -rules.history_hours]:
            del history.scores[old]
        self._histories.put((hour.resource, hour.signal), history)
        status.historic_score = historic_score(history, rules)
        if status.historic_score < rules.threshold:
            status.qualified_mw = 0
            status.disqualified = True
            yield pb.Notice(
                start=now,
                kind="disqualified",
                subject=hour.resource,
                text=(
                    f"{hour.resource} is disqualified from {terms.SIGNALS[hour.signal]}: "
                    f"its historic score of {status.historic_score:.3f} is under {rules.threshold:g}."
                ),
            )
        yield self._publish(status, now)

    def _score_test(self, test: pb.RegulationTest) -> pb.TestResult:
        """A 40-minute test passes at 75%. It is scored whole, whatever the scoring period."""
        rules = self._book.rules(test.start)
        result = pb.TestResult(
            start=test.start,
            resource=test.resource,
            account=self._book.resource(test.resource).account,
            signal=test.signal,
            mw=test.mw,
            self_test=test.self_test,
        )
        response = (
            self._records.regulation_mw(test.resource, test.start, test.start + TEST_SECONDS)[_AT_MARKS] / test.mw
        )
        found = score_hour(trial_signal(test.signal)[_AT_MARKS], response, rules.scoring)
        # Gaps could hide the worst of a test, so it needs every mark.
        if found and not np.isnan(response).any():
            result.score = round(found.score, 6)
            result.passed = result.score >= rules.qualification.passing_score
        return result

    def _publish(self, status: pb.Standing, now: int) -> pb.Standing:
        status.start = now
        self._book.record(status)
        self._published.put((status.account, status.resource, status.signal), status)
        return status
