"""What the fleet reports of itself."""

from collections.abc import Iterator

import numpy as np

from gridclear import v1 as pb
from gridclear.core.domain import calendar, terms
from gridclear.core.grid.arrays import Bools, Floats
from gridclear.studies.simulator.fleet import SAMPLES_A_SCAN, SCAN_SECONDS, Fleet
from gridclear.studies.simulator.market import Report

_CREG_SECONDS = 4


def telemetry(
    fleet: Fleet, start: int, output: Floats, base: Floats, regulating: Bools
) -> Iterator[tuple[str, Report]]:
    """Every two seconds from those that regulate, and every ten from any other that could give reserve.

    Demand resources that regulate report by fleet.
    """
    pooled = fleet.is_demand & (fleet.assigned_mw[pb.PRODUCT_REGULATION] > 0)
    for account, regd in dict.fromkeys(_fleet_of(fleet, index) for index in np.flatnonzero(pooled).tolist()):
        yield account, _as_fleet(fleet, pooled & _members(fleet, account, regd), start, output, base)
    reserve_mw = fleet.assigned_mw[pb.PRODUCT_TIER1] + fleet.assigned_mw[pb.PRODUCT_TIER2]
    active = output.any(axis=1) | fleet.out | (reserve_mw > 0)
    for index, resource in enumerate(fleet.resources):
        may_give_reserve = active[index] if resource.kind in terms.SPINNING else resource.kind not in terms.GENERATORS
        if pooled[index] or not (regulating[index] or may_give_reserve):
            continue
        block = pb.Telemetry(resource=resource.resource, start=start)
        if regulating[index]:
            block.period_seconds = calendar.SAMPLE
            block.mw.extend(_as_metered(fleet, index, output[index]))
            block.base_point_mw.extend(_as_metered(fleet, index, base[index]))
        else:
            block.period_seconds = SCAN_SECONDS
            block.mw.extend(_as_metered(fleet, index, output[index, ::SAMPLES_A_SCAN]))
        yield resource.account, block


def capability(fleet: Fleet, index: int, time: int) -> tuple[str, Report]:
    """The TReg of the fleet that a resource is in."""
    account, regd = _fleet_of(fleet, index)
    mw = float(fleet.assigned_mw[pb.PRODUCT_REGULATION][_members(fleet, account, regd)].sum())
    return account, pb.FleetCapability(start=time, signal=pb.SIGNAL_TYPE_REGD if regd else pb.SIGNAL_TYPE_REGA, mw=mw)


def _as_metered(fleet: Fleet, index: int, injection_mw: Floats) -> list[float]:
    """A demand resource reports what it consumes."""
    mw = fleet.max_mw[index] - injection_mw if fleet.is_demand[index] else injection_mw
    metered: list[float] = np.round(mw, 3).tolist()
    return metered


def _as_fleet(fleet: Fleet, members: Bools, start: int, output: Floats, base: Floats) -> pb.FleetTelemetry:
    every = slice(None, None, _CREG_SECONDS // calendar.SAMPLE)
    assigned_mw = fleet.assigned_mw[pb.PRODUCT_REGULATION]
    moved_mw = (output - base)[members, every].sum(axis=0)
    block = pb.FleetTelemetry(start=start, period_seconds=_CREG_SECONDS, regulation_mw=np.round(moved_mw, 3).tolist())
    for index in np.flatnonzero(members).tolist():
        block.units.add(
            resource=fleet.resources[index].resource,
            share=assigned_mw[index] / assigned_mw[members].sum(),
            base_point_mw=_as_metered(fleet, index, base[index, every]),
        )
    return block


def _fleet_of(fleet: Fleet, index: int) -> tuple[str, bool]:
    return fleet.resources[index].account, bool(fleet.follows_regd[index])


def _members(fleet: Fleet, account: str, regd: bool) -> Bools:
    members: Bools = (fleet.accounts == account) & (fleet.follows_regd == regd)
    return members
