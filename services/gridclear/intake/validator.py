"""Sends each kind of submission to its rules, and remembers what they need."""

from collections.abc import Sequence

from google.protobuf.message import Message

from gridclear import v1 as pb
from gridclear.core.domain import calendar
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
_NOT_NEEDED_AGAIN = (
    pb.EnergyOffer,
    pb.DemandBid,
    pb.EnergyBid,
    pb.DasrOffer,
    pb.Forecast,
    pb.Transaction,
)
_REGISTERED = pb.RampRates()


class Validator:
    def __init__(self, store: Store) -> None:
        self.book = OfferBook(store)
        self.mileage = store.table("mileage", pb.Mileage)
        self._deals = store.archive("deals", pb.Bilateral)
        self._events = store.archive("events", pb.ReserveEvent)
        self._tests = store.archive("tests", pb.RegulationTest)
        self._transactions = store.archive("transactions", pb.Transaction)
        self._corrections = store.archive("corrections", pb.PriceCorrection)
        self._black_start = store.archive("black_start", pb.BlackStart)
        self._list_nodes()

    def accept(self, message: Message | None, caller: pb.Caller, now: int) -> Message:
        """Returns the submission as the other services are to see it, or raises Rejection and changes nothing."""
        if message is None:
            raise Rejection("form", "body", "The submission is empty, or of a kind that this market does not know.")
        if isinstance(message, _OPERATORS_ONLY) and not caller.operator:
            raise Rejection("operator_only", "body", f"Only the operator submits a {message.DESCRIPTOR.name}.")
        if not self.book.has_rules and not isinstance(message, pb.Rules):
            raise Rejection("not_open", "", "The market has no rules yet.")
        field_checks.check_fields(message)
        accepted = self._check_operators(message, now) or self._check_participants(message, caller, now)
        if not isinstance(accepted, _NOT_NEEDED_AGAIN):
            self.book.record(accepted)
        if isinstance(accepted, pb.Network):
            self._list_nodes()
        return accepted

    def _check_operators(self, message: Message, now: int) -> Message | None:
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
                field_checks.check_span(message.start, message.end, calendar.INTERVAL, 36_600)
            case pb.Directive():
                operations.check_directive(message, owned(message.resource, OPERATOR, book), now)
            case pb.PriceCorrection():
                period = message.market, message.minutes, message.start
                operations.check_correction(message, self._corrections.get(*period), now)
                self._corrections.put(period, pb.PriceCorrection(version=message.version, start=message.start))
            case pb.Tariff() | pb.Determinants() | pb.ReactiveSupply() | pb.BlackStart():
                tariff.check_monthly(message, book)
                if isinstance(message, pb.BlackStart):
                    self._black_start.put((message.month, message.resource), message)
            case pb.BlackStartTest():
                tariff.check_test(message, book, now)
            case _:
                return None
        return message

    def _check_participants(self, message: Message, caller: pb.Caller, now: int) -> Message:
        book = self.book
        match message:
            case pb.Resource():
                resource = pb.Resource(account=caller.account)
                resource.MergeFrom(message)
                registration.check_resource(resource, caller, self._buses, book)
                return resource
            case pb.EnergyOffer() | pb.DemandBid() | pb.EnergyBid() | pb.DasrOffer():
                self._check_energy(message, owned(message.resource, caller, book), now)
            case pb.RegulationOffer() | pb.ReserveOffer():
                self._check_ancillary(message, owned(message.resource, caller, book), now)
            case pb.HourlyUpdate():
                self._check_update(message, owned(message.resource, caller, book), now)
            case pb.RegulationTest():
                return self._schedule(message, owned(message.resource, caller, book), now)
            case pb.MeterData():
                field_checks.check_aligned(message.start, calendar.HOUR, "start")
                field_checks.check_begun(message.start, now)
                for reading in message.readings:
                    energy.check_reading(reading, owned(reading.resource, caller, book))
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
                outages.check_cover(message, self._black_start.values(), book)
            case pb.Transaction():
                return self._agree(message, caller, now)
            case pb.Bilateral():
                operations.check_zone(message.zone, book)
                deal = bilaterals.apply(message, self._deals.get(message.deal), caller, now, book.rules(now).deadlines)
                self._deals.put((deal.deal,), deal)
                return deal
        return message

    def _schedule(self, test: pb.RegulationTest, resource: pb.Resource, now: int) -> pb.RegulationTest:
        rules, name, month = self.book.rules(max(test.start, now)), test.resource, 32 * calendar.DAY
        qualification.check_terms(test, resource, now, rules)
        others = self._tests.between((name, test.start - month), (name, test.start + month))
        held = qualification.scheduled(test, self.book.standing(name, test.signal), others, rules.qualification)
        self._tests.put((name, test.start), held)
        return held

    def _agree(self, deal: pb.Transaction, caller: pb.Caller, now: int) -> pb.Transaction:
        """What each party sent last is filed under its account, and what stands under none."""
        day = field_checks.coming_day(deal.day, now)
        key, other = (day, deal.transaction), deal.seller if caller.account == deal.buyer else deal.buyer
        transactions.check_terms(deal, caller, self._buses, self._nodes, day)
        transactions.check_change(deal, self._transactions.get(*key, ""), day, now, self.book.rules(day).deadlines)
        sent = transactions.with_consent(deal, caller, self._transactions.get(*key, other))
        for holder in (deal.buyer, deal.seller, "") if sent.confirmed else (caller.account,):
            self._transactions.put((*key, holder), sent)
        return sent

    def _check_energy(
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
                energy.check_bid(message, resource, day)
            case pb.EnergyBid():
                energy.check_blocks(message, resource, self.book.sites.values(message.resource), day, rules.energy)
            case pb.DasrOffer():
                reserves.check_dasr(message, resource, self._ramp_rates(resource, _day_hours(day)), rules)

    def _check_ancillary(self, offer: pb.RegulationOffer | pb.ReserveOffer, resource: pb.Resource, now: int) -> None:
        day = field_checks.coming_day(offer.day, now)
        rules = self.book.rules(day)
        deadline = deadlines.ancillary_prices(day, rules.deadlines)
        field_checks.check_deadline(deadline, now, f"Regulation and reserve prices for {offer.day}")
        self._check_mw(offer, offer.mw, resource, _day_hours(day))
        if isinstance(offer, pb.RegulationOffer):
            mileage = historic_mileage(offer.signal, self.mileage.get(), rules.regulation)
            regulation.check_prices(offer, mileage, rules.regulation)
        else:
            reserves.check_price(offer, resource, rules.reserves)

    def _check_update(self, update: pb.HourlyUpdate, resource: pb.Resource, now: int) -> None:
        hour, book = update.start, self.book
        field_checks.check_aligned(hour, calendar.HOUR, "start")
        deadline = deadlines.hourly(hour, book.rules(hour).deadlines)
        field_checks.check_deadline(deadline, now, f"Changes for the hour from {calendar.spoken(hour)}")
        if update.product not in (pb.PRODUCT_REGULATION, pb.PRODUCT_TIER2):
            raise Rejection("form", "product", "An hourly update is for regulation or tier2.")
        offers = book.regulation_offers if update.product == pb.PRODUCT_REGULATION else book.reserve_offers
        if (offer := offers.get(calendar.day_start(hour), update.resource)) is None:
            reason = f"{update.resource} has no such offer for {calendar.day_of(hour)} to update."
            raise Rejection("hourly_update", "product", reason)
        self._check_mw(offer, update.mw, resource, [hour])

    def _check_mw(
        self, offer: pb.RegulationOffer | pb.ReserveOffer, mw: float, resource: pb.Resource, hours: Sequence[int]
    ) -> None:
        rules, rates = self.book.rules(hours[0]), self._ramp_rates(resource, hours)
        if isinstance(offer, pb.RegulationOffer):
            regulation.check_eligibility(resource, offer.signal)
            regulation.check_standing(mw, self.book.standing(offer.resource, offer.signal))
            regulation.check_size(resource, mw, rules.regulation, rates)
        else:
            reserves.check_size(resource, mw, rates, rules.reserves.response_minutes, rules.reserves)

    def _ramp_rates(self, resource: pb.Resource, hours: Sequence[int]) -> list[pb.RampRates]:
        """The distinct rates that a resource has in these hours. One with no segments is its registered rate."""
        by_hour = (self.book.ramp_rates.get(hour, resource.resource) or _REGISTERED for hour in hours)
        return list({id(rates): rates for rates in by_hour}.values())

    def _list_nodes(self) -> None:
        known = self.book.network or pb.Network()
        self._buses = frozenset(bus.bus for bus in known.buses)
        self._nodes = self._buses.union(Aggregates(known).names)


def _day_hours(day: int) -> range:
    return calendar.hours(calendar.day_of(day))
