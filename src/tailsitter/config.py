"""The airframe file: the aircraft, and the settings of every stage that flies it."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import yaml
from pydantic import model_validator

from tailsitter.airframe.parameters import Airframe
from tailsitter.control.settings import MpcSettings
from tailsitter.errors import InputError
from tailsitter.files.builtin import locate
from tailsitter.files.documents import load_yaml
from tailsitter.files.schema import SettingError, printable, validate
from tailsitter.mapping.local_map import BLOCK
from tailsitter.mapping.settings import MappingSettings
from tailsitter.odometry.settings import OdometrySettings
from tailsitter.planning.settings import PlannerSettings
from tailsitter.px4.settings import Px4Settings
from tailsitter.sensors.settings import SensorSettings
from tailsitter.trajectory.settings import OptimizerSettings

DEFAULT_AIRFRAME = "reference"


class Config(Airframe):
    sensors: SensorSettings = SensorSettings()
    """How the drivers' messages are read."""
    odometry: OdometrySettings = OdometrySettings()
    """LiDAR-inertial odometry."""
    mapping: MappingSettings = MappingSettings()
    """The occupancy map."""
    planner: PlannerSettings = PlannerSettings()
    """The corridor planner."""
    optimizer: OptimizerSettings = OptimizerSettings()
    """The trajectory optimizer."""
    mpc: MpcSettings = MpcSettings()
    """The controller."""
    px4: Px4Settings = Px4Settings()
    """The bridge to the autopilot."""

    @model_validator(mode="after")
    def _horizon_fits_the_map(self) -> "Config":
        # The map trails the vehicle by up to two blocks, and its rim is not planned through.
        usable = self.mapping.radius - 3 * BLOCK * self.mapping.resolution
        if self.planner.horizon > usable:
            problem = f"{self.planner.horizon:g} m is larger than the map, of which {usable:g} m can be used"
            raise SettingError("planner.horizon", problem, "Shorten it, or raise mapping.radius")
        return self


def load_config(name_or_path: str | Path = DEFAULT_AIRFRAME) -> Config:
    """A built-in airframe by name, or a YAML file. Its aerodynamic table is read and checked too."""
    source = locate(name_or_path, "config", "airframe")
    config = load_yaml(Config, source)
    _ = config.planning_wing
    return config


def with_changes(config: Config, changes: Mapping[str, Any], source: str) -> Config:
    """A key is dotted, as `mpc.bandwidth` is. `source` names the changes in an error."""
    content = config.model_dump(mode="json")
    for key, value in changes.items():
        *parents, name = key.split(".")
        section: Any = content
        for parent in parents:
            if section.get(parent) is None:
                section[parent] = {}
            if not isinstance(section := section[parent], dict):
                raise InputError(source, printable(key), f"{parent} has no keys", f"Set {parent} as a whole")
        section[name] = value
    try:
        return validate(Config, content, Path(source))
    except InputError:
        with suppress(InputError):
            return validate(Config, _with_default_reach(content, config), Path(source))
        raise


def _with_default_reach(content: dict[str, Any], before: Config) -> dict[str, Any]:
    """A fast airframe's long reach gives way to a smaller or finer map, unless the changes set it too."""
    for name, key in (("mapping", "radius"), ("planner", "horizon")):
        settings, section = getattr(before, name), content[name]
        if isinstance(section, dict) and section.get(key) == getattr(settings, key):
            section[key] = min(section[key], type(settings).model_fields[key].default)
    return content


def config_yaml(config: Config) -> str:
    """Every setting in force, as the text of an airframe file."""
    return yaml.safe_dump(config.model_dump(mode="json", exclude_none=True), sort_keys=False, default_flow_style=None)
