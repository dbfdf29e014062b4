"""What intake, clearing, verification and participants all need to know about qualifying to regulate."""

import numpy as np

from gridclear import v1 as pb
from gridclear.core.domain import calendar
from gridclear.core.grid.arrays import Floats

TEST_SECONDS = 40 * calendar.MINUTE

_WAVES = {
    pb.SIGNAL_TYPE_REGA: ((0.8, 2400), (0.2, 800)),
    pb.SIGNAL_TYPE_REGD: ((0.5, 600), (0.35, 240), (0.15, 100)),
}
"""The size and the period in seconds of each sine. PJM's own test waves are not ours to ship."""


def trial_signal(signal: pb.SignalType.ValueType) -> Floats:
    """A sample every two seconds of a test."""
    seconds = np.arange(0, TEST_SECONDS, calendar.SAMPLE)
    wave: Floats = np.round(sum(size * np.sin(2 * np.pi * seconds / period) for size, period in _WAVES[signal]), 6)
    return wave


def admitted(qualification: pb.Qualification, earlier: pb.Standing) -> pb.Standing:
    """A resource that is qualified already keeps its historic score. Any other starts anew from its tests."""
    return pb.Standing(
        start=earlier.start,
        resource=earlier.resource,
        account=earlier.account,
        signal=earlier.signal,
        qualified_mw=qualification.mw,
        historic_score=earlier.historic_score if earlier.qualified_mw else qualification.test_score,
    )
