"""Marginal cost curves, for many units at once."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import NamedTuple, Self

import numpy as np

from gridclear.core.grid.arrays import Bools, Floats, Ints


class Segment(NamedTuple):
    """A stretch of output over which the price, in $/MWh, runs straight."""

    low_mw: float
    high_mw: float
    low_price: float
    high_price: float


class Pieces(NamedTuple):
    """Stretches of output with one price each, which a linear program can take."""

    unit: Ints
    width_mw: Floats
    price: Floats
    low_mw: Floats

    def where(self, chosen: Bools) -> "Pieces":
        return Pieces(self.unit[chosen], self.width_mw[chosen], self.price[chosen], self.low_mw[chosen])


# Steps from 0.001 MW, each half as wide again as the last, either side of a point.
_OUTWARD = np.append(np.cumsum(0.001 * 1.5 ** np.arange(34)), np.inf)
_AROUND = np.concatenate([-_OUTWARD[::-1], [0], _OUTWARD])


@dataclass(frozen=True)
class Curves:
    """Every unit's segments, end to end. A unit's segments touch, and its price never falls."""

    count: int
    unit: Ints
    low_mw: Floats
    high_mw: Floats
    low_price: Floats
    slope: Floats
    steps_a_slope: int = 4

    @classmethod
    def of(cls, curves: Sequence[Sequence[Segment]]) -> Self:
        unit = np.repeat(np.arange(len(curves)), [len(curve) for curve in curves])
        segments = np.fromiter(chain.from_iterable(chain(*curves)), float).reshape(-1, 4)
        low_mw, high_mw, low_price, high_price = segments.T
        slope = np.divide(high_price - low_price, high_mw - low_mw, out=np.zeros(len(unit)), where=high_mw > low_mw)
        return cls(len(curves), unit, low_mw, high_mw, low_price, slope)

    @cached_property
    def steepest(self) -> Floats:
        """Each unit's greatest slope, in $/MWh per MW."""
        steepest = np.zeros(self.count)
        np.maximum.at(steepest, self.unit, self.slope)
        return steepest

    def area(self, mw: Floats) -> Floats:
        """The cost in $/h of each unit's output, from the start of its curve."""
        along = np.clip(mw[self.unit], self.low_mw, self.high_mw) - self.low_mw
        return np.bincount(self.unit, along * (self.low_price + self.slope * along / 2), self.count).astype(float)

    def output_at(self, price: Floats, low_mw: Floats, high_mw: Floats) -> Floats:
        """The least output within each unit's limits that earns it the most at a price."""
        above = price[self.unit] - self.low_price
        along = np.divide(above, self.slope, out=np.full(len(above), np.inf), where=self.slope > 0)
        reached = np.where(above > 0, np.minimum(self.low_mw + along, self.high_mw), -np.inf)
        output = low_mw.copy()
        np.maximum.at(output, self.unit, reached)
        return np.minimum(output, high_mw)

    def steps(self, low_mw: Floats, high_mw: Floats) -> Pieces:
        """The flat segments, between each unit's limits."""
        flat = np.flatnonzero(self.slope == 0)
        return self._cut(flat, np.stack(self._within(flat, low_mw, high_mw), axis=1))

    def slopes(self, low_mw: Floats, high_mw: Floats, around_mw: Floats | None = None) -> Pieces:
        """The sloped segments as steps: a few even ones, or ones that narrow towards each unit's `around_mw`."""
        sloped = np.flatnonzero(self.slope != 0)
        low, high = (edge[:, None] for edge in self._within(sloped, low_mw, high_mw))
        if around_mw is None:
            return self._cut(sloped, low + (high - low) * np.linspace(0, 1, self.steps_a_slope + 1))
        return self._cut(sloped, np.clip(around_mw[self.unit[sloped], None] + _AROUND, low, high))

    def step_error(self, low_mw: Floats, high_mw: Floats) -> Floats:
        """The most by which each unit's even steps overstate its cost: slope x width^2 / 8, in $/h."""
        low, high = self._within(np.arange(len(self.unit)), low_mw, high_mw)
        error = np.zeros(self.count)
        np.maximum.at(error, self.unit, self.slope * ((high - low) / self.steps_a_slope) ** 2 / 8)
        return error

    def _within(self, segments: Ints, low_mw: Floats, high_mw: Floats) -> tuple[Floats, Floats]:
        low, high = low_mw[self.unit[segments]], high_mw[self.unit[segments]]
        return np.clip(self.low_mw[segments], low, high), np.clip(self.high_mw[segments], low, high)

    def _cut(self, segments: Ints, edges: Floats) -> Pieces:
        """Each segment is cut at its row of `edges`, and each piece takes the price at its middle."""
        row, step = np.nonzero(np.diff(edges, axis=1) > 1e-9)
        low, high = edges[row, step], edges[row, step + 1]
        segment = segments[row]
        price = self.low_price[segment] + self.slope[segment] * ((low + high) / 2 - self.low_mw[segment])
        return Pieces(self.unit[segment], high - low, price, low)
