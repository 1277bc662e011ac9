"""What the controller tells the planner about the air."""

from dataclasses import dataclass

from tailsitter.geometry.vectors import ZERO, Vec


@dataclass(frozen=True, slots=True)
class AirEstimate:
    """Changes over seconds; gusts are left out."""

    wind: Vec = ZERO  # m/s, world: the air's mean velocity
    aero_scale: float = 1.0  # the true aerodynamic acceleration over the airframe file's
