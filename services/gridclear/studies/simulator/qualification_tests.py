"""What an owner does when its resource is refused as disqualified: it repairs the resource, and has it tested."""

from collections.abc import Iterator, Sequence
from datetime import time, timedelta

from gridclear import v1 as pb
from gridclear.core.domain import calendar
from gridclear.core.domain.qualification import TEST_SECONDS, trial_signal
from gridclear.core.grid.arrays import Floats
from gridclear.core.rules.model import Qualification
from gridclear.studies.simulator.fleet import Fleet

_CLOCK = time(10)
_LEAD = 2 * calendar.INTERVAL
"""A resource starts moving into its band this long before a test."""


class QualificationTests:
    def __init__(self, fleet: Fleet, rules: Qualification) -> None:
        self._fleet = fleet
        self._rules = rules
        self._tests: list[pb.RegulationTest] = []

    def answer(
        self, sent: Sequence[pb.Submission], verdicts: Sequence[pb.Verdict], now: int
    ) -> Iterator[pb.RegulationTest]:
        """The tests to ask for, after these verdicts."""
        self._tests = [test for test in self._tests if test.start + TEST_SECONDS > now]
        for submission, verdict in zip(sent, verdicts, strict=True):
            offer = submission.regulation_offer
            being_tested = (test.resource for test in self._tests)
            if verdict.rule == "regulation_disqualified" and offer.resource not in being_tested:
                self._fleet.repair(self._fleet.index[offer.resource])
                yield from self._schedule(offer, now)

    def _schedule(self, offer: pb.RegulationOffer, now: int) -> list[pb.RegulationTest]:
        """One test on each of the coming days, the first of them self-tests."""
        tests = [
            pb.RegulationTest(
                resource=offer.resource,
                signal=offer.signal,
                mw=offer.mw,
                start=calendar.at(calendar.day_of(now) + timedelta(days=day + 1), _CLOCK),
                self_test=day < self._rules.self_tests,
            )
            for day in range(self._rules.tests)
        ]
        self._tests += tests
        return tests

    def bands_mw(self, start: int) -> dict[int, float]:
        """The room that each resource, by its index, keeps in this interval."""
        near = (test for test in self._tests if -_LEAD <= start - test.start < TEST_SECONDS)
        return {self._fleet.index[test.resource]: test.mw for test in near}

    def asked_mw(self, start: int) -> dict[int, Floats]:
        """What each resource under test is to do at each sample of this interval."""
        asked = {}
        for test in self._tests:
            if 0 <= start - test.start < TEST_SECONDS:
                wave = trial_signal(test.signal)[(start - test.start) // calendar.SAMPLE :]
                asked[self._fleet.index[test.resource]] = test.mw * wave[: calendar.INTERVAL // calendar.SAMPLE]
        return asked
