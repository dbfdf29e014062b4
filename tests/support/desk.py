"""A market small enough to check by hand, on all six services, with no simulator."""

from datetime import date, time, timedelta
from decimal import Decimal
from functools import partial
from itertools import count

import numpy as np

from gridclear import v1 as pb
from gridclear.core.domain import calendar, terms
from gridclear.core.rules import rulebook
from gridclear.core.runtime import envelope, topics
from gridclear.core.runtime.embedded import EmbeddedHost
from gridclear.core.runtime.service import body
from gridclear.wiring import HISTORY, SERVICES

DAY = "2017-08-01"
START = calendar.at(date.fromisoformat(DAY))
HOUR, INTERVAL = calendar.HOUR, calendar.INTERVAL
NO_ANCILLARY = {"regulation.requirement_scale": 0, "reserves.penalty": 1e-9, "reserves.dasr_share": 0}


def rules(name="pjm-2016", values=None):
    return rulebook.load(name, ("test", values or {})).rules


def at(day, clock="00:00"):
    return calendar.at(date.fromisoformat(day), time.fromisoformat(clock))


def levels(by_name):
    return [pb.Level(name=name, mw=mw) for name, mw in by_name.items()]


def schedule(*points, **whole):
    return pb.OfferSchedule(points=[pb.OfferPoint(mw=mw, price=price) for mw, price in points], **whole)


def bus(name, zone="", region=""):
    return pb.Network.Bus(bus=name, zone=zone, region=region)


def line(source, sink, limit_mw=None, resistance_pu=0, **more):
    ends = {"line": f"{source}-{sink}", "from_bus": source, "to_bus": sink}
    return pb.Network.Line(reactance_pu=0.1, resistance_pu=resistance_pu, limit_mw=limit_mw, **ends | more)


class Desk:
    """Opens at 11:00 on the day before `day`. Each resource's account is its own name unless one is given."""

    def __init__(self, values=None, name="pjm-2016", buses="A", lines=(), day=DAY, days=1, **network):
        """A bus is a name, or a message. Offers and bids stand for so many days."""
        self.days = [(date.fromisoformat(day) + timedelta(days=n)).isoformat() for n in range(days)]
        buses = [pb.Network.Bus(bus=bus) if isinstance(bus, str) else bus for bus in buses]
        self.heard, self._keys, self._stores = [], count(), {}
        self.host = EmbeddedHost({service: partial(self._start, service) for service in SERVICES})
        self.host.listeners.append(self._hear)
        self.day, self.start, self.accounts = day, at(day), {}
        self.now = self.start - 13 * HOUR
        self.host.tick(self.now)
        self.accept(rules(name, values).message())
        self.accept(pb.Network(buses=buses, lines=lines, frequency_bias=-10, **network))

    def submit(self, message, account=None, key=None):
        caller = pb.Caller(account=account) if account else envelope.OPERATOR
        submission = envelope.submission(str(next(self._keys)) if key is None else key, message)
        self.host.send(topics.SUBMISSIONS, envelope.wrap(submission, caller))
        return next(each for each in reversed(self.heard) if isinstance(each, pb.Verdict))

    def accept(self, message, account=None):
        verdict = self.submit(message, account)
        assert verdict.accepted, verdict.reason

    def daily(self, kind, **fields):
        for day in self.days:
            self.accept(kind(day=day, **fields))

    def register(self, name, kind, max_mw, account=None, bus="A", ramp=100, **more):
        self.accounts[name] = account or name
        known = {"resource": name, "account": account or name, "bus": bus, "max_mw": max_mw, "ramp_mw_per_min": ramp}
        self.accept(pb.Resource(kind=pb.ResourceKind.Value(f"RESOURCE_KIND_{kind.upper()}"), **known, **more))

    def unit(self, name, max_mw, price, min_mw=0, kind="steam", must_run=True, offer=None, **more):
        """`price` is one price, or a schedule."""
        self.register(name, kind, max_mw, min_mw=min_mw, **more)
        curve = price if isinstance(price, pb.OfferSchedule) else schedule((max_mw, price))
        limits = {"economic_min_mw": min_mw, "economic_max_mw": max_mw, "must_run": must_run}
        self.daily(pb.EnergyOffer, resource=name, price_schedule=curve, **limits, **offer or {})

    def battery(self, name, mw, energy_mwh=100, **more):
        self.register(name, "battery", mw, min_mw=-mw, energy_mwh=energy_mwh, **more)

    def load(self, name, bid_mw=None, **more):
        self.register(name, "load", 10_000, **more)
        if bid_mw is not None:
            hours = len(calendar.hours(date.fromisoformat(self.day)))
            self.accept(pb.DemandBid(resource=name, day=self.day, mw=np.broadcast_to(bid_mw, hours).tolist()))

    def regulation(self, name, mw, capability=0, performance=0, signal="rega", score=1, **more):
        """Qualifies the resource, and offers at cost."""
        kind, cost = pb.SignalType.Value(f"SIGNAL_TYPE_{signal.upper()}"), {"capability": capability}
        cost["performance"] = performance
        self.accept(pb.Qualification(resource=name, signal=kind, mw=mw, test_score=score))
        self.accept(
            pb.RegulationOffer(resource=name, day=self.day, signal=kind, mw=mw, cost=cost, incurred=cost, **more)
        )

    def advance(self, until):
        while self.now < until:
            self.now += INTERVAL
            self.host.tick(self.now)

    def forecast(self, loads, hours=1):
        for hour in range(hours):
            self.accept(pb.Forecast(start=self.start + hour * HOUR, loads=levels(loads)))

    def price(self, loads, intervals=1, outputs=None, **more):
        """Run the next intervals of the day at these loads, by bus."""
        self.advance(self.start - INTERVAL)
        for _ in range(intervals):
            start = self.now + INTERVAL
            self.accept(pb.GridState(start=start, loads=levels(loads), outputs=levels(outputs or {}), **more))
            self.advance(start)

    def hour(self, loads, **more):
        """Clear and price the day's first hour."""
        self.forecast(loads)
        self.price(loads, 12, **more)

    def play(self, hours, loads, meters=None, **more):
        """Clear, price and meter these hours, counted from the first day's start. Loads and meters may be by hour."""

        def of(values, hour):
            return values(hour) if callable(values) else values

        for hour in hours:
            self.accept(pb.Forecast(start=self.start + hour * HOUR, loads=levels(of(loads, hour))))
        for hour in hours:
            self.advance(self.start + hour * HOUR - INTERVAL)
            self.price(of(loads, hour), 12, **more)
            if meters:
                self.meter(of(meters, hour), hour)

    def event(self, start, minutes, outputs, name="E", zone=""):
        """Each resource steps from one output to the next at each minute given: {name: {-1: 100, 5: 122}}."""
        self.accept(pb.ReserveEvent(event=name, start=start, end=start + minutes * 60, zone=zone))
        seconds = np.arange(-60, (minutes + 1) * 60 + 2, 2)
        for resource, steps in outputs.items():
            mw = np.array(list(steps.values()))[np.searchsorted(np.array(list(steps))[1:] * 60, seconds)]
            self.telemetry(resource, mw, start - 60)

    def bids(self, name, blocks, **more):
        """Each block is its hour, MW and price."""
        found = [pb.EnergyBid.Block(start=self.start + hour * HOUR, mw=mw, price=price) for hour, mw, price in blocks]
        return self.submit(pb.EnergyBid(resource=name, day=self.day, blocks=found, **more))

    def close_day(self):
        self.advance(max(calendar.day_end(self.start) + 20 * 60, self.now + INTERVAL))

    def signal(self, rega, regd=None, start=None):
        for time_, (a, d) in _blocks(start or self.start, rega, rega if regd is None else regd):
            calm = [0] * len(a)
            block = pb.Measurement(
                start=time_, tie_error_mw=calm, frequency_error_hz=calm, recorded_rega=a, recorded_regd=d
            )
            self.host.send(topics.CONTROL, envelope.wrap(block, envelope.OPERATOR))

    def telemetry(self, name, mw, start=None, base_mw=0):
        for time_, (values,) in _blocks(start or self.start, mw):
            block = pb.Telemetry(
                resource=name, start=time_, period_seconds=2, mw=values, base_point_mw=[base_mw] * len(values)
            )
            self.host.send(topics.TELEMETRY, envelope.wrap(block, pb.Caller(account=self.accounts[name])))

    def meter(self, readings, hour=0):
        found = [pb.MeterData.Reading(resource=name, mwh=mwh) for name, mwh in readings.items()]
        self.accept(pb.MeterData(start=self.start + hour * HOUR, readings=found))

    def settle(self, hour=0):
        self.advance(max(self.start + hour * HOUR + 85 * 60, self.now + INTERVAL))

    def ask(self, service, request):
        return HISTORY[service][type(request)](self._stores[service], request)

    def results(self, kind, /, **fields):
        found = (each for each in self.heard if isinstance(each, kind))
        return [each for each in found if all(getattr(each, name) == value for name, value in fields.items())]

    def latest(self, kind, /, **fields):
        return self.results(kind, **fields)[-1]

    def lmps(self, market=pb.MARKET_REAL_TIME, **fields):
        found = self.latest(pb.Lmps, market=market, **fields)
        return dict(zip(found.nodes, found.lmp, strict=True))

    def prices(self, minutes=5, zone="RTO", **fields):
        found = self.latest(pb.AncillaryPrices, minutes=minutes, **fields).prices
        return {terms.price_name_of(each): each.price for each in found if each.zone == zone}

    def outputs(self, market=pb.MARKET_REAL_TIME, **fields):
        return {each.resource: each.mw for each in self.latest(pb.Schedule, market=market, **fields).positions}

    def needs(self, **fields):
        return {
            (each.zone, terms.requirement_of(each)): each
            for each in self.latest(pb.Requirements, minutes=5, **fields).items
        }

    def held(self, product, minutes=5, **fields):
        items = self.latest(pb.Assignments, minutes=minutes, **fields).items
        return {each.resource: each.mw for each in items if terms.product_of(each) == product}

    def notices(self, kind):
        return [notice.text for notice in self.results(pb.Notice, kind=kind)]

    def bill(self, item, part=None, hour=0):
        """Dollars by account, over every version. With no hour, over every pool."""
        totals = {}
        for posting in self.results(pb.Posting, **{} if hour is None else {"start": self.start + hour * HOUR}):
            for each in (each for each in posting.lines if each.item == item and part in (None, each.part)):
                totals[each.account] = totals.get(each.account, 0) + each.cents
        return {account: float(Decimal(cents) / 100) for account, cents in totals.items() if cents}

    def _start(self, service, store, shard):
        self._stores[service] = store
        return SERVICES[service](store, shard)

    def _hear(self, topic, event):
        if topic is not None and topic not in topics.INPUTS and not event.HasField("tick"):
            self.heard.append(body(event))


def wave(samples=1801, period=150):
    """A triangle from -1 to 1, whose mileage is 4 in each period."""
    return np.abs(np.arange(samples) % period / period * 4 - 2) - 1


def _blocks(start, *columns):
    for first in range(0, len(columns[0]), 150):
        yield start + 2 * first, [np.asarray(column, float)[first : first + 150].tolist() for column in columns]
