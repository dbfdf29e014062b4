import numpy as np
import pytest

from gridclear import v1 as pb
from gridclear.verification.mileage import mileage
from gridclear.verification.qualification import historic_score
from gridclear.verification.score import score_hour
from tests.support.data import real
from tests.support.desk import rules, wave

PLAIN, GATED = rules().scoring, rules(values={"scoring.precision_gate": 0.75}).scoring


@pytest.fixture(scope="module")
def pjm_wave():
    return np.loadtxt(real("signals/regd_test_wave_headerless.CSV"), delimiter=",")[:, 1]


@pytest.mark.parametrize(
    ("respond", "expected", "gated"),
    [
        (lambda s: s, (1, 1, 1, 1), 1),
        (lambda s: np.concatenate([np.full(6, s[0]), s[:-6]]), (0.9871, 0.8538, 0.5615, 0.8008), 0.4320),
        (lambda s: s / 2, (1, 1, 0.5272, 0.8424), 0.3611),
        (lambda s: s * 0, (0, 0, 0.2465, 0.0822), 0.0822),
    ],
    ids=["exact", "60 s late", "half size", "none"],
)
def test_scores_on_the_forty_minute_wave(pjm_wave, respond, expected, gated):
    signal = pjm_wave[::5]
    found = score_hour(signal, respond(signal), PLAIN)
    assert (found.accuracy, found.delay, found.precision, found.score) == pytest.approx(expected, abs=0.001)
    assert score_hour(signal, respond(signal), GATED).score == pytest.approx(gated, abs=0.001)


def test_mileage_of_the_forty_minute_wave(pjm_wave):
    assert mileage(pjm_wave) == pytest.approx(19.317, abs=0.001)


def test_a_held_signal_is_judged_by_slope():
    held = np.ones(360)
    assert score_hour(held, held, PLAIN).score == pytest.approx(1)
    assert score_hour(held, held * 0, PLAIN).score == pytest.approx(2 / 3)
    assert score_hour(held, held * 0, GATED).score == 0


def test_a_part_hour_needs_fifteen_unbroken_minutes():
    signal = wave(360, 30)
    assert score_hour(signal[:90], signal[:90], PLAIN).score == pytest.approx(1)
    assert score_hour(signal, np.where(np.arange(360) % 90 == 89, np.nan, signal), PLAIN) is None


def test_missing_marks_are_left_out_and_not_read_as_zero():
    signal = wave(420, 30)
    assert score_hour(signal, np.where(np.arange(420) // 40 == 4, np.nan, signal), PLAIN).score == pytest.approx(1)


def test_the_test_score_stands_in_for_hours_not_yet_run():
    def historic(scores):
        return historic_score(pb.ScoreHistory(test_score=0.9, scores=dict(enumerate(scores))), rules().qualification)

    assert historic([0.5] * 10) == pytest.approx(0.86)
    assert historic([0.0] * 5 + [0.5] * 100) == 0.5


def by_the_letter(s, r):
    """The rule written out mark by mark, for data that runs on past the hour."""

    def slope(values):
        return np.polyfit(np.arange(30) / 30, values, 1)[0]

    def accuracy(asked, given):
        if asked.std() < 0.01:
            return 1 - abs(slope(asked) - slope(given))
        return 0 if given.std() < 0.001 else np.corrcoef(asked, given)[0, 1]

    marks = []
    for t in range(360):
        shifts = [(accuracy(s[t : t + 30], r[t + d : t + d + 30]), min(1, (310 - 10 * d) / 300)) for d in range(31)]
        best = max((pair for pair in shifts if pair[0] > 0), key=sum, default=(0, 0))
        error = min(abs(r[t] - s[t]), abs(r[t + 1] - s[t]))
        marks.append((*best, max(1 - error / np.abs(s[:360]).mean(), 0)))
    return np.mean(marks, axis=0)


@pytest.mark.parametrize("seed", range(3))
def test_the_vectorised_score_is_the_rule_as_written(seed):
    random = np.random.default_rng(seed)
    signal = np.clip(np.cumsum(random.normal(0, 0.12, 420)), -1, 1)
    signal[100:160] = signal[100]
    response = np.roll(signal, 4 * seed) * 0.8 + random.normal(0, 0.1, 420)
    found = score_hour(signal, response, PLAIN)
    assert [found.accuracy, found.delay, found.precision] == pytest.approx(by_the_letter(signal, response), abs=1e-9)
