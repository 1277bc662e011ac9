"""What is published for people and other programs: diagnostics, transforms and RViz's displays."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from tailsitter.arrays import Floats
from tailsitter.rosdata.wire.basics import Make, Message, header
from tailsitter.rosdata.wire.motion import quaternion, vector
from tailsitter.rosdata.wire.records import RECORD
from tailsitter.stack.topics import Diagnostic, Level, Transform
from tailsitter.trajectory.trajectory import Trajectory

_PATH_STEP, _MAX_PATH_POINTS = 0.1, 200  # s
_LINE_LIST = 5  # Marker's type
_POINT = "geometry_msgs/msg/Point"


def encode_diagnostics(make: Make, diagnostics: Sequence[Diagnostic], time: float) -> Message:
    statuses = [
        make(
            "diagnostic_msgs/msg/DiagnosticStatus",
            level=int(each.level),
            name=each.name,
            message=each.text,
            hardware_id="tailsitter",
            values=[make("diagnostic_msgs/msg/KeyValue", key=k, value=str(v)) for k, v in each.values.items()],
        )
        for each in diagnostics
    ]
    return make(RECORD, header=header(make, time, ""), status=statuses)


def decode_diagnostics(message: Message) -> list[Diagnostic]:
    """Ours alone: the topic is shared."""
    return [
        Diagnostic(Level(each.level), each.message, {pair.key: pair.value for pair in each.values}, each.name)
        for each in message.status
        if each.hardware_id == "tailsitter"
    ]


def encode_transform(make: Make, transform: Transform, time: float) -> Message:
    translation, rotation = vector(make, transform.position), quaternion(make, transform.attitude)
    stamped = make(
        "geometry_msgs/msg/TransformStamped",
        header=header(make, time, transform.parent),
        child_frame_id=transform.child,
        transform=make("geometry_msgs/msg/Transform", translation=translation, rotation=rotation),
    )
    return make("tf2_msgs/msg/TFMessage", transforms=[stamped])


def encode_path(make: Make, trajectory: Trajectory, time: float) -> Message:
    """Positions from `time` on."""
    count = int(np.clip((trajectory.end_time - time) / _PATH_STEP, 2, _MAX_PATH_POINTS))
    times, level = np.linspace(min(time, trajectory.end_time), trajectory.end_time, count), quaternion(make, np.eye(3))
    poses = [
        make(
            "geometry_msgs/msg/PoseStamped",
            header=header(make, at),
            pose=make("geometry_msgs/msg/Pose", position=vector(make, position, _POINT), orientation=level),
        )
        for at, position in zip(times.tolist(), trajectory.derivatives_at(times)[:, 0], strict=True)
    ]
    return make("nav_msgs/msg/Path", header=header(make, time), poses=poses)


def encode_cells(make: Make, cells: Sequence[Floats], time: float) -> Message:
    return make(
        "visualization_msgs/msg/Marker",
        header=header(make, time),
        ns="corridor",
        type=_LINE_LIST,
        pose=make("geometry_msgs/msg/Pose", orientation=quaternion(make, np.eye(3))),
        scale=make("geometry_msgs/msg/Vector3", x=0.03),
        color=make("std_msgs/msg/ColorRGBA", r=0.3, g=0.6, b=1.0, a=0.6),
        points=[vector(make, end, _POINT) for cell in cells for end in edges_of(cell).reshape(-1, 3)],
    )


def edges_of(cell: Floats) -> Floats:
    """(n, 2, 3): the part of each line where two faces meet that the other faces leave."""
    normals, offsets = cell[:, :3], cell[:, 3]
    pairs = np.array(list(combinations(range(len(cell)), 2)))
    along = np.cross(normals[pairs[:, 0]], normals[pairs[:, 1]])
    crossing = np.linalg.norm(along, axis=1) > 1e-4
    pairs, along = pairs[crossing], along[crossing]
    sides = np.column_stack([offsets[pairs], np.zeros(len(pairs))])[..., None]
    origins = np.linalg.solve(np.concatenate([normals[pairs], along[:, None]], axis=1), sides)[..., 0]
    slopes, room = along @ normals.T, offsets - origins @ normals.T
    is_parallel = np.abs(slopes) < 1e-9
    bounds = room / np.where(is_parallel, 1.0, slopes)
    first = np.where(~is_parallel & (slopes < 0), bounds, -np.inf).max(axis=1)
    last = np.where(~is_parallel & (slopes > 0), bounds, np.inf).min(axis=1)
    kept = (first + 1e-6 < last) & np.isfinite(first) & np.isfinite(last) & ~(is_parallel & (room < -1e-6)).any(axis=1)
    return origins[kept, None] + np.column_stack([first, last])[kept, :, None] * along[kept, None]
