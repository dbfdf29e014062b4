"""What the operator submits: rules, forecasts, grid state, reserve events, its log and corrections."""

from collections.abc import Container, Iterable

from pydantic import ValidationError

from gridclear import v1 as pb
from gridclear.core.domain import calendar, terms
from gridclear.core.offer_book import OfferBook
from gridclear.core.rules import deadlines, gates
from gridclear.core.rules.model import Rules, rules_from_message
from gridclear.intake import field_checks
from gridclear.intake.rejection import Rejection, at_least, of_kind, within


def _runnable_rules(message: pb.Rules) -> Rules:
    try:
        rules = rules_from_message(message)
    except ValidationError as error:
        fault = error.errors()[0]
        key = ".".join(map(str, fault["loc"])) or "The rulebook"
        raise Rejection("rules", "values_json", f"{key}: {fault['msg'].rstrip('.')}.") from None
    except (ValueError, RecursionError) as error:
        raise Rejection("rules", "values_json", f"The rulebook cannot be read: {error}.") from None
    for key, reason in rules.unrunnable().items():
        raise Rejection("rules", "values_json", f"{key}: {reason}")
    return rules


def check_rules(message: pb.Rules, book: OfferBook, now: int) -> None:
    """A market's first rules have no day. Later ones begin on a day none of whose gates has closed."""
    new = _runnable_rules(message)
    if not book.has_rules:
        if message.day:
            raise Rejection("rules", "day", "The market has no rules yet. Leave the day of its first rules empty.")
        return
    if not message.day:
        if new != book.rules(0):
            raise Rejection("rules", "day", "The market has opened. Give the day on which the new rules begin.")
        return
    day = field_checks.coming_day(message.day, now)
    closures = [
        gate(day, rules.deadlines)
        for gate in (*gates.DAILY.values(), deadlines.hourly)
        for rules in (new, book.rules(day))
    ]
    field_checks.check_deadline(min(closures), now, f"Changes to the rules of {message.day}")


def check_forecast(forecast: pb.Forecast, buses: Container[str], book: OfferBook, now: int) -> None:
    field_checks.check_aligned(forecast.start, calendar.HOUR, "start")
    field_checks.check_horizon(forecast.start, now, "start")
    _check_levels(forecast, buses, book)


def check_initial_state(state: pb.InitialState, book: OfferBook, now: int) -> None:
    field_checks.check_aligned(state.start, calendar.HOUR, "start")
    field_checks.check_horizon(state.start, now, "start")
    if state.start < now or state.start != calendar.day_start(state.start):
        raise Rejection("form", "start", "An initial state is for the midnight at which a coming day begins.")
    field_checks.check_deadline(deadlines.energy(state.start, book.rules(state.start).deadlines), now, "Initial states")
    earlier = book.initial_state
    if earlier.units and earlier.start > now and earlier.start != state.start:
        raise Rejection(
            "initial_state",
            "start",
            f"A market has one initial state, and one stands for {calendar.day_of(earlier.start)}. "
            "To withdraw it, send it again with no units.",
        )
    _check_registered((unit.resource for unit in state.units), "units", book)
    listed: set[str] = set()
    for unit in state.units:
        if unit.resource in listed:
            raise Rejection("form", "units", f"{unit.resource} is listed twice.")
        listed.add(unit.resource)
        resource = book.resource(unit.resource)
        if resource.kind not in terms.GENERATORS:
            raise Rejection("eligibility", "on", f"{unit.resource} is no generator, so it is neither on nor off.")
        at_least(unit.hours, 0, "hours", unit.resource)
        if unit.mw and not unit.on:
            raise Rejection("range", "mw", f"{unit.resource} is off, so its output cannot be {unit.mw:g} MW.")
        if not 0 <= unit.mw <= resource.max_mw:
            raise Rejection("range", "mw", f"{unit.resource} runs up to {resource.max_mw:g} MW, not at {unit.mw:g}.")


def check_grid_state(state: pb.GridState, buses: Container[str], book: OfferBook, now: int) -> None:
    field_checks.check_aligned(state.start, calendar.INTERVAL, "start")
    field_checks.check_deadline(state.start, now, "The interval's grid state")
    if state.start > now + calendar.HOUR:
        raise Rejection("horizon", "start", f"{calendar.spoken(state.start)} is more than an hour ahead.")
    _check_levels(state, buses, book)
    _check_registered((level.name for level in state.outputs), "outputs", book)
    _check_registered(state.outages, "outages", book)
    _check_registered(state.no_reserve, "no_reserve", book)


def check_event(event: pb.ReserveEvent, earlier: pb.ReserveEvent | None, book: OfferBook, now: int) -> None:
    field_checks.check_named(event.event, "event")
    check_zone(event.zone, book)
    field_checks.check_aligned(event.start, calendar.SAMPLE, "start")
    if max(event.start, event.end) >= now + 2 * calendar.INTERVAL:
        raise Rejection("horizon", "start", "An event is declared once it has started, and ended once it has ended.")
    if earlier and (earlier.start, earlier.zone) != (event.start, event.zone):
        where = f"{calendar.spoken(earlier.start)} in {earlier.zone or terms.RTO}"
        raise Rejection("reserve_event", "start", f"Event {event.event!r} started at {where}, and that cannot change.")
    if event.end or (earlier and earlier.end):
        field_checks.check_aligned(event.end, calendar.SAMPLE, "end")
        if not event.start < event.end <= event.start + calendar.DAY:
            raise Rejection("reserve_event", "end", f"Event {event.event!r} must end after its start and within a day.")


def check_zone(zone: str, book: OfferBook) -> None:
    if zone and zone not in book.zones.names:
        raise Rejection(
            "network", "zone", f"There is no reserve zone {zone!r}. The zones are {', '.join(book.zones.names)}."
        )


def check_directive(entry: pb.Directive, resource: pb.Resource, now: int) -> None:
    """The operator logs the whole hours in which a generator is moved out of merit. Source: "Reactive Services"."""
    of_kind(resource, terms.GENERATORS, "only a generator can be directed")
    if not entry.reason:
        raise Rejection("form", "reason", f"Say why {entry.resource} is directed.")
    field_checks.check_span(entry.start, entry.end, calendar.HOUR, field_checks.HORIZON_DAYS)
    field_checks.check_horizon(entry.start, now, "start")
    within(entry.mw, 0, resource.max_mw, "mw", entry.resource)


def check_correction(
    correction: pb.PriceCorrection, earlier: pb.PriceCorrection | None, book: OfferBook, now: int
) -> None:
    periods = (pb.MARKET_DAY_AHEAD, 60), (pb.MARKET_REAL_TIME, 60), (pb.MARKET_REAL_TIME, 5)
    if (correction.market, correction.minutes) not in periods:
        raise Rejection("form", "minutes", "A correction is of a day-ahead hour, or a real-time hour or five minutes.")
    field_checks.check_aligned(correction.start, correction.minutes * calendar.MINUTE, "start")
    if correction.start + correction.minutes * calendar.MINUTE > now:
        raise Rejection("horizon", "start", f"The period from {calendar.spoken(correction.start)} has not ended.")
    if earlier and correction.version <= earlier.version:
        raise Rejection(
            "price_version",
            "version",
            f"Version {correction.version} is superseded: the period's prices stand at version {earlier.version}.",
        )
    if not correction.nodes and not correction.prices:
        raise Rejection("form", "nodes", "The correction gives no price.")
    for price in correction.prices:
        _check_corrected_price(price, book.rules(correction.start))


def _check_corrected_price(price: pb.PriceCorrection.Price, rules: Rules) -> None:
    """It is named by its type, by its name in the day's rulebook, or by both alike."""
    if not price.type and not price.name:
        raise Rejection("form", "prices", "Give each price's type or its name.")
    name = terms.price_name_of(price)
    if price.type and name != terms.PRICES[price.type]:
        raise Rejection("form", "prices", f"A price has the type {terms.PRICES[price.type]}, but the name {name!r}.")
    if name == "rmcp":
        raise Rejection("form", "prices", "RMCP follows from RMCCP and RMPCP. Correct those.")
    known = {"rmccp", "rmpcp", *map(rules.price_name, rules.products)} - {"rmcp"}
    if name not in known:
        raise Rejection(
            "form", "prices", f"That day's rulebook has no price {name!r}. It has {', '.join(sorted(known))}."
        )
    at_least(price.price, 0, "price", name)


def _check_levels(message: pb.Forecast | pb.GridState, buses: Container[str], book: OfferBook) -> None:
    if not message.loads:
        raise Rejection("form", "loads", "No load is given. Send 0 MW if there is none.")
    for level in message.loads:
        if level.name not in buses:
            raise Rejection("network", "loads", f"{level.name!r} is not a bus.")
    _check_registered((level.name for level in message.available), "available", book)
    for level in message.available:
        at_least(level.mw, 0, "available", level.name)


def _check_registered(names: Iterable[str], field: str, book: OfferBook) -> None:
    for name in names:
        if book.resources.get(name) is None:
            raise Rejection("registration", field, f"No resource {name!r} is registered.")
