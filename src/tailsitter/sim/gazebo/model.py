"""The aircraft in SDF, as far as Gazebo Classic and Harmonic agree.

The link's frame is that of a multicopter in a hover, as PX4 wants it: x to the belly, y to the left, z to the nose.
"""

import math

import numpy as np

from tailsitter.airframe.parameters import Airframe
from tailsitter.arrays import Floats
from tailsitter.geometry.rotations import hover_attitude
from tailsitter.sim import lidar
from tailsitter.sim.forces import GROUND_FRICTION, MOTOR_SIGNS, gear_stiffness
from tailsitter.sim.gazebo.sdf import Tree, pose, visual
from tailsitter.sim.hardware import Flaws
from tailsitter.sim.imu import IMU_PERIOD, ImuErrors
from tailsitter.sim.plant import MAX_GEAR_STROKE, MAX_TOUCHDOWN_TILT

MODEL_NAME, LINK_NAME = "tailsitter", "base_link"
BODY_TO_LINK = hover_attitude(0.0)

# One ray to a square degree, as a MID-360 has in a scan and as the map assumes.
AZIMUTHS = np.radians(np.arange(-179.5, 180.0))
ELEVATIONS = np.linspace(
    lidar.MIN_ELEVATION, lidar.MAX_ELEVATION, round(math.degrees(lidar.MAX_ELEVATION - lidar.MIN_ELEVATION)) + 1
)

MAX_CONTACT_SPEED = 10.0  # m/s at which a contact may push back; SDF's default would disable the gear's springs
_FOOT_RADIUS = 0.02  # m
_ORANGE, _DARK = (0.95, 0.45, 0.1), (0.1, 0.1, 0.12)


def base_link(airframe: Airframe, mass: float, inertia: Floats) -> Tree:
    """All but the sensors. `inertia` is about the body's axes."""
    ixx, iyy, izz = np.abs(BODY_TO_LINK) @ inertia
    hull = {"@name": "hull", "geometry": {"sphere": {"radius": airframe.collision_radius}}}
    return {
        "@name": LINK_NAME,
        "inertial": {"mass": mass, "inertia": {"ixx": ixx, "ixy": 0, "ixz": 0, "iyy": iyy, "iyz": 0, "izz": izz}},
        "collision": [hull, *_feet(airframe)],
        "visual": _visuals(airframe),
    }


def motor_positions(airframe: Airframe) -> Floats:
    """In the link's frame and PX4's order: where thrust along the nose gives each motor's torques."""
    _, about_y, about_z = (np.array(MOTOR_SIGNS) * airframe.motor_arms).T
    return np.column_stack([np.zeros(4), -about_z, about_y]) @ BODY_TO_LINK.T


def reach(airframe: Airframe) -> float:
    """From the centre of mass to the far side of a foot, m."""
    return float(np.linalg.norm(_foot_positions(airframe)[0])) + _FOOT_RADIUS


def lidar_sensor(airframe: Airframe, kind: str, element: str, min_range: float = lidar.MIN_RANGE) -> Tree:
    rays = {
        "scan": {"horizontal": _fan(AZIMUTHS), "vertical": _fan(ELEVATIONS)},
        "range": {"min": min_range, "max": lidar.MAX_RANGE},
        "noise": {"type": "gaussian", "mean": 0, "stddev": Flaws.range_noise},
    }
    place = _mounted(airframe.lidar_attitude, np.array(airframe.lidar_position))
    return {"@name": "lidar", "@type": kind, "pose": place, "update_rate": 1 / lidar.SCAN_PERIOD, element: rays}


def lidar_imu_sensor(airframe: Airframe) -> Tree:
    errors = ImuErrors()
    noises = [
        {"noise": {"@type": "gaussian", "mean": 0, "stddev": noise, "bias_mean": 0, "bias_stddev": bias}}
        for noise, bias in zip(errors.noise, errors.bias, strict=True)
    ]
    accelerometer, gyroscope = (dict.fromkeys("xyz", noise) for noise in noises)
    return {
        "@name": "lidar_imu",
        "@type": "imu",
        "pose": _mounted(airframe.imu_attitude, airframe.imu_position),
        "update_rate": 1 / IMU_PERIOD,
        "imu": {"angular_velocity": gyroscope, "linear_acceleration": accelerometer},
    }


def _fan(angles: Floats) -> Tree:
    return {"samples": len(angles), "resolution": 1, "min_angle": angles[0], "max_angle": angles[-1]}


def _mounted(attitude: Floats, position: Floats) -> Floats:
    return pose(BODY_TO_LINK @ position, BODY_TO_LINK @ attitude)


def _foot_positions(airframe: Airframe) -> Floats:
    spread = airframe.standing_height * math.tan(MAX_TOUCHDOWN_TILT) / math.sqrt(2)
    return np.array(
        [(x, y, _FOOT_RADIUS - airframe.standing_height) for x in (-spread, spread) for y in (-spread, spread)]
    )


def _feet(airframe: Airframe) -> list[Tree]:
    """Four critically damped springs, together as stiff as the embedded plant's gear."""
    stiffness, share = gear_stiffness(min(airframe.gear_clearance, MAX_GEAR_STROKE)), airframe.mass / 4
    spring = {"kp": share * stiffness, "kd": share * 2 * math.sqrt(stiffness), "max_vel": MAX_CONTACT_SPEED}
    surface = {"friction": {"ode": {"mu": GROUND_FRICTION, "mu2": GROUND_FRICTION}}, "contact": {"ode": spring}}
    return [
        {"@name": f"foot_{i}", "pose": pose(foot), "geometry": {"sphere": {"radius": _FOOT_RADIUS}}, "surface": surface}
        for i, foot in enumerate(_foot_positions(airframe))
    ]


def _visuals(airframe: Airframe) -> list[Tree]:
    """A sketch from the airframe's dimensions. It is only to look at."""
    span, chord = airframe.wing_span, airframe.wing_area / airframe.wing_span
    parts = [visual("wing", pose((0, 0, -chord / 4)), {"box": {"size": (0.1 * chord, span, chord)}}, _ORANGE)]
    parts.append(_rod("fuselage", np.array([0, 0, -1.2 * chord]), np.array([0, 0, 0.7 * chord]), 0.18 * chord))
    feet = _foot_positions(airframe)
    for i, motor in enumerate(motor_positions(airframe)):
        hub = motor + np.array([0, 0, chord / 3])
        disc = {"cylinder": {"radius": 0.8 * min(airframe.motor_arms[1:]), "length": 0.005}}
        parts.append({**visual(f"rotor_{i}", pose(hub), disc, _DARK), "transparency": 0.4})
        parts.append(_rod(f"arm_{i}", motor * (0, 1, 0), hub, 0.04 * chord))
        parts.append(_rod(f"leg_{i}", hub, feet[np.argmax(feet @ motor)], 0.03 * chord))
    return parts


def _rod(name: str, first: Floats, second: Floats, radius: float) -> Tree:
    x, y, z = second - first
    place = np.array([*(first + second) / 2, 0.0, math.atan2(math.hypot(x, y), z), math.atan2(y, x)])
    return visual(name, place, {"cylinder": {"radius": radius, "length": math.hypot(x, y, z)}}, _DARK)
