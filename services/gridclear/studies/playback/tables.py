"""Turns the rows of a run's tables back into the messages that they came from, as far as the columns go."""

from collections.abc import Collection, Iterator
from functools import cache
from typing import Any, TypeVar

import polars as pl
from google.protobuf.message import Message

from gridclear import v1 as pb
from gridclear.core.domain import terms
from gridclear.errors import InputError
from gridclear.studies.outputs.results import Results

Row = dict[str, Any]
_M = TypeVar("_M", bound=Message)


class Tables:
    """Prices are given as first published. A result of which the tables hold nothing is None."""

    def __init__(self, results: Results) -> None:
        self._results = results
        self._by_start: dict[str, dict[int, pl.DataFrame]] = {}

    def lmps(self, market: pb.Market.ValueType, start: int, minutes: int) -> pb.Lmps | None:
        period = {"market": terms.MARKETS[market], "minutes": minutes, "version": 1}
        rows = [*self._rows("lmp", start, **period), *self._rows("aggregate_lmp", start, **period)]
        if not rows:
            return None
        return pb.Lmps(
            market=market,
            start=start,
            minutes=minutes,
            version=1,
            nodes=[row["node"] for row in rows],
            lmp=[row["lmp"] for row in rows],
            energy=[row["energy"] for row in rows],
            congestion=[row["congestion"] for row in rows],
            loss=[row["loss"] for row in rows],
            constraints=[_message(pb.Lmps.Constraint, row) for row in self._rows("constraints", start, **period)],
        )

    def prices(
        self, market: pb.Market.ValueType, start: int, minutes: int, marginal_factor: float
    ) -> pb.AncillaryPrices:
        found = pb.AncillaryPrices(market=market, start=start, minutes=minutes, version=1)
        found.marginal_factor = marginal_factor
        for row in self._rows("prices", start, minutes=minutes, version=1):
            if (row["product"] == "dasrmcp") == (market == pb.MARKET_DAY_AHEAD):
                found.prices.append(_message(pb.AncillaryPrices.Price, row | {"type": row["product"], "set_by": None}))
        return found

    def schedule(self, market: pb.Market.ValueType, start: int) -> pb.Schedule | None:
        word = terms.MARKETS[market]
        positions = [_message(pb.Schedule.Position, row) for row in self._rows("dispatch", start, market=word)]
        if not positions:
            return None
        losses = [_message(pb.Schedule.Loss, row) for row in self._rows("losses", start, market=word)]
        return pb.Schedule(market=market, start=start, minutes=_minutes(market), positions=positions, losses=losses)

    def assignments(self, market: pb.Market.ValueType, start: int) -> pb.Assignments:
        items = [_message(pb.Assignment, row) for row in self._of_market("assignments", "product", market, start)]
        return pb.Assignments(market=market, start=start, minutes=_minutes(market), items=items)

    def requirements(self, market: pb.Market.ValueType, start: int) -> pb.Requirements:
        items = [_message(pb.Requirements.Item, row) for row in self._of_market("requirements", "need", market, start)]
        return pb.Requirements(market=market, start=start, minutes=_minutes(market), items=items)

    def regulation_auction(self, start: int) -> pb.RegulationAuction:
        found = pb.RegulationAuction(start=start)
        for row in self._rows("pivotal", start):
            found.cost_price = row["cost_price"]
            found.tests.append(_message(pb.RegulationAuction.Test, row))
        for row in self._rows("regulation_offers", start):
            offer = _message(pb.Assignment, row | {"product": "regulation"})
            found.offers.add(account=offer.account, offer=offer, cleared_mw=row["cleared_mw"])
        return found

    def notices(self, start: int, kinds: Collection[str]) -> Iterator[pb.Notice]:
        for row in self._rows("notices", start):
            if row["kind"] in kinds:
                yield _message(pb.Notice, row | {"start": start})

    def _of_market(self, table: str, column: str, market: pb.Market.ValueType, start: int) -> list[Row]:
        """For a table with no market column. Of its hourly rows, those of DASR alone are day-ahead."""
        rows = self._rows(table, start, minutes=_minutes(market))
        return [row for row in rows if (row[column] == "dasr") == (market == pb.MARKET_DAY_AHEAD)]

    def _rows(self, table: str, start: int, **wanted: object) -> list[Row]:
        if table not in self._by_start:
            frame = read_table(self._results, table).with_columns(pl.col("start_utc").dt.epoch("s"))
            self._by_start[table] = {
                key: part for (key,), part in frame.partition_by("start_utc", as_dict=True).items()
            }
        part = self._by_start[table].get(start)
        if part is None:
            return []
        return [row for row in part.iter_rows(named=True) if wanted.items() <= row.items()]


def read_table(results: Results, table: str) -> pl.DataFrame:
    try:
        return results.table(table)
    except (UnicodeError, pl.exceptions.PolarsError) as error:
        cause = str(error).splitlines()[0]
        raise InputError(f"{results.folder / table}.csv is not as gridclear wrote it: {cause}") from None


def _minutes(market: pb.Market.ValueType) -> int:
    return 5 if market == pb.MARKET_REAL_TIME else 60


def _message(kind: type[_M], row: Row) -> _M:
    """Each column that is named for one of its fields fills that field."""
    fields = {}
    for name, field in kind.DESCRIPTOR.fields_by_name.items():
        cell = row.get(name)
        if cell is not None:
            fields[name] = _by_word(field.enum_type.name)[cell] if field.enum_type else cell
    return kind(**fields)


@cache
def _by_word(enumeration: str) -> dict[str, int]:
    return {word: value for value, word in terms.words(getattr(pb, enumeration)).items()}
