"""A DC power flow with I^2 R losses, which each line draws half at each of its ends.

Source: PJM, "PJM Markets: Energy and Ancillary Services", 2014, "Transmission Losses". Where they are drawn is assumed.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Self

import numpy as np

from gridclear.core.grid.arrays import Floats
from gridclear.core.grid.network import Network

_MOST_STEPS = 60
_MOST_LOST = 0.25
"""No real line loses this share of its flow. Beyond it, losses rise in a straight line, so that flows can be solved."""
_FLOW_TOLERANCE_MW = 1e-8
_FACTOR_TOLERANCE = 1e-8


class LossyFlow:
    """One operating point, and how flows and losses change about it.

    flow = shift factors x (injection - drawn), where drawn is half of r x flow^2 of each line at the bus, in MW.
    """

    def __init__(self, network: Network, reference: Floats, flows_mw: Floats) -> None:
        self._network = network
        self._reference = reference
        self.flows_mw = flows_mw
        self.drawn_mw = _drawn_mw(network, flows_mw)
        self.losses_mw = network.by_island(self.drawn_mw)

    @classmethod
    def solve(cls, network: Network, reference: Floats, injection_mw: Floats, guess_mw: Floats | None = None) -> Self:
        def carry(flows_mw: Floats) -> Floats:
            return network.flows(injection_mw - _drawn_mw(network, flows_mw), reference)

        start_mw = network.flows(injection_mw, reference) if guess_mw is None else guess_mw
        return cls(network, reference, _fixed_point(carry, start_mw, _FLOW_TOLERANCE_MW))

    @cached_property
    def injection_mw(self) -> Floats:
        """The net injections that cause these flows."""
        return self._network.outflow_mw(self.flows_mw) + self.drawn_mw

    @cached_property
    def loss_factors(self) -> Floats:
        """Marginal loss factors, the MW lost of one more MW at each bus: the sum of 2 x r x flow x shift factor."""
        by_line = 2 * _share_lost(self._network, self.flows_mw)
        return self.net_of_losses(self._network.sensitivity(by_line, self._reference))

    def net_of_losses(self, lossless: Floats) -> Floats:
        """Factors by bus, less the effect of the losses that one more MW causes on its way."""
        network = self._network
        half_marginal_loss = _share_lost(network, self.flows_mw)

        def corrected(factors: Floats) -> Floats:
            return lossless - network.sensitivity(half_marginal_loss * network.over_ends(factors), self._reference)

        return _fixed_point(corrected, lossless, _FACTOR_TOLERANCE)


def _share_lost(network: Network, flows_mw: Floats) -> Floats:
    """r x flow, by line."""
    share: Floats = np.minimum(np.maximum(network.resistance_per_mw * flows_mw, -_MOST_LOST), _MOST_LOST)
    return share


def _drawn_mw(network: Network, flows_mw: Floats) -> Floats:
    share = _share_lost(network, flows_mw)
    within_mw = np.divide(share, network.resistance_per_mw, out=np.zeros(len(share)), where=share != 0)
    return network.at_ends(share * (flows_mw - within_mw / 2))


def _fixed_point(step: Callable[[Floats], Floats], start: Floats, tolerance: float) -> Floats:
    """Steps shrink as fast as the share of power that is lost. Where most would be lost they grow, and it stops."""
    value = step(start)
    change = np.abs(value - start).max(initial=0)
    for _ in range(_MOST_STEPS):
        if change <= tolerance:
            break
        following = step(value)
        next_change = np.abs(following - value).max(initial=0)
        if next_change > change:
            break
        value = following
        change = next_change
    return value
