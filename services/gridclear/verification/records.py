"""What one shard knows: its resources, what was asked of each and what it did, for any past time."""

from collections.abc import Iterator, Sequence

from gridclear import v1 as pb
from gridclear.core.domain import calendar
from gridclear.core.grid.arrays import Floats
from gridclear.core.offer_book import OfferBook
from gridclear.core.runtime.service import Shard
from gridclear.core.runtime.store import Store
from gridclear.verification.series import Series


def output_sign(resource: pb.Resource) -> int:
    """A demand resource raises by consuming less, so its consumption is taken as a negative output."""
    return -1 if resource.kind == pb.RESOURCE_KIND_DEMAND else 1


class Records:
    def __init__(self, store: Store, shard: Shard) -> None:
        self.shard = shard
        self.book = OfferBook(store)
        self.assignments = store.archive("assignments", pb.Assignments)
        self._signals = Series(store, "signals")
        self._outputs = Series(store, "outputs")
        self._base_points = Series(store, "base_points")

    def in_shard(self, resource: str) -> bool:
        return self.shard.holds(self.book.resource(resource).account)

    def regulation(self, interval: pb.Assignments) -> Iterator[pb.Assignment]:
        """This shard's assignments of regulation."""
        regulation = (item for item in interval.items if item.product == pb.PRODUCT_REGULATION)
        return (item for item in regulation if self.shard.holds(item.account))

    def add_signal(self, block: pb.Signal) -> None:
        for column in ("rega", "regd", "ace_mw", "frequency_error_hz"):
            self._signals.write(column, block.start, getattr(block, column))

    def add_telemetry(self, block: pb.Telemetry, resource: pb.Resource) -> None:
        """Each sample holds until the next."""
        sign = output_sign(resource)
        columns: tuple[tuple[Series, Sequence[float]], ...] = (
            (self._outputs, block.mw),
            (self._base_points, block.base_point_mw),
        )
        repeats = range(block.period_seconds // calendar.SAMPLE)
        as_sent = sign == len(repeats) == 1
        for series, values in columns:
            if values:
                # A live block has one sample, for which NumPy's overhead would be most of verification's work.
                samples = values[:] if as_sent else [sign * mw for mw in values[:] for _ in repeats]
                series.write(block.resource, block.start, samples)

    def file(self) -> None:
        for series in (self._signals, self._outputs, self._base_points):
            series.file()

    def area(self, column: str, start: int, end: int) -> Floats:
        return self._signals.read(column, start, end)

    def output_mw(self, resource: str, start: int, end: int) -> Floats:
        return self._outputs.read(resource, start, end)

    def regulation_mw(self, resource: str, start: int, end: int) -> Floats:
        return self.output_mw(resource, start, end) - self._base_points.read(resource, start, end)
