"""What one period asks of the grid, and the answer. Costs are in $/h, whatever the period's length."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from gridclear.core.grid.arrays import Bools, Floats, Ints
from gridclear.core.grid.curves import Curves
from gridclear.core.grid.network import Network
from gridclear.core.grid.ramps import Ramps


@dataclass(frozen=True)
class Units:
    bus: Ints
    curves: Curves
    floor_mw: Floats
    ceiling_mw: Floats
    """A running unit's output and all that it holds fit between its floor and its ceiling."""
    low_mw: Floats
    high_mw: Floats
    """The part of that range which its output can reach in this period."""
    on: Bools
    optional: Bools
    """Units that run only if the optimisation starts them."""
    running_cost: Floats
    ramps: Ramps = field(default_factory=lambda: Ramps(np.empty(0)))
    synchronized_max_mw: Floats | float = np.inf
    """A running unit holds no reserve above this output."""


@dataclass(frozen=True)
class AncillaryOffers:
    """Offers to hold capacity back from the energy market."""

    unit: Ints
    """The unit whose room it takes, or -1 for a resource that sells no energy."""
    resource: Ints
    """Numbers the resources from 0."""
    low_mw: Floats
    high_mw: Floats
    price: Floats
    tie_break: Floats
    """Added to the price when choosing quantities, and taken off again for prices."""
    up: Bools
    down: Bools
    """Whether it needs room above the unit's output, and whether below."""
    exclusive: Bools
    """Its resource holds this or its other offers, but not both."""
    offline: Bools
    """Held only while the unit is off."""
    minutes: Floats
    """Its response time. It and the resource's quicker offers together come to no more than the largest of them."""
    along_ramp_curves: bool = True
    """Where a ramp rate changes with output, they must also fit in the climb from the dispatched output."""

    @classmethod
    def spinning(cls, mw: Floats, price: Floats) -> Self:
        """One upward offer from each unit."""
        each = np.arange(len(mw))
        zero = np.zeros(len(mw))
        no = each < 0
        return cls(each, each, zero, mw, price, zero, ~no, no, no, no, zero + np.inf)

    @classmethod
    def none(cls) -> Self:
        return cls.spinning(np.empty(0), np.empty(0))

    def largest_mw(self, among: Bools) -> Floats:
        """For each offer, the largest of these offers that its resource makes."""
        by_resource = np.zeros(len(self.resource))
        np.maximum.at(by_resource, self.resource[among], self.high_mw[among])
        return by_resource[self.resource]

    @cached_property
    def upward_reach_mw(self) -> Floats:
        """For each offer, the most that its resource can hold upward while it runs."""
        return self.largest_mw(self.up & ~self.exclusive & ~self.offline)

    @cached_property
    def offline_reach_mw(self) -> Floats:
        """For each offline offer, the MW of it that would use up all that its unit can give from cold."""
        return np.where(self.exclusive, self.high_mw, self.largest_mw(self.offline & ~self.exclusive))


@dataclass(frozen=True)
class Blocks:
    """Injections that need no commitment, each at one price. A purchase runs from below 0 up to 0."""

    bus: Ints
    low_mw: Floats
    high_mw: Floats
    price: Floats

    @classmethod
    def none(cls) -> Self:
        return cls(np.empty(0, np.intp), np.empty(0), np.empty(0), np.empty(0))


@dataclass(frozen=True)
class Requirement:
    mw: float
    penalty: float
    weight: Floats
    """What one MW of each offer counts for."""
    steps: tuple[tuple[float, float], ...] = ()
    """The MW and the price of each part of `mw` that is worth less than the penalty."""
    interface: int | None = None
    """A limit whose spare capability counts too."""
    ease: float = 1
    """Of two nested requirements that are met by the same last MW, the one with less of this takes the price."""


@dataclass(frozen=True)
class Problem:
    network: Network
    load_mw: Floats
    units: Units
    line_penalty: float
    imbalance_penalty: float
    offers: AncillaryOffers = field(default_factory=AncillaryOffers.none)
    requirements: tuple[Requirement, ...] = ()
    losses: bool = False
    blocks: Blocks = field(default_factory=Blocks.none)
    advisory: bool = False
    """It only informs the decisions of other periods, so its losses and sloped offers may stay rough."""

    def weighted(self, hours: float) -> "Problem":
        """The same with every cost multiplied, to stand beside periods of other lengths."""
        curves = self.units.curves
        curves = replace(curves, low_price=curves.low_price * hours, slope=curves.slope * hours)
        return replace(
            self,
            units=replace(self.units, curves=curves, running_cost=self.units.running_cost * hours),
            line_penalty=self.line_penalty * hours,
            imbalance_penalty=self.imbalance_penalty * hours,
            offers=replace(self.offers, price=self.offers.price * hours),
            requirements=tuple(
                replace(
                    each, penalty=each.penalty * hours, steps=tuple((mw, price * hours) for mw, price in each.steps)
                )
                for each in self.requirements
            ),
            blocks=replace(self.blocks, price=self.blocks.price * hours),
        )


class Constraint(NamedTuple):
    name: str
    contingency: str
    flow_mw: float
    limit_mw: float
    price: float
    """What one more MW of the limit would save."""
    overload_mw: float


@dataclass(frozen=True)
class Dispatch:
    """MW and prices are rounded to a millionth."""

    cost: float
    """Of production and ancillary offers, without penalties."""
    penalty_cost: float
    """Of load, limits and requirements that are not met."""
    on: Bools
    output_mw: Floats
    held_mw: Floats
    block_mw: Floats
    losses_mw: Floats
    unserved_mw: Floats
    """Both are by island. This is negative where there is output that nothing can absorb."""
    deficient_mw: Floats
    requirement_price: Floats
    energy: Floats
    congestion: Floats
    loss: Floats
    flow_mw: Floats
    link_mw: Floats
    drawn_mw: Floats
    """The losses, by the bus at which they are drawn."""
    constraints: list[Constraint]
    """The limits that bind or are broken."""

    @property
    def lmp(self) -> Floats:
        return rounded(self.energy + self.congestion + self.loss)


def rounded(values: Floats) -> Floats:
    return np.round(values, 6) + 0.0  # Adding zero turns -0.0 into 0.0.
