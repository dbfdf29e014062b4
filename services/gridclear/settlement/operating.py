"""Operating reserve: what makes a unit that the market committed whole to its offer, and who pays."""

from collections import defaultdict
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

from gridclear import v1 as pb
from gridclear.core.domain import terms
from gridclear.core.domain.money import exact
from gridclear.settlement import items
from gridclear.settlement.facts.day import Day, Revenue, Unit, UnitHour, segments, span_label
from gridclear.settlement.facts.hour import Hour
from gridclear.settlement.facts.positions import Kind
from gridclear.settlement.ledger.lines import charges, line, total
from gridclear.settlement.reactive import reactive_credits
from gridclear.settlement.shares import Shares, add, positive
from gridclear.settlement.tier2 import out_of_merit_cost

_DEMAND = (Kind.LOAD, Kind.DECREMENT, Kind.EXPORT)
_DEVIATING = (*_DEMAND, Kind.INCREMENT, Kind.IMPORT)


class Cause(NamedTuple):
    """Why a segment ran, which decides who pays for it."""

    for_reliability: bool
    region: str
    """Empty for the whole RTO."""

    def covers(self, hour: Hour, node: str) -> bool:
        return not self.region or hour.places.region[node] == self.region


def settle_day_ahead(day: Day) -> list[pb.LedgerLine]:
    """Day-ahead operating reserve is charged to cleared demand, decrements and exports."""
    credits = [credit for _, credit in _day_ahead_credits(day)]
    demand_mwh = positive((each.party.account, -each.day_ahead_mwh) for each in day.positions(_DEMAND))
    bases = {"day_ahead_demand_mwh": demand_mwh, "load_mwh": day.load_mwh}
    return [*credits, *charges(credits, items.DAY_AHEAD_RESERVE_CHARGE, "day-ahead", **bases)]


def _day_ahead_credits(day: Day) -> Iterator[tuple[Unit, pb.LedgerLine]]:
    """Of each unit that is eligible. One that must run has committed itself, and the weather commits wind and solar."""
    added = [name for name in items.added_products(day.rules) if day.rules.products[name].market == "day_ahead"]
    dasr_revenue = day.revenue([items.DASR.name, *added])
    for unit in day.units:
        if not unit.offer.must_run and unit.resource.kind not in terms.WEATHER:
            yield unit, day_ahead_operating_reserve_credit(unit, dasr_revenue)


def day_ahead_operating_reserve_credit(unit: Unit, dasr_revenue: Revenue) -> pb.LedgerLine:
    """max(start-up + no-load + energy offer - day-ahead revenue - DASR revenue, 0), in $, over its committed hours.

    Confirmed. A day-ahead product that the rulebook adds counts as DASR does.
    """
    hours = [each for each in unit.hours if each.day_ahead.committed]
    revenues = {
        "day_ahead_revenue": add(each.day_ahead_revenue for each in hours),
        "dasr_revenue": unit.earned(dasr_revenue, hours),
    }
    if paid_as_tier2 := add(_paid_as_tier2(unit, each.hour) for each in hours):
        revenues["paid_as_tier2"] = paid_as_tier2
    return line(
        unit.party,
        items.DAY_AHEAD_RESERVE_CREDIT,
        "day-ahead",
        f"max(startup_cost + no_load_cost + energy_offer - {' - '.join(revenues)}, 0)",
        startup_cost=unit.startup_cost * sum(each.day_ahead.starting for each in hours),
        no_load_cost=unit.no_load_cost * len(hours),
        energy_offer=add(unit.energy_cost(each.position.day_ahead_mwh) for each in hours),
        **revenues,
    )


def _paid_as_tier2(unit: Unit, hour: Hour) -> Fraction:
    """The start and the minimum of a turbine that ran out of merit for reserve, which Tier 2 has made whole."""
    own = (each for each in hour.assigned("tier2") if each.first.resource == unit.party.resource)
    paid = (each for each in own if each.integrated("minimum_mw") and hour.rules.products["tier2"].paid)
    return add(out_of_merit_cost(each, hour) + exact(each.first.startup_cost) for each in paid)


def settle_balancing(day: Day) -> list[pb.LedgerLine]:
    """A segment is an unbroken run within the day. The day-ahead credit offsets the segments in turn."""
    ancillary = ancillary_revenue(day)
    by_cause = defaultdict(list)
    for unit, day_ahead_credit in _day_ahead_credits(day):
        unused = total([day_ahead_credit])
        for hours in segments(each for each in unit.hours if each.runs):
            if any(each.operation.committed_intervals and each.follows_dispatch for each in hours):
                offset = unused if any(each.day_ahead.committed for each in hours) else Fraction()
                credit, used = balancing_operating_reserve_credit(unit, hours, ancillary, offset)
                unused -= used
                by_cause[_cause(hours)].append(credit)
    lines = []
    for cause, credits in sorted(by_cause.items()):
        if total(credits):
            lines += [*credits, *balancing_operating_reserve_charges(day, credits, cause)]
    return lines


def balancing_operating_reserve_credit(
    unit: Unit, hours: list[UnitHour], ancillary: Revenue, day_ahead_credit: Fraction
) -> tuple[pb.LedgerLine, Fraction]:
    """max(total offer - energy revenue - ancillary revenue - the day-ahead credit, 0), in $, over one segment.

    Also gives how much of the day-ahead credit it used.
    Source: "Reactive Services", "Example of Reactive Services Issue".
    """
    costs = unit.total_offer(hours)
    revenues = {
        "day_ahead_revenue": add(each.day_ahead_revenue for each in hours),
        "balancing_revenue": add(each.balancing_revenue for each in hours),
        "ancillary_revenue": unit.earned(ancillary, hours),
        "loss_off_dispatch": add(_loss(unit, each, ancillary) for each in hours if not each.follows_dispatch),
    }
    uncovered = max(add(costs.values()) - add(revenues.values()), Fraction())
    used = min(uncovered, day_ahead_credit)
    formula = f"max({' + '.join(costs)} - {' - '.join(revenues)} - day_ahead_credit, 0)"
    inputs = costs | revenues | {"day_ahead_credit": used}
    return line(unit.party, items.BALANCING_RESERVE_CREDIT, span_label(hours), formula, **inputs), used


def ancillary_revenue(day: Day) -> Revenue:
    """Every ancillary credit but regulation's, as in "Reactive Services". The two adjustments are assumed."""
    reserves = items.DASR.name, items.SYNCHRONIZED.name, items.NON_SYNCHRONIZED.name
    revenue = day.revenue([*reserves, *items.added_products(day.rules)])
    for start, credit in reactive_credits(day):
        revenue[credit.resource, start] += total([credit])
    # What regulation has paid a unit for running above its economic output is not paid again.
    regulation = day.revenue([items.REGULATION.name])
    for hour in day.hours:
        for assignment in hour.assigned("regulation"):
            key = assignment.party.resource, hour.start
            revenue[key] += min(assignment.raised_cost, regulation[key])
    # A penalty is no loss to be made good, so what was forfeited counts as earned.
    for penalties in day.penalties:
        for forfeit in (each for each in penalties.items if each.kind == "forfeit"):
            revenue[forfeit.resource, penalties.start] += exact(forfeit.dollars)
    return revenue


def _loss(unit: Unit, hour: UnitHour, ancillary: Revenue) -> Fraction:
    """What a unit lost in one hour, in $. It is not made good if the unit did not follow dispatch."""
    cost = unit.no_load_cost * hour.committed_hours + unit.energy_offer(hour)
    revenue = hour.day_ahead_revenue + hour.balancing_revenue + unit.earned(ancillary, [hour])
    return max(cost - revenue, Fraction())


def _cause(hours: list[UnitHour]) -> Cause:
    """Reliability, if the reliability run committed it or the log says so. Regional, if the log says so. Assumed."""
    logged = [entry for each in hours for entry in each.directives]
    raising = [entry for entry in logged if entry.reason != pb.Directive.REASON_REACTIVE_REDUCE]
    directed = any(entry.reason != pb.Directive.REASON_DEVIATIONS for entry in raising)
    region = hours[0].hour.places.region[hours[0].position.party.node]
    return Cause(
        for_reliability=directed or any(each.committed_for_reliability for each in hours),
        region=region if any(entry.regional for entry in raising) else "",
    )


def balancing_operating_reserve_charges(day: Day, credits: list[pb.LedgerLine], cause: Cause) -> list[pb.LedgerLine]:
    """To deviations, or for reliability to real-time load + exports, in the RTO or in one region.

    Source: "Reactive Services", "Example of Reactive Services Issue".
    """
    bases = {} if cause.for_reliability else {"deviations_mwh": deviations(day, cause)}
    bases |= {"load_and_exports_mwh": day.withdrawn({Kind.LOAD, Kind.EXPORT}, cause.covers), "load_mwh": day.load_mwh}
    part = f"{'reliability' if cause.for_reliability else 'deviations'}, {cause.region or terms.RTO}"
    return charges(credits, items.BALANCING_RESERVE_CHARGE, part, **bases)


def deviations(day: Day, cause: Cause) -> Shares:
    """|real-time - day-ahead| MWh of load, virtuals, imports and exports, and a unit's MWh off dispatch. Assumed."""
    positions = day.positions(_DEVIATING, lambda hour, node: bool(hour.real_time) and cause.covers(hour, node))
    deviated = [(each.party.account, abs(each.deviation_mwh)) for each in positions]
    for unit in day.units:
        covered = (each for each in unit.hours if cause.covers(each.hour, unit.party.node))
        deviated += [(unit.party.account, each.deviation_mwh) for each in covered]
    return positive((account, mwh) for account, mwh in deviated if mwh)
