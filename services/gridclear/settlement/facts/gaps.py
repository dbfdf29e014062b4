"""What an hour's bill lacks. Nothing that is missing is read as zero."""

from collections.abc import Iterable, Iterator

from gridclear import v1 as pb
from gridclear.core.domain import terms
from gridclear.settlement.facts.hour import Hour

_SUPPLIERS = terms.GENERATORS | terms.STORAGE


def gaps(hour: Hour, registered: Iterable[pb.Resource]) -> Iterator[pb.Notice]:
    def notice(kind: str, text: str, subject: str = "") -> pb.Notice:
        return pb.Notice(start=hour.start, kind=kind, subject=subject, text=text)

    if hour.real_time is None:
        if hour.positions:
            yield notice("unsettled", "The hour has no real-time prices, so only its day-ahead part is billed.")
        return
    for position in hour.positions:
        _, name, node = position.party
        if position.awaited:
            yield notice(
                "missing_meter", f"{name} has no meter reading. Its day-ahead position stands until one comes.", name
            )
        if node not in hour.real_time or (position.day_ahead_mwh and node not in (hour.day_ahead or ())):
            yield notice("unsettled", f"{name} has energy to settle, but {node} had no price in the hour.", name)
    for name in _unmetered(hour, registered):
        yield notice("missing_meter", f"{name} has no meter reading, and is left out until one comes.", name)
    if not hour.load_mwh and any(interval.items for interval in hour.assignments):
        yield notice("unsettled", "The hour has no load to charge, so regulation and reserves wait for meter data.")
    rules = hour.rules.regulation
    fast = any(score.signal == pb.SIGNAL_TYPE_REGD for score in hour.scores.values())
    if fast and rules.credit == "mileage_ratio" and hour.mileage.rega < rules.rega_mileage_floor:
        yield notice(
            "mileage_floor", f"RegA's mileage of {hour.mileage.rega:g} is taken as {rules.rega_mileage_floor:g}."
        )
    if hour.mileage.missing_samples and hour.scores:
        yield notice(
            "missing_signal", f"The hour's mileage lacks {hour.mileage.missing_samples:,} samples of the signal."
        )


def _unmetered(hour: Hour, registered: Iterable[pb.Resource]) -> list[str]:
    """Each load, and each unit or store that was dispatched or regulated, with no position to stand in."""
    active = {name for name, operation in hour.operation.items() if operation.desired_mwh}
    active |= {holding.party.resource for holding in hour.holdings(pb.PRODUCT_REGULATION)}
    expected = {
        each.resource
        for each in registered
        if each.kind == pb.RESOURCE_KIND_LOAD or (each.resource in active and each.kind in _SUPPLIERS)
    }
    return sorted(expected - {position.party.resource for position in hour.positions})
