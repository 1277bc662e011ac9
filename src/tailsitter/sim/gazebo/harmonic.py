"""Files for Gazebo Harmonic under PX4's own Gazebo support. They have not been flown."""

import math

import numpy as np
import yaml

from tailsitter.airframe.parameters import Airframe
from tailsitter.arrays import Floats
from tailsitter.config import Config
from tailsitter.px4.parameters import read_parameters
from tailsitter.rosdata.wire import topics
from tailsitter.sim.autopilot.px4_airframe import airframe_parameters
from tailsitter.sim.forces import MOTOR_SIGNS
from tailsitter.sim.gazebo import model
from tailsitter.sim.gazebo.model import LINK_NAME, MODEL_NAME
from tailsitter.sim.gazebo.scenery import MESH_FILE, Scenery
from tailsitter.sim.gazebo.sdf import Tree, document, pose
from tailsitter.sim.gazebo.stock_wing import StockWing
from tailsitter.sim.imu import IMU_PERIOD
from tailsitter.sim.plant import MAX_GEAR_STROKE, NORMAL_FORCE_ARM
from tailsitter.stack.topics import LIDAR_FRAME

WORLD_NAME = "mission"
AUTOSTART = 22150  # PX4 keeps 22000 to 22999 for users' airframes
PX4_FILE = f"{AUTOSTART}_gz_{MODEL_NAME}"
FILES = ("world.sdf", "model.sdf", "bridge.yaml", PX4_FILE, MESH_FILE)

_SDF_VERSION = "1.9"
_ROTOR_SPEEDS = (10, 1000)  # rad/s at idle and at full thrust
_ROTOR_MASS = 1e-3  # of the aircraft's
_IMU_TOPIC, _LIDAR_TOPIC, _TRUTH_TOPIC = (f"/{MODEL_NAME}/{name}" for name in ("imu", "lidar", "truth"))
_WORLD_SYSTEMS = {
    "physics": "Physics",
    "user-commands": "UserCommands",
    "scene-broadcaster": "SceneBroadcaster",
    "imu": "Imu",
    "air-pressure": "AirPressure",
    "magnetometer": "Magnetometer",
    "navsat": "NavSat",
}


def harmonic_files(config: Config, wing: StockWing, scenery: Scenery, start_height: float) -> dict[str, str]:
    """The text files by name. `start_height` is that of the start above the surface below it."""
    has_stand = start_height > config.standing_height + MAX_GEAR_STROKE
    return {
        "world.sdf": document(_SDF_VERSION, {"world": _world(config, wing, scenery, has_stand)}),
        "model.sdf": document(_SDF_VERSION, {"model": _aircraft(config, wing)}),
        "bridge.yaml": _bridge(),
        PX4_FILE: _px4_airframe(config),
    }


def _system(library: str, name: str, **settings: object) -> Tree:
    return {"@filename": f"gz-sim-{library}-system", "@name": f"gz::sim::systems::{name}", **settings}


def _world(airframe: Airframe, wing: StockWing, scenery: Scenery, has_stand: bool) -> Tree:
    world = scenery.world(WORLD_NAME, MESH_FILE)
    models = [*world["model"], {**_aircraft(airframe, wing), "pose": scenery.start_pose}]
    return {
        **world,
        "physics": {"@type": "ode", "max_step_size": 0.001, "real_time_factor": 1},
        "plugin": [*map(_system, _WORLD_SYSTEMS, _WORLD_SYSTEMS.values()), _system("sensors", "Sensors")],
        "wind": {"linear_velocity": scenery.mission.wind.mean},
        "spherical_coordinates": {"surface_model": "EARTH_WGS84", "latitude_deg": 45, "longitude_deg": 0},
        "model": [*models, _stand(airframe, scenery.start_pose)] if has_stand else models,
    }


def _stand(airframe: Airframe, start: Floats) -> Tree:
    """Nothing else holds an aircraft that starts in the air. It has no visual, so the LiDAR does not see it."""
    thickness = 0.02
    plate = {"cylinder": {"radius": airframe.standing_height, "length": thickness}}
    place = pose(start[:3] - (0, 0, airframe.standing_height + thickness / 2))
    link = {"@name": "link", "collision": {"@name": "plate", "geometry": plate}}
    return {"@name": "stand", "static": True, "pose": place, "link": link}


def _aircraft(airframe: Airframe, wing: StockWing) -> Tree:
    base = model.base_link(airframe, airframe.mass * (1 - 4 * _ROTOR_MASS), np.array(airframe.inertia))
    rotors = [_rotor(airframe, i, position) for i, position in enumerate(model.motor_positions(airframe))]
    links, joints, motors = map(list, zip(*rotors, strict=True))
    lift_and_drag = _system(
        "advanced-lift-drag",
        "AdvancedLiftDrag",
        link_name=LINK_NAME,
        forward=model.BODY_TO_LINK[:, 0],
        upward=model.BODY_TO_LINK[:, 2],
        cp=(0, 0, -NORMAL_FORCE_ARM * airframe.wing_area / airframe.wing_span),
        air_density=airframe.air_density,
        num_ctrl_surfaces=0,
        **wing._asdict(),
    )
    # PX4 would fuse the truth if it came on the default topic of the odometry with covariance.
    truth = _system(
        "odometry-publisher",
        "OdometryPublisher",
        dimensions=3,
        odom_topic=_TRUTH_TOPIC,
        odom_covariance_topic=f"{_TRUTH_TOPIC}_with_covariance",
    )
    return {
        "@name": MODEL_NAME,
        "link": [{**base, "sensor": _sensors(airframe)}, *links],
        "joint": joints,
        "plugin": [*motors, lift_and_drag, truth],
    }


def _sensors(airframe: Airframe) -> list[Tree]:
    # This LiDAR sees visuals, and ours are a sketch, so its rays begin beyond them.
    lidar = model.lidar_sensor(
        airframe, "gpu_lidar", "lidar", model.reach(airframe) + math.hypot(*airframe.lidar_position)
    )
    imu = model.lidar_imu_sensor(airframe)
    sensors: list[Tree] = [
        {**lidar, "topic": _LIDAR_TOPIC, "gz_frame_id": LIDAR_FRAME},
        {**imu, "topic": _IMU_TOPIC, "gz_frame_id": LIDAR_FRAME},
        # PX4 finds these by their names. It takes a sensor without noise for a stuck one.
        {"@name": "imu_sensor", "@type": "imu", "update_rate": 1 / IMU_PERIOD, "imu": imu["imu"]},
        {
            "@name": "air_pressure_sensor",
            "@type": "air_pressure",
            "update_rate": 50,
            "air_pressure": {"pressure": {"noise": {"@type": "gaussian", "mean": 0, "stddev": 1}}},
        },
        {"@name": "magnetometer_sensor", "@type": "magnetometer", "update_rate": 50},
        {"@name": "navsat_sensor", "@type": "navsat", "update_rate": 10},
    ]
    return [{**sensor, "always_on": True} for sensor in sensors]


def _rotor(airframe: Airframe, number: int, position: Floats) -> tuple[Tree, Tree, Tree]:
    """Its link, its joint and its motor."""
    name, mass, full_speed = f"rotor_{number}", _ROTOR_MASS * airframe.mass, _ROTOR_SPEEDS[1]
    disc = mass * min(airframe.motor_arms[1:]) ** 2 / 4
    inertia = {"ixx": disc, "ixy": 0, "ixz": 0, "iyy": disc, "iyz": 0, "izz": 1.9 * disc}
    link = {"@name": name, "pose": pose(position), "inertial": {"mass": mass, "inertia": inertia}}
    joint = {
        "@name": f"{name}_joint",
        "@type": "revolute",
        "parent": LINK_NAME,
        "child": name,
        "axis": {"xyz": (0, 0, 1)},
    }
    motor = _system(
        "multicopter-motor-model",
        "MulticopterMotorModel",
        robotNamespace=MODEL_NAME,
        commandSubTopic="command/motor_speed",
        actuator_number=number,
        jointName=joint["@name"],
        linkName=name,
        turningDirection="ccw" if MOTOR_SIGNS[number][0] < 0 else "cw",
        motorType="velocity",
        maxRotVelocity=full_speed,
        motorConstant=airframe.mass * airframe.max_thrust_accel / 4 / full_speed**2,
        momentConstant=airframe.motor_arms[0],
        timeConstantUp=airframe.motor_time_constant,
        timeConstantDown=airframe.motor_time_constant,
        rotorDragCoefficient=0,
        rollingMomentCoefficient=0,
        rotorVelocitySlowdownSim=10,
    )
    return link, joint, motor


def _bridge() -> str:
    keys = ("gz_topic_name", "gz_type_name", "ros_topic_name", "ros_type_name")
    rows = [
        (f"/world/{WORLD_NAME}/clock", "gz.msgs.Clock", "/clock", "rosgraph_msgs/msg/Clock"),
        (_IMU_TOPIC, "gz.msgs.IMU", topics.IMU.name, "sensor_msgs/msg/Imu"),
        (f"{_LIDAR_TOPIC}/points", "gz.msgs.PointCloudPacked", topics.LIDAR.name, "sensor_msgs/msg/PointCloud2"),
        (_TRUTH_TOPIC, "gz.msgs.Odometry", "gazebo/truth", "nav_msgs/msg/Odometry"),
    ]
    return yaml.safe_dump([dict(zip(keys, row, strict=True), direction="GZ_TO_ROS") for row in rows], sort_keys=False)


def _px4_airframe(config: Config) -> str:
    parameters = {name: value for name, value in airframe_parameters(config).items() if not name.startswith("PWM_")}
    parameters |= {"SIM_GZ_EN": 1, "THR_MDL_FAC": 1.0}  # thrust goes with the square of the commanded speed
    for n in range(1, 5):
        idle, full = _ROTOR_SPEEDS
        parameters |= {f"SIM_GZ_EC_FUNC{n}": 100 + n, f"SIM_GZ_EC_MIN{n}": idle, f"SIM_GZ_EC_MAX{n}": full}
    parameters |= {each.name: each.value for each in read_parameters(config.px4.parameter_file)}
    lines = [
        "#!/bin/sh",
        ". ${R}etc/init.d/rc.mc_defaults",
        "PX4_SIMULATOR=gz",
        f"PX4_GZ_WORLD={WORLD_NAME}",
        f"PX4_GZ_MODEL_NAME={MODEL_NAME}",
        "PX4_GZ_STANDALONE=1",
        *(f"param set-default {name} {value}" for name, value in parameters.items()),
    ]
    return "\n".join(lines) + "\n"
