"""The regulation controller, in two-second steps. PJM's own is not public, so its form and gains are assumed."""

from dataclasses import dataclass
from typing import NamedTuple

from gridclear.core.domain.calendar import SAMPLE
from gridclear.core.rules.model import Signals

_DECAYS_TO_NEUTRAL = 4
"""RegD's energy decays with a time constant of a quarter of the neutrality period, which leaves under 2% of it."""


class Capability(NamedTuple):
    """The MW that follow each signal: the sum of its fleets' TReg."""

    rega_mw: float
    regd_mw: float


@dataclass(slots=True)
class State:
    """The fields of ControllerState, in a form that is quick to change."""

    error_mw: float = 0
    integral_mw: float = 0
    request_mw: float = 0
    rega_mw: float = 0
    regd_energy_seconds: float = 0
    rega: float = 0
    regd: float = 0


def step(state: State, ace_mw: float, capability: Capability, rules: Signals) -> State:
    """A PI controller on -ACE makes the request, in MW, which the two signals then share.

        error   = -ACE, smoothed
        request = gain x error + the integral of error / integral time, which is held within RegA's capability

    RegD's neutrality bias is the part of its full signal that pays back the energy that it has delivered.
    """
    if not (total_mw := capability.rega_mw + capability.regd_mw):
        return State()
    state.error_mw = _low_pass(state.error_mw, -ace_mw, rules.smoothing_seconds)
    integral_mw = state.integral_mw + state.error_mw * SAMPLE / rules.integral_seconds
    state.integral_mw = _within(integral_mw, capability.rega_mw or total_mw)
    state.request_mw = rules.proportional_gain * state.error_mw + state.integral_mw
    neutrality_bias = state.regd_energy_seconds * _DECAYS_TO_NEUTRAL / (rules.neutrality_minutes * 60 or float("inf"))
    share_request = independent_signals if rules.pairing == "independent" else dependent_signals
    share_request(state, neutrality_bias, capability, rules)
    state.regd_energy_seconds = state.regd_energy_seconds + state.regd * SAMPLE if rules.neutrality_minutes else 0
    return state


def independent_signals(state: State, neutrality_bias: float, capability: Capability, rules: Signals) -> None:
    """To 2016. RegA is a slow filter of the request, with an accelerator for a large excursion.

    RegD is a fast filter of what RegA has not reached, less the bias: it is held neutral even against ACE.
    Source: "Regulation Market Issue Senior Task Force", 2016, the status quo.
    """
    total_mw = capability.rega_mw + capability.regd_mw
    # A signal that nobody follows is still published, scaled as if all regulation followed it.
    rega_mw = capability.rega_mw or total_mw
    regd_mw = capability.regd_mw or total_mw
    accelerator = rules.accelerator_gain if abs(state.error_mw) > rules.accelerator_share * total_mw else 1
    state.rega_mw = _within(_low_pass(state.rega_mw, state.request_mw, rules.rega_seconds / accelerator), rega_mw)
    state.rega = state.rega_mw / rega_mw
    wanted = _within((state.request_mw - state.rega_mw) / regd_mw, 1) - neutrality_bias
    state.regd = _within(_low_pass(state.regd, wanted, rules.regd_seconds), 1)


def dependent_signals(state: State, neutrality_bias: float, capability: Capability, rules: Signals) -> None:
    """RegA is the slow part of the request plus RegD's recharging, and RegD is the remainder.

    Neutrality is conditional: ACE control comes first, so RegA takes whatever RegD cannot, as fast as its fleet ramps.
    Source: "Regulation Market Issue Senior Task Force", 2016, the proposal. The mechanism is assumed.
    """
    request_mw = state.request_mw
    slow_mw = _low_pass(state.rega_mw, request_mw + neutrality_bias * capability.regd_mw, rules.rega_seconds)
    needed_mw = request_mw - _within(request_mw - slow_mw, capability.regd_mw)
    ramp_mw = capability.rega_mw * SAMPLE / (rules.rega_ramp_minutes * 60)
    state.rega_mw = _within(state.rega_mw + _within(needed_mw - state.rega_mw, ramp_mw), capability.rega_mw)
    state.rega = state.rega_mw / capability.rega_mw if capability.rega_mw else 0
    state.regd = _within((request_mw - state.rega_mw) / capability.regd_mw, 1) if capability.regd_mw else 0


def _low_pass(value: float, target: float, seconds: float) -> float:
    return value + (target - value) * SAMPLE / seconds if seconds > SAMPLE else target


def _within(value: float, limit: float) -> float:
    return limit if value > limit else -limit if value < -limit else value
