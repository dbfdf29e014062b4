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
    """Every two seconds from those that regulate, and every ten from any other that could hold reserve.

    Demand resources that regulate report by fleet.
    """
    pooled = fleet.is_demand & (fleet.held[pb.PRODUCT_REGULATION] > 0)
    for account, fast in dict.fromkeys(_fleet_of(fleet, index) for index in np.flatnonzero(pooled).tolist()):
        yield account, _as_fleet(fleet, pooled & _members(fleet, account, fast), start, output, base)
    active = output.any(axis=1) | fleet.out | (fleet.held[pb.PRODUCT_TIER1] + fleet.held[pb.PRODUCT_TIER2] > 0)
    for index, resource in enumerate(fleet.resources):
        could_hold = active[index] if resource.kind in terms.SPINNING else resource.kind not in terms.GENERATORS
        if pooled[index] or not (regulating[index] or could_hold):
            continue
        series = np.array([output[index], base[index]] if regulating[index] else [output[index, ::SAMPLES_A_SCAN]])
        mw, *base_point = np.round(resource.max_mw - series if fleet.is_demand[index] else series, 3).tolist()
        period = calendar.SAMPLE if regulating[index] else SCAN_SECONDS
        block = pb.Telemetry(resource=resource.resource, start=start, period_seconds=period, mw=mw)
        block.base_point_mw.extend(*base_point or [()])
        yield resource.account, block


def capability(fleet: Fleet, index: int, time: int) -> tuple[str, Report]:
    """The TReg of the fleet that a resource is in."""
    account, fast = _fleet_of(fleet, index)
    mw = float(fleet.held[pb.PRODUCT_REGULATION][_members(fleet, account, fast)].sum())
    return account, pb.FleetCapability(start=time, signal=pb.SIGNAL_TYPE_REGD if fast else pb.SIGNAL_TYPE_REGA, mw=mw)


def _as_fleet(fleet: Fleet, members: Bools, start: int, output: Floats, base: Floats) -> pb.FleetTelemetry:
    every = slice(None, None, _CREG_SECONDS // calendar.SAMPLE)
    assigned_mw, moved_mw = fleet.held[pb.PRODUCT_REGULATION], (output - base)[members, every].sum(axis=0)
    block = pb.FleetTelemetry(start=start, period_seconds=_CREG_SECONDS, regulation_mw=np.round(moved_mw, 3).tolist())
    for index in np.flatnonzero(members).tolist():
        block.units.add(
            resource=fleet.resources[index].resource,
            share=assigned_mw[index] / assigned_mw[members].sum(),
            base_point_mw=np.round(fleet.max_mw[index] - base[index, every], 3).tolist(),
        )
    return block


def _fleet_of(fleet: Fleet, index: int) -> tuple[str, bool]:
    return fleet.resources[index].account, bool(fleet.follows_regd[index])


def _members(fleet: Fleet, account: str, fast: bool) -> Bools:
    members: Bools = (fleet.accounts == account) & (fleet.follows_regd == fast)
    return members
