"""Reactive supply and black start: a twelfth of an annual requirement each month, charged by transmission use."""

from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction

from gridclear import v1 as pb
from gridclear.core.domain import calendar
from gridclear.core.domain.money import exact
from gridclear.core.rules.model import BlackStart
from gridclear.settlement import items
from gridclear.settlement.facts.month import Month
from gridclear.settlement.facts.places import Places
from gridclear.settlement.ledger.lines import Draft, Party, line, shared, total, total_cents
from gridclear.settlement.shares import Shares, add, by_account, positive

Credits = list[tuple[str, pb.LedgerLine]]
"""Each with its zone."""


def reactive_supply_credits(month: Month, approved: Iterable[pb.ReactiveSupply]) -> Credits:
    formula = "annual_requirement / 12 * days / days_in_month"
    days = {"days": Fraction(len(month.days)), "days_in_month": Fraction(month.length_days)}
    return [
        (
            each.zone,
            line(
                Party(each.account),
                items.REACTIVE_SUPPLY_CREDIT,
                f"zone {each.zone}",
                formula,
                annual_requirement=exact(each.annual_requirement),
                **days,
            ),
        )
        for each in approved
    ]


def black_start_credits(
    month: Month,
    units: Iterable[tuple[pb.BlackStart, Sequence[pb.BlackStartTest]]],
    registered: Callable[[str], pb.Resource],
    places: Places,
    rules: BlackStart,
) -> Credits:
    credits = []
    for unit, tests in units:
        resource = registered(unit.resource)
        credit = line(
            Party(resource.account, unit.resource),
            items.BLACK_START_CREDIT,
            "requirement",
            "(net_cone * critical_mw * cone_share + om_cost * om_share + training_cost + fuel_storage_cost)"
            " * incentive_multiple / 12 * tested_days / days_in_month",
            net_cone=exact(unit.net_cone),
            critical_mw=exact(unit.mw),
            cone_share=exact(rules.hydro_cone_share if resource.kind == pb.RESOURCE_KIND_HYDRO else rules.cone_share),
            om_cost=exact(unit.om_cost),
            om_share=exact(rules.om_share),
            training_cost=exact(rules.training_cost),
            fuel_storage_cost=exact(unit.fuel_storage_cost),
            incentive_multiple=exact(rules.incentive_multiple),
            tested_days=Fraction(sum(is_tested(tests, day, rules) for day in month.days)),
            days_in_month=Fraction(month.length_days),
        )
        credits.append((places.zone(resource.bus), credit))
    return credits


def is_tested(tests: Sequence[pb.BlackStartTest], day: int, rules: BlackStart) -> bool:
    """Whether its latest test by the end of the day was passed, and is not overdue."""
    held = [test for test in tests if test.time < calendar.day_end(day)]
    return (
        bool(held)
        and held[-1].passed
        and (calendar.day_of(day) - calendar.day_of(held[-1].time)).days <= rules.test_days
    )


def charged(credits: Credits, item: int, month: Month, holdings: Iterable[pb.Determinants]) -> list[pb.LedgerLine]:
    """With Z all zonal use and N all other, a zone's customers share Z / (Z + N) of its cost."""
    zonal = month.zonal_use_mw()
    everywhere = by_account(pair for shares in zonal.values() for pair in shares.items())
    reserved = ((each.account, exact(each.point_to_point_mw)) for each in holdings)
    non_zone = positive([*month.greatest_exports_mw().items(), *reserved])
    uses = {"all_zonal_mw": add(everywhere.values()), "all_non_zone_mw": add(non_zone.values())}
    lines = [credit for _, credit in credits]
    for zone in sorted({zone for zone, _ in credits}):
        if cents := total_cents(own := [credit for each, credit in credits if each == zone]):
            inputs = uses | {"credits": total(own)}
            lines += shared(-cents, _drafts(item, zone, zonal.get(zone) or everywhere, non_zone, inputs))
    return lines


def _drafts(item: int, zone: str, zonal: Shares, non_zone: Shares, inputs: dict[str, Fraction]) -> list[Draft]:
    inside = "-credits * all_zonal_mw / (all_zonal_mw + all_non_zone_mw) * peak_mw / zone_peak_mw"
    outside = "-credits * non_zone_mw / (all_zonal_mw + all_non_zone_mw)"
    peak = {"zone_peak_mw": add(zonal.values())}
    return [
        *(
            Draft(Party(name), item, f"zone {zone}", inside, inputs | peak | {"peak_mw": mw})
            for name, mw in zonal.items()
        ),
        *(
            Draft(Party(name), item, f"zone {zone}, non-zone use", outside, inputs | {"non_zone_mw": mw})
            for name, mw in non_zone.items()
        ),
    ]
