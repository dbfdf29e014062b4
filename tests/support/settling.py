"""Settlement alone, fed the messages that the other services would send it."""

from statistics import fmean

from gridclear import v1 as pb
from gridclear.core.runtime import envelope
from gridclear.core.runtime.disk import SqliteDisk
from gridclear.core.runtime.service import Shard
from gridclear.core.runtime.store import Store
from gridclear.settlement import history
from gridclear.settlement.service import Settlement
from tests.support.desk import HOUR, INTERVAL, START, rules

DA, RT = pb.MARKET_DAY_AHEAD, pb.MARKET_REAL_TIME


def assigned(product, mw, resource="Unit", **more):
    enum = dict(pb.Product.items()).get(f"PRODUCT_{product.upper()}", 0)
    return pb.Assignment(resource=resource, account=resource, product=enum, product_name=product, mw=mw, **more)


def regulating(mw, signal=pb.SIGNAL_TYPE_REGA, **more):
    return assigned("regulation", mw, signal=signal, **more)


def score(value, start=START, minutes=0, version=1):
    return pb.Score(start=start, minutes=minutes, resource="Unit", account="Unit", score=value, version=version)


def prices(by_name, start=START, minutes=60, market=RT, version=1):
    """A name is the RTO's price, or "name zone". The marginal factor goes by "factor"."""
    found = pb.AncillaryPrices(market=market, start=start, minutes=minutes, version=version)
    found.marginal_factor = by_name.get("factor", 1)
    for key in sorted(by_name.keys() - {"factor"}):
        name, _, zone = key.partition(" ")
        found.prices.add(name=name, zone=zone or "RTO", price=by_name[key])
    return found


def lmps(price, market=RT, start=START, minutes=60):
    columns = {"lmp": [price] * 2, "energy": [price] * 2, "congestion": [0, 0], "loss": [0, 0]}
    return pb.Lmps(market=market, start=start, minutes=minutes, nodes="AB", version=1, **columns)


class Settling:
    """Unit and Town are at bus A. Near and City are at B, in the sub-zone East. Town takes 100 MWh and City 300."""

    def __init__(self, values=None, name="pjm-2016"):
        self.store, self.heard = Store(SqliteDisk()), []
        self.service = Settlement(self.store, Shard())
        self.ledger = self.service._ledger
        buses = [{"bus": "A"}, {"bus": "B", "reserve_zone": "East"}]
        self.send(rules(name, values).message(), pb.Network(buses=buses, reserve_zones=[{"reserve_zone": "East"}]))
        for resource, kind, bus in map(str.split, ("Unit STEAM A", "Near STEAM B", "Town LOAD A", "City LOAD B")):
            self.send(pb.Resource(resource=resource, account=resource, kind=f"RESOURCE_KIND_{kind}", bus=bus))

    def send(self, *messages):
        for message in messages:
            self.heard += self.service.on_message(message, envelope.OPERATOR)

    def hour(self, assignments=([],) * 12, by_interval=({},) * 12, lmp=20, unit_mwh=400):
        """The day's first hour, from each interval's assignments and prices. Prices that are not given are 0."""
        by_interval = [dict.fromkeys(("rmcp", "rmccp", "rmpcp", "srmcp", "nsrmcp"), 0) | each for each in by_interval]
        for start, items, own in zip(range(START, START + HOUR, INTERVAL), assignments, by_interval, strict=True):
            self.send(pb.Assignments(market=RT, start=start, minutes=5, items=items), prices(own, start, 5))
            self.send(lmps(lmp, RT, start, 5))
        names = {name for each in by_interval for name in each}
        means = {name: fmean(each[name] for each in by_interval if name in each) for name in names}
        readings = [{"resource": name, "mwh": mwh} for name, mwh in (("Town", 100), ("City", 300), ("Unit", unit_mwh))]
        self.send(prices(means), lmps(lmp), pb.MeterData(start=START, readings=readings))

    def settle(self, kind=pb.Posting):
        """Bills all that is due by the end of the day, and gives every result of a kind so far."""
        self.heard += self.service.on_tick(START + 25 * HOUR)
        return [each for each in self.heard if isinstance(each, kind)]

    def lines(self, item, part=None):
        lines = (line for posting in self.settle() for line in posting.lines)
        return [line for line in lines if line.item == item and part in (None, line.part)]

    def bill(self, item, part=None):
        """Dollars by account, over every version."""
        cents = {}
        for line in self.lines(item, part):
            cents[line.account] = cents.get(line.account, 0) + line.cents
        return {account: amount / 100 for account, amount in cents.items() if amount}

    def notices(self, kind=None):
        return [each.text for each in self.settle(pb.Notice) if kind in (None, each.kind)]

    def report(self, kind):
        return [each for each in self.settle(pb.Report) if each.kind == kind][-1].rows

    def explain(self, line):
        return history.explanation(self.store, pb.ExplainRequest(line_id=line.line_id)).explanation
