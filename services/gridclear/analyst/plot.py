"""Plots each response against its signal, as one web page that needs no network."""

from collections.abc import Sequence
from html import escape
from pathlib import Path

import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from gridclear.analyst.plants import Plant
from gridclear.core.domain import calendar
from gridclear.core.grid.arrays import Floats
from gridclear.errors import InputError
from gridclear.files.times.instants import as_datetimes

_POINTS = 50_000
_COLOURS = {"signal": "#0072b2", "response": "#d55e00"}


def write_plot(plants: Sequence[Plant], path: Path, *, dated: bool) -> None:
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{path}: the plot is a web page, so its name must end in .html.")
    figure = make_subplots(len(plants), shared_xaxes=True, subplot_titles=[escape(plant.name) for plant in plants])
    longest = max(plant.times[-1] - plant.times[0] for plant in plants)
    step = calendar.SAMPLE * (int(longest / calendar.SAMPLE / _POINTS) + 1)
    for row, plant in enumerate(plants, 1):
        span = plant.times[0], plant.times[-1] + 1, step
        axis = _axis(np.arange(*span), dated=dated)
        for name, values in (("signal", plant.signal_pu(*span)), ("response", plant.response_pu(*span))):
            line = go.Scatter(x=axis, y=values.round(4), name=name, line={"color": _COLOURS[name], "width": 1})
            figure.add_trace(line.update(legendgroup=name, showlegend=row == 1), row=row, col=1)
    figure.update_yaxes(title="Per unit of assigned MW")
    figure.update_xaxes(title="Eastern time" if dated else "Minutes", row=len(plants))
    title = f"Signal and response, every {step} s"
    figure.update_layout(title=title, template="plotly_white", height=200 + 300 * len(plants), hovermode="x unified")
    try:
        path.write_text(figure.to_html(config={"displaylogo": False}), encoding="utf-8")
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}.") from None


def _axis(times: Floats, *, dated: bool) -> list[str] | Floats:
    if not dated:
        return (times - float(times[0])) / calendar.MINUTE
    return as_datetimes(times).dt.convert_time_zone(calendar.EASTERN.key).dt.strftime("%F %T").to_list()
