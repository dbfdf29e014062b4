"""Scores by `scoring.period_minutes`, on a signal held at half. By the slope rule, accuracy and delay are then 1
for any response that is steady over a mark's window, and precision is 1 - |r - 0.5| / 0.5.
"""

from contextlib import closing

import numpy as np
import pytest

from gridclear import v1 as pb
from gridclear.core.runtime.disk import SqliteDisk
from gridclear.core.runtime.envelope import OPERATOR
from gridclear.core.runtime.service import Shard
from gridclear.core.runtime.store import Store
from gridclear.verification import history
from gridclear.verification.service import Verification
from tests.support.desk import HOUR, INTERVAL, NO_ANCILLARY, START, Desk, rules, wave

REGA, REGD = pb.SIGNAL_TYPE_REGA, pb.SIGNAL_TYPE_REGD
HELD = np.full(2100, 0.5)


class Battery:
    """Verification alone, with one resource of 10 MW whose tests scored 0.8."""

    def __init__(self, disk, minutes):
        self.store = Store(disk)
        self.service = Verification(self.store, Shard())
        self.now = START + HOUR + 2 * INTERVAL
        list(self.service.on_tick(START))
        self.send(rules(values={"scoring.period_minutes": minutes, "qualification.history_hours": 4}).message())
        self.send(pb.Network(frequency_bias=-10))
        self.send(pb.Resource(resource="B", account="Ann", kind=pb.RESOURCE_KIND_BATTERY))
        self.send(pb.Qualification(resource="B", signal=REGA, mw=10, test_score=0.8))
        list(self.service.on_tick(self.now))

    def send(self, message, caller=OPERATOR):
        return list(self.service.on_message(message, caller))

    def assign(self, intervals, signal=REGA):
        item = pb.Assignment(resource="B", account="Ann", product=pb.PRODUCT_REGULATION, signal=signal, mw=10)
        for index in intervals:
            self.send(pb.Assignments(start=START + index * INTERVAL, minutes=5, items=[item]))

    def signal(self, rega, regd=HELD):
        self.send(pb.Signal(start=START, rega=rega, regd=regd, ace_mw=rega * 0, frequency_error_hz=rega * 0))

    def respond(self, per_unit, intervals=range(14)):
        for index in intervals:
            mw = 10 * per_unit[index * 150 :][:150]
            block = pb.Telemetry(resource="B", start=START + index * INTERVAL, period_seconds=2, mw=mw)
            block.base_point_mw.extend(mw * 0)
            self.send(block, pb.Caller(account="Ann"))

    def scores(self):
        self.now += INTERVAL
        self.published = list(self.service.on_tick(self.now))
        return self.latest(pb.Score)

    def latest(self, kind):
        return [each for each in self.published if isinstance(each, kind)]


@pytest.fixture
def battery():
    with closing(SqliteDisk()) as disk:
        yield lambda minutes: Battery(disk, minutes)


@pytest.mark.parametrize(
    ("minutes", "written", "precisions"), [(60, 0, [0.75]), (30, 30, [1, 0.5]), (5, 5, [1] * 6 + [0.5] * 6)]
)
def test_each_period_is_the_mean_of_its_own_marks(battery, minutes, written, precisions):
    unit = battery(minutes)
    unit.assign(range(14))
    unit.signal(HELD)
    unit.respond(np.where(np.arange(2100) < 900, 0.5, 0.25))
    scores = unit.scores()
    assert [(each.start, each.minutes) for each in scores] == [
        (start, written) for start in range(START, START + HOUR, minutes * 60)
    ]
    assert [each.precision for each in scores] == precisions
    stored = history.scores(unit.store, pb.ListScoresRequest(start=START, end=START + HOUR))
    assert list(stored.scores) == scores


@pytest.mark.parametrize(("minutes", "mileage"), [(60, 48), (30, 24), (5, 4)])
def test_a_period_has_its_own_mileage_and_the_hour_keeps_its(battery, minutes, mileage):
    unit = battery(minutes)
    unit.assign(range(12))
    unit.signal(wave(2100))
    unit.respond(wave(2100))
    assert {(each.score, each.mileage) for each in unit.scores()} == {(1, mileage)}
    assert [each.rega for each in unit.latest(pb.Mileage)] == [48]


@pytest.mark.parametrize("minutes", [60, 30, 5])
def test_the_historic_score_counts_hours_whatever_the_period(battery, minutes):
    unit = battery(minutes)
    unit.assign(range(12))
    unit.signal(HELD)
    unit.respond(HELD * 0.4)
    assert {each.score for each in unit.scores()} == {0.8}  # (1 + 1 + 0.4) / 3
    unit.respond(HELD * 0.1)
    assert {(each.score, each.version) for each in unit.scores()} == {(0.7, 2)}
    assert [each.historic_score for each in unit.latest(pb.Standing)] == [0.775]  # (0.7 + 3 x 0.8) / 4


def test_late_telemetry_revises_only_the_period_that_it_changes(battery):
    unit = battery(30)
    unit.assign(range(12))
    unit.signal(HELD)
    unit.respond(HELD, range(6))
    assert [(each.HasField("score"), each.missing_marks) for each in unit.scores()] == [(True, 0), (False, 180)]
    (notice,) = unit.latest(pb.Notice)
    assert "180 marks" in notice.text and "A period with no data is not scored" in notice.text
    unit.respond(HELD, range(6, 12))
    assert [(each.start, each.version, each.score) for each in unit.scores()] == [(START + 1800, 2, 1)]


@pytest.mark.parametrize(("intervals", "expected"), [(range(5, 8), [1, 1, 1]), (range(5, 7), [None, None])])
def test_only_assigned_periods_are_scored_and_the_hour_still_needs_15_minutes(battery, intervals, expected):
    unit = battery(5)
    unit.assign(intervals)
    unit.signal(HELD)
    unit.respond(HELD)
    found = {(each.start - START) // INTERVAL: each.score if each.HasField("score") else None for each in unit.scores()}
    assert found == dict(zip(intervals, expected, strict=True))


def test_a_resource_that_changes_signal_within_the_hour_has_one_score_on_what_it_was_asked(battery):
    unit = battery(60)
    unit.assign(range(6), REGA)
    unit.assign(range(6, 12), REGD)
    unit.signal(wave(2100), -wave(2100))
    unit.respond(wave(2100) * np.where(np.arange(2100) < 900, 1, -1))
    assert [(each.signal, each.score, each.version) for each in unit.scores()] == [(REGA, 1, 1)]


def test_a_half_hour_without_telemetry_is_paid_once_that_comes():
    """10 MW at $8, with a score of 1 in the first half hour and (1 + 1 + 0.4) / 3 in the second."""
    values = {"regulation.requirement_scale": 1, "regulation.low_requirement_mw": 10, "scoring.period_minutes": 30}
    desk = Desk(NO_ANCILLARY | values)
    desk.unit("Unit", 100, 20)
    desk.load("Town", 50)
    desk.battery("B", 10)
    desk.regulation("B", 10, 8)
    desk.hour({"A": 50})
    desk.signal(HELD[:1801])
    desk.meter({"Unit": 50, "Town": 50, "B": 0})
    desk.telemetry("B", HELD[:870] * 10)  # A minute's gap leaves no window across the step in its response.
    desk.settle()
    assert desk.bill(2340, "capability") == {"B": 40}
    desk.telemetry("B", HELD[:900] * 4, START + 1800)
    desk.advance(desk.now + HOUR)
    assert desk.bill(2340, "capability") == {"B": 40 + 32}
