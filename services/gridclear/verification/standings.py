"""Qualification: tests, the historic score, disqualification and requalification."""

from collections.abc import Iterator
from statistics import fmean

import numpy as np
from google.protobuf.message import Message

from gridclear import v1 as pb
from gridclear.core.domain import calendar, terms
from gridclear.core.domain.qualification import TEST_SECONDS, admitted, trial_signal
from gridclear.core.offer_book import OfferBook
from gridclear.core.rules.model import Qualification
from gridclear.core.runtime.service import Shard
from gridclear.core.runtime.store import Store
from gridclear.verification import score
from gridclear.verification.mileage import historic_mean
from gridclear.verification.records import Records

_GRACE = 10 * calendar.MINUTE
"""A test's telemetry must come within this long of its end."""
_MARK = slice(None, None, score.MARK_SECONDS // calendar.SAMPLE)


class Standings:
    def __init__(self, store: Store, shard: Shard, records: Records, book: OfferBook) -> None:
        self._shard, self._records, self._book = shard, records, book
        self._histories = store.table("histories", pb.ScoreHistory)
        self._due = store.table("tests_due", pb.RegulationTest)
        self._published = store.archive("standings", pb.Standing)
        self._results = store.archive("tests", pb.TestResult)

    def admit(self, qualification: pb.Qualification, now: int) -> Iterator[Message]:
        earlier = self._book.standing(qualification.resource, qualification.signal)
        if self._shard.holds(earlier.account):
            if not earlier.qualified_mw:
                history = pb.ScoreHistory(test_score=qualification.test_score, since=now)
                self._histories.put((earlier.resource, earlier.signal), history)
            yield self._publish(admitted(qualification, earlier), now)

    def schedule(self, test: pb.RegulationTest) -> None:
        if self._shard.holds(self._book.resource(test.resource).account):
            self._due.put((test.start, test.resource), test)

    def score_tests(self, now: int) -> Iterator[Message]:
        for key, test in self._due.items():
            if test.start + TEST_SECONDS + _GRACE <= now:
                self._due.delete(key)
                self._results.put(key, result := self._score(test))
                yield result
                yield from self._count(result, now, self._book.rules(test.start).qualification)

    def add_score(self, result: pb.Score, now: int, rules: Qualification) -> Iterator[Message]:
        name = result.resource
        standing, history = self._book.standing(name, result.signal), self._histories.get(name, result.signal)
        if not standing.qualified_mw or history is None or result.start < history.since:
            return
        history.scores[result.start] = result.score
        for old in sorted(history.scores)[: -rules.history_hours]:
            del history.scores[old]
        self._histories.put((name, result.signal), history)
        scores = [history.scores[hour] for hour in sorted(history.scores)]
        standing.historic_score = historic_mean(scores, history.test_score, rules.history_hours)
        if standing.historic_score < rules.threshold:
            standing.qualified_mw, standing.disqualified = 0, True
            cause = f"its historic score of {standing.historic_score:.3f} is under {rules.threshold:g}"
            text = f"{name} is disqualified from {terms.SIGNALS[result.signal]}: {cause}."
            yield pb.Notice(start=now, kind="disqualified", subject=name, text=text)
        yield self._publish(standing, now)

    def _score(self, test: pb.RegulationTest) -> pb.TestResult:
        rules = self._book.rules(test.start)
        result = pb.TestResult(start=test.start, resource=test.resource, signal=test.signal, mw=test.mw)
        result.account, result.self_test = self._book.resource(test.resource).account, test.self_test
        response = self._records.regulation_mw(test.resource, test.start, test.start + TEST_SECONDS)[_MARK] / test.mw
        found = score.score_hour(trial_signal(test.signal)[_MARK], response, rules.scoring)
        # Gaps could hide the worst of a test, so it needs every mark.
        if found and not np.isnan(response).any():
            result.score = round(found.score, 6)
            result.passed = result.score >= rules.qualification.passing_score
        return result

    def _count(self, result: pb.TestResult, now: int, rules: Qualification) -> Iterator[Message]:
        standing = self._book.standing(result.resource, result.signal)
        if standing.qualified_mw:
            standing.qualified_mw = max(standing.qualified_mw, result.mw * result.passed)
        elif not result.passed:
            del standing.passes[:]
        elif sum(each.self_test for each in (*standing.passes, result)) <= rules.self_tests:
            standing.passes.append(result)
        if len(passes := standing.passes) >= rules.tests:
            mw, mean = min(each.mw for each in passes), round(fmean(each.score for each in passes), 6)
            text = f"{result.resource} is qualified for {mw:g} MW of {terms.SIGNALS[result.signal]}."
            yield pb.Notice(start=now, kind="qualified", subject=result.resource, text=text)
            yield from self.admit(
                pb.Qualification(resource=result.resource, signal=result.signal, mw=mw, test_score=mean), now
            )
        else:
            yield self._publish(standing, now)

    def _publish(self, standing: pb.Standing, now: int) -> pb.Standing:
        standing.start = now
        self._book.record(standing)
        self._published.put((standing.account, standing.resource, standing.signal), standing)
        return standing
