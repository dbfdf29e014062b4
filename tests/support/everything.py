"""A small market day in which every kind of input occurs."""

from functools import cache

from gridclear import v1 as pb
from gridclear.core.runtime import envelope, topics
from tests.support.desk import DAY, HOUR, START, Desk, bus, levels, line, wave

_MONTH = DAY[:7]


class Recording(Desk):
    def __init__(self, *arguments, **options):
        self.records = []
        super().__init__(*arguments, **options)

    def _hear(self, topic, event):
        self.records.append((topic, event))
        super()._hear(topic, event)


@cache
def every_input():
    """Each input and tick, without what the services relay."""
    return [
        (topic, event)
        for topic, event in every_kind().records
        if topic is None
        or topic is topics.TELEMETRY
        or (topic, event.WhichOneof("body"))
        in ((topics.SUBMISSIONS, "submission"), (topics.CONTROL, "measurement"), (topics.CONTROL, "fleet_capability"))
    ]


def every_kind():
    """The day's first hour is priced, with a reserve event in it."""
    network = pb.Network
    desk = Recording(
        {"regulation.requirement_scale": 0.02, "reserves.requirement_scale": 0.1, "reserves.hourly_ramp_rates": True},
        buses=[bus("A", "West"), bus("B", "West"), bus("C", "East", "East")],
        lines=[line("A", "B", 150, 0.002), line("B", "C", 100, 0.01), line("A", "C", 60, 0.01)],
        interfaces=[network.Interface(interface="East", lines=["B-C", "A-C"], limit_mw=140)],
        contingencies=[network.Contingency(contingency="Loss", lines=["A-B"])],
        links=[network.Link(link="Cable", from_bus="A", to_bus="C", limit_mw=5)],
        reserve_zones=[network.ReserveZone(reserve_zone="Sub", interface="East", zones=["East"])],
        hubs=[network.Hub(hub="H", buses=["A", "B"])],
    )
    _register(desk)
    _offer(desk)
    _continue_in_time(desk)
    _operate(desk)
    desk.close_day()
    return desk


def _register(desk):
    desk.unit("Coal", 200, 20, min_mw=20, ramp=10)
    desk.unit("Gas", 120, 45, 10, "ct", must_run=False, bus="C", start_minutes=5, condense_minutes=2, condense_mw=1)
    desk.battery("Battery", 10, efficiency=0.9)
    desk.register("Mill", "demand", 20, bus="C")
    desk.load("Town", 140, bus="C")
    for message in (
        pb.Site(site="Yard", resource="Mill", mw=10, interval_meter=True),
        pb.Affiliation(account="Gas", supplier="Coal"),
        pb.Tariff(month=_MONTH, net_benefits_price=20, control_area_rate=0.2, regulation_rate=0.3),
        pb.Determinants(month=_MONTH, account="Town", ftr_mw=5, capacity_mw=150),
        pb.ReactiveSupply(month=_MONTH, account="Coal", zone="West", annual_requirement=12_000),
        pb.BlackStart(month=_MONTH, resource="Gas", mw=50, net_cone=90_000, om_cost=1000),
        pb.BlackStartTest(resource="Gas", time=START - 48 * HOUR, passed=True),
        pb.ReserveExemption(resource="Gas", start=START, end=START + HOUR),
    ):
        desk.accept(message)


def _offer(desk):
    desk.regulation("Coal", 10, capability=8, performance=0.1)
    desk.regulation("Battery", 5, signal="regd")
    desk.regulation("Mill", 2, self_scheduled=True)
    first_hour, hourly = {"start": START, "end": START + HOUR}, {"day_ahead_mw": [3] * 24, "real_time_mw": [4] * 24}
    for message in (
        pb.ReserveOffer(resource="Gas", day=DAY, mw=30, price=5, condensing=True, vom=20),
        pb.ReserveOffer(resource="Mill", day=DAY, mw=5, price=2),
        pb.DasrOffer(resource="Gas", day=DAY, mw=30, price=1),
        pb.RampRates(resource="Coal", segments=[{"up_to_mw": 200, "mw_per_min": 8}], **first_hour),
        pb.EnergyBid(resource="Battery", day=DAY, stored_mwh=50, blocks=[{"start": START, "mw": -2, "price": 90}]),
        pb.EnergyBid(resource="Mill", day=DAY, blocks=[{"start": START, "mw": 3, "price": 21}]),
        pb.HourlyUpdate(resource="Coal", product=pb.PRODUCT_REGULATION, start=START, mw=9),
        pb.RegulationTest(resource="Battery", signal=pb.SIGNAL_TYPE_REGA, mw=2, start=START + 600),
        pb.Transaction(transaction="T", day=DAY, kind="KIND_EXPORT", buyer="Town", source="hub:H", sink="A", **hourly),
        pb.Bilateral(deal="D", action=1, buyer="Town", seller="Coal", product="PRODUCT_REGULATION", mw=1, **first_hour),
        pb.Bilateral(deal="D", action=pb.Bilateral.ACTION_CONFIRM),
        pb.Outage(outage="O", resource="Coal", start=START + 5 * HOUR, end=START + 6 * HOUR),
        pb.Outage(outage="L", line="A-C", start=START + 2700, end=START + HOUR),
        pb.Directive(resource="Gas", reason=pb.Directive.REASON_REACTIVE_RAISE, mw=60, **first_hour),
        pb.Forecast(start=START, loads=levels({"C": 140}), available=levels({"Coal": 190})),
    ):
        desk.accept(message)


def _continue_in_time(desk):
    """The day before and the day after, and a link that carries less one way."""
    network = pb.Network()
    network.CopyFrom(next(each.submission.network for _, each in desk.records if each.submission.HasField("network")))
    network.links[0].min_mw = -2
    coal = {"resource": "Coal", "on": True, "hours": 6, "mw": 80}
    gas = {"resource": "Gas", "on": False, "hours": 0.5}
    charging = {"start": START, "mw": -2, "price": 90}
    for message in (
        network,
        pb.InitialState(start=START, units=[coal, gas]),
        pb.EnergyBid(resource="Battery", day=DAY, stored_mwh=50, carries_over=True, blocks=[charging]),
        pb.Forecast(start=START + 24 * HOUR, loads=levels({"C": 120})),
    ):
        desk.accept(message)


def _operate(desk):
    desk.price({"C": 150}, 12, outputs={"Coal": 80, "Gas": 70}, available=levels({"Coal": 190}), no_reserve=["Gas"])
    signal = wave(1800)
    desk.signal(signal)
    desk.telemetry("Coal", 80 + 9 * signal, base_mw=80)
    desk.telemetry("Battery", 5 * signal)
    desk.event(START + 900, 12, {"Gas": {-1: 70, 5: 80}})
    unit = {"resource": "Mill", "share": 1, "base_point_mw": [10] * 75}
    for topic, message in (
        (topics.CONTROL, pb.FleetCapability(start=desk.now, signal=pb.SIGNAL_TYPE_REGA, mw=1)),
        (topics.TELEMETRY, pb.FleetTelemetry(start=START, period_seconds=4, regulation_mw=signal[:75], units=[unit])),
    ):
        desk.host.send(topic, envelope.wrap(message, pb.Caller(account="Mill")))
    desk.meter({"Coal": 84, "Gas": 70, "Battery": 0, "Town": 150})
    desk.accept(pb.SiteReadings(resource="Mill", site="Yard", start=START - 240 * HOUR, mwh=[10] * 240 + [7]))
    desk.settle()
    nodes, prices = [{"node": "C", "energy": 30, "congestion": 5}], [{"type": pb.PRICE_TYPE_RMCCP, "price": 12}]
    desk.accept(
        pb.PriceCorrection(market=pb.MARKET_REAL_TIME, start=START, minutes=5, version=1, nodes=nodes, prices=prices)
    )
