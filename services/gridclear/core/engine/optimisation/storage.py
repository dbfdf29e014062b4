"""Ties the hours of a storage resource together through its state of charge. These constraints are assumed."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from gridclear.core.engine.optimisation.dispatch import Optimisation
from gridclear.core.engine.optimisation.program import Solution
from gridclear.core.grid.arrays import Floats, Ints

_TOLERANCE_MW = 1e-6


@dataclass(frozen=True)
class StorageResource:
    blocks: Sequence[Ints]
    """Its blocks in each period."""
    capacity_mwh: float
    stored_mwh: float
    """At the start."""
    final_mwh: float
    """The least at the end."""
    efficiency: float

    def states_of_charge_mwh(self, block_mw: Sequence[Floats]) -> list[float]:
        """Its state of charge as each of these periods ends."""
        levels = []
        level_mwh = self.stored_mwh
        for mw, blocks in zip(block_mw, self.blocks, strict=False):
            level_mwh -= float(np.where(mw[blocks] > 0, mw[blocks], self.efficiency * mw[blocks]).sum())
            levels.append(round(min(max(level_mwh, 0), self.capacity_mwh), 6))
        return levels


def add_storage_constraints(stores: Iterable[StorageResource], optimisation: Optimisation) -> None:
    for store in stores:
        constraints = _StorageConstraints(store, optimisation)
        constraints.add_state_of_charge()
        optimisation.lazy_constraints.append(constraints.forbid_simultaneous_charge_and_discharge)


class _StorageConstraints:
    """Arrays are by block, over all hours. A block that discharges is positive, and one that charges negative."""

    def __init__(self, store: StorageResource, optimisation: Optimisation) -> None:
        self._store = store
        self._optimisation = optimisation
        own = list(zip(optimisation.periods, store.blocks, strict=True))
        self._hour = np.repeat(np.arange(len(own)), [len(blocks) for blocks in store.blocks])
        self._columns = np.concatenate([period.blocks[blocks] for period, blocks in own])
        high_mw = np.concatenate([period.problem.blocks.high_mw[blocks] for period, blocks in own])
        low_mw = np.concatenate([period.problem.blocks.low_mw[blocks] for period, blocks in own])
        self._discharges = high_mw > 0
        self._size_mw = high_mw - low_mw
        self._has_directions = False

    def add_state_of_charge(self) -> None:
        """stored[t+1] = stored[t] - discharge[t] + efficiency x charge[t], from 0 to the capacity, in MWh."""
        store = self._store
        program = self._optimisation.program
        each = np.arange(len(store.blocks))
        stored = program.columns(len(each) + 1, 0, 0, store.capacity_mwh)
        first_and_last = stored[[0, -1]]
        program.bound_columns(
            first_and_last, [store.stored_mwh, store.final_mwh], [store.stored_mwh, store.capacity_mwh]
        )
        drawn = self._hour, self._columns, np.where(self._discharges, 1, store.efficiency)
        program.rows(len(each), 0, 0, (each, stored[1:], 1), (each, stored[:-1], -1), drawn)

    def forbid_simultaneous_charge_and_discharge(self, solution: Solution) -> bool:
        """At a negative price, storage gains by doing both at once. Returns whether the program was changed.

        While a commitment is open, each hour is then given a direction to choose. Later, the lesser way is closed.
        """
        mw = np.abs(solution.values[self._columns])
        discharge_mw = np.bincount(self._hour, mw * self._discharges)
        charge_mw = np.bincount(self._hour, mw * ~self._discharges)
        both = np.minimum(discharge_mw, charge_mw) > _TOLERANCE_MW
        if self._has_directions or not both.any():
            return False
        if self._optimisation.undecided:
            self._add_directions()
        else:
            lesser = both[self._hour] & (self._discharges == (discharge_mw < charge_mw)[self._hour])
            self._optimisation.program.bound_columns(self._columns[lesser], 0, 0)
        return True

    def _add_directions(self) -> None:
        """discharge <= size x discharging[t], and charge <= size x (1 - discharging[t]), for each block, in MW."""
        program = self._optimisation.program
        hours, place = np.unique(self._hour, return_inverse=True)
        discharging = program.columns(len(hours), 0, 0, 1)
        low_mw = np.where(self._discharges, -np.inf, -self._size_mw)
        high_mw = np.where(self._discharges, 0, np.inf)
        each = np.arange(len(self._columns))
        program.rows(len(each), low_mw, high_mw, (each, self._columns, 1), (each, discharging[place], -self._size_mw))
        self._optimisation.add_modes(discharging)
        self._has_directions = True
