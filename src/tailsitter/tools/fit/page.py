"""The page of `tailsitter fit`."""

from typing import Any

import numpy as np

from tailsitter.tools.fit.flight import FlightFit
from tailsitter.tools.fit.rates import RateFit
from tailsitter.tools.fit.regression import THRUST_LOSS
from tailsitter.tools.fit.wing_plots import wing_sections
from tailsitter.tools.fit.wording import learnt_text, value_text
from tailsitter.tools.report.charts import BLUE, FONT, GREY, MAX_CURVE_POINTS, ORANGE
from tailsitter.tools.report.page import (
    Figure,
    Html,
    Tile,
    element,
    figure,
    header,
    number,
    page,
    section,
    table,
    tiles,
)

_RATES_SHOWN = 600  # steps of the response's grid; few enough for the lag to be seen


def fit_page(title: str, fit: FlightFit, summary: dict[str, Any]) -> str:
    warnings, notes = summary["warnings"], summary["notes"]
    angles = ", ".join(f"{first}° to {last}°" for first, last in summary["angles_flown_deg"])
    detail = ", ".join(filter(None, (angles, f"from {summary['flight_time']:.0f} s of flight")))
    return page(
        f"Fit: {title}",
        header("Fit", title, summary["outcome"], "warn" if warnings else "good", detail),
        tiles(_tiles(fit, summary)),
        *(
            section(heading, "", *(element("p", text) for text in texts))
            for heading, texts in (("Warnings", warnings), ("Notes", notes))
            if texts
        ),
        _calibration(fit),
        section(
            "Rates and thrust",
            "The rates over the liveliest seconds. Each dot of thrust is a twentieth of a second with the motors "
            "clear of their limits.",
            figure(_rates_plot(fit.response), "Rate about body y, rad/s"),
            figure(_thrust_plot(fit), "Thrust, as a share of that at rest"),
        ),
        *(wing_sections(fit.wing) if fit.wing else []),
    )


def _tiles(fit: FlightFit, summary: dict[str, Any]) -> list[Tile]:
    gain = Tile("Thrust gain", number(fit.forces.thrust_gain, 2), "", "thrust over command")
    if fit.wing is None:
        count = sum(bool(finding.is_revealed.any()) for finding in fit.findings)
        return [Tile("Keys revealed", str(count), f"of {len(fit.findings)}", "the others stay as they were"), gain]
    misfit, wind = summary["normal_force_misfit"], fit.forces.wind
    return [
        Tile("Unexplained", number(100 * misfit["new"], 1), "%", f"of the normal force; {misfit['prior']:.1%} before"),
        Tile("Uncertainty", number(100 * fit.wing.uncertainty, 1), "%", "two standard errors"),
        Tile("Wind", number(float(np.hypot(*wind)), 1), "m/s", "x {:.1f}, y {:.1f}".format(*wind)),
        gain,
    ]


def _calibration(fit: FlightFit) -> Html:
    rows = [
        (
            each.key,
            ". ".join(filter(None, (learnt_text(each), each.note))),
            value_text(each.before),
            value_text(each.after) if each.is_revealed.any() else "stays",
        )
        for each in fit.findings
    ]
    caption = "With two standard errors, along the body's axes. What the flight did not reveal stays as it was."
    return section("Calibration", caption, table(("Key", "Learnt", "Before", "Written"), rows, text_column=1))


def _rates_plot(response: RateFit) -> Figure:
    size = min(_RATES_SHOWN, len(response.time))
    liveliness = np.convolve(response.is_used * np.gradient(response.expected[:, 1]) ** 2, np.ones(size), "valid")
    shown = int(liveliness.argmax()) + np.arange(size)
    curves = (
        ("commanded", response.commanded, {"color": ORANGE, "dash": "dash"}),
        ("measured", response.measured, {"color": GREY, "width": 4}),
        ("fitted", response.expected, {"color": BLUE, "width": 1.5}),
    )
    time = response.time[shown]
    return _plot(
        [
            {"name": name, "x": time, "y": rates[shown, 1], "mode": "lines", "line": line}
            for name, rates, line in curves
        ],
        "time, s",
    )


def _thrust_plot(fit: FlightFit) -> Figure:
    forces, shown = fit.forces, np.flatnonzero(~fit.samples.is_strained)
    shown = shown[:: len(shown) // MAX_CURVE_POINTS + 1]
    speeds = np.array([min(forces.axial_airspeed.min(), 0.0), 0.0, max(forces.axial_airspeed.max(), 0.0)])
    shares = 1.0 - forces.hardware[THRUST_LOSS] * np.maximum(speeds, 0.0)
    dots = {"x": forces.axial_airspeed[shown], "y": forces.thrust_share[shown], "marker": {"color": GREY, "size": 4}}
    line = {"name": "as written", "x": speeds, "y": shares, "mode": "lines", "line": {"color": BLUE}}
    return _plot([dots | {"name": "measured", "mode": "markers"}, line], "airspeed along the nose, m/s")


def _plot(data: list[dict[str, Any]], x_title: str) -> Figure:
    layout = {
        "font": FONT,
        "margin": {"l": 44, "r": 8, "t": 28, "b": 40},
        "xaxis": {"title": {"text": x_title}},
        "yaxis": {"hoverformat": ".3f"},
        "legend": {"orientation": "h", "x": 1, "xanchor": "right", "y": 1, "yanchor": "bottom"},
    }
    return {"data": data, "layout": layout}
