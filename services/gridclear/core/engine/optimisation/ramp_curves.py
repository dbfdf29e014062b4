"""Segmented ramp rates, which change with output, as columns and rows.

A unit's ramp position is the minutes that it would take to ramp to its output from 0 MW, and every limit is a
difference of two such times. The measure is not convex, so binary columns make the segments fill in order.
"""

from typing import NamedTuple

import numpy as np

from gridclear.core.engine.optimisation.program import Program
from gridclear.core.grid.arrays import Floats, Ints
from gridclear.core.grid.ramps import RampCurve


class RampPosition(NamedTuple):
    """The sum of columns x minutes a MW is the time that it takes to ramp to some output."""

    segments: Ints
    minutes_per_mw: Floats
    choices: Ints


def add_ramp_position(program: Program, columns: Ints, curve: RampCurve, top_mw: float) -> RampPosition:
    """The position of the sum of these columns, which lies from 0 to `top_mw`. In MW:

    the sum of the segments = the sum of the columns
    segment[k] >= width[k] x full[k]
    segment[k+1] <= width[k+1] x full[k]
    """
    edges_mw = np.unique(np.clip(curve.edges_mw, 0, max(top_mw, 1e-3)))
    widths_mw = np.diff(edges_mw)
    segments = program.columns(len(widths_mw), 0, 0, widths_mw)
    program.rows(1, 0, 0, (0, segments, 1), (0, columns, -1))

    full = program.columns(len(widths_mw) - 1, 0, 0, 1)
    each = np.arange(len(full))
    program.rows(len(full), 0, np.inf, (each, segments[:-1], 1), (each, full, -widths_mw[:-1]))
    program.rows(len(full), -np.inf, 0, (each, segments[1:], 1), (each, full, -widths_mw[1:]))
    return RampPosition(segments, np.diff(curve.minutes_to(edges_mw)) / widths_mw, full)


def limit_ramp_time(
    program: Program, start: RampPosition, end: RampPosition, minutes: float, *extra: tuple[int, float]
) -> Ints:
    """minutes to `end` - minutes to `start` <= minutes + each extra column x its minutes"""
    terms = [(0, np.array([column]), -more) for column, more in extra]
    to_end = 0, end.segments, end.minutes_per_mw
    to_start = 0, start.segments, -start.minutes_per_mw
    return program.rows(1, -np.inf, minutes, to_end, to_start, *terms)
