"""Ramp rates that change with output, as columns and rows.

A unit's place is measured in the minutes that it would take to climb there from 0 MW, and every limit is a
difference of two such times. The measure is not convex, so yes-or-no choices make the segments fill in order.
"""

from typing import NamedTuple

import numpy as np

from gridclear.core.engine.optimisation.program import Program
from gridclear.core.grid.arrays import Floats, Ints
from gridclear.core.grid.ramps import RampCurve


class Climb(NamedTuple):
    """The sum of columns x minutes a MW is the time that it takes to climb to some output."""

    segments: Ints
    minutes_per_mw: Floats
    choices: Ints


def add_climb(program: Program, columns: Ints, curve: RampCurve, top_mw: float) -> Climb:
    """To the sum of these columns, which lies from 0 to `top_mw`."""
    edges_mw = np.unique(np.clip(curve.edges_mw, 0, max(top_mw, 1e-3)))
    widths_mw = np.diff(edges_mw)
    segments = program.columns(len(widths_mw), 0, 0, widths_mw)
    program.rows(1, 0, 0, (0, segments, 1), (0, columns, -1))

    full = program.columns(len(widths_mw) - 1, 0, 0, 1)
    each = np.arange(len(full))
    program.rows(len(full), 0, np.inf, (each, segments[:-1], 1), (each, full, -widths_mw[:-1]))
    program.rows(len(full), -np.inf, 0, (each, segments[1:], 1), (each, full, -widths_mw[1:]))
    return Climb(segments, np.diff(curve.minutes_to(edges_mw)) / widths_mw, full)


def limit_climb(program: Program, start: Climb, end: Climb, minutes: float, *extra: tuple[int, float]) -> Ints:
    """minutes to `end` - minutes to `start` <= minutes + each extra column x its minutes"""
    terms = [(0, np.array([column]), -more) for column, more in extra]
    climbed = (0, end.segments, end.minutes_per_mw), (0, start.segments, -start.minutes_per_mw)
    return program.rows(1, -np.inf, minutes, *climbed, *terms)
