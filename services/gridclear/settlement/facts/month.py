"""A month's use of the system, put together from each day's."""

from collections.abc import Iterator, Sequence
from fractions import Fraction

from gridclear import v1 as pb
from gridclear.core.domain import calendar, schedules
from gridclear.settlement.facts.day import Day
from gridclear.settlement.facts.hour import Hour
from gridclear.settlement.facts.positions import Kind
from gridclear.settlement.ledger.formulas import written
from gridclear.settlement.regulation import regulation_obligations
from gridclear.settlement.shares import Shares, add, by_account, positive


class Month:
    def __init__(self, start: int, days: Sequence[pb.Usage]) -> None:
        self.start, self._days = start, days
        self.days = [usage.start for usage in days]
        """Those that have been billed so far."""
        self.length_days = calendar.day_of(calendar.month_end(start) - 1).day
        self.hours = sum(len(calendar.hours(calendar.day_of(day))) for day in self.days)

    def total(self, name: str) -> Shares:
        return positive(
            (each.account, Fraction(each.value)) for day in self._days for each in day.totals if each.name == name
        )

    def zonal_use_mw(self) -> dict[str, Shares]:
        """By zone, each account's load in the zone's highest hour."""
        zones = sorted({each.name for day in self._days for each in day.peaks} - {""})
        return {zone.removeprefix("zone "): max(self._peaks(zone), key=lambda mw: add(mw.values())) for zone in zones}

    def greatest_exports_mw(self) -> Shares:
        return _greatest(self._peaks(""))

    def _peaks(self, name: str) -> Iterator[Shares]:
        return ({each.account: Fraction(each.value) for each in day.peaks if each.name == name} for day in self._days)


def usage(day: Day) -> pb.Usage:
    served = day.withdrawn({Kind.LOAD, Kind.EXPORT})
    positions = [each for hour in day.hours for each in hour.positions]
    supplied = [
        (p.party.account, max(p.real_time_mwh, Fraction()))
        for p in positions
        if p.kind in (Kind.GENERATION, Kind.IMPORT)
    ]
    virtual = [(p.party.account, abs(p.day_ahead_mwh)) for p in positions if p.kind in (Kind.INCREMENT, Kind.DECREMENT)]
    counts = [(offer.resource, len(schedules.committed_schedule(offer).points)) for offer in day.offers]
    counts += [(bid.resource, len(bid.blocks)) for bid in day.bids]
    totals = {
        "load_and_exports_mwh": served,
        "market_mwh": by_account([*served.items(), *supplied, *virtual]),
        "bid_segments": by_account((day.hours[0].resource(name).account, Fraction(count)) for name, count in counts),
        "regulation_mwh": by_account(pair for hour in day.hours for pair in _regulation_mwh(hour)),
    }
    peaks = {
        "": _greatest(
            positive((p.party.account, -p.real_time_mwh) for p in hour.positions if p.kind is Kind.EXPORT)
            for hour in day.hours
        )
    }
    for hour in day.hours:
        for zone, loads in _zone_loads(hour).items():
            peaks[zone] = max(peaks.get(zone, {}), positive(loads), key=lambda mw: add(mw.values()))
    return pb.Usage(start=day.hours[0].start, totals=_figures(totals), peaks=_figures(peaks))


def _regulation_mwh(hour: Hour) -> Iterator[tuple[str, Fraction]]:
    """Obligations are cut to a millionth, or a month's sum of them would be a fraction with thousands of digits."""
    if hour.load_mwh:
        yield from ((account, round(max(mw, Fraction()), 6)) for account, mw in regulation_obligations(hour).items())
    yield from ((each.party.account, each.mwh) for each in hour.holdings(pb.PRODUCT_REGULATION))


def _zone_loads(hour: Hour) -> dict[str, list[tuple[str, Fraction]]]:
    loads: dict[str, list[tuple[str, Fraction]]] = {}
    for each in (each for each in hour.positions if each.kind is Kind.LOAD):
        loads.setdefault(f"zone {hour.places.zone(each.party.node)}", []).append(
            (each.party.account, -each.real_time_mwh)
        )
    return loads


def _greatest(periods: Iterator[Shares]) -> Shares:
    found: Shares = {}
    for account, mw in (pair for shares in periods for pair in shares.items()):
        found[account] = max(found.get(account, mw), mw)
    return found


def _figures(named: dict[str, Shares]) -> Iterator[pb.Usage.Figure]:
    for name, shares in named.items():
        yield from (
            pb.Usage.Figure(account=account, name=name, value=written(value)) for account, value in shares.items()
        )
