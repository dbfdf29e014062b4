"""Qualification tests: who may be tested, and when."""

from collections.abc import Sequence
from copy import copy

from gridclear import v1 as pb
from gridclear.core.domain import calendar
from gridclear.core.domain.qualification import TEST_SECONDS
from gridclear.core.rules.model import Qualification, Rules
from gridclear.intake import field_checks, regulation
from gridclear.intake.rejection import Rejection, at_least


def check_admission(qualification: pb.Qualification, resource: pb.Resource, rules: Qualification) -> None:
    """The operator may admit a resource on tests held elsewhere, if their mean is a pass."""
    regulation.check_eligibility(resource, qualification.signal)
    at_least(qualification.mw, 0, "mw", resource.resource)
    score = qualification.test_score
    if not rules.passing_score <= score <= 1:
        raise Rejection(
            "qualification",
            "test_score",
            f"{resource.resource} has a test score of {score:g}; qualifying takes from {rules.passing_score:g} to 1.",
        )


def check_test(test: pb.RegulationTest, resource: pb.Resource, now: int, rules: Rules) -> None:
    """A test is booked by the day before, for MW that the resource could offer.

    Source: "PJM Ancillary Services", 7 November 2013, "Regulation Qualification Test".
    """
    regulation.check_eligibility(resource, test.signal)
    at_least(test.mw, rules.regulation.step_mw, "mw", test.resource)
    regulation.check_size(resource, test.mw, rules.regulation)
    field_checks.check_aligned(test.start, calendar.INTERVAL, "start")
    field_checks.check_horizon(test.start, now, "start")
    field_checks.check_deadline(calendar.day_start(test.start), now, f"Tests for {calendar.day_of(test.start)}")
    if calendar.day_start(test.start + TEST_SECONDS - 1) != calendar.day_start(test.start):
        raise Rejection("test_schedule", "start", "A test ends on the day that it starts.")


def scheduled(
    test: pb.RegulationTest, status: pb.Standing, others: Sequence[pb.RegulationTest], rules: Qualification
) -> pb.RegulationTest:
    """The test as it is to be held: at most one a day. `others` are the resource's tests in the months around it.

    Source: "PJM Ancillary Services", 7 November 2013, "Regulation Qualification Test".
    """
    day = calendar.day_of(test.start)
    if any(calendar.day_of(other.start) == day for other in others):
        raise Rejection(
            "test_schedule", "start", f"{test.resource} already has a test on {day}, and may hold only one a day."
        )
    booked = copy(test)
    booked.uprate = bool(status.qualified_mw)
    if booked.uprate:
        check_uprate(test, status, others, rules)
    elif test.self_test:
        check_self_test(test, status, others, rules)
    return booked


def check_uprate(
    test: pb.RegulationTest, status: pb.Standing, others: Sequence[pb.RegulationTest], rules: Qualification
) -> None:
    """An uprate test is for more than the qualified MW. There is one a day, or under the proposal one a month.

    Source: "Regulation Market Issue Senior Task Force", 2016.
    """
    if test.mw <= status.qualified_mw:
        raise Rejection("uprate", "mw", f"{test.resource} is already qualified for {status.qualified_mw:g} MW.")
    months = {calendar.month_start(other.start) for other in others if other.uprate}
    if rules.uprate_period == "month" and calendar.month_start(test.start) in months:
        raise Rejection(
            "uprate",
            "start",
            f"{test.resource} has already had its one uprate test for {calendar.day_of(test.start):%B %Y}.",
        )


def check_self_test(
    test: pb.RegulationTest, status: pb.Standing, others: Sequence[pb.RegulationTest], rules: Qualification
) -> None:
    """At most one of the three tests is a self-test, counting those passed and those yet to be scored.

    Source: "PJM Ancillary Services", 7 November 2013, "Regulation Qualification Test".
    """
    unscored = [other for other in others if other.signal == test.signal and other.start > status.start]
    if sum(each.self_test for each in status.passes) + sum(each.self_test for each in unscored) >= rules.self_tests:
        raise Rejection(
            "self_test", "self_test", f"At most {rules.self_tests} of {test.resource}'s tests may be its own."
        )
