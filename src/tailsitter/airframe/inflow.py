"""What air along the nose leaves of the propellers' thrust, and so of the torques that turn the aircraft."""

from tailsitter.compiled import kernel

_LEAST_THRUST_SHARE = 0.25  # that inflow is believed to leave
# The share of the thrust below which each body rate falls with it. Pitch brakes and is kept longest. Yaw does little
# at speed, yet an autopilot that saturates cuts pitch with it.
_FULL_RATE_SHARES = (0.8, 0.6, 1.0)


@kernel
def thrust_share(inflow_loss: float, axial_airspeed: float) -> float:
    return max(1.0 - inflow_loss * max(axial_airspeed, 0.0), _LEAST_THRUST_SHARE)


@kernel
def thrust_share_slope(inflow_loss: float, axial_airspeed: float) -> float:
    is_sloping = axial_airspeed > 0.0 and thrust_share(inflow_loss, axial_airspeed) > _LEAST_THRUST_SHARE
    return -inflow_loss if is_sloping else 0.0


@kernel
def rate_share(axis: int, inflow_loss: float, axial_airspeed: float) -> tuple[float, float]:
    """What is left of the limit of one body rate, and its slope by the airspeed."""
    share = thrust_share(inflow_loss, axial_airspeed) / _FULL_RATE_SHARES[axis]
    if share >= 1.0:
        return 1.0, 0.0
    return share, thrust_share_slope(inflow_loss, axial_airspeed) / _FULL_RATE_SHARES[axis]
