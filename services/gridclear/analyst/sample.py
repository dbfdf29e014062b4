"""Makes up telemetry to try `score` on."""

from datetime import date, time

import numpy as np
import polars as pl

from gridclear.core.domain import calendar
from gridclear.core.grid.arrays import Floats
from gridclear.files.times.instants import as_datetimes

SAMPLE_MW = 10

_START = calendar.at(date(2024, 8, 1), time(16))
_SINES = ((0.45, 1130), (0.3, 410), (0.2, 170), (0.05, 47))
"""The size and the period in seconds of each."""


def sample_telemetry() -> pl.DataFrame:
    """Four hours of a made-up 10 MW battery. It follows well, then late, then up to a limit, and then drops out."""
    seconds = np.arange(0, 4 * calendar.HOUR + 1, calendar.SAMPLE)

    def signal(late: int) -> Floats:
        wave: Floats = np.sum([size * np.sin(2 * np.pi * (seconds - late) / period) for size, period in _SINES], axis=0)
        return wave

    dropped = (seconds % calendar.HOUR >= 20 * calendar.MINUTE) & (seconds % calendar.HOUR < 35 * calendar.MINUTE)
    hours = [signal(0), signal(40), np.clip(signal(0), -0.4, 0.4), np.where(dropped, 0, signal(0))]
    response = np.choose(np.minimum(seconds // calendar.HOUR, 3), hours)
    eastern = as_datetimes(_START + seconds.astype(float)).dt.convert_time_zone(calendar.EASTERN.key)
    return pl.DataFrame(
        {
            "time": eastern.dt.replace_time_zone(None),
            "signal": signal(0).round(5),
            "response": (SAMPLE_MW * response).round(4),
        }
    )
