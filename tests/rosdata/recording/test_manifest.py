import json
from pathlib import Path

from tailsitter.config import load_config
from tailsitter.mission import load_mission
from tailsitter.rosdata.recording.manifest import Manifest, manifest_text


def test_settings_recorded_before_some_keys_existed_still_load(tmp_path):
    config, route = load_config(), load_mission("lab").route
    content = json.loads(manifest_text(config, route, 200))
    for key in ("imu", "lidar_rpy_deg", "zero_thrust_airspeed"):
        del content["airframe"][key]
    for key in ("point_tags", "sweep", "imu_axes"):
        del content["airframe"]["sensors"][key]
    recorded = Manifest.parse(json.dumps(content), "/flight_settings", Path("bag"))
    assert recorded.route() == route
    assert recorded.config(tmp_path).sensors == config.sensors
    assert (recorded.config(tmp_path).imu_position == config.imu_position).all()
