"""What the stages have learnt in flight, as figures for the diagnostics and the reports. A name ends in its unit."""

import math

from tailsitter.airframe.parameters import Airframe
from tailsitter.control.controller import Controller
from tailsitter.geometry.frames import Georeference
from tailsitter.geometry.rotations import wrap_angle
from tailsitter.mapping.local_map import LocalMap
from tailsitter.odometry.calibration import Calibration
from tailsitter.stack.node import Figures

MEANINGS = {
    "clock_offset_ms": "Added to the LiDAR's stamps, ms",
    "clock_offset_sigma_ms": "Its standard deviation, ms",
    "accel_vibration_m_s2": "Accelerometer's vibration, m/s² RMS",
    "gyro_vibration_rad_s": "Gyro's vibration, rad/s RMS",
    "heading_error_deg": "Of the mission's start heading, by GNSS, degrees",
    "position_sigma_m": "Standard deviation of the place on Earth, m",
    "visibility_m": "How far the LiDAR sees, m",
    "thrust_gain": "Usable thrust over its command, in still air",
    "inflow_loss_percent_s_m": "Thrust planned to be lost, % for each m/s of inflow",
    "aero_scale": "The wing's forces over its table's",
    "rate_lag_ms": "Lag of the body rates, with the delay, ms",
}


def of_odometry(calibration: Calibration | None) -> Figures:
    if calibration is None:
        return {}
    return {
        "clock_offset_ms": 1e3 * calibration.clock_offset,
        "clock_offset_sigma_ms": 1e3 * calibration.clock_offset_sigma,
        "accel_vibration_m_s2": calibration.accel_vibration,
        "gyro_vibration_rad_s": calibration.gyro_vibration,
    }


def of_gnss(earth: Georeference | None) -> Figures:
    if earth is None or earth.position_sigma == math.inf:
        return {}
    return {"heading_error_deg": math.degrees(wrap_angle(earth.frame.turn)), "position_sigma_m": earth.position_sigma}


def of_mapping(local_map: LocalMap | None) -> Figures:
    return {} if local_map is None else {"visibility_m": local_map.visibility}


def of_controller(controller: Controller, airframe: Airframe) -> Figures:
    air = controller.air
    inflow_loss = 100.0 * (airframe.inflow_loss + air.extra_inflow_loss)
    return {
        "thrust_gain": air.thrust_gain,
        "inflow_loss_percent_s_m": inflow_loss,
        "aero_scale": air.aero_scale,
        "rate_lag_ms": 1e3 * controller.rate_lag,
    }
