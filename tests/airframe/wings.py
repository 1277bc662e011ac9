"""A made-up wing that stalls hard, and central differences."""

import numpy as np

from tailsitter.files.builtin import locate


def write_stalling_airframe(folder, stall_deg=11.0, max_speed=15.0):
    """The reference airframe with a thin aerofoil's lift, which falls to a flat plate's within a few degrees."""
    degrees = np.arange(-180.0, 181.0)
    alpha = np.radians(degrees)
    attached = 1.0 / (1.0 + np.exp(np.abs(degrees) - stall_deg - 2.0))
    lift = attached * 5.5 * alpha + (1.0 - attached) * 0.95 * np.sin(2.0 * alpha)
    table = np.column_stack([degrees, lift, 0.02 + 1.8 * np.sin(alpha) ** 2])
    np.savetxt(folder / "stalling.csv", table, delimiter=",", header="alpha_deg,cl,cd", comments="")
    text = locate("reference", "config", "airframe").read_text().replace("reference_aero.csv", "stalling.csv")
    (folder / "stalling.yaml").write_text(text.replace("max_speed: 15.0", f"max_speed: {max_speed}"))
    return folder / "stalling.yaml"


def finite_differences(function, x, step=1e-6):
    """[output, input]"""
    shifts = step * np.eye(len(x))
    return np.array([np.subtract(function(x + shift), function(x - shift)) for shift in shifts]).T / (2 * step)
