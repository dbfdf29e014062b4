"""Sends each kind of submission to its rules, and remembers what they need."""

from collections.abc import Sequence
from functools import cached_property

from google.protobuf.message import Message

from gridclear import v1 as pb
from gridclear.core.domain import calendar, terms
from gridclear.core.domain.aggregates import Aggregates
from gridclear.core.engine.regulation import historic_mileage
from gridclear.core.offer_book import OfferBook
from gridclear.core.rules import deadlines
from gridclear.core.runtime.envelope import OPERATOR
from gridclear.core.runtime.store import Store
from gridclear.intake import (
    bilaterals,
    energy,
    field_checks,
    network,
    operations,
    outages,
    qualification,
    registration,
    regulation,
    reserves,
    tariff,
    transactions,
)
from gridclear.intake.registration import owned
from gridclear.intake.rejection import Rejection

_OPERATORS_ONLY = (
    *(pb.Rules, pb.Network, pb.Qualification, pb.Affiliation, pb.Forecast, pb.GridState, pb.ReserveEvent),
    *(pb.ReserveExemption, pb.Directive, pb.PriceCorrection, pb.InitialState),
    *(pb.Tariff, pb.Determinants, pb.ReactiveSupply, pb.BlackStart, pb.BlackStartTest),
)
_NOT_NEEDED_AGAIN = (pb.EnergyOffer, pb.DemandBid, pb.EnergyBid, pb.DasrOffer, pb.Forecast, pb.Transaction)
_REGISTERED_RATE = pb.RampRates()

AncillaryOffer = pb.RegulationOffer | pb.ReserveOffer


class Validator:
    def __init__(self, store: Store) -> None:
        self.book = OfferBook(store)
        self.mileage = store.table("mileage", pb.Mileage)
        self._bilaterals = store.archive("deals", pb.Bilateral)
        self._events = store.archive("events", pb.ReserveEvent)
        self._tests = store.archive("tests", pb.RegulationTest)
        self._transactions = store.archive("transactions", pb.Transaction)
        self._corrections = store.archive("corrections", pb.PriceCorrection)
        self._black_start = store.archive("black_start", pb.BlackStart)

    def accept(self, message: Message | None, caller: pb.Caller, now: int) -> Message:
        """Returns the submission as the other services are to see it, or raises Rejection and changes nothing."""
        if message is None:
            raise Rejection("form", "body", "The submission is empty, or of a kind that this market does not know.")
        for_operator = isinstance(message, _OPERATORS_ONLY)
        if for_operator and not caller.operator:
            raise Rejection("operator_only", "body", f"Only the operator submits a {message.DESCRIPTOR.name}.")
        if not self.book.has_rules and not isinstance(message, pb.Rules):
            raise Rejection("not_open", "", "The market has no rules yet.")
        field_checks.check_fields(message)
        accepted = self._from_operator(message, now) if for_operator else self._from_participant(message, caller, now)
        if not isinstance(accepted, _NOT_NEEDED_AGAIN):
            self.book.record(accepted)
        if isinstance(accepted, pb.Network):
            for derived in ("_buses", "_nodes"):
                vars(self).pop(derived, None)
        return accepted

    def _from_operator(self, message: Message, now: int) -> Message:
        book = self.book
        match message:
            case pb.Rules():
                operations.check_rules(message, book, now)
            case pb.Network():
                return network.accepted(message, book.network)
            case pb.Qualification():
                resource = owned(message.resource, OPERATOR, book)
                qualification.check_admission(message, resource, book.rules(now).qualification)
            case pb.Affiliation():
                registration.check_account(message.account, "account")
                registration.check_account(message.supplier, "supplier")
            case pb.Forecast():
                operations.check_forecast(message, self._buses, book, now)
            case pb.InitialState():
                operations.check_initial_state(message, book, now)
            case pb.GridState():
                operations.check_grid_state(message, self._buses, book, now)
            case pb.ReserveEvent():
                operations.check_event(message, self._events.get(message.event), book, now)
                self._events.put((message.event,), message)
            case pb.ReserveExemption():
                owned(message.resource, OPERATOR, book)
                field_checks.check_span(message.start, message.end, calendar.INTERVAL, longest_days=36_600)
            case pb.Directive():
                operations.check_directive(message, owned(message.resource, OPERATOR, book), now)
            case pb.PriceCorrection():
                period = message.market, message.minutes, message.start
                operations.check_correction(message, self._corrections.get(*period), book, now)
                self._corrections.put(period, pb.PriceCorrection(version=message.version, start=message.start))
            case pb.Tariff() | pb.Determinants() | pb.ReactiveSupply():
                tariff.check_monthly(message, book)
            case pb.BlackStart():
                tariff.check_monthly(message, book)
                self._black_start.put((message.month, message.resource), message)
            case pb.BlackStartTest():
                tariff.check_black_start_test(message, book, now)
        return message

    def _from_participant(self, message: Message, caller: pb.Caller, now: int) -> Message:
        book = self.book
        match message:
            case pb.Resource():
                resource = pb.Resource(account=caller.account)
                resource.MergeFrom(message)
                registration.check_resource(resource, caller, self._buses, book)
                return resource
            case pb.EnergyOffer() | pb.DemandBid() | pb.EnergyBid() | pb.DasrOffer():
                self._check_day_ahead(message, owned(message.resource, caller, book), now)
            case pb.RegulationOffer() | pb.ReserveOffer():
                self._check_ancillary(message, owned(message.resource, caller, book), now)
            case pb.HourlyUpdate():
                self._check_hourly_update(message, owned(message.resource, caller, book), now)
            case pb.RegulationTest():
                return self._schedule_test(message, owned(message.resource, caller, book), now)
            case pb.MeterData():
                field_checks.check_aligned(message.start, calendar.HOUR, "start")
                field_checks.check_begun(message.start, now)
                energy.check_one_reading_each(message)
                for reading in message.readings:
                    energy.check_metered(owned(reading.resource, caller, book))
            case pb.RampRates():
                rules = book.rules(max(message.start, now))
                reserves.check_ramp_rates(message, owned(message.resource, caller, book), now, rules)
            case pb.Site():
                registration.check_site(message, owned(message.resource, caller, book))
            case pb.SiteReadings():
                owned(message.resource, caller, book)
                energy.check_site_readings(message, book.sites.get(message.resource, message.site), now)
            case pb.Outage():
                outages.check_outage(message, caller, book, now)
                outages.check_black_start_cover(message, self._black_start.values(), book)
            case pb.Transaction():
                return self._agree_transaction(message, caller, now)
            case pb.Bilateral():
                operations.check_zone(message.zone, book)
                earlier = self._bilaterals.get(message.deal)
                deal = bilaterals.apply(message, earlier, caller, now, book.rules(now).deadlines)
                self._bilaterals.put((deal.deal,), deal)
                return deal
        return message

    def _schedule_test(self, test: pb.RegulationTest, resource: pb.Resource, now: int) -> pb.RegulationTest:
        rules = self.book.rules(max(test.start, now))
        qualification.check_test(test, resource, now, rules)
        month = 32 * calendar.DAY
        others = self._tests.between((test.resource, test.start - month), (test.resource, test.start + month))
        status = self.book.standing(test.resource, test.signal)
        scheduled = qualification.scheduled(test, status, others, rules.qualification)
        self._tests.put((test.resource, test.start), scheduled)
        return scheduled

    def _agree_transaction(self, deal: pb.Transaction, caller: pb.Caller, now: int) -> pb.Transaction:
        """What each party sent last is filed under its account, and the agreed version under none."""
        day = field_checks.coming_day(deal.day, now)
        key = day, deal.transaction
        transactions.check_terms(deal, caller, self._buses, self._nodes, day)
        transactions.check_change(deal, self._transactions.get(*key, ""), day, now, self.book.rules(day).deadlines)
        counterparty = deal.seller if caller.account == deal.buyer else deal.buyer
        sent = transactions.with_consent(deal, caller, self._transactions.get(*key, counterparty))
        for account in (deal.buyer, deal.seller, "") if sent.confirmed else (caller.account,):
            self._transactions.put((*key, account), sent)
        return sent

    def _check_day_ahead(
        self, message: pb.EnergyOffer | pb.DemandBid | pb.EnergyBid | pb.DasrOffer, resource: pb.Resource, now: int
    ) -> None:
        day = field_checks.coming_day(message.day, now)
        rules = self.book.rules(day)
        field_checks.check_deadline(
            deadlines.energy(day, rules.deadlines), now, f"Energy offers and bids for {message.day}"
        )
        match message:
            case pb.EnergyOffer():
                energy.check_offer(message, resource, rules.energy)
            case pb.DemandBid():
                energy.check_demand_bid(message, resource, day)
            case pb.EnergyBid():
                energy.check_blocks(message, resource, self.book.sites.values(message.resource), day, rules.energy)
            case pb.DasrOffer():
                reserves.check_dasr_offer(message, resource, self._ramp_rates(resource, _day_hours(day)), rules)

    def _check_ancillary(self, offer: AncillaryOffer, resource: pb.Resource, now: int) -> None:
        day = field_checks.coming_day(offer.day, now)
        rules = self.book.rules(day)
        field_checks.check_deadline(
            deadlines.ancillary_prices(day, rules.deadlines), now, f"Regulation and reserve prices for {offer.day}"
        )
        self._check_mw(offer, offer.mw, resource, _day_hours(day))
        if isinstance(offer, pb.RegulationOffer):
            regulation.check_cost_offer(offer, rules.regulation)
            mileage = historic_mileage(offer.signal, self.mileage.get(), rules.regulation)
            regulation.check_price_offer(offer, mileage, rules.regulation)
        else:
            reserves.check_tier2_offer(offer, resource, rules.reserves)

    def _check_hourly_update(self, update: pb.HourlyUpdate, resource: pb.Resource, now: int) -> None:
        hour = update.start
        field_checks.check_aligned(hour, calendar.HOUR, "start")
        deadline = deadlines.hourly(hour, self.book.rules(hour).deadlines)
        field_checks.check_deadline(deadline, now, f"Changes for the hour from {calendar.spoken(hour)}")
        if not (offers := self._offers_changed_by(update)):
            raise Rejection(
                "hourly_update",
                "product",
                f"{update.resource} has no such offer for {calendar.day_of(hour)} to update.",
            )
        for offer in offers:
            self._check_mw(offer, update.mw, resource, [hour])

    def _offers_changed_by(self, update: pb.HourlyUpdate) -> Sequence[AncillaryOffer]:
        """An update of regulation that names no signal is for both."""
        key = calendar.day_start(update.start), update.resource
        if update.product == pb.PRODUCT_REGULATION:
            signals = [update.signal] if update.signal else list(terms.SIGNALS)
            return list(filter(None, (self.book.regulation_offers.get(*key, signal) for signal in signals)))
        if update.product != pb.PRODUCT_TIER2:
            raise Rejection("form", "product", "An hourly update is for regulation or tier2.")
        if update.signal:
            raise Rejection("form", "signal", "Only an update of regulation has a signal.")
        return list(filter(None, [self.book.reserve_offers.get(*key)]))

    def _check_mw(self, offer: AncillaryOffer, mw: float, resource: pb.Resource, hours: Sequence[int]) -> None:
        rules = self.book.rules(hours[0])
        rates = self._ramp_rates(resource, hours)
        if isinstance(offer, pb.RegulationOffer):
            regulation.check_eligibility(resource, offer.signal)
            regulation.check_qualified(mw, self.book.standing(offer.resource, offer.signal))
            regulation.check_size(resource, mw, rules.regulation, rates)
        else:
            reserves.check_size(resource, mw, rates, rules.reserves.response_minutes, rules.reserves)

    def _ramp_rates(self, resource: pb.Resource, hours: Sequence[int]) -> list[pb.RampRates]:
        """The distinct rates that a resource has in these hours. One with no segments is its registered rate."""
        by_hour = (self.book.ramp_rates.get(hour, resource.resource) or _REGISTERED_RATE for hour in hours)
        return list({id(rates): rates for rates in by_hour}.values())

    @cached_property
    def _buses(self) -> frozenset[str]:
        return frozenset(bus.bus for bus in (self.book.network or pb.Network()).buses)

    @cached_property
    def _nodes(self) -> frozenset[str]:
        """The buses, zones and hubs."""
        return self._buses.union(Aggregates(self.book.network or pb.Network()).names)


def _day_hours(day: int) -> range:
    return calendar.hours(calendar.day_of(day))
