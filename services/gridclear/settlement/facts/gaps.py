"""What an hour's bill lacks. Nothing that is missing is read as zero."""

from collections import Counter
from collections.abc import Iterable, Iterator

from gridclear import v1 as pb
from gridclear.core.domain import calendar, terms
from gridclear.core.domain.periods import Period
from gridclear.settlement.facts.hour import Hour, NodePrices, settlement_minutes

_SUPPLIERS = terms.GENERATORS | terms.STORAGE

_Gaps = Iterator[tuple[str, str, str]]
"""The kind, subject and text of each notice."""


def gaps(hour: Hour, registered: Iterable[pb.Resource]) -> Iterator[pb.Notice]:
    found = []
    if hour.real_time:
        found = [*_in_energy(hour, hour.real_time, registered), *_in_ancillary_services(hour), *_in_regulation(hour)]
    elif hour.positions:
        found = [("unsettled", "", "The hour has no real-time prices, so only its day-ahead part is billed.")]
    return (pb.Notice(start=hour.start, kind=kind, subject=subject, text=text) for kind, subject, text in found)


def _in_energy(hour: Hour, priced: NodePrices, registered: Iterable[pb.Resource]) -> _Gaps:
    for position in hour.positions:
        _, name, node = position.party
        if position.meter_awaited:
            yield "missing_meter", name, f"{name} has no meter reading. Its day-ahead position stands until one comes."
        if node not in priced or (position.day_ahead_mwh and node not in (hour.day_ahead or ())):
            yield "unsettled", name, f"{name} has energy to settle, but {node} had no price in the hour."
    for name in _unmetered(hour, registered):
        yield "missing_meter", name, f"{name} has no meter reading, and is left out until one comes."


def _unmetered(hour: Hour, registered: Iterable[pb.Resource]) -> list[str]:
    """Each load, and each unit or store that was dispatched or regulated, with no position to stand in."""
    active = {name for name, operation in hour.operation.items() if operation.desired_mwh}
    active |= {each.party.resource for each in hour.assigned("regulation")}
    expected = {
        each.resource
        for each in registered
        if each.kind == pb.RESOURCE_KIND_LOAD or (each.resource in active and each.kind in _SUPPLIERS)
    }
    return sorted(expected - {position.party.resource for position in hour.positions})


def _in_ancillary_services(hour: Hour) -> _Gaps:
    if not hour.load_mwh and hour.assigned_by_product:
        yield "unsettled", "", "The hour has no load to charge, so regulation and reserves wait for meter data."
    starts = {terms.product_of(item): {hour.start} for item in hour.day_ahead_assignments.items}
    for product, assigned in hour.assigned_by_product.items():
        starts[product] = {start for each in assigned for start, _ in each.intervals}
    for product in sorted(starts):
        if product not in hour.rules.products:
            yield "unsettled", product, f"{product} was assigned, but the day's rules have no such product."
            continue
        minutes = settlement_minutes(hour.rules, product)
        periods = {Period.containing(start, minutes) for start in starts[product]}
        for period in sorted(each for each in periods if not hour.is_priced(product, each)):
            yield "unsettled", product, f"{product} had no price from {calendar.spoken(period.start)}, and is unpaid."
    for each in hour.bilaterals:
        if each.product != pb.PRODUCT_REGULATION and each.zone not in hour.reserve_zones:
            text = f"The bilateral {each.deal} is left out, since the hour has no reserve zone {each.zone}."
            yield "unsettled", each.deal, text


def _in_regulation(hour: Hour) -> _Gaps:
    for assignment in hour.assigned("regulation"):
        name = assignment.party.resource
        if minutes := 5 * sum((name, start) not in hour.score_covering for start, _ in assignment.intervals):
            text = f"{name} has no score for {minutes} minutes of its regulation. They earn nothing until one comes."
            yield "missing_score", name, text
    lengths = Counter(name for name, _ in {(score.resource, score.minutes or 60) for score in hour.scores})
    for name in sorted(name for name, count in lengths.items() if count > 1):
        text = f"{name} has scores of several lengths in the hour. Where they overlap, the shortest stands."
        yield "unused_fact", name, text
    rules = hour.rules.regulation
    has_regd = any(score.signal == pb.SIGNAL_TYPE_REGD for score in hour.scores)
    if has_regd and rules.credit == "mileage_ratio" and hour.mileage.rega < rules.rega_mileage_floor:
        yield "mileage_floor", "", f"RegA's mileage of {hour.mileage.rega:g} is taken as {rules.rega_mileage_floor:g}."
    if hour.mileage.missing_samples and hour.scores:
        yield "missing_signal", "", f"The hour's mileage lacks {hour.mileage.missing_samples:,} samples of the signal."
