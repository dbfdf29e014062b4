"""One period of a market: the energy to be served, beside which offers are cleared against requirements.

Day-ahead, hour-ahead and real time each pose auctions, and take them through build.py, solve.py and publish.py.
"""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property

from gridclear.core.domain.offers import Offer
from gridclear.core.domain.terms import RTO
from gridclear.core.engine import deliverability
from gridclear.core.engine.fleet import GeneratorFleet
from gridclear.core.engine.optimisation.problem import Blocks, Units
from gridclear.core.engine.requirements import ZonalRequirement, contingency_requirements, fixed_requirements
from gridclear.core.grid.arrays import Floats
from gridclear.core.grid.network import Network
from gridclear.core.rules.model import Rules


@dataclass(frozen=True)
class Auction:
    fleet: GeneratorFleet
    network: Network
    units: Units
    load_mw: Floats
    rules: Rules
    blocks: Blocks = field(default_factory=Blocks.none)
    interruptible: Collection[str] = ()
    """The demand resources, whose share of the reserve is limited."""
    directed: Collection[str] = ()
    """The units that run by the operator's log."""
    in_hour: bool = False
    """Whole-hour reserve has been assigned, and stands."""

    @cached_property
    def cut_off(self) -> dict[str, frozenset[str]]:
        return deliverability.cut_off(self.fleet.book, self.network, self.load_mw)

    def reserve_requirements(self) -> list[ZonalRequirement]:
        """All that real time holds but regulation. A unit that is cut off is no contingency."""
        connected = ~self.fleet.among(self.cut_off[RTO])
        units = replace(self.units, on=self.units.on & connected, optional=self.units.optional & connected)
        return [*contingency_requirements(self.fleet, units, self.rules), *fixed_requirements("real_time", self.rules)]

    def deliverable(self, offers: Iterable[Offer]) -> list[Offer]:
        """Those that can reach the load of some zone in which they lie."""
        zones = self.fleet.book.zones
        return [
            offer
            for offer in offers
            if offer.resource not in self.cut_off[RTO]
            or any(offer.resource not in self.cut_off[zone] for zone in zones.around(offer.zone))
        ]

    def weights(self, requirement: ZonalRequirement, offers: Iterable[Offer]) -> list[float]:
        """What one MW of each offer adds towards a requirement."""
        cut_off = self.cut_off[requirement.zone]
        return [0.0 if offer.resource in cut_off else requirement.counts(offer) for offer in offers]
