"""An odd call is refused with its cause, or else every service goes on to bill the day."""

import math
import re
from collections import defaultdict
from contextlib import closing
from functools import cache
from random import Random

import pytest
from hypothesis import given, note

from gridclear import InputError
from gridclear import v1 as pb
from gridclear.core.runtime import topics
from gridclear.live.gateway.contracts import Refusal
from tests.fuzz import odd
from tests.fuzz.front import OPERATOR, Front, request_for
from tests.support.desk import HOUR, START, Desk, rules
from tests.support.everything import every_input

_FINITE = (pb.Lmps, pb.AncillaryPrices, pb.Requirements, pb.Schedule, pb.Assignments, pb.Score, pb.Mileage, pb.Posting)


@cache
def by_kind():
    """Where in the day each kind of input occurs."""
    found = defaultdict(list)
    for index, (topic, event) in enumerate(every_input()):
        if topic:
            found[event.submission.WhichOneof("body") or event.WhichOneof("body")].append(index)
    return found


def attempt(front, request, token=OPERATOR):
    """The reasons for which it was refused."""
    try:
        response = front.call(request, token)
    except Refusal as refusal:
        reasons = [refusal.reason]
    else:
        reasons = [each.rule and each.reason for each in getattr(response, "verdicts", ()) if not each.accepted]
    assert all(reasons)
    return reasons


def play(front, extra):
    """`extra` holds the requests to make before each of the day's own inputs."""
    for index, (topic, event) in enumerate(every_input()):
        for request, what in extra.get(index, ()):
            if not attempt(front, request):
                note(f"Before input {index}, this was accepted: {what}")
        attempt(front, request_for(event)) if topic else front.host.tick(event.tick.time)


def check_the_results(front):
    postings = [each for each in front.results if isinstance(each, pb.Posting)]
    assert [each.pool for each in postings if sum(line.cents for line in each.lines)] == []
    assert [
        each for each in front.results if isinstance(each, _FINITE) and re.search(r": -?(nan|inf)\n", str(each))
    ] == []
    assert front.ticks[topics.LEDGER] == every_input()[-1][1].tick.time


def test_the_day_holds_every_kind_of_input():
    submitted = {field.name for field in pb.Submission.DESCRIPTOR.oneofs_by_name["body"].fields}
    assert by_kind().keys() == submitted | {"measurement", "telemetry", "fleet_telemetry", "fleet_capability"}


@odd.examples(6)
@given(odd.dice)
def test_a_day_with_a_hundred_odd_inputs_is_billed(seed):
    """Each is a sound input with one field changed. It comes just before the sound one, just after it, or later."""
    random, extra = Random(seed), defaultdict(list)
    anywhere = sorted(index for indices in by_kind().values() for index in indices)
    for count in range(100):
        kind = random.choice(list(by_kind()))
        index = random.choice(by_kind()[kind])
        request, what = odd.spoiled(request_for(every_input()[index][1]), random)
        for submission in getattr(request, "submissions", ()):
            submission.key += f"/{count}"
        later = random.choice([each for each in anywhere if each >= index]) + 1
        extra[random.choice([index, index + 1, later])].append((request, f"{kind}: {what}"))
    with closing(Front()) as front:
        play(front, extra)
        check_the_results(front)


@pytest.fixture(scope="module")
def front():
    with closing(Front()) as front:
        play(front, {})
        yield front


@pytest.mark.parametrize("value", [math.nan, math.inf, -math.inf, 1e300])
def test_a_number_that_is_not_one_is_refused_by_name_in_every_field_of_every_submission(front, value):
    for kind, (index, *_) in by_kind().items():
        request = request_for(every_input()[index][1])
        for position, (path, _, field) in enumerate(odd.places(request)):
            if field.type == field.TYPE_DOUBLE and isinstance(request, pb.SubmitRequest):
                copy = pb.SubmitRequest.FromString(request.SerializeToString())
                holder = list(odd.places(copy))[position][1]
                getattr(holder, field.name).append(value) if field.is_repeated else setattr(holder, field.name, value)
                copy.submissions[0].key = f"{kind} {path} {value}"
                (reason,) = attempt(front, copy)
                assert reason.startswith(f"{field.name} is {value}")


@odd.examples(300)
@given(odd.dice)
def test_an_odd_query_is_answered_or_refused(front, seed):
    random = Random(seed)
    kind = random.choice([kind for kind in front.answers if list(odd.places(kind()))])
    sound = {"start": START, "end": START + HOUR, "minutes": 5, "line_id": "energy-20170801T04-1-1"}
    request = kind(**{name: value for name, value in sound.items() if name in kind.DESCRIPTOR.fields_by_name})
    request, what = odd.spoiled(request, random)
    note(f"{kind.__name__}: {what}")
    attempt(front, request, random.choice([OPERATOR, "Coal"]))


def test_a_rule_too_large_to_solve_with_is_refused():
    with pytest.raises(InputError, match=r"reserves.penalty = 1e\+300: .* the most is 1,000,000"):
        rules(values={"reserves.penalty": 1e300})


def test_the_opening_rules_can_be_sent_again_but_not_changed():
    desk = Desk()
    assert desk.submit(rules().message()).accepted
    assert "Give the day" in desk.submit(rules(values={"reserves.penalty": 1}).message()).reason


def test_a_reading_for_1970_is_refused():
    """Its Eastern day begins before instant 0, where no bill can be filed."""
    assert "years 2000 to 2099" in Desk().submit(pb.MeterData(start=HOUR)).reason
