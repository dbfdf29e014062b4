"""Who may be tested, and when."""

from collections.abc import Sequence

from gridclear import v1 as pb
from gridclear.core.domain import calendar
from gridclear.core.domain.qualification import TEST_SECONDS
from gridclear.core.rules.model import Qualification, Rules
from gridclear.intake import field_checks, regulation
from gridclear.intake.rejection import Rejection, at_least


def check_admission(qualification: pb.Qualification, resource: pb.Resource, rules: Qualification) -> None:
    name, score = resource.resource, qualification.test_score
    regulation.check_eligibility(resource, qualification.signal)
    at_least(qualification.mw, 0, "mw", name)
    if not rules.passing_score <= score <= 1:
        reason = f"{name} has a test score of {score:g}; qualifying takes from {rules.passing_score:g} to 1."
        raise Rejection("qualification", "test_score", reason)


def check_terms(test: pb.RegulationTest, resource: pb.Resource, now: int, rules: Rules) -> None:
    regulation.check_eligibility(resource, test.signal)
    at_least(test.mw, rules.regulation.step_mw, "mw", test.resource)
    regulation.check_size(resource, test.mw, rules.regulation)
    field_checks.check_aligned(test.start, calendar.INTERVAL, "start")
    field_checks.check_horizon(test.start, now, "start")
    field_checks.check_deadline(calendar.day_start(test.start), now, f"Tests for {calendar.day_of(test.start)}")
    if calendar.day_start(test.start + TEST_SECONDS - 1) != calendar.day_start(test.start):
        raise Rejection("test_schedule", "start", "A test ends on the day that it starts.")


def scheduled(
    test: pb.RegulationTest, standing: pb.Standing, others: Sequence[pb.RegulationTest], rules: Qualification
) -> pb.RegulationTest:
    """The test as it is to be held. `others` are the resource's tests in the months around it."""
    name, day, uprate = test.resource, calendar.day_of(test.start), bool(standing.qualified_mw)
    if any(calendar.day_of(other.start) == day for other in others):
        raise Rejection("test_schedule", "start", f"{name} already has a test on {day}, and may hold only one a day.")
    if uprate:
        if test.mw <= standing.qualified_mw:
            raise Rejection("uprate", "mw", f"{name} is already qualified for {standing.qualified_mw:g} MW.")
        months = {calendar.day_of(other.start).replace(day=1) for other in others if other.uprate}
        if rules.uprate_period == "month" and day.replace(day=1) in months:
            raise Rejection("uprate", "start", f"{name} has already had its one uprate test for {day:%B %Y}.")
    elif test.self_test:
        unscored = [other for other in others if other.signal == test.signal and other.start > standing.start]
        if (
            sum(each.self_test for each in standing.passes) + sum(each.self_test for each in unscored)
            >= rules.self_tests
        ):
            raise Rejection("self_test", "self_test", f"At most {rules.self_tests} of {name}'s tests may be its own.")
    held = pb.RegulationTest()
    held.CopyFrom(test)
    held.uprate = uprate
    return held
