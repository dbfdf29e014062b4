"""Economic demand response: a reduction is paid the LMP, where that is at or above the net benefits threshold."""

from collections.abc import Iterator
from fractions import Fraction

from gridclear import v1 as pb
from gridclear.core.domain.aggregates import zone_node
from gridclear.core.domain.money import exact
from gridclear.settlement import items
from gridclear.settlement.facts.hour import Hour, NodePrices
from gridclear.settlement.facts.positions import Kind
from gridclear.settlement.ledger.lines import Party, charges, line


def settle_demand_response(hour: Hour) -> list[pb.LedgerLine]:
    cleared_mwh = {each.party.resource: each.day_ahead_mwh for each in hour.positions if each.kind is Kind.REDUCTION}
    credits: list[pb.LedgerLine] = []
    for name in sorted(cleared_mwh.keys() | hour.reductions.keys()):
        credits += demand_response_credits(hour, hour.resource(name), cleared_mwh.get(name, Fraction()))
    day_ahead = [each for each in credits if each.item == items.DAY_AHEAD_DEMAND_CREDIT]
    real_time = [each for each in credits if each.item == items.BALANCING_DEMAND_CREDIT]
    return [
        *credits,
        *demand_response_charges(day_ahead, items.DAY_AHEAD_DEMAND_CHARGE, hour, hour.day_ahead),
        *demand_response_charges(real_time, items.BALANCING_DEMAND_CHARGE, hour, hour.real_time),
    ]


def demand_response_credits(hour: Hour, resource: pb.Resource, cleared_mwh: Fraction) -> Iterator[pb.LedgerLine]:
    """Cleared MWh x day-ahead LMP, and (measured MWh - the MWh paid day-ahead) x real-time LMP, in $.

    What was paid for and not delivered is bought back at any price. Assumed.
    """
    party = Party(resource.account, resource.resource, resource.bus)
    paid_mwh = Fraction()
    if cleared_mwh and hour.day_ahead and passes_net_benefits_test(hour, hour.day_ahead.at(resource.bus)):
        paid_mwh = cleared_mwh
        inputs = {"day_ahead_mwh": paid_mwh, "day_ahead_lmp": hour.day_ahead.at(resource.bus)}
        yield line(party, items.DAY_AHEAD_DEMAND_CREDIT, "reduction", "day_ahead_mwh * day_ahead_lmp", **inputs)
    measured = hour.reductions.get(resource.resource, pb.Reduction())
    if hour.operation[resource.resource].desired_mwh and not measured.HasField("reduction_mwh"):
        return  # It was dispatched, and waits to be measured.
    reduction_mwh = max(exact(measured.reduction_mwh), Fraction())
    if passes_net_benefits_test(hour, hour.lmp(resource.bus)) or reduction_mwh < paid_mwh:
        inputs = {"reduction_mwh": reduction_mwh, "day_ahead_mwh": paid_mwh, "real_time_lmp": hour.lmp(resource.bus)}
        formula = "(reduction_mwh - day_ahead_mwh) * real_time_lmp"
        yield line(party, items.BALANCING_DEMAND_CREDIT, "reduction", formula, **inputs)


def passes_net_benefits_test(hour: Hour, lmp: Fraction) -> bool:
    """LMP >= the month's net benefits threshold, if one is set. Confirmed."""
    return not hour.tariff.HasField("net_benefits_price") or lmp >= exact(hour.tariff.net_benefits_price)


def demand_response_charges(
    credits: list[pb.LedgerLine], item: int, hour: Hour, prices: NodePrices | None
) -> list[pb.LedgerLine]:
    """Load pays in the zones whose LMP passes the net benefits test, or everywhere if there is none. Assumed."""
    if not credits or prices is None:
        return []

    def gains(bus: str) -> bool:
        node = next((each for each in (zone_node(hour.places.zone[bus]), bus) if each in prices), None)
        return node is not None and passes_net_benefits_test(hour, prices.at(node))

    return charges(credits, item, "net benefits", zone_load_mwh=hour.load_where(gains), load_mwh=hour.load_mwh)
