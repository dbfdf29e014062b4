"""Names what a dispatch could not hold."""

from collections.abc import Iterator

import numpy as np

from gridclear import v1 as pb
from gridclear.core.domain import terms
from gridclear.core.engine.optimisation.dispatch import EASE_MW
from gridclear.core.engine.optimisation.problem import Dispatch
from gridclear.core.grid.network import Network

_NAMED_BUSES = 10


def violations(start: int, network: Network, dispatch: Dispatch) -> Iterator[pb.Notice]:
    """The limits that were not held, and the islands that did not balance."""
    for limit in (limit for limit in dispatch.constraints if limit.overload_mw > EASE_MW):
        what = "Interface" if limit.name in network.limits.interfaces else "Line"
        state = f"after the loss of {limit.contingency} would be" if limit.contingency else "is"
        text = (
            f"{what} {limit.name} {state} {limit.overload_mw:,.3f} MW over its limit of {limit.limit_mw:,g} MW, "
            f"and is priced at the penalty of ${limit.price:,g}/MWh."
        )
        yield pb.Notice(start=start, kind="overload", subject=limit.name, text=text)
    for island in np.flatnonzero(np.abs(dispatch.unserved_mw) > EASE_MW):
        mw = dispatch.unserved_mw[island]
        buses = np.flatnonzero(network.island == island)
        kind, what = ("load_shed", "load cannot be served") if mw > 0 else ("excess", "output cannot be absorbed")
        names = ", ".join(network.buses[bus] for bus in buses[:_NAMED_BUSES])
        more = f" and {len(buses) - _NAMED_BUSES:,} more" if len(buses) > _NAMED_BUSES else ""
        where = f" in the island of {names}{more}" if network.island_count > 1 else ""
        text = f"{abs(mw):,.3f} MW of {what}{where}. The price is the penalty of ${dispatch.energy[buses[0]]:,g}/MWh."
        yield pb.Notice(start=start, kind=kind, subject=network.buses[buses[0]] if where else terms.RTO, text=text)
