"""A generated mission as the text of a mission file."""

import yaml

from tailsitter.mission import Mission


def mission_yaml(mission: Mission, comment: str) -> str:
    """One solid to a line. A world file is named without its folder, so it must lie beside the mission."""
    content = mission.model_dump(mode="json", exclude_defaults=True, exclude={"world"})
    text = "".join(f"# {line}\n" for line in comment.splitlines())
    text += yaml.safe_dump(content, default_flow_style=None, sort_keys=False) + "world:\n"
    if mission.world.file:
        text += f"  file: {mission.world.file.name}\n"
    for kind, solids in mission.world.model_dump(mode="json", exclude_defaults=True, exclude={"file"}).items():
        lines = (yaml.safe_dump(solid, default_flow_style=True, sort_keys=False) for solid in solids)
        text += f"  {kind}:\n" + "".join(f"  - {line}" for line in lines)
    return text
