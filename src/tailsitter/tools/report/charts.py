"""Two-dimensional figures: signals against time, and stage timings."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from tailsitter.arrays import Floats, Ints
from tailsitter.flight_log import Event
from tailsitter.tools.report.page import Figure, plot_text

BLUE, ORANGE, PALE_ORANGE, RED, GREY = "#1f66d0", "#e8820c", "#fbbd74", "#c0262d", "#8a94a3"
ALLOWED, FORBIDDEN = "rgba(35,150,85,0.09)", "rgba(192,38,45,0.12)"
FONT = {"family": "system-ui, sans-serif", "size": 12, "color": "#5b6675"}
MAX_CURVE_POINTS = 3000
MAX_EVENT_MARKS = 200

_AXIS = {"gridcolor": "#e9ecf0", "zeroline": False}
_LEGEND = {"orientation": "h", "x": 1, "xanchor": "right", "y": 1, "yanchor": "bottom"}


class Curve(NamedTuple):
    name: str
    time: Floats
    values: Floats  # NaN leaves a gap
    colour: str
    width: float = 1.5


class Band(NamedTuple):
    name: str
    low: float
    high: float
    colour: str = ALLOWED


@dataclass(frozen=True)
class Timeline:
    """The time range and the events that a page's plots share."""

    start: float
    end: float
    events: Sequence[Event] = ()

    def plot(self, curves: Sequence[Curve], band: Band | None = None, top: float | None = None) -> Figure:
        """Curves over a shaded band. With `top`, the vertical axis runs from zero to there."""
        vertical = {"range": [0, top]} if top is not None else {}
        layout = {
            "font": FONT,
            "margin": {"l": 44, "r": 8, "t": 28, "b": 24, "autoexpand": False},
            "xaxis": {**_AXIS, "range": [self.start, self.end], "ticksuffix": " s", "hoverformat": ".2f"},
            "yaxis": {**_AXIS, **vertical, "fixedrange": True, "hoverformat": ".3f"},
            "yaxis2": {"overlaying": "y", "range": [0, 1], "visible": False, "fixedrange": True},
            "hovermode": "x",
            "showlegend": True,
            "legend": {**_LEGEND, "traceorder": "normal"},
        }
        return {"data": [*([self._band(band)] if band else []), *map(_line, curves), self._marks()], "layout": layout}

    def _band(self, band: Band) -> dict[str, Any]:
        return {
            "name": plot_text(band.name),
            "x": [self.start, self.end, self.end, self.start],
            "y": [band.low, band.low, band.high, band.high],
            "mode": "lines",
            "line": {"width": 0},
            "fill": "toself",
            "fillcolor": band.colour,
            "hoverinfo": "skip",
        }

    def _marks(self) -> dict[str, Any]:
        timed = (event for event in self.events if np.isfinite(event.time))
        # The supervisor's events are kept first and drawn last, on top.
        events = sorted(timed, key=lambda event: not event.response)[:MAX_EVENT_MARKS][::-1]
        colours = [RED if event.response else GREY for event in events]
        return {
            "x": [float(event.time) for event in events],
            "y": [0.97] * len(events),
            "yaxis": "y2",
            "text": [plot_text(": ".join(filter(None, (event.text, event.response)))) for event in events],
            "hoverinfo": "text",
            "mode": "markers",
            "marker": {"symbol": "triangle-down", "size": 8, "color": colours},
            "showlegend": False,
        }


def extremes(values: Floats, most: int) -> Ints:
    """At most `most` rising indices that keep both ends and the least and greatest value of every stretch."""
    count = len(values)
    if count <= most:
        return np.arange(count)
    width = -(-count // (most // 2 - 1))
    stretches = np.pad(values, (0, -count % width), mode="edge").reshape(-1, width)
    missing = np.isnan(stretches)
    least = np.where(missing, np.inf, stretches).argmin(axis=1)
    greatest = np.where(missing, -np.inf, stretches).argmax(axis=1)
    starts = np.arange(0, count, width)
    return np.unique(np.concatenate([[0, count - 1], starts + least, starts + greatest]))


def _line(curve: Curve) -> dict[str, Any]:
    kept = extremes(curve.values, MAX_CURVE_POINTS)
    return {
        "name": plot_text(curve.name),
        "x": curve.time[kept],
        "y": curve.values[kept],
        "mode": "lines",
        "line": {"color": curve.colour, "width": curve.width},
    }


def timing_plot(stage_ms: Mapping[str, Floats], budget_ms: Mapping[str, float]) -> Figure:
    """The spread of each stage's computation time, beside its budget."""
    stages = [stage for stage, calls in stage_ms.items() if len(calls)]
    names = [plot_text(stage) for stage in stages]
    spread = np.array([np.percentile(stage_ms[stage], [1, 25, 50, 75, 99, 100]) for stage in stages]).reshape(-1, 6)
    *quantiles, longest = spread.clip(min=1e-3).T  # the axis is logarithmic
    boxes = {
        "type": "box",
        "name": "1st to 99th percentile",
        "orientation": "h",
        "y": names,
        **dict(zip(("lowerfence", "q1", "median", "q3", "upperfence"), quantiles, strict=True)),
        "line": {"color": BLUE, "width": 1.5},
        "hoverinfo": "skip",
    }

    def marks(name: str, values: Floats, marker: dict[str, Any]) -> dict[str, Any]:
        return {"name": name, "x": values, "y": names, "mode": "markers", "marker": marker}

    budgets = np.array([budget_ms[stage] for stage in stages], dtype=float)
    data = [
        boxes,
        marks("max", longest, {"color": BLUE, "size": 6}),
        marks("budget", budgets, {"symbol": "line-ns", "size": 20, "line": {"color": RED, "width": 2.5}}),
    ]
    layout = {
        "font": FONT,
        "margin": {"l": 72, "r": 8, "t": 28, "b": 28},
        "xaxis": {**_AXIS, "type": "log", "dtick": 1, "ticksuffix": " ms", "tickformat": ".3~r", "fixedrange": True},
        "yaxis": {"autorange": "reversed", "fixedrange": True},
        "legend": _LEGEND,
    }
    return {"data": data, "layout": layout}
