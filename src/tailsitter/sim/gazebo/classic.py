"""The world file that Gazebo Classic flies."""

from pathlib import Path

import numpy as np

from tailsitter.airframe.parameters import Airframe
from tailsitter.arrays import Floats
from tailsitter.sim.dynamics import PHYSICS_PERIOD
from tailsitter.sim.forces import MOTOR_SIGNS
from tailsitter.sim.gazebo.model import MODEL_NAME, base_link, lidar_imu_sensor, lidar_sensor
from tailsitter.sim.gazebo.scenery import MESH_FILE, Scenery
from tailsitter.sim.gazebo.sdf import Tree, document

STEPS_PER_REQUEST = 4  # ODE's integrator is of first order, and needs shorter steps than the embedded plant's
_COPIED = (
    "motor_thrust",
    "motor_time_constant",
    "side_force_scale",
    "normal_force_arm",
    "side_force_arm",
    "rate_damping",
)

_PHYSICS = {
    "@type": "ode",
    "max_step_size": PHYSICS_PERIOD / STEPS_PER_REQUEST,
    "real_time_update_rate": 0,  # the plugin sets the pace
    # The iterative solver would leave an aircraft that stands on its springs with a velocity.
    "ode": {"solver": {"type": "world"}, "constraints": {"contact_surface_layer": 0}},
}


def aircraft_model(airframe: Airframe, body: np.void, wing: Floats, plugin: Path, socket: int) -> Tree:
    """`body` is a BODY record. It and the `wing` are the true aircraft's, with the seed's errors."""
    sensors = [lidar_sensor(airframe, "ray", "ray"), lidar_imu_sensor(airframe)]
    link = {**base_link(airframe, body["mass"], body["inertia"]), "kinematic": True, "sensor": sensors}
    settings = {
        "@name": "aircraft",
        "@filename": str(plugin),
        "socket": socket,
        "steps_per_request": STEPS_PER_REQUEST,
        **{name: body[name] for name in _COPIED},
        "motor_levers": np.array(MOTOR_SIGNS) * body["motor_arms"],
        "wing": wing,
    }
    return {"@name": MODEL_NAME, "allow_auto_disable": False, "link": link, "plugin": settings}


def write_world(folder: Path, scenery: Scenery, aircraft: Tree) -> Path:
    scenery.write_mesh(folder)
    world, path = scenery.world("mission", f"file://{folder / MESH_FILE}"), folder / "mission.world"
    models = [*world["model"], {**aircraft, "pose": scenery.start_pose}]
    path.write_text(document("1.6", {"world": {**world, "physics": _PHYSICS, "model": models}}), encoding="utf-8")
    return path
