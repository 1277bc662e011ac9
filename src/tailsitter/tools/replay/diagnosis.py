"""What a replay has found out about the recording: figures for summary.json, and a verdict on each in words."""

from typing import Any, NamedTuple

import numpy as np

from tailsitter.airframe.parameters import rpy_of_attitude
from tailsitter.files.schema import printable
from tailsitter.geometry.frames import KNOWN_HEADING
from tailsitter.sensors.findings import DecoderFindings
from tailsitter.tools.replay.fixes import Fixes
from tailsitter.tools.replay.job import Job
from tailsitter.tools.replay.monitors import RateMonitor
from tailsitter.tools.replay.mounting import lidar_in_imu
from tailsitter.tools.replay.observations import Tally
from tailsitter.tools.replay.run import Replay

MIN_IMU_RATE, MIN_SCAN_RATE = 90.0, 4.5  # 1/s
MAX_CLOCK_OFFSET = 0.003  # s; 1 cm at 1 m for a turn of 3 rad/s, and 4.5 cm of travel at 15 m/s
_MAX_OFFSET_ERROR = 0.06  # s
_OTHER_CLOCK = 0.5  # s
MAX_VIBRATION = (3.0, 0.3)  # m/s², rad/s, root mean square on an axis
_MAX_JUMP_SHARE = 0.1  # of the fixes
_MAX_GYRO_READING = 36.0  # rad/s; just beyond 2000°/s


class Check(NamedTuple):
    subject: str
    is_sound: bool
    text: str
    figures: dict[str, Any]
    assumption: str = ""  # what the replay took for granted, since the bag does not tell


def diagnose(replay: Replay) -> dict[str, Check]:
    """By their keys in summary.json. Times are from the bag's beginning."""
    observations, sensors = replay.observations, replay.job.sensors
    return {
        "lidar_format": _format("LiDAR format", sensors.findings[sensors.lidar]),
        "imu_format": _imu_format(replay),
        "mounting": _mounting(replay.job),
        "lidar_rate": _rate("LiDAR rate and gaps", observations.lidar_rate, MIN_SCAN_RATE, replay.origin),
        "imu_rate": _rate("IMU rate and gaps", observations.imu_rate, MIN_IMU_RATE, replay.origin),
        "clock_steps": _clock_steps(replay),
        "clock_offset": _clock_offset(replay),
        "vibration": _vibration(replay),
        "clipping": _clipping(replay),
        "returns": _returns(replay),
        "start": _start(replay),
        "geometry": _geometry(replay),
        "matching": _matching(replay),
        **({"gnss": _gnss(replay, replay.job.fixes)} if replay.job.fixes else {}),
    }


def _format(subject: str, findings: DecoderFindings) -> Check:
    layout = findings.layout or "no points"
    figures = {
        "layout": layout,
        "messages": findings.messages,
        "skipped": sum(findings.skipped.values()),
        "ambiguous": [f"sensors.{key}" for key in findings.doubts],
    }
    text = " ".join([f"{layout[0].upper()}{layout[1:]}.", *findings.warnings()])
    return Check(subject, not findings.warnings(), text, figures)


def _imu_format(replay: Replay) -> Check:
    check = _format("IMU units", replay.job.sensors.findings[replay.job.sensors.imu])
    if (peak := replay.observations.imu.peaks[1]) < _MAX_GYRO_READING:
        return check
    text = f"{check.text} The gyro reads up to {peak:.0f}, which suggests °/s; its driver must publish rad/s."
    return check._replace(is_sound=False, text=text)


def _mounting(job: Job) -> Check:
    subject, source, in_bag, pose = "Mounting", job.mounting_source, job.bag_mounting, lidar_in_imu(job.mounting)
    position, angles = pose[:3, 3], rpy_of_attitude(pose[:3, :3])
    figures = {"source": source, "lidar_position_in_imu": position.tolist(), "lidar_rpy_deg_in_imu": list(angles)}
    where = "({:.3f}, {:.3f}, {:.3f}) m from the IMU, ".format(*position.round(3) + 0.0)
    where += "with a roll, pitch and yaw of ({:.1f}, {:.1f}, {:.1f})°".format(*np.round(angles, 1) + 0.0)
    disagreement = in_bag.disagreement(job.mounting)
    if source is not None:
        text = f"By {source}, the LiDAR is {where}."
        text += f" That was used, but {disagreement}." if disagreement else ""
        return Check(subject, not disagreement, text, figures)
    where = "at the IMU" if np.allclose(pose, np.eye(4)) else f"as on the reference airframe, {where}"
    assumption = f"The LiDAR was taken to be {where}: {disagreement or in_bag.source}."
    return Check(subject, in_bag.is_one_frame, f"{assumption} --lidar-pose or --airframe decides.", figures, assumption)


def _rate(subject: str, monitor: RateMonitor, least: float, origin: float) -> Check:
    rate, gaps = monitor.rate, [(length, start - origin) for length, start in monitor.longest_gaps]
    figures = {"hz": rate, "gaps": monitor.gap_count, "longest_gaps": [{"time": t, "length": s} for s, t in gaps]}
    if rate is None:
        return Check(subject, False, "Fewer than two messages.", figures)
    text = f"{rate:.1f} Hz"
    listed = ", ".join(f"{1e3 * length:,.0f} ms at {start:.2f} s" for length, start in gaps[:3])
    text += f". Gaps: {monitor.gap_count}, the longest {listed}." if gaps else ", without gaps."
    text += f" Below {least:.0f} Hz, quick motion costs accuracy." if rate < least else ""
    return Check(subject, rate >= least and not gaps, text, figures)


def _clock_steps(replay: Replay) -> Check:
    steps = [{"time": step.time - replay.origin, "size": step.size} for step in replay.observations.clock.steps]
    listed = ", ".join("{size:.3f} s at {time:.2f} s".format(**step) for step in steps[:5])
    text = f"The stamps step backwards by {listed}. The replay carried on across that." if steps else "None bridged."
    return Check("Backward clock steps", not steps, text, {"steps": steps})


def _clock_offset(replay: Replay) -> Check:
    subject, in_force = "Clock offset", replay.job.config.sensors.lidar_time_offset
    remedy = "Synchronise the sensors, or add --set sensors.lidar_time_offset={:.4f} and look again."
    if abs(coarse := replay.job.sensors.clock_difference) > _OTHER_CLOCK and _has_failed(replay):
        text = f"By their arrival, the LiDAR's and the IMU's stamps are on clocks about {abs(coarse):,.2f} s apart."
        return Check(subject, False, f"{text} {remedy.format(in_force + coarse)}", {"seconds": coarse, "error": 0.1})
    found, calibration = replay.observations.offset.result(), replay.odometry.calibration
    learnt = round(calibration.clock_offset, 4) if calibration else 0.0
    allowance = f" The odometry itself had allowed for {1e3 * learnt:+.1f} ms by the end." if learnt else ""
    if found is None or found.error > _MAX_OFFSET_ERROR:
        text = f"Unknown: it takes a few seconds in which the rate of turn changes.{allowance}"
        assumption = "" if learnt else "The sensors' clocks were taken to agree, since nothing shows otherwise."
        return Check(subject, True, text, {"seconds": None, "error": None}, assumption)
    lag = replay.job.conventions.gyro_lag
    offset, error = found.seconds - lag, found.error
    assumption = f"KITTI's gyro was taken to lag by {1e3 * lag:.0f} ms, apart from any clock offset." if lag else ""
    is_sound = abs(offset) < MAX_CLOCK_OFFSET + error
    text = f"The LiDAR's stamps are {1e3 * abs(offset):.1f} ± {1e3 * error:.1f} ms "
    text += f"{'behind' if offset > 0 else 'ahead of'} the IMU's.{allowance}"
    text += "" if is_sound else f" {remedy.format(in_force + offset)}"
    return Check(subject, is_sound, text, {"seconds": offset, "error": error}, assumption)


def _vibration(replay: Replay) -> Check:
    rows = replay.observations.imu.series.rows
    accel, gyro = np.percentile(rows[:, 1:3], 90, axis=0).tolist() if len(rows) else (0.0, 0.0)
    is_sound = accel < MAX_VIBRATION[0] and gyro < MAX_VIBRATION[1]
    text = f"{accel:.2f} m/s² and {gyro:.3f} rad/s RMS, or less, for nine tenths of the time."
    text += "" if is_sound else " Balance the propellers or soften the mount."
    return Check("Vibration", is_sound, text, {"accel_rms": accel, "gyro_rms": gyro})


def _clipping(replay: Replay) -> Check:
    imu = replay.observations.imu
    (accel, gyro), peaks = imu.clipped.tolist(), imu.peaks.tolist()
    text = f"None. Readings reach {peaks[0]:.1f} m/s² and {peaks[1]:.2f} rad/s."
    if imu.first_clipped is not None:
        text = f"{accel:,} accelerometer and {gyro:,} gyro samples are clipped, from "
        text += f"{imu.first_clipped - replay.origin:.2f} s. Readings reach {peaks[0]:.1f} m/s² and {peaks[1]:.2f} "
        text += "rad/s; odometry.accel_range and odometry.gyro_range_deg must give the IMU's ranges."
    return Check("IMU clipping", imu.first_clipped is None, text, {"accel_samples": accel, "gyro_samples": gyro})


def _returns(replay: Replay) -> Check:
    rows, sparse = replay.observations.returns.rows, replay.observations.sparse
    usual, refused = int(np.median(rows[:, 1])) if len(rows) else 0, replay.odometry.health.rejected_scans
    text = f"Usually {usual:,} a scan."
    text += f" Empty or nearly so: {_scans(sparse, replay)}." if sparse.count else ""
    under_sky = replay.observations.open_sky_count
    text += f" Of those, {under_sky:,} show open sky." if under_sky else ""
    text += f" Refused as repeated, late or without IMU data: {refused:,}." if refused else ""
    figures = {"median": usual, "sparse_scans": sparse.count, "refused_scans": refused}
    # The bag's two ends may each cut a scan off from its IMU data.
    return Check("Returns", sparse.count <= under_sky and refused <= 2, text, figures)


def _start(replay: Replay) -> Check:
    if not replay.observations.estimate_count:
        return Check("Start", False, "The odometry never started.", {})
    if replay.job.is_in_mission_frame:
        return Check("Start", True, "At rest, at the route's start.", {})
    is_settled, speed = replay.odometry.health.start_is_settled, np.linalg.norm(replay.observations.track.rows[0, 4:])
    text = f"At {speed:.1f} m/s, as the first scans show."
    text += "" if is_settled else " A trial run did not bear that out, so the path may be wrong. Try a later --start."
    return Check("Start", is_settled, text, {"speed": speed})


def _geometry(replay: Replay) -> Check:
    weak = replay.observations.weak
    text = "Every scan fixes all six directions." if len(replay.observations.matches.rows) else "Too few scans to tell."
    if weak.count:
        text = f"Weak in {_scans(weak, replay)}: some direction ran on the IMU alone, as in a tunnel or an open field."
    return Check("Geometry", not weak.count, text, {"weak_scans": weak.count})


def _matching(replay: Replay) -> Check:
    rows, lost = replay.observations.matches.rows, replay.observations.lost
    if not len(rows):
        return Check("Matching", True, "Too few scans to tell.", {"share": None, "residual": None, "lost_scans": 0})
    share, residual = np.median(rows[:, 1:3], axis=0).tolist()
    text = f"Usually {share:.0%} of the points match the map, {100 * residual:.1f} cm from it."
    if lost.count:
        text += f" The IMU or the map contradicts {_scans(lost, replay)}, so the path may be wrong from there."
        text += " Check the clock offset and how the LiDAR is mounted (/tf_static, --airframe or --lidar-pose)."
    return Check("Matching", not lost.count, text, {"share": share, "residual": residual, "lost_scans": lost.count})


def _gnss(replay: Replay, fixes: Fixes) -> Check:
    seen, gnss, topic = replay.observations, replay.odometry.gnss, printable(fixes.channel.topic, 100)
    share, jumps = seen.aided_count / max(seen.registered_count, 1), gnss.jumps if gnss else 0
    figures = {"fixes": fixes.count, "skipped": fixes.skipped, "jumps": jumps, "aided_share": share}
    assumption = f"The receiver is {topic}, the busiest; --gnss-topic chooses another." if fixes.others else ""
    if fixes.first_time is None:  # as indoors, which is no fault
        return Check("GNSS", True, f"{topic} has no usable fix.", figures)
    text = f"{fixes.count:,} fixes on {topic}"
    if gnss is None or not seen.earth.is_placed:
        text += f", of which none was used. The first is stamped at {fixes.first_time - replay.origin:,.1f} s; "
        return Check("GNSS", False, text + "they must be on the IMU's clock.", figures, assumption)
    text += f", which agree with the motion in {share:.0%} of the scans."
    if jumps:
        text += f" {jumps:,} had jumped, and their places were refused."
    if gnss.georeference.heading_sigma >= KNOWN_HEADING:
        text += " There was too little motion to find the heading, so the track may be turned."
    return Check("GNSS", jumps <= _MAX_JUMP_SHARE * fixes.count, text, figures, assumption)


def _has_failed(replay: Replay) -> bool:
    """A recorder may lag by any amount, so arrival times alone prove nothing."""
    observations = replay.observations
    return bool(observations.lost.count) or observations.registered_count < 0.8 * observations.lidar_rate.count


def _scans(tally: Tally, replay: Replay) -> str:
    return f"{tally.count:,} scan{'s' * (tally.count != 1)}, first at {tally.first - replay.origin:.2f} s"
