"""Reads times of day."""

import polars as pl

from gridclear.core.domain import calendar

_CLOCK = (
    r"(?i)^(?<ending>HE ?)?(?<hour>\d\d?)(?::(?<minute>[0-5]\d)(?::(?<second>[0-5]\d(?:[.,]\d+)?))?)?(?<star>\*)?"
    r"\s*(?:(?<half>[AP])\.?M\.?)?\s*(?<zone>Z|UTC|GMT|E[SD]T)?(?:EPT|ET)?"
    r"(?:(?<sign>[+-])(?<hours>[01]\d):?(?<minutes>[0-5]\d)?)?$"
)
_SHARE_OF_A_DAY = r"^0?[.,]\d+$|^\d(\.\d+)?[eE]-\d+$"
_ZONES = {"Z": 0, "UTC": 0, "GMT": 0, "EST": -5 * calendar.HOUR, "EDT": -4 * calendar.HOUR}


def read_clocks(cells: pl.Series) -> pl.DataFrame:
    """For each cell: `seconds` since midnight (null if it is no time), its `offset` from UTC if it gives one,
    whether it is a `bare` hour, and whether it is marked as an hour `ending` or `starred` as the repeated hour."""
    text = pl.col("text")
    hour, minute, second, hours, minutes = (
        pl.col(name).str.replace(",", ".").cast(pl.Float64) for name in ("hour", "minute", "second", "hours", "minutes")
    )
    half = pl.col("half").str.to_uppercase()
    hour = pl.when(half.is_null()).then(hour).when(hour.is_between(1, 12)).then(hour % 12 + 12 * (half == "P"))
    seconds = hour * calendar.HOUR + minute.fill_null(0) * calendar.MINUTE + second.fill_null(0)
    share = pl.when(text.str.contains(_SHARE_OF_A_DAY)).then(text.str.replace(",", "."))
    # A spreadsheet's share of a day needs eight places to tell milliseconds apart.
    places = pl.when(share.str.len_bytes().max() > 9).then(1000).otherwise(1)
    offset = (hours * calendar.HOUR + minutes.fill_null(0) * calendar.MINUTE) * (
        1 - 2 * (pl.col("sign") == "-").cast(int)
    )
    return (
        cells.to_frame("text")
        .with_columns(text.str.extract_groups(_CLOCK).alias("parts"))
        .unnest("parts")
        .select(
            seconds=pl.coalesce(seconds, (share.cast(pl.Float64) * calendar.DAY * places).round() / places),
            offset=pl.coalesce(offset, pl.col("zone").str.to_uppercase().replace_strict(_ZONES, default=None)),
            bare=pl.col("hour").is_not_null() & minute.is_null() & half.is_null(),
            ending=pl.col("ending").is_not_null(),
            starred=pl.col("star").is_not_null(),
        )
    )
