"""The accepted submissions that still matter. Each service keeps its own copy, of the kinds that it needs."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

from google.protobuf.message import Message

from gridclear import v1 as pb
from gridclear.core.domain import calendar, terms
from gridclear.core.domain.qualification import admitted
from gridclear.core.domain.zones import Zones
from gridclear.core.rules.model import Rules, rules_from_message
from gridclear.core.runtime.store import Store, Table
from gridclear.errors import BrokenInvariant


class OfferBook:
    def __init__(self, store: Store) -> None:
        self._rules = store.table("rules", pb.Rules)
        self._network = store.table("network", pb.Network)
        self._initial = store.table("initial_state", pb.InitialState)
        self.resources = store.table("resources", pb.Resource)
        self.standings = store.table("standings", pb.Standing)
        self.affiliations = store.table("affiliations", pb.Affiliation)
        self._exemptions = store.table("exemptions", pb.ReserveExemption)
        self.outages = store.table("planned_outages", pb.Outage)
        self.directives = store.table("directives", pb.Directive)
        self.sites = store.table("sites", pb.Site)
        # The rest have keys that start with the day or hour.
        self.energy_offers = store.table("energy_offers", pb.EnergyOffer)
        self.regulation_offers = store.table("regulation_offers", pb.RegulationOffer)
        self.reserve_offers = store.table("reserve_offers", pb.ReserveOffer)
        self.dasr_offers = store.table("dasr_offers", pb.DasrOffer)
        self.ramp_rates = store.table("ramp_rates", pb.RampRates)
        self.energy_bids = store.table("energy_bids", pb.EnergyBid)
        self.transactions = store.table("transactions", pb.Transaction)
        self.demand_bids = store.table("demand_bids", pb.DemandBid)
        self.updates = store.table("updates", pb.HourlyUpdate)
        self.forecasts = store.table("forecasts", pb.Forecast)
        self.tests = store.table("tests", pb.RegulationTest)
        self._by_day_and_resource: dict[type[Message], Table[Any]] = {
            pb.EnergyOffer: self.energy_offers,
            pb.ReserveOffer: self.reserve_offers,
            pb.DasrOffer: self.dasr_offers,
            pb.EnergyBid: self.energy_bids,
            pb.DemandBid: self.demand_bids,
        }
        self._rules_by_day: dict[int, Rules] = {}
        self._add_signals_to_stored_keys()

    def _add_signals_to_stored_keys(self) -> None:
        """Release 0.1.0 stored a regulation offer by day and resource alone."""
        for key, offer in self.regulation_offers.items():
            if len(key) == 2:
                self.regulation_offers.delete(key)
                self.record(offer)

    def record(self, message: Message | None) -> None:
        """A submission's key says what it is a version of. The last accepted version stands."""
        match message:
            case pb.Rules():
                self._rules.put((calendar.start_of(message.day) if message.day else 0,), message)
                self._rules_by_day.clear()
            case pb.Network():
                self._network.put((), message)
                vars(self).pop("zones", None)
            case pb.InitialState():
                self._initial.put((), message)
            case pb.Resource():
                self.resources.put((message.resource,), message)
            case pb.Qualification():
                self.record(admitted(message, self.standing(message.resource, message.signal)))
            case pb.Standing():
                self.standings.put((message.resource, message.signal), message)
            case pb.Affiliation():
                self.affiliations.put((message.account,), message)
            case pb.ReserveExemption():
                self._exemptions.put((message.resource,), message)
            case pb.Outage():
                self.outages.put((message.outage,), message)
            case pb.Directive():
                self.directives.put((message.resource, message.start), message)
            case pb.Site():
                self.sites.put((message.resource, message.site), message)
            case pb.EnergyOffer() | pb.ReserveOffer() | pb.DasrOffer() | pb.EnergyBid() | pb.DemandBid():
                table = self._by_day_and_resource[type(message)]
                table.put((calendar.start_of(message.day), message.resource), message)
            case pb.RegulationOffer():
                self.regulation_offers.put((calendar.start_of(message.day), message.resource, message.signal), message)
            case pb.Transaction(confirmed=True):
                self.transactions.put((calendar.start_of(message.day), message.transaction), message)
            case pb.RampRates():
                for hour in calendar.hours_touched(message.start, message.end):
                    self.ramp_rates.put((hour, message.resource), message)
            case pb.HourlyUpdate(signal=pb.SIGNAL_TYPE_UNSPECIFIED):
                key = message.start, message.resource, message.product
                self.updates.put(key, message)
                for signal in terms.SIGNALS:  # It is for both, so it replaces an update for either.
                    self.updates.delete((*key, signal))
            case pb.HourlyUpdate():
                self.updates.put((message.start, message.resource, message.product, message.signal), message)
            case pb.Forecast():
                self.forecasts.put((message.start,), message)
            case pb.RegulationTest():
                self.tests.put((message.start, message.resource), message)

    def forget_past(self, now: int) -> None:
        if now % calendar.HOUR:
            return
        for daily in (*self._by_day_and_resource.values(), self.regulation_offers, self.transactions):
            daily.drop_before(calendar.day_start(now))
        for hourly in (self.updates, self.forecasts, self.tests, self.ramp_rates):
            hourly.drop_before(now)
        for spanning in (self.outages, self.directives):
            for key in [key for key, each in spanning.items() if each.end <= now]:
                spanning.delete(key)

    @property
    def has_rules(self) -> bool:
        return self._rules.get(0) is not None

    @property
    def network(self) -> pb.Network | None:
        return self._network.get()

    @property
    def initial_state(self) -> pb.InitialState:
        return self._initial.get() or pb.InitialState()

    @cached_property
    def zones(self) -> Zones:
        return Zones(self.network or pb.Network())

    def rules(self, time: int) -> Rules:
        """The rules of the day in which this time falls."""
        day = max(calendar.day_start(time), 0)  # The opening rules are filed under 0.
        if day not in self._rules_by_day:
            begun = [message for (start,), message in self._rules.items() if int(start) <= day]
            if not begun:
                raise BrokenInvariant(f"no rules are in force at {calendar.spoken(time)}")
            self._rules_by_day[day] = rules_from_message(begun[-1])
        return self._rules_by_day[day]

    def resource(self, name: str) -> pb.Resource:
        """A resource that intake has vouched for."""
        if (resource := self.resources.get(name)) is None:
            raise BrokenInvariant(f"{name} was accepted without being registered")
        return resource

    def standing(self, name: str, signal: pb.SignalType.ValueType) -> pb.Standing:
        """A resource's qualification status on one signal: its qualified MW and its historic score."""
        unqualified = pb.Standing(resource=name, account=self.resource(name).account, signal=signal)
        return self.standings.get(name, signal) or unqualified

    def supplier(self, account: str) -> str:
        """The name under which an account and its affiliates take the three pivotal supplier test."""
        return (self.affiliations.get(account) or pb.Affiliation(supplier=account)).supplier

    def out(self, start: int, seconds: int) -> tuple[frozenset[str], frozenset[str]]:
        """The resources, and the lines, whose outages take in any of this period."""
        outages = [each for each in self.outages.values() if max(each.start, start) < min(each.end, start + seconds)]
        return (
            frozenset(outage.resource for outage in outages if outage.resource),
            frozenset(outage.line for outage in outages if outage.line),
        )

    def interchange(self, hour: int, market: pb.Market.ValueType) -> Iterator[pb.Level]:
        """Exports as load at the border, and imports as its negative."""
        day = calendar.day_start(hour)
        for deal in self.transactions.values(day):
            if hourly_mw := deal.day_ahead_mw if market == pb.MARKET_DAY_AHEAD else deal.real_time_mw:
                mw = hourly_mw[(hour - day) // calendar.HOUR]
                if deal.kind == pb.Transaction.KIND_EXPORT:
                    yield pb.Level(name=deal.sink, mw=mw)
                elif deal.kind == pb.Transaction.KIND_IMPORT:
                    yield pb.Level(name=deal.source, mw=-mw)

    def exempt(self, name: str, time: int) -> bool:
        """Whether a unit has an approved exception, by which it may telemeter that it cannot provide reserve.

        Source: "Synchronized Reserve Capability and Performance Proposal", 30 June 2020.
        """
        exemption = self._exemptions.get(name) or pb.ReserveExemption()
        return self.rules(time).reserves.telemetered_unavailability and exemption.start <= time < exemption.end

    def offered(self, offer: pb.RegulationOffer | pb.ReserveOffer, hour: int) -> tuple[float, bool]:
        """The MW of a day's offer after any hourly update, and whether they are self-scheduled."""
        if isinstance(offer, pb.RegulationOffer):
            key = hour, offer.resource, pb.PRODUCT_REGULATION
            latest = self.updates.get(*key, offer.signal) or self.updates.get(*key) or offer
            return latest.mw, latest.self_scheduled
        tier2 = self.updates.get(hour, offer.resource, pb.PRODUCT_TIER2) or offer
        return tier2.mw, tier2.self_scheduled
