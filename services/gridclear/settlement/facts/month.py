"""A month's use of the system, put together from each day's."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction

from gridclear import v1 as pb
from gridclear.core.domain import calendar, schedules
from gridclear.core.rules.model import Rules
from gridclear.settlement.facts.approvals import Approved
from gridclear.settlement.facts.day import Day
from gridclear.settlement.facts.hour import Hour, Places
from gridclear.settlement.facts.positions import Kind
from gridclear.settlement.ledger.formulas import written
from gridclear.settlement.obligations import regulation_obligations
from gridclear.settlement.shares import Shares, add, by_account, positive

_EXPORTS = ""
"""The name under which a day's peak exports are kept. A zone's peak is kept as "zone NAME"."""


@dataclass(frozen=True)
class Month:
    start: int
    rules: Rules
    places: Places
    resource: Callable[[str], pb.Resource]
    approved: Approved
    usage: Sequence[pb.Usage]

    @property
    def days(self) -> list[int]:
        """The start of each that has been billed so far."""
        return [day.start for day in self.usage]

    @property
    def days_in_month(self) -> Fraction:
        return Fraction(calendar.day_of(calendar.month_end(self.start) - 1).day)

    def total(self, name: str) -> Shares:
        figures = (figure for day in self.usage for figure in day.totals)
        return positive((each.account, Fraction(each.value)) for each in figures if each.name == name)

    def zonal_use_mw(self) -> dict[str, Shares]:
        """By zone, each account's load in the zone's highest hour."""
        zones = sorted({figure.name for day in self.usage for figure in day.peaks} - {_EXPORTS})
        return {zone.removeprefix("zone "): _coincident_peak(self._peaks(zone)) for zone in zones}

    def greatest_exports_mw(self) -> Shares:
        return _own_peaks(self._peaks(_EXPORTS))

    def _peaks(self, name: str) -> Iterator[Shares]:
        return ({each.account: Fraction(each.value) for each in day.peaks if each.name == name} for day in self.usage)


def usage(day: Day) -> pb.Usage:
    """A day's billing determinants, and its peaks."""
    peaks = {_EXPORTS: _own_peaks(map(_exports_mwh, day.hours))}
    for hour in day.hours:
        for zone, loads in _zone_loads(hour).items():
            peaks[zone] = _coincident_peak([peaks.get(zone, {}), positive(loads)])
    return pb.Usage(start=day.start, totals=_figures(schedule_9_determinants(day)), peaks=_figures(peaks))


def schedule_9_determinants(day: Day) -> dict[str, Shares]:
    """What each Schedule 9 rate multiplies, by account. FTR MWh and capacity MW-days are declared, and not metered.

    control area = load + exports
    market support = load + exports + generation + imports + cleared virtuals; and, at its own rate, bid segments
    regulation = obligation + regulation supplied
    """
    served = day.withdrawn({Kind.LOAD, Kind.EXPORT})
    supplied = [
        (each.party.account, max(each.real_time_mwh, Fraction()))
        for each in day.positions({Kind.GENERATION, Kind.IMPORT})
    ]
    virtual = [
        (each.party.account, abs(each.day_ahead_mwh)) for each in day.positions({Kind.INCREMENT, Kind.DECREMENT})
    ]
    segments = [(offer.resource, len(schedules.committed_schedule(offer).points)) for offer in day.offers]
    segments += [(bid.resource, len(bid.blocks)) for bid in day.bids]
    return {
        "load_and_exports_mwh": served,
        "market_mwh": by_account([*served.items(), *supplied, *virtual]),
        "bid_segments": by_account((day.hours[0].resource(name).account, Fraction(count)) for name, count in segments),
        "regulation_mwh": by_account(pair for hour in day.hours for pair in _regulation_mwh(hour)),
    }


def _regulation_mwh(hour: Hour) -> Iterator[tuple[str, Fraction]]:
    """Obligations are cut to a millionth, or a month's sum of them would be a fraction with thousands of digits."""
    if hour.load_mwh:
        yield from ((account, round(max(mw, Fraction()), 6)) for account, mw in regulation_obligations(hour).items())
    yield from ((each.party.account, each.mwh) for each in hour.assigned("regulation"))


def _exports_mwh(hour: Hour) -> Shares:
    return positive((each.party.account, -each.real_time_mwh) for each in hour.positions if each.kind is Kind.EXPORT)


def _zone_loads(hour: Hour) -> dict[str, list[tuple[str, Fraction]]]:
    loads: dict[str, list[tuple[str, Fraction]]] = {}
    for party, _, _, mwh, _ in (each for each in hour.positions if each.kind is Kind.LOAD):
        loads.setdefault(f"zone {hour.places.zone[party.node]}", []).append((party.account, -mwh))
    return loads


def _coincident_peak(periods: Iterable[Shares]) -> Shares:
    """Each account's MW in the period in which their sum was greatest."""
    return max(periods, key=lambda mw: add(mw.values()))


def _own_peaks(periods: Iterable[Shares]) -> Shares:
    """Each account's greatest MW, whenever that was."""
    peaks: Shares = {}
    for shares in periods:
        peaks |= {account: max(peaks.get(account, mw), mw) for account, mw in shares.items()}
    return peaks


def _figures(named: dict[str, Shares]) -> Iterator[pb.Usage.Figure]:
    for name, shares in named.items():
        yield from (pb.Usage.Figure(account=key, name=name, value=written(value)) for key, value in shares.items())
