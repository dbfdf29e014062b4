"""Ties a store's hours together through its charge."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from gridclear.core.engine.optimisation.dispatch import Optimisation
from gridclear.core.engine.optimisation.program import Solution
from gridclear.core.grid.arrays import Floats, Ints

_TOLERANCE_MW = 1e-6


@dataclass(frozen=True)
class Store:
    blocks: Sequence[Ints]
    """Its blocks in each period."""
    capacity_mwh: float
    stored_mwh: float
    """At the start."""
    final_mwh: float
    """The least at the end."""
    efficiency: float

    def levels_mwh(self, block_mw: Sequence[Floats]) -> list[float]:
        """Its charge as each of these periods ends."""
        levels, level_mwh = [], self.stored_mwh
        for mw, blocks in zip(block_mw, self.blocks, strict=False):
            level_mwh -= float(np.where(mw[blocks] > 0, mw[blocks], self.efficiency * mw[blocks]).sum())
            levels.append(round(min(max(level_mwh, 0), self.capacity_mwh), 6))
        return levels


def couple_stores(stores: Iterable[Store], optimisation: Optimisation) -> None:
    for store in stores:
        optimisation.guards.append(_Charge(store, optimisation).keep_one_way)


class _Charge:
    """charge after = charge before - sold + efficiency x bought, from 0 to the capacity, in MWh."""

    def __init__(self, store: Store, optimisation: Optimisation) -> None:
        self._optimisation = optimisation
        program, count = optimisation.program, len(store.blocks)
        own = list(zip(optimisation.periods, store.blocks, strict=True))
        self._hour = np.repeat(np.arange(count), [len(blocks) for blocks in store.blocks])
        self._columns = np.concatenate([period.blocks[blocks] for period, blocks in own])
        high_mw = np.concatenate([period.problem.blocks.high_mw[blocks] for period, blocks in own])
        low_mw = np.concatenate([period.problem.blocks.low_mw[blocks] for period, blocks in own])
        self._selling = high_mw > 0
        self._size_mw = high_mw - low_mw
        self._has_directions = False

        level = program.columns(count + 1, 0, 0, store.capacity_mwh)
        program.bound_columns(
            level[[0, -1]], [store.stored_mwh, store.final_mwh], [store.stored_mwh, store.capacity_mwh]
        )
        drawn = self._hour, self._columns, np.where(self._selling, 1, store.efficiency)
        each = np.arange(count)
        program.rows(count, 0, 0, (each, level[1:], 1), (each, level[:-1], -1), drawn)

    def keep_one_way(self, solution: Solution) -> bool:
        """At a negative price a store gains by charging and discharging at once.

        While a commitment is open, each hour is then given a direction to choose. Later, the lesser way is closed.
        """
        mw, hour, selling = np.abs(solution.values[self._columns]), self._hour, self._selling
        sold_mw, bought_mw = np.bincount(hour, mw * selling), np.bincount(hour, mw * ~selling)
        both = np.minimum(sold_mw, bought_mw) > _TOLERANCE_MW
        if self._has_directions or not both.any():
            return False
        if self._optimisation.undecided:
            self._add_directions()
        else:
            lesser = both[hour] & (selling == (sold_mw < bought_mw)[hour])
            self._optimisation.program.bound_columns(self._columns[lesser], 0, 0)
        return True

    def _add_directions(self) -> None:
        """sold <= size x selling, and bought <= size x (1 - selling), in MW."""
        program, each = self._optimisation.program, np.arange(len(self._columns))
        hours, place = np.unique(self._hour, return_inverse=True)
        sells = program.columns(len(hours), 0, 0, 1)
        low_mw = np.where(self._selling, -np.inf, -self._size_mw)
        high_mw = np.where(self._selling, 0, np.inf)
        program.rows(len(each), low_mw, high_mw, (each, self._columns, 1), (each, sells[place], -self._size_mw))
        self._optimisation.add_modes(sells)
        self._has_directions = True
