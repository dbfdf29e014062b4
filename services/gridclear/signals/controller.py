"""The regulation controller, one two-second step at a time. A PI controller on -ACE makes the request."""

from dataclasses import dataclass
from typing import NamedTuple

from gridclear.core.domain.calendar import SAMPLE
from gridclear.core.rules.model import Signals

_DECAYS_TO_NEUTRAL = 4
"""RegD's energy decays with a time constant of a quarter of the neutrality period, which leaves under 2% of it."""


class Capability(NamedTuple):
    """The MW that follow each signal."""

    rega_mw: float
    regd_mw: float


@dataclass(slots=True)
class Memory:
    """The fields of ControllerState, in a form that is quick to change."""

    error_mw: float = 0
    integral_mw: float = 0
    request_mw: float = 0
    rega_mw: float = 0
    regd_energy_seconds: float = 0
    rega: float = 0
    regd: float = 0


def step(state: Memory, ace_mw: float, held: Capability, rules: Signals) -> Memory:
    if not (total_mw := held.rega_mw + held.regd_mw):
        return Memory()
    state.error_mw = _follow(state.error_mw, -ace_mw, rules.smoothing_seconds)
    integral_mw = state.integral_mw + state.error_mw * SAMPLE / rules.integral_seconds
    state.integral_mw = _within(integral_mw, held.rega_mw or total_mw)
    state.request_mw = rules.proportional_gain * state.error_mw + state.integral_mw
    # The part of its full signal by which RegD must lean, to pay back the energy that it has delivered.
    lean = state.regd_energy_seconds * _DECAYS_TO_NEUTRAL / (rules.neutrality_minutes * 60 or float("inf"))
    (_independent if rules.pairing == "independent" else _dependent)(state, lean, held, rules)
    state.regd_energy_seconds = state.regd_energy_seconds + state.regd * SAMPLE if rules.neutrality_minutes else 0
    return state


def _independent(state: Memory, lean: float, held: Capability, rules: Signals) -> None:
    """RegA follows the request slowly. RegD takes what RegA has not reached, and leans whatever ACE needs."""
    total_mw = held.rega_mw + held.regd_mw
    # A signal that nobody holds is still published, scaled as if all regulation followed it.
    rega_mw, regd_mw = held.rega_mw or total_mw, held.regd_mw or total_mw
    haste = rules.accelerator_gain if abs(state.error_mw) > rules.accelerator_share * total_mw else 1
    state.rega_mw = _within(_follow(state.rega_mw, state.request_mw, rules.rega_seconds / haste), rega_mw)
    state.rega = state.rega_mw / rega_mw
    wanted = _within((state.request_mw - state.rega_mw) / regd_mw, 1) - lean
    state.regd = _within(_follow(state.regd, wanted, rules.regd_seconds), 1)


def _dependent(state: Memory, lean: float, held: Capability, rules: Signals) -> None:
    """RegA is the slow part of the request plus RegD's recharging, and RegD is the remainder.

    Control comes before neutrality: RegA takes whatever RegD cannot, as fast as its fleet can ramp.
    """
    request_mw = state.request_mw
    slow_mw = _follow(state.rega_mw, request_mw + lean * held.regd_mw, rules.rega_seconds)
    needed_mw = request_mw - _within(request_mw - slow_mw, held.regd_mw)
    ramp_mw = held.rega_mw * SAMPLE / (rules.rega_ramp_minutes * 60)
    state.rega_mw = _within(state.rega_mw + _within(needed_mw - state.rega_mw, ramp_mw), held.rega_mw)
    state.rega = state.rega_mw / held.rega_mw if held.rega_mw else 0
    state.regd = _within((request_mw - state.rega_mw) / held.regd_mw, 1) if held.regd_mw else 0


def _follow(value: float, target: float, seconds: float) -> float:
    return value + (target - value) * SAMPLE / seconds if seconds > SAMPLE else target


def _within(value: float, limit: float) -> float:
    return limit if value > limit else -limit if value < -limit else value
