"""What the controller tells the planner about the air, and about how the aircraft fares in it."""

from dataclasses import dataclass

from tailsitter.geometry.vectors import ZERO, Vec


@dataclass(frozen=True, slots=True)
class AirEstimate:
    """Changes over seconds; brief gusts are left out."""

    wind: Vec = ZERO  # m/s, world: the air's mean velocity
    aero_scale: float = 1.0  # the true aerodynamic acceleration over the airframe file's
    thrust_gain: float = 1.0  # the thrust that can be counted on over that commanded, in still air
    extra_inflow_loss: float = 0.0  # s/m, on top of the airframe file's `inflow_loss`
