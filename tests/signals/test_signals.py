import numpy as np
import pytest

from gridclear.signals.ace import area_control_error
from gridclear.signals.controller import Capability, State, step
from gridclear.verification.control import cps1
from tests.support.desk import rules


def test_low_frequency_and_low_export_both_lower_ace():
    assert area_control_error(-50, -0.02, -1000) == pytest.approx(-250)


def test_under_a_lasting_shortage_rega_holds_and_independent_regd_goes_back_to_neutral():
    state, signals, tuning = State(), [], rules().signals
    for _ in range(900):
        step(state, -100, Capability(500, 200), tuning)
        signals.append((state.rega, state.regd))
    rega, regd = np.array(signals).T
    assert regd[15] > rega[15] > 0
    assert rega[-1] == pytest.approx(1, abs=0.01)
    assert abs(regd[-1]) < 0.01


def test_the_accelerator_hurries_rega_only_in_a_large_excursion():
    def first_step_mw(ace_mw, **values):
        tuning = rules().signals.model_copy(update=values)
        return step(State(error_mw=-ace_mw), ace_mw, Capability(500, 200), tuning).rega_mw

    assert first_step_mw(-340) == first_step_mw(-340, accelerator_gain=1) > 0
    assert first_step_mw(-360) == pytest.approx(3 * first_step_mw(-360, accelerator_gain=1))


def disturbance(seed):
    random = np.random.default_rng(seed)
    return np.repeat(random.normal(0, 300, 24), 150) + np.cumsum(random.normal(0, 4, 3600))


def closed_loop(name, seed):
    """Rows of request, RegA and RegD in MW, for a fleet of 500 and 200 MW that follows at once."""
    state, tuning, rows = State(), rules(name).signals, []
    for mw in disturbance(seed):
        step(state, mw + 500 * state.rega + 200 * state.regd, Capability(500, 200), tuning)
        rows.append((state.request_mw, 500 * state.rega, 200 * state.regd))
    return np.array(rows).T


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", ["pjm-2017", "rmistf-1", "rmistf-3"])
def test_the_dependent_pair_adds_up_to_the_request_unless_both_are_at_a_limit(name, seed):
    request, rega, regd = closed_loop(name, seed)
    moved, ramp = np.abs(np.diff(rega, prepend=0)), 500 * 2 / 300
    stretched = np.isclose(np.abs(regd), 200) & (np.isclose(moved, ramp) | np.isclose(np.abs(rega), 500))
    assert np.all(np.isclose(rega + regd, request) | stretched)
    assert 0.5 < np.isclose(rega + regd, request).mean() < 1
    assert moved.max() <= ramp + 1e-9


def test_on_the_same_disturbance_independent_regd_opposes_the_request_with_nothing_to_make_up_for_it():
    def uncovered(name):
        request, rega, regd = closed_loop(name, 0)
        return np.mean((regd * request < 0) & ((rega + regd - request) * np.sign(request) < -1))

    assert uncovered("pjm-2016") > 0.1
    assert uncovered("rmistf-1") == 0


def test_rega_recharges_regd_sooner_under_a_shorter_neutrality():
    def energy_after_ten_minutes(name):
        state, tuning, energy = State(), rules(name).signals, 0
        for _ in range(300):
            energy += step(state, -150 + 500 * state.rega + 200 * state.regd, Capability(500, 200), tuning).regd
        return energy

    assert (
        energy_after_ten_minutes("rmistf-1")
        < energy_after_ten_minutes("rmistf-2")
        < energy_after_ten_minutes("rmistf-3")
    )


def test_cps1_is_100_where_ace_adds_just_the_allowed_frequency_error():
    error_hz = np.full(1800, 0.018)
    assert cps1(error_hz * 10_000, error_hz, -1000) == pytest.approx(100)
    assert cps1(np.tile([50.0, -50.0], 900), error_hz, -1000) == pytest.approx(200)
