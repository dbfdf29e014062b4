"""Operating reserve: what makes a unit that the market committed whole to its offer, and who pays."""

from collections.abc import Mapping, Sequence
from fractions import Fraction

from gridclear import v1 as pb
from gridclear.core.domain import terms
from gridclear.core.domain.money import exact
from gridclear.settlement import items
from gridclear.settlement.facts.day import Day, Unit, UnitHour, segments, span_label
from gridclear.settlement.facts.hour import Hour
from gridclear.settlement.facts.positions import Kind
from gridclear.settlement.ledger.lines import charges, line, total
from gridclear.settlement.shares import Shares, add, positive

Revenue = Mapping[tuple[str, int], Fraction]
"""Dollars by resource and hour."""

_BID_IN = (Kind.LOAD, Kind.DECREMENT, Kind.EXPORT)
_DEVIATING = (*_BID_IN, Kind.INCREMENT, Kind.IMPORT)


def settle_day_ahead(day: Day, dasr: Revenue) -> list[pb.LedgerLine]:
    credits = [_day_ahead_credit(unit, dasr) for unit in _eligible(day)]
    cleared = (each for hour in day.hours for each in hour.positions if each.kind in _BID_IN)
    demand_mwh = positive((each.party.account, -each.day_ahead_mwh) for each in cleared)
    bases = {"day_ahead_demand_mwh": demand_mwh, "load_mwh": day.load_mwh}
    return [*credits, *charges(credits, items.DAY_AHEAD_RESERVE_CHARGE, "day-ahead", **bases)]


def settle_balancing(day: Day, ancillary: Revenue, day_ahead: Sequence[pb.LedgerLine]) -> list[pb.LedgerLine]:
    """A segment is an unbroken run within the day. The day-ahead credit offsets the segments in turn."""
    paid = {each.resource: total([each]) for each in day_ahead if each.item == items.DAY_AHEAD_RESERVE_CREDIT}
    by_cause: dict[tuple[bool, str], list[pb.LedgerLine]] = {}
    for unit in _eligible(day):
        unused = paid.get(unit.party.resource, Fraction())
        for hours in segments(each for each in unit.hours if each.runs):
            if any(each.operation.committed_intervals and each.follows for each in hours):
                offset = unused if any(each.planned.committed for each in hours) else Fraction()
                credit, used = _balancing_credit(unit, hours, ancillary, offset)
                unused -= used
                by_cause.setdefault(_cause(hours), []).append(credit)
    lines = []
    for (reliability, region), credits in sorted(by_cause.items()):
        if total(credits):
            lines += [*credits, *_balancing_charges(day, credits, region, reliability=reliability)]
    return lines


def _eligible(day: Day) -> list[Unit]:
    """A unit that must run has committed itself, and the weather commits wind and solar."""
    return [unit for unit in day.units if not unit.offer.must_run and unit.resource.kind not in terms.WEATHER]


def _day_ahead_credit(unit: Unit, dasr: Revenue) -> pb.LedgerLine:
    hours = [each for each in unit.hours if each.planned.committed]
    revenues = {
        "day_ahead_revenue": add(each.day_ahead_revenue for each in hours),
        "dasr_revenue": _earned(dasr, unit, hours),
    }
    if paid_as_tier2 := add(_paid_as_tier2(unit, each.hour) for each in hours):
        revenues["paid_as_tier2"] = paid_as_tier2
    return line(
        unit.party,
        items.DAY_AHEAD_RESERVE_CREDIT,
        "day-ahead",
        f"max(startup_cost + no_load_cost + energy_offer - {' - '.join(revenues)}, 0)",
        startup_cost=unit.startup_cost * sum(each.planned.starting for each in hours),
        no_load_cost=unit.no_load_cost * len(hours),
        energy_offer=add(unit.energy_cost(each.position.day_ahead_mwh) for each in hours),
        **revenues,
    )


def _paid_as_tier2(unit: Unit, hour: Hour) -> Fraction:
    """The start and the minimum of a turbine that ran out of merit for reserve, which Tier 2 has made whole."""
    own = (each for each in hour.holdings(pb.PRODUCT_TIER2) if each.party.resource == unit.party.resource)
    return add(hour.out_of_merit_cost(each) + exact(each.first.startup_cost) for each in own if each.minimum_mwh)


def _balancing_credit(
    unit: Unit, hours: list[UnitHour], ancillary: Revenue, offset: Fraction
) -> tuple[pb.LedgerLine, Fraction]:
    """The credit, and how much of the day-ahead credit it used. An hour that did not follow dispatch adds no loss."""
    costs = unit.total_offer(hours)
    revenues = {
        "day_ahead_revenue": add(each.day_ahead_revenue for each in hours),
        "balancing_revenue": add(each.balancing_revenue for each in hours),
        "ancillary_revenue": _earned(ancillary, unit, hours),
        "loss_off_dispatch": add(_loss(unit, each, ancillary) for each in hours if not each.follows),
    }
    used = min(max(add(costs.values()) - add(revenues.values()), Fraction()), offset)
    formula = f"max({' + '.join(costs)} - {' - '.join(revenues)} - day_ahead_credit, 0)"
    inputs = costs | revenues | {"day_ahead_credit": used}
    return line(unit.party, items.BALANCING_RESERVE_CREDIT, span_label(hours), formula, **inputs), used


def _loss(unit: Unit, hour: UnitHour, ancillary: Revenue) -> Fraction:
    cost = unit.no_load_cost * hour.running_share + unit.energy_offer(hour)
    return max(cost - hour.day_ahead_revenue - hour.balancing_revenue - _earned(ancillary, unit, [hour]), Fraction())


def _earned(revenue: Revenue, unit: Unit, hours: list[UnitHour]) -> Fraction:
    return add(revenue[key] for each in hours if (key := (unit.party.resource, each.hour.start)) in revenue)


def _cause(hours: list[UnitHour]) -> tuple[bool, str]:
    """Whether the segment ran for reliability, and the region that pays for it. None is the whole RTO."""
    log = [entry for each in hours for entry in each.directives if entry.reason != pb.Directive.REASON_REACTIVE_REDUCE]
    logged = any(entry.reason != pb.Directive.REASON_DEVIATIONS for entry in log)
    region = hours[0].hour.places.region(hours[0].position.party.node) if any(entry.regional for entry in log) else ""
    return logged or any(each.for_reliability for each in hours), region


def _balancing_charges(
    day: Day, credits: list[pb.LedgerLine], region: str, *, reliability: bool
) -> list[pb.LedgerLine]:
    def inside(hour: Hour, node: str) -> bool:
        return not region or hour.places.region(node) == region

    bases = {"load_and_exports_mwh": day.withdrawn({Kind.LOAD, Kind.EXPORT}, inside), "load_mwh": day.load_mwh}
    if not reliability:
        bases = {"deviations_mwh": _deviations(day, region)} | bases
    part = f"{'reliability' if reliability else 'deviations'}, {region or terms.RTO}"
    return charges(credits, items.BALANCING_RESERVE_CHARGE, part, **bases)


def _deviations(day: Day, region: str) -> Shares:
    """From the day-ahead position for load, virtuals, imports and exports. A unit's count where it does not follow."""
    priced = [hour for hour in day.hours if hour.real_time]
    moved = [(hour, p, abs(p.deviation_mwh)) for hour in priced for p in hour.positions if p.kind in _DEVIATING]
    moved += [(each.hour, each.position, each.deviation_mwh) for unit in day.units for each in unit.hours]
    return positive(
        (position.party.account, mwh)
        for hour, position, mwh in moved
        if mwh and (not region or hour.places.region(position.party.node) == region)
    )
