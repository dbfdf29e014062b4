"""Economic demand response: a reduction is paid the LMP, where that is at or above the net benefits threshold."""

from fractions import Fraction

from gridclear import v1 as pb
from gridclear.core.domain.aggregates import zone_node
from gridclear.core.domain.money import exact
from gridclear.settlement import items
from gridclear.settlement.facts.hour import Hour, NodePrices
from gridclear.settlement.facts.positions import Kind
from gridclear.settlement.ledger.lines import Party, charges, line


def settle_demand_response(hour: Hour) -> list[pb.LedgerLine]:
    cleared = {each.party.resource: each.day_ahead_mwh for each in hour.positions if each.kind is Kind.REDUCTION}
    day_ahead, real_time = [], []
    for name in sorted(cleared.keys() | hour.reductions.keys()):
        resource, paid_mwh = hour.resource(name), Fraction()
        party = Party(resource.account, name, resource.bus)
        if name in cleared and hour.day_ahead and _benefits(hour, price := hour.day_ahead.at(resource.bus)):
            paid_mwh, formula = cleared[name], "day_ahead_mwh * day_ahead_lmp"
            day_ahead.append(
                line(
                    party,
                    items.DAY_AHEAD_DEMAND_CREDIT,
                    "reduction",
                    formula,
                    day_ahead_mwh=paid_mwh,
                    day_ahead_lmp=price,
                )
            )
        if (reduced_mwh := _reduced_mwh(hour, name)) is None:
            continue
        # What was paid for and not delivered is bought back at any price.
        if _benefits(hour, price := hour.lmp(resource.bus)) or reduced_mwh < paid_mwh:
            inputs = {"reduction_mwh": reduced_mwh, "day_ahead_mwh": paid_mwh, "real_time_lmp": price}
            formula = "(reduction_mwh - day_ahead_mwh) * real_time_lmp"
            real_time.append(line(party, items.BALANCING_DEMAND_CREDIT, "reduction", formula, **inputs))
    return [
        *_charged(day_ahead, items.DAY_AHEAD_DEMAND_CHARGE, hour, hour.day_ahead),
        *_charged(real_time, items.BALANCING_DEMAND_CHARGE, hour, hour.real_time),
    ]


def _reduced_mwh(hour: Hour, name: str) -> Fraction | None:
    """None while a dispatched reduction has not been measured."""
    measured = hour.reductions.get(name)
    if measured and measured.HasField("reduction_mwh"):
        return max(exact(measured.reduction_mwh), Fraction())
    return None if hour.operation[name].desired_mwh else Fraction()


def _benefits(hour: Hour, lmp: Fraction) -> bool:
    return not hour.tariff.HasField("net_benefits_price") or lmp >= exact(hour.tariff.net_benefits_price)


def _charged(credits: list[pb.LedgerLine], item: int, hour: Hour, prices: NodePrices | None) -> list[pb.LedgerLine]:
    """Load pays in the zones whose LMP is at or above the threshold, or everywhere if there is none."""
    if not credits or prices is None:
        return []

    def gains(bus: str) -> bool:
        node = next((each for each in (zone_node(hour.places.zone[bus]), bus) if each in prices), None)
        return node is not None and _benefits(hour, prices.at(node))

    return [
        *credits,
        *charges(credits, item, "net benefits", zone_load_mwh=hour.load_where(gains), load_mwh=hour.load_mwh),
    ]
