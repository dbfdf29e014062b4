"""One hour's blocks of energy that clear on price alone."""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from gridclear import v1 as pb
from gridclear.core.domain import terms
from gridclear.core.engine.optimisation.problem import Blocks
from gridclear.core.grid.arrays import Floats, Ints
from gridclear.core.grid.network import Network
from gridclear.core.offer_book import OfferBook


class Bids:
    def __init__(self, bids: Iterable[pb.EnergyBid], hour: int, book: OfferBook, network: Network) -> None:
        self._book = book
        found = [(book.resource(bid.resource), block) for bid in bids for block in bid.blocks if block.start == hour]
        found.sort(key=lambda each: (each[0].resource, each[1].price))
        self._names = [resource.resource for resource, _ in found]
        mw = np.array([-block.mw if resource.kind in terms.BUYERS else block.mw for resource, block in found])
        buses = network.locate([resource.bus for resource, _ in found])
        self.blocks = Blocks(buses, np.minimum(mw, 0), np.maximum(mw, 0), np.array([each.price for _, each in found]))

    def of(self, name: str) -> Ints:
        return np.flatnonzero([each == name for each in self._names])

    def hold(self, cleared_mw: Mapping[str, float]) -> None:
        """Keep what each seller has cleared already, on its cheapest blocks."""
        left_mw = dict(cleared_mw)
        for block, name in enumerate(self._names):
            self.blocks.low_mw[block] = min(left_mw.get(name, 0), self.blocks.high_mw[block])
            left_mw[name] = left_mw.get(name, 0) - self.blocks.low_mw[block]

    def totals(self, block_mw: Floats, fixed_mw: Mapping[str, float]) -> dict[str, float]:
        """Each resource's blocks, on top of what it has that is fixed."""
        totals = dict(fixed_mw)
        for name, mw in zip(self._names, block_mw.tolist(), strict=True):
            totals[name] = round(totals.get(name, 0) + mw, 6)
        return totals

    def positions(self, block_mw: Floats, fixed_mw: Mapping[str, float]) -> Iterator[pb.Schedule.Position]:
        for name, mw in sorted(self.totals(block_mw, fixed_mw).items()):
            yield pb.Schedule.Position(resource=name, account=self._book.resource(name).account, mw=mw)
