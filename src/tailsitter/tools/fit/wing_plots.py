"""The part of the page that shows the wing."""

from typing import Any

import numpy as np

from tailsitter.airframe.aerodynamics import AXIAL, NORMAL
from tailsitter.arrays import Floats
from tailsitter.tools.fit.blending import BLEND_DEG, NewWing, lift_and_drag
from tailsitter.tools.fit.regression import DEGREES
from tailsitter.tools.report.charts import ALLOWED, BLUE, FONT, GREY, MAX_CURVE_POINTS, ORANGE
from tailsitter.tools.report.page import Figure, Html, figure, section

_PALE_BLUE = "rgba(31,102,208,0.18)"


def wing_sections(wing: NewWing) -> list[Html]:
    coverage = {"type": "bar", "name": "seconds in each degree", "x": DEGREES, "y": wing.seconds}
    prior, new = lift_and_drag(wing.fit.prior), lift_and_drag(wing.coefficients)
    return [
        section(
            "Forces on the wing",
            "Each dot is a twentieth of a second of flight, larger when faster. The green angles were flown. "
            f"Beyond them the new table returns to the prior one within {BLEND_DEG:g}°.",
            figure(_force_plot(wing, NORMAL), "Normal force coefficient, towards the wing's top"),
            figure(_force_plot(wing, AXIAL), "Axial force coefficient, towards the nose"),
            figure(_plot(wing, [coverage | {"marker": {"color": GREY}}]), "Coverage"),
        ),
        section(
            "The whole table",
            "As written to the new file.",
            *(
                figure(_plot(wing, _tables(prior[:, column], new[:, column]), is_whole=True), name)
                for column, name in enumerate(("Lift coefficient", "Drag coefficient"))
            ),
        ),
    ]


def _force_plot(wing: NewWing, direction: int) -> Figure:
    fit, shown = wing.fit, np.flatnonzero(wing.is_telling)
    shown = shown[:: len(shown) // MAX_CURVE_POINTS + 1]
    dots = {
        "name": "measured",
        "x": fit.alpha_deg[shown],
        "y": fit.measured[shown, direction],
        "mode": "markers",
        "marker": {"color": GREY, "size": 2.0 + 5.0 * fit.airspeed[shown] / fit.airspeed.max(), "line": {"width": 0}},
    }
    new = wing.coefficients[:, direction]
    spread = np.where(wing.is_flown, 2.0 * fit.deviations[:, direction], 0.0)
    band = {
        "name": "two standard errors",
        "x": np.concatenate([DEGREES, DEGREES[::-1]]),
        "y": np.concatenate([new + spread, (new - spread)[::-1]]),
        "mode": "none",
        "fill": "toself",
        "fillcolor": _PALE_BLUE,
        "hoverinfo": "skip",
    }
    plot, first, last = _plot(wing, [band, dots, *_tables(fit.prior[:, direction], new)]), *_view(wing)
    in_view = np.concatenate([each[180 + first : 181 + last] for each in (new, fit.prior[:, direction])])
    in_view = np.append(in_view, np.percentile(fit.measured[shown, direction], [2, 98]))
    plot["layout"]["yaxis"]["range"] = [float(in_view.min()) - 0.1, float(in_view.max()) + 0.1]
    return plot


def _tables(prior: Floats, new: Floats) -> list[dict[str, Any]]:
    return [
        {"name": "prior", "x": DEGREES, "y": prior, "mode": "lines", "line": {"color": ORANGE, "dash": "dash"}},
        {"name": "new", "x": DEGREES, "y": new, "mode": "lines", "line": {"color": BLUE}},
    ]


def _view(wing: NewWing) -> tuple[int, int]:
    margin = round(BLEND_DEG) + 5
    return max(wing.flown_ranges[0][0] - margin, -180), min(wing.flown_ranges[-1][1] + margin, 180)


def _plot(wing: NewWing, data: list[dict[str, Any]], is_whole: bool = False) -> Figure:
    shade = {"type": "rect", "yref": "paper", "y0": 0, "y1": 1, "fillcolor": ALLOWED, "line": {"width": 0}}
    layout = {
        "font": FONT,
        "margin": {"l": 44, "r": 8, "t": 28, "b": 40},
        "xaxis": {"range": (-180, 180) if is_whole else _view(wing), "ticksuffix": "°", "title": {"text": "α"}},
        "yaxis": {"hoverformat": ".3f"},
        "shapes": [shade | {"x0": first, "x1": last, "layer": "below"} for first, last in wing.flown_ranges],
        "showlegend": True,
        "legend": {"orientation": "h", "x": 1, "xanchor": "right", "y": 1, "yanchor": "bottom"},
    }
    return {"data": data, "layout": layout}
