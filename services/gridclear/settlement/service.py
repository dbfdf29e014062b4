"""Settlement as a service: bills each hour once its scores are in, then its day and its month so far.

Each is billed again whenever its facts change.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from fractions import Fraction

from google.protobuf.message import Message

from gridclear import v1 as pb
from gridclear.core.domain import calendar
from gridclear.core.domain.money import exact
from gridclear.core.runtime.service import Shard, body
from gridclear.core.runtime.store import Store
from gridclear.core.runtime.versions import revise
from gridclear.settlement import cost_based, energy, items, operating, reactive, reports, reserves
from gridclear.settlement.administration import settle_administration
from gridclear.settlement.demand import settle_demand_response
from gridclear.settlement.facts.day import Day
from gridclear.settlement.facts.gaps import gaps
from gridclear.settlement.facts.hour import Hour
from gridclear.settlement.facts.month import Month, usage
from gridclear.settlement.facts.records import Facts
from gridclear.settlement.ledger.lines import total
from gridclear.settlement.ledger.postings import Ledger
from gridclear.settlement.ledger.statements import Statements
from gridclear.settlement.regulation import settle_regulation
from gridclear.settlement.synchronized import synchronized_pools

DELAY = 75 * calendar.MINUTE
"""From the start of an hour to its bill. Its scores come five minutes before."""

Pools = Mapping[str, list[pb.LedgerLine]]


class Settlement:
    def __init__(self, store: Store, shard: Shard) -> None:
        self._facts = Facts(store)
        self._ledger = Ledger(store, self._facts.book)
        self._statements = Statements(store)
        self._clock = store.table("clock", pb.Instant)
        self._hours = store.table("hours", pb.Instant)
        self._days = store.table("days", pb.Instant)
        self._usage = store.archive("usage", pb.Usage)
        self._reports = store.archive("reports", pb.Report)
        self._penalties = store.archive("penalties", pb.Penalties)

    def on_message(self, message: Message, caller: pb.Caller) -> tuple[()]:
        content = body(message) if isinstance(message, pb.Submission) else message
        for hour in self._facts.record(content, self._now):
            self._hours.put((hour,), pb.Instant(time=hour))
        return ()

    def on_tick(self, now: int) -> Iterator[Message]:
        self._clock.put((), pb.Instant(time=now))
        for hour in (each.time for each in self._hours.values() if each.time + DELAY <= now):
            self._hours.delete((hour,))
            self._days.put((calendar.day_start(hour),), pb.Instant(time=calendar.day_start(hour)))
            yield from self._settle_hour(self._facts.hour(hour))
        grown: dict[int, bool] = {}
        for day in (
            each.time for each in self._days.values() if calendar.day_end(each.time) - calendar.HOUR + DELAY <= now
        ):
            self._days.delete((day,))
            if (known := self._facts.day(day)).load_mwh:
                is_new, month = self._usage.get(day) is None, calendar.month_start(day)
                grown[month] = grown.get(month, False) or is_new
                self._usage.put((day,), usage(known))
                yield from self._post(day, self._daily_pools(known), correction=not is_new)
        for month, accrual in grown.items():
            yield from self._settle_month(
                Month(month, self._usage.between((month,), (calendar.month_end(month),))), accrual
            )

    @property
    def _now(self) -> int:
        return (self._clock.get() or pb.Instant()).time

    def _settle_hour(self, hour: Hour) -> Iterator[Message]:
        pools = {
            "energy": energy.settle_energy(hour),
            "congestion": energy.settle_congestion(hour),
            "losses": energy.settle_losses(hour),
        }
        chargeable = hour.real_time and hour.load_mwh
        synchronized = synchronized_pools(hour) if chargeable else []
        if chargeable:
            pools["demand_response"] = settle_demand_response(hour)
            pools["regulation"] = settle_regulation(hour)
            pools["synchronized"] = [each for pool in synchronized for each in pool.lines()]
            pools["non_synchronized"] = reserves.settle_non_synchronized(hour)
            pools["dasr"] = reserves.settle_dasr(hour)
        yield from self._post(hour.start, pools, correction=self._facts.mark_settled(hour.start))
        penalties = pb.Penalties(start=hour.start, items=[each for pool in synchronized for each in pool.penalties()])
        if (penalties.items or self._penalties.get(hour.start)) and revise(self._penalties, (hour.start,), penalties):
            yield penalties
        for report in reports.of_hour(hour, pools, synchronized):
            key = hour.start, report.kind
            if (report.rows or self._reports.get(*key)) and revise(self._reports, key, report):
                yield report
        yield from gaps(hour, self._facts.book.resources.values())

    def _daily_pools(self, day: Day) -> Pools:
        """Regulation is the one ancillary revenue that operating reserve leaves out.

        A penalty is no loss to be made good, so what was forfeited or refunded counts as earned.
        What regulation has paid a unit for running above its economic output is not paid again.
        """
        reactive_credits = list(reactive.reactive_credits(day))
        dasr = self._revenue(day, ["dasr"], [])
        ancillary = self._revenue(day, ["dasr", "synchronized", "non_synchronized"], reactive_credits)
        regulation = self._revenue(day, ["regulation"], [])
        for hour in day.hours:
            for held in (held for held in hour.holdings(pb.PRODUCT_REGULATION) if held.raised_cost):
                key = held.party.resource, hour.start
                ancillary[key] += min(held.raised_cost, regulation[key])
            for each in (self._penalties.get(hour.start) or pb.Penalties()).items:
                if each.kind == "forfeit":
                    ancillary[each.resource, hour.start] += exact(each.dollars)
        day_ahead = operating.settle_day_ahead(day, dasr)
        return {
            "reactive_services": reactive.settle_reactive(day, reactive_credits),
            "day_ahead_operating_reserve": day_ahead,
            "balancing_operating_reserve": operating.settle_balancing(day, ancillary, day_ahead),
        }

    def _revenue(self, day: Day, services: list[str], others: list[reactive.Credit]) -> dict[tuple[str, int], Fraction]:
        billed = (
            (h.start, each) for h in day.hours for name in services for each in self._ledger.standing(name, h.start)
        )
        earned: dict[tuple[str, int], Fraction] = defaultdict(Fraction)
        for start, credit in (*billed, *others):
            if credit.resource and credit.cents > 0:
                earned[credit.resource, start] += total([credit])
        return earned

    def _settle_month(self, month: Month, accrual: bool) -> Iterator[Message]:
        facts, start = self._facts, month.start
        holdings, units = facts.approvals.determinants(start), facts.approvals.black_start(start)
        places, rules = facts.places(calendar.day_end(month.days[-1])), facts.book.rules(start).black_start
        reactive_supply = cost_based.reactive_supply_credits(month, facts.approvals.reactive_supply(start))
        black_start = cost_based.black_start_credits(month, units, facts.book.resource, places, rules)
        pools = {
            "reactive_supply": cost_based.charged(reactive_supply, items.REACTIVE_SUPPLY_CHARGE, month, holdings),
            "black_start": cost_based.charged(black_start, items.BLACK_START_CHARGE, month, holdings),
            "administration": settle_administration(month, facts.approvals.tariff(start), holdings),
        }
        yield from self._post(start, pools, correction=not accrual, accrued_days=len(month.days))
        for name in (unit.resource for unit, tests in units if not cost_based.is_tested(tests, month.days[-1], rules)):
            text = f"{name} earns nothing for black start while its test is failed or overdue."
            yield pb.Notice(start=month.days[-1], kind="black_start_untested", subject=name, text=text)

    def _post(self, start: int, pools: Pools, *, correction: bool, accrued_days: int = 0) -> Iterator[Message]:
        """Only a month has accrued days."""
        accrual = bool(accrued_days) and not correction
        posted = (self._ledger.post(name, start, lines, self._now, accrual=accrual) for name, lines in pools.items())
        postings = [posting for posting in posted if posting]
        yield from postings
        period = calendar.day_of(start).isoformat()[: 7 if accrued_days else 10]
        yield from self._statements.add(period, postings, correction=correction, accrued_days=accrued_days)
