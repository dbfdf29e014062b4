"""What the operator has set for the monthly items, as it stood in any month."""

from typing import NamedTuple

from gridclear import v1 as pb
from gridclear.core.domain import calendar
from gridclear.core.runtime.store import M, Store, Table

Monthly = pb.Tariff | pb.Determinants | pb.ReactiveSupply | pb.BlackStart


class Approved(NamedTuple):
    tariff: pb.Tariff
    determinants: list[pb.Determinants]
    reactive_supply: list[pb.ReactiveSupply]
    black_start: list[tuple[pb.BlackStart, list[pb.BlackStartTest]]]


class Approvals:
    def __init__(self, store: Store) -> None:
        self._tariffs = store.table("tariffs", pb.Tariff)
        self._determinants = store.table("determinants", pb.Determinants)
        self._reactive = store.table("reactive_supply", pb.ReactiveSupply)
        self._black_start = store.table("black_start", pb.BlackStart)
        self._tests = store.archive("black_start_tests", pb.BlackStartTest)

    def record(self, message: Monthly | pb.BlackStartTest) -> int:
        """Returns the time from which it counts."""
        if isinstance(message, pb.BlackStartTest):
            self._tests.put((message.resource, message.time), message)
            return calendar.day_start(message.time)
        start = calendar.start_of(message.month)
        match message:
            case pb.Tariff():
                self._tariffs.put((start,), message)
            case pb.Determinants():
                self._determinants.put((start, message.account), message)
            case pb.ReactiveSupply():
                self._reactive.put((start, message.account, message.zone), message)
            case pb.BlackStart():
                self._black_start.put((start, message.resource), message)
        return start

    def tariff(self, time: int) -> pb.Tariff:
        return next(iter(_latest(self._tariffs, time)), pb.Tariff())

    def at(self, time: int) -> Approved:
        units = [(unit, self._tests.values(unit.resource)) for unit in _latest(self._black_start, time) if unit.mw]
        return Approved(self.tariff(time), _latest(self._determinants, time), _latest(self._reactive, time), units)


def _latest(table: Table[M], time: int) -> list[M]:
    """Each entry as it stood at this time. A key is the month from which it counts, and then what it is for."""
    found = {key[1:]: value for key, value in table.items() if int(key[0]) <= time}
    return [found[key] for key in sorted(found)]
