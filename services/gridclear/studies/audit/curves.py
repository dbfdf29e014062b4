"""Offer curves and ramp rates by output, for many units and periods at once."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import polars as pl
from numpy.typing import NDArray
from polars import col

Floats = NDArray[np.float64]

_FAR_MW = 1e7
_SLOWEST_MW_PER_MIN = 1e-9


def _padded(segments: pl.DataFrame, count: int, column: str, blank: float) -> Floats:
    """One row for each of `count` owners, and a column for each of its segments."""
    places = segments.select(pl.int_range(pl.len()).over("owner")).to_series().to_numpy()
    values = np.full((count, places.max(initial=0) + 1), blank)
    values[segments["owner"].to_numpy(), places] = segments[column].to_numpy()
    return values


@dataclass(frozen=True)
class Ramps:
    """Each row's rate between `low_mw` and `high_mw`. The first and last segments have no end."""

    low_mw: Floats
    high_mw: Floats
    mw_per_min: Floats

    @classmethod
    def of(cls, rows: pl.DataFrame, segments: pl.DataFrame) -> Self:
        """A row takes the segments of its period and resource, or else its registered rate."""
        owners = rows.select("period", "resource", "ramp_mw_per_min").with_row_index("owner")
        joined = owners.join(segments, on=["period", "resource"], how="left").sort("owner", "up_to_mw")
        last = col("owner") != col("owner").shift(-1, fill_value=len(rows))
        joined = joined.select(
            "owner",
            low=col("up_to_mw").shift().over("owner").fill_null(-_FAR_MW),
            high=pl.when(last).then(_FAR_MW).otherwise("up_to_mw"),
            rate=pl.coalesce("mw_per_min", "ramp_mw_per_min").clip(lower_bound=_SLOWEST_MW_PER_MIN),
        )
        count = len(rows)
        return cls(
            _padded(joined, count, "low", _FAR_MW),
            _padded(joined, count, "high", _FAR_MW),
            _padded(joined, count, "rate", 1.0),
        )

    def up(self, from_mw: pl.Series, minutes: pl.Series | float) -> pl.Series:
        """The highest output that each can reach. It is unknown where the output or the time is."""
        mw = from_mw.to_numpy().astype(float)
        left = np.zeros(len(mw)) + (minutes.to_numpy() if isinstance(minutes, pl.Series) else minutes)
        for high_mw, rate in zip(self.high_mw.T, self.mw_per_min.T, strict=True):
            spent = np.minimum(np.maximum(high_mw - mw, 0) / rate, left)
            mw = mw + spent * rate
            left = left - spent
        return pl.Series(mw).fill_nan(None)

    def down(self, from_mw: pl.Series, minutes: pl.Series | float) -> pl.Series:
        mirrored = Ramps(-self.high_mw[:, ::-1], -self.low_mw[:, ::-1], self.mw_per_min[:, ::-1])
        return 0 - mirrored.up(0 - from_mw, minutes)


@dataclass(frozen=True)
class Curves:
    """Each row's offer, whose price runs straight from `low_price` to `high_price` over each segment."""

    low_mw: Floats
    high_mw: Floats
    low_price: Floats
    high_price: Floats

    @classmethod
    def of(cls, rows: pl.DataFrame, points: pl.DataFrame) -> Self:
        """A row takes the one schedule that `points` has for its day and resource. With none, its prices are NaN."""
        offer = ["day", "resource"]
        owners = points.select(offer).unique(maintain_order=True).with_row_index("owner")
        earlier_price = col("price").shift().over("owner").fill_null(col("price"))
        segments = points.join(owners, on=offer, maintain_order="left").with_columns(
            low=col("mw").shift(fill_value=0).over("owner"),
            low_price=pl.when("sloped").then(earlier_price).otherwise("price"),
        )
        chosen = rows.select(offer).join(owners, on=offer, how="left", maintain_order="left")["owner"]
        index = chosen.fill_null(len(owners)).to_numpy()
        return cls(*(_padded(segments, len(owners) + 1, name, np.nan)[index] for name in _SEGMENT))

    def price(self, mw: pl.Series) -> pl.Series:
        """The price of the MW at this output. It is flat beyond either end."""
        at_mw = mw.to_numpy()[:, None]
        place = np.maximum((self.low_mw < at_mw).sum(axis=1, keepdims=True) - 1, 0)
        return pl.Series(np.take_along_axis(self._prices(at_mw), place, axis=1)[:, 0]).fill_nan(None)

    def cost(self, mw: pl.Series) -> pl.Series:
        """The area under the curve from 0 MW, in $/h."""
        at_mw = mw.to_numpy()[:, None]
        width_mw = np.clip(at_mw, self.low_mw, self.high_mw) - self.low_mw
        return pl.Series(np.nansum(width_mw * (self.low_price + self._prices(at_mw)) / 2, axis=1))

    def _prices(self, mw: Floats) -> Floats:
        share = np.clip((mw - self.low_mw) / np.maximum(self.high_mw - self.low_mw, 1e-12), 0, 1)
        prices: Floats = self.low_price + share * (self.high_price - self.low_price)
        return prices


_SEGMENT = "low", "mw", "low_price", "price"
