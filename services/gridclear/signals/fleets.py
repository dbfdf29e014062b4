"""Each fleet's assignment (AReg) and capability (TReg). A fleet is an account's resources on one signal."""

from collections import defaultdict
from copy import copy

from gridclear import v1 as pb
from gridclear.core.domain import calendar
from gridclear.core.runtime.store import Store
from gridclear.signals.controller import Capability


class Fleets:
    def __init__(self, store: Store) -> None:
        self._assigned = store.table("assigned", pb.FleetSignals)
        self._reported = store.table("reported", pb.FleetCapability)
        self._known: dict[int, tuple[pb.FleetSignals, Capability]] = {}

    def assign(self, assignments: pb.Assignments) -> None:
        totals: dict[tuple[str, pb.SignalType.ValueType], float] = defaultdict(float)
        for item in (item for item in assignments.items if item.product == pb.PRODUCT_REGULATION):
            totals[item.account, item.signal] += item.mw
        found = pb.FleetSignals()
        for (account, signal), mw in sorted(totals.items()):
            found.fleets.add(account=account, signal=signal, assigned_mw=round(mw, 6))
        self._assigned.put((assignments.start, assignments.minutes), found)
        self._known.clear()

    def report(self, capability: pb.FleetCapability, account: str) -> None:
        self._reported.put((_interval(capability.start), account, capability.signal), capability)
        self._known.clear()

    def forget_past(self, now: int) -> None:
        self._assigned.drop_before(calendar.hour_of(now - calendar.INTERVAL))
        self._reported.drop_before(now - calendar.INTERVAL)
        self._known.clear()

    def at(self, time: int) -> tuple[pb.FleetSignals, Capability]:
        """As the interval stands, or else as the hour was cleared. TReg counts only up to the assignment."""
        start = _interval(time)
        if start not in self._known:
            assigned = self._assigned.get(start, 5) or self._assigned.get(calendar.hour_of(time), 60)
            found = copy(assigned) if assigned else pb.FleetSignals()
            totals = {pb.SIGNAL_TYPE_REGA: 0.0, pb.SIGNAL_TYPE_REGD: 0.0}
            for fleet in found.fleets:
                reported = self._reported.get(start, fleet.account, fleet.signal)
                fleet.capability_mw = min(reported.mw, fleet.assigned_mw) if reported else fleet.assigned_mw
                totals[fleet.signal] += fleet.capability_mw
            self._known[start] = found, Capability(*totals.values())
        return self._known[start]

    def in_mw(self, signal: pb.Signal) -> pb.FleetSignals:
        """A fleet's signal in MW = the per-unit signal x its TReg, which therefore bounds it.

        Source: "PJM Ancillary Services", 7 November 2013, "Real-Time Regulation Data/Terms".
        """
        found = pb.FleetSignals(start=signal.start)
        found.MergeFrom(self.at(signal.start)[0])
        per_unit = {pb.SIGNAL_TYPE_REGA: signal.rega[:], pb.SIGNAL_TYPE_REGD: signal.regd[:]}
        for fleet in found.fleets:
            mw = fleet.capability_mw
            fleet.mw.extend([mw * value for value in per_unit[fleet.signal]])
        return found


def _interval(time: int) -> int:
    return time - time % calendar.INTERVAL
