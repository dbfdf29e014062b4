"""What a block of samples must be. The gateway refuses a faulty one, and the services set it aside."""

from collections.abc import Mapping, Sequence

from gridclear import v1 as pb
from gridclear.core.domain import calendar, terms

_LARGEST = 1e6


def measurement_fault(block: pb.Measurement, now: int) -> str | None:
    recorded = {"recorded_rega": block.recorded_rega, "recorded_regd": block.recorded_regd}
    given = {name: values for name, values in recorded.items() if values}
    readings = {"tie_error_mw": block.tie_error_mw, "frequency_error_hz": block.frequency_error_hz}
    return _block_fault(block.start, calendar.SAMPLE, readings | given, now) or _size_fault(given, 1)


def telemetry_fault(block: pb.Telemetry, now: int) -> str | None:
    if block.period_seconds % 2 or not 2 <= block.period_seconds <= 60:
        return f"period_seconds is {block.period_seconds}; it must be an even number from 2 to 60"
    columns = {"mw": block.mw} | ({"base_point_mw": block.base_point_mw} if block.base_point_mw else {})
    return _block_fault(block.start, block.period_seconds, columns, now)


def fleet_fault(block: pb.FleetTelemetry, now: int) -> str | None:
    if not abs(sum(unit.share for unit in block.units) - 1) < 1e-3 or any(unit.share < 0 for unit in block.units):
        return "the units' shares must be 0 or more and add up to 1"
    if len({unit.resource for unit in block.units}) < len(block.units):
        return "a resource is listed twice"
    if any(len(unit.base_point_mw) != len(block.regulation_mw) for unit in block.units):
        return "each unit needs a base point for each sample"
    whole = pb.Telemetry(start=block.start, period_seconds=block.period_seconds, mw=block.regulation_mw)
    base_points = {unit.resource: unit.base_point_mw for unit in block.units}
    return telemetry_fault(whole, now) or _size_fault(base_points, _LARGEST)


def capability_fault(capability: pb.FleetCapability, now: int) -> str | None:
    if capability.signal not in terms.SIGNALS or not capability.mw >= 0:
        return "TReg needs a signal, and 0 MW or more"
    return _block_fault(capability.start, calendar.SAMPLE, {"mw": [capability.mw]}, now)


def _block_fault(start: int, period: int, columns: Mapping[str, Sequence[float]], now: int) -> str | None:
    count = len(next(iter(columns.values())))
    if start % calendar.SAMPLE or start < calendar.EARLIEST:
        return f"start is {start}; it must be an even number of seconds since 1970, in 2000 or later"
    # The slack of an interval allows for a sender whose clock is ahead of the tick.
    if start >= now + 2 * calendar.INTERVAL:
        return f"start is {start}, which is in the future: market time is {now}"
    if not 0 < count * period <= calendar.INTERVAL:
        return f"{count} samples, {period} s apart: a block holds from one sample to five minutes' worth"
    if any(len(values) != count for values in columns.values()):
        return f"{' and '.join(columns)} must have the same number of samples"
    return _size_fault(columns, _LARGEST)


def _size_fault(columns: Mapping[str, Sequence[float]], largest: float) -> str | None:
    for name, values in columns.items():
        if any(abs(value) > largest for value in values[:]):  # A list is far quicker to go through.
            return f"{name} has a sample beyond {largest:,.0f} in size"
    return None
