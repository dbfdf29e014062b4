"""An island with no load and nothing to sell has no price of its own."""

import numpy as np

from gridclear.core.engine.optimisation.problem import Problem
from gridclear.core.grid.arrays import Floats, Ints


def price_sources(problem: Problem, energy: Floats, unserved_mw: Floats) -> Ints:
    """The bus whose prices each bus takes: itself, or for a dead island the nearest live one across open lines.

    An island that no line leads to takes the prices of the bus with the most load. Both rules are assumed.
    """
    network = problem.network
    island = problem.network.island
    source = np.arange(len(island))
    idle = (network.by_island(np.abs(problem.load_mw)) == 0) & (unserved_mw == 0)
    dead = idle[island] & (np.abs(energy) >= problem.imbalance_penalty * 0.9)
    if not dead.any():
        return source
    ends = np.concatenate([np.stack([network.source, network.sink]), network.link_buses.reshape(-1, 2).T], axis=1)
    near, far = np.concatenate([ends, ends[::-1]], axis=1)
    while len(crossings := np.flatnonzero(dead[near] & ~dead[far])):
        _, first = np.unique(island[near[crossings]], return_index=True)
        for crossing in crossings[first].tolist():
            members = island == island[near[crossing]]
            source[members] = source[far[crossing]]
            dead[members] = False
    source[dead] = source[np.argmax(problem.load_mw)]
    return source
