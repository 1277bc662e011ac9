"""A mission with an origin, over ROS."""

import math

import pytest

from tailsitter.airframe.parameters import GnssMount
from tailsitter.config import config_yaml

ORIGIN = {"latitude": 47.4, "longitude": 8.55, "altitude": 480}
BARE = {"boxes": [{"min": [-99, -99, -1], "max": [199, 99, 0]}]}


@pytest.mark.slow
@pytest.mark.parametrize("source", ["px4", "topic"])
def test_it_flies_over_bare_ground_on_either_receiver_and_returns_when_called(launch, tmp_path, config, source):
    (tmp_path / "airframe.yaml").write_text(config_yaml(config.model_copy(update={"gnss": GnssMount(source=source)})))
    station = launch({"origin": ORIGIN, "world": BARE}, airframe=str(tmp_path / "airframe.yaml"), run_mission=False)
    station.until(lambda: station.says("px4_bridge", "ready"))
    assert not station.call("/return").success
    assert station.call("/start").success
    station.until(lambda: station.position[0] > 15)
    assert station.call("/return").success
    station.until(lambda: station.says("px4_bridge", "finished"))
    assert station.says("px4_bridge", "finished: landed") and math.hypot(*station.position[:2]) < 4.0
