"""The airframe file's keys as flat parameters, such as `mpc.bandwidth`."""

import difflib
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import BaseModel
from pydantic_core import to_jsonable_python

from tailsitter.config import Config, with_changes
from tailsitter.files.schema import section_in
from tailsitter.mission import Route
from tailsitter.ros.description import URL_KEY

UNSET = "null"  # a ROS parameter cannot be given as None


@dataclass(frozen=True)
class Setting:
    key: str
    value: Any  # None if it is not set
    meaning: str

    @property
    def plain(self) -> Any:
        return to_jsonable_python(self.value)


def flattened(section: BaseModel) -> list[Setting]:
    return list(_settings(type(section), section, ""))


def is_setting(name: str) -> bool:
    """Or meant as one: a misspelt key must be refused, and not taken for someone else's parameter."""
    first, dot, _ = name.partition(".")
    if dot:
        return bool(difflib.get_close_matches(first, Config.model_fields))
    return name in Config.model_fields and not section_in(Config.model_fields[name].annotation)


def overridden(config: Config, overrides: Mapping[str, Any], source: str) -> Config:
    """Checked as a file is. A path is relative to the working directory."""
    if not overrides:
        return config
    # Unsetting what is not set must not bring its section into being.
    unset = {each.key for each in flattened(config) if each.value is None}
    values = {key: None if value == UNSET else value for key, value in overrides.items()}
    changes = {key: value for key, value in values.items() if value is not None or key not in unset}
    changed = with_changes(config, changes, source)
    _ = changed.planning_wing  # reads the table, so that a bad one is refused now
    return changed


def as_overrides(config: Config, keys: Mapping[str, Any]) -> dict[str, Any]:
    """These keys' values in `config`, typed as ROS needs them."""
    chosen = (each for each in flattened(config) if any(f"{each.key}.".startswith(f"{key}.") for key in keys))
    return {each.key: UNSET if each.value is None else each.plain for each in chosen}


def common_ground(config: Config, route: Route | None) -> dict[str, Any]:
    """What the nodes of one stack must agree on. A file counts by its content, and only the bridge has a link."""
    settings = [*flattened(config), *(_settings(Route, route, "mission.") if route else ())]
    return {
        each.key: f"a file with the checksum {zlib.crc32(each.value.read_bytes()):08x}"
        if isinstance(each.value, Path)
        else each.plain
        for each in settings
        if each.key != URL_KEY
    }


def _settings(model: type[BaseModel], section: BaseModel | None, prefix: str) -> Iterator[Setting]:
    for name, field in model.model_fields.items():
        value = getattr(section, name, None)
        if (inner := section_in(field.annotation)) and not isinstance(value, tuple):
            yield from _settings(inner, value, f"{prefix}{name}.")
        else:
            yield Setting(prefix + name, value, " ".join((field.description or "").split()))
