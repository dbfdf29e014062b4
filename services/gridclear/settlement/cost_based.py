"""Reactive supply and black start: a twelfth of an annual requirement each month, charged by transmission use.

Source: "PJM Ancillary Services", 7 November 2013, "Other Ancillary Services".
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction

from gridclear import v1 as pb
from gridclear.core.domain import calendar
from gridclear.core.domain.money import exact
from gridclear.core.rules.model import BlackStart
from gridclear.settlement import items
from gridclear.settlement.facts.month import Month
from gridclear.settlement.ledger.lines import Draft, Party, line, rounded_once, total, total_cents
from gridclear.settlement.shares import add, by_account, positive


def settle_reactive_supply(month: Month) -> list[pb.LedgerLine]:
    """Schedule 2 pays a twelfth of the approved revenue requirement, in $, accrued by the day."""
    by_zone = defaultdict(list)
    for each in month.approved.reactive_supply:
        credit = line(
            Party(each.account),
            items.REACTIVE_SUPPLY_CREDIT,
            f"zone {each.zone}",
            "annual_requirement / 12 * days / days_in_month",
            annual_requirement=exact(each.annual_requirement),
            days=Fraction(len(month.days)),
            days_in_month=month.days_in_month,
        )
        by_zone[each.zone].append(credit)
    return charged_by_transmission_use(by_zone, items.REACTIVE_SUPPLY_CHARGE, month)


def charged_by_transmission_use(
    credits_by_zone: Mapping[str, list[pb.LedgerLine]], item: int, month: Month
) -> list[pb.LedgerLine]:
    """Schedule 2's or black start's credits, and their charges. With Z all zonal use at monthly peak and N all non-zone
    use, in MW, a zone's customers share Z / (Z + N) of its cost, and non-zone customers the rest. Confirmed.
    """
    zonal = month.zonal_use_mw()
    everywhere = by_account(pair for shares in zonal.values() for pair in shares.items())
    reserved = ((each.account, exact(each.point_to_point_mw)) for each in month.approved.determinants)
    non_zone = positive([*month.greatest_exports_mw().items(), *reserved])
    uses = {"all_zonal_mw": add(everywhere.values()), "all_non_zone_mw": add(non_zone.values())}
    inside = "-credits * all_zonal_mw / (all_zonal_mw + all_non_zone_mw) * peak_mw / zone_peak_mw"
    outside = "-credits * non_zone_mw / (all_zonal_mw + all_non_zone_mw)"
    lines = []
    for zone, credits in sorted(credits_by_zone.items()):
        inputs = uses | {"credits": total(credits)}
        peak_mw = zonal.get(zone) or everywhere
        at_peak = inputs | {"zone_peak_mw": add(peak_mw.values())}
        drafts = [
            Draft(Party(account), item, f"zone {zone}", inside, at_peak | {"peak_mw": mw})
            for account, mw in peak_mw.items()
        ]
        drafts += [
            Draft(Party(account), item, f"zone {zone}, non-zone use", outside, inputs | {"non_zone_mw": mw})
            for account, mw in non_zone.items()
        ]
        if cents := total_cents(credits):
            lines += [*credits, *rounded_once(drafts, adding_up_to=-cents)]
    return lines


def settle_black_start(month: Month) -> list[pb.LedgerLine]:
    """Annual requirement = (net CONE x MW x 0.02, or 0.01 for hydro, + 1% of O&M + training + fuel storage) x 1.1.

    It accrues on each day on which the unit's test is current. Both rules are assumed.
    """
    rules = month.rules.black_start
    by_zone = defaultdict(list)
    for unit, tests in month.approved.black_start:
        resource = month.resource(unit.resource)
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
            days_in_month=month.days_in_month,
        )
        by_zone[month.places.zone[resource.bus]].append(credit)
    return charged_by_transmission_use(by_zone, items.BLACK_START_CHARGE, month)


def is_tested(tests: Sequence[pb.BlackStartTest], day: int, rules: BlackStart) -> bool:
    """Whether its latest black start test by the end of the day was passed, and is not overdue."""
    latest = next((test for test in reversed(tests) if test.time < calendar.day_end(day)), pb.BlackStartTest())
    return latest.passed and (calendar.day_of(day) - calendar.day_of(latest.time)).days <= rules.test_days


def untested_units(month: Month) -> Iterator[pb.Notice]:
    for unit, tests in month.approved.black_start:
        if not is_tested(tests, month.days[-1], month.rules.black_start):
            text = f"{unit.resource} earns nothing for black start while its test is failed or overdue."
            yield pb.Notice(start=month.days[-1], kind="black_start_untested", subject=unit.resource, text=text)
