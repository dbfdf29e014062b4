"""Seeded random wander, for load and for the rest of the interconnection."""

import math
from itertools import accumulate

import numpy as np

from gridclear.core.domain import calendar
from gridclear.core.grid.arrays import Floats

_SECONDS = (1200, 200, 40)
_SHARES = (0.80, 0.55, 0.24)
"""The deviation of each part. Their squares add up to 1."""
_SMOOTHING_SECONDS = 10


class Noise:
    """A sum of slow, middling and fast Ornstein-Uhlenbeck processes, with a deviation close to 1.

    Each interval's draws depend on the seed and the time alone, so every rulebook meets the same disturbance.
    """

    def __init__(self, seed: int, stream: int) -> None:
        self._key = (seed, stream)
        self._parts = [_Decay(seconds) for seconds in _SECONDS]
        self._smoothing = _Decay(_SMOOTHING_SECONDS)

    @property
    def lasting(self) -> float:
        """The slow part as it stands, which a dispatcher can count on for five minutes."""
        return self._parts[0].value

    def interval(self, start: int) -> Floats:
        random = np.random.default_rng([*self._key, start])
        total = np.zeros(calendar.INTERVAL // calendar.SAMPLE)
        for part, share in zip(self._parts, _SHARES, strict=True):
            total += part.feed(share * math.sqrt(1 - part.kept**2) * random.standard_normal(len(total)))
        return self._smoothing.feed((1 - self._smoothing.kept) * total)


class _Decay:
    """A value that fades with a time constant, and takes in a step at each sample."""

    def __init__(self, seconds: float) -> None:
        self.kept = math.exp(-calendar.SAMPLE / seconds)
        self.value = 0.0

    def feed(self, steps: Floats) -> Floats:
        values = list(accumulate(steps.tolist(), lambda value, step: value * self.kept + step, initial=self.value))
        self.value = values[-1]
        return np.array(values[1:])
