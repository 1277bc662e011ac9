"""The generated files, which need no Gazebo."""

import os
import shutil
import subprocess
import sys
from xml.etree import ElementTree

import numpy as np
import pytest
import trimesh
import yaml
from scipy.spatial.transform import Rotation

from tailsitter.airframe.table import read_table
from tailsitter.cli.gazebo import run
from tailsitter.config import load_config
from tailsitter.errors import InputError
from tailsitter.px4.parameters import read_parameters
from tailsitter.rosdata.wire import topics
from tailsitter.sim.gazebo.harmonic import PX4_FILE
from tailsitter.sim.gazebo.installation import prepare_gazebo
from tailsitter.sim.gazebo.stock_wing import FITTED_DEGREES, StockWing, fit_stock_wing

WORLD = {
    "boxes": [{"min": [-10, -8, -1], "max": [20, 8, 0]}],
    "cylinders": [{"base": [5, 1, 0], "radius": 0.4, "height": 6}],
    "file": "rock.ply",
}


def export(folder, height=2.0, shape=None):
    (shape or trimesh.creation.box().apply_translation([8, -3, 0.5])).export(folder / "rock.ply")
    mission = {"start": [1, 2, height], "start_heading_deg": 90, "takeoff_height": 1, "guide_points": [[9, 2, 2]]}
    (folder / "mission.yaml").write_text(yaml.safe_dump(mission | {"altitude_range": [1, 5], "world": WORLD}))
    run(str(folder / "mission.yaml"), "reference", folder / "out", overwrite=False)
    return folder / "out"


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    return export(tmp_path_factory.mktemp("harmonic"))


@pytest.fixture(scope="module")
def world(files):
    return ElementTree.parse(files / "world.sdf").find("world")


def numbers(element, path):
    return np.array(element.findtext(path).split(), float)


def test_world_has_the_missions_obstacles_and_start(files, world):
    box, cylinder, mesh = world.findall("model[@name='obstacles']/link/collision")
    assert numbers(box, "pose")[:3] == pytest.approx([5, 0, -0.5])
    assert numbers(box, "geometry/box/size") == pytest.approx([30, 16, 1])
    assert numbers(cylinder, "pose")[:3] == pytest.approx([5, 1, 3])
    assert trimesh.load(files / mesh.findtext("geometry/mesh/uri")).centroid == pytest.approx([8, -3, 0.5])
    assert numbers(world, "model[@name='tailsitter']/pose") == pytest.approx([1, 2, 2, 0, 0, np.pi / 2])


def test_only_a_start_in_the_air_gets_a_stand(world, airframe, tmp_path):
    assert world.find("model[@name='stand']") is not None
    grounded = ElementTree.parse(export(tmp_path, airframe.standing_height) / "world.sdf")
    assert grounded.find("world/model[@name='stand']") is None


def test_rotors_are_where_px4_is_told_and_give_the_airframes_thrust(files, airframe):
    model = ElementTree.parse(files / "model.sdf").find("model")
    lines = [line.split() for line in (files / PX4_FILE).read_text().splitlines() if line.startswith("param")]
    px4 = {name: float(value) for _, _, name, value in lines}
    thrust = 0.0
    for motor in model.findall("plugin[motorConstant]"):
        n = int(motor.findtext("actuator_number"))
        forward, left, _ = numbers(model, f"link[@name='{motor.findtext('linkName')}']/pose")[:3]
        assert (forward, -left) == pytest.approx((px4[f"CA_ROTOR{n}_PX"], px4[f"CA_ROTOR{n}_PY"]))
        assert (motor.findtext("turningDirection") == "ccw") == (px4[f"CA_ROTOR{n}_KM"] > 0)
        thrust += numbers(motor, "motorConstant")[0] * px4[f"SIM_GZ_EC_MAX{n + 1}"] ** 2
    mass = sum(float(each.text) for each in model.iter("mass"))
    assert (mass, thrust / mass) == pytest.approx((airframe.mass, airframe.max_thrust_accel))
    assert all(px4[each.name] == each.value for each in read_parameters(load_config().px4.parameter_file))


def test_bridge_carries_the_sensors_to_the_stacks_topics(files, world, airframe):
    sources = {
        row["ros_topic_name"]: row["gz_topic_name"] for row in yaml.safe_load((files / "bridge.yaml").read_text())
    }
    lidar, imu = (world.find(f".//sensor[@name='{name}']") for name in ("lidar", "lidar_imu"))
    assert sources[topics.LIDAR.name] == f"{lidar.findtext('topic')}/points"
    assert sources[topics.IMU.name] == imu.findtext("topic")
    assert sources["/clock"] == f"/world/{world.get('name')}/clock"
    tilt = np.radians(airframe.lidar_tilt_deg)  # from the nose, which is up, to the belly, which is forward
    assert Rotation.from_euler("xyz", numbers(lidar, "pose")[3:]).apply([1, 0, 0]) == pytest.approx(
        [np.sin(tilt), 0, np.cos(tilt)]
    )


def test_stock_wing_states_its_error(airframe):
    wing, error = fit_stock_wing(airframe)
    table = read_table(airframe.aerodynamics)
    wanted = [np.interp(FITTED_DEGREES, table[:, 0], table[:, i]) for i in (1, 2)]
    assert np.abs(wing.force_areas(np.radians(FITTED_DEGREES)) / airframe.wing_area - wanted).max() == pytest.approx(
        error
    )


def test_a_table_that_the_stock_wing_can_follow_is_fitted_closely(airframe, tmp_path):
    degrees = np.arange(-180.0, 181.0)
    table = StockWing(0.25, 6.0, 0.9, 0.1, 4.5, 0.03, 0.25).force_areas(np.radians(degrees)) / airframe.wing_area
    np.savetxt(tmp_path / "wing.csv", np.column_stack([degrees, *table]), delimiter=",", header="alpha_deg,cl,cd")
    assert fit_stock_wing(airframe.model_copy(update={"aerodynamics": tmp_path / "wing.csv"}))[1] < 1e-3


@pytest.mark.skipif(not shutil.which("ign"), reason="ignition-tools and libsdformat-dev are not installed")
@pytest.mark.parametrize("name", ["world.sdf", "model.sdf"])
def test_sdformat_accepts_the_files(files, name):
    done = subprocess.run(["ign", "sdf", "-k", name], cwd=files, capture_output=True, text=True, check=False)
    harmless = ("gz_frame_id", "backtrace")  # an element that Harmonic's sensors read, and a library that ign lacks
    remarks = [line for line in (done.stdout + done.stderr).splitlines() if not any(word in line for word in harmless)]
    assert remarks == ["Valid."]


def test_a_point_cloud_without_open3d_is_refused_with_a_remedy(tmp_path, rng, monkeypatch):
    monkeypatch.setitem(sys.modules, "open3d", None)
    with pytest.raises(InputError, match=r"needs Open3D.*pip install .*\[open3d\]"):
        export(tmp_path, shape=trimesh.PointCloud(rng.uniform(10, 11, (200, 3))))
    assert not (tmp_path / "out").exists()


def test_a_point_cloud_is_exported_as_a_mesh(tmp_path):
    pytest.importorskip("open3d", exc_type=ImportError)
    rock = trimesh.creation.icosphere(4).apply_translation([8, -3, 1])
    mesh = trimesh.load(export(tmp_path, shape=trimesh.PointCloud(rock.vertices)) / "obstacles.stl")
    np.testing.assert_allclose(np.linalg.norm(mesh.vertices - [8, -3, 1], axis=1), 1, atol=0.05)
    np.testing.assert_allclose(mesh.bounds, rock.bounds, atol=0.05)


def test_missing_gazebo_names_the_set_up_command(monkeypatch):
    monkeypatch.setenv("PATH", os.devnull)
    with pytest.raises(InputError, match="install-gazebo-classic"):
        prepare_gazebo()
