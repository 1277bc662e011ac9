"""Messages as the drivers lay them out, written from their documentation and not with the product's encoders."""

import struct
from types import SimpleNamespace

import numpy as np

XYZ = {"x": ("f4", 0), "y": ("f4", 4), "z": ("f4", 8)}
CODES = {"u1": 2, "u2": 4, "u4": 6, "f4": 7, "f8": 8}

# Fields beside x, y and z; point_step; whether the stamp is the scan's end; the time field from stamp and offset in ns.
LAYOUTS = {
    "livox": (
        {"intensity": ("f4", 12), "tag": ("u1", 16), "line": ("u1", 17), "timestamp": ("f8", 18)},
        26,
        False,
        lambda stamp, offsets: stamp + offsets,
    ),
    "ouster": ({"intensity": ("f4", 16), "ring": ("u2", 26), "t": ("u4", 20)}, 48, False, lambda _, offsets: offsets),
    "velodyne": ({"intensity": ("f4", 12), "ring": ("u2", 16), "time": ("f4", 18)}, 22, True, lambda _, ns: ns / 1e9),
    "hesai": ({"ring": ("u2", 16), "timestamp": ("f8", 24)}, 32, False, lambda stamp, ns: (stamp + ns) / 1e9),
    "robosense": ({"ring": ("u2", 16), "timestamp": ("f8", 18)}, 26, True, lambda stamp, ns: (stamp + ns) / 1e9),
    "gazebo": ({"intensity": ("f4", 16), "ring": ("u2", 24)}, 32, True, None),
}
TIMED = [name for name, layout in LAYOUTS.items() if layout[3]]


def plain(_, **fields):
    return SimpleNamespace(**fields)


def header(make, stamp, frame="sensor"):
    time = make("builtin_interfaces/msg/Time", sec=stamp // 10**9, nanosec=stamp % 10**9)
    return make("std_msgs/msg/Header", stamp=time, frame_id=frame)


def cloud(layout, start, points, offsets, make=plain, height=1, padding=0, order="<", times=None):
    """`start` and `offsets` are in ns. `times` replaces the time field's values."""
    extra, step, is_stamped_last, time_of = LAYOUTS[layout]
    offsets, fields = np.asarray(offsets, np.int64), XYZ | extra
    lead = int(offsets.max(initial=0)) if is_stamped_last else 0
    formats, places = [order + kind for kind, _ in fields.values()], [place for _, place in fields.values()]
    rows = np.zeros(len(points), {"names": list(fields), "formats": formats, "offsets": places, "itemsize": step})
    rows["x"], rows["y"], rows["z"] = np.transpose(points)
    if time_of:
        rows[list(fields)[-1]] = time_of(start + lead, offsets - lead) if times is None else times
    data = np.pad(rows.view(np.uint8).reshape(height, len(points) // height * step), ((0, 0), (0, padding)))
    return make(
        "sensor_msgs/msg/PointCloud2",
        header=header(make, start + lead),
        height=height,
        width=len(points) // height,
        fields=[
            make("sensor_msgs/msg/PointField", name=name, offset=place, datatype=CODES[kind], count=1)
            for name, (kind, place) in fields.items()
        ],
        is_bigendian=order == ">",
        point_step=step,
        row_step=data.shape[1],
        data=data.reshape(-1),
        is_dense=False,
    )


def custom_bytes(start, points, offsets, is_ros1=False, tags=None, frame="sensor"):
    """A serialized Livox CustomMsg."""
    kinds = {
        "names": ["t", "xyz", "reflectivity", "tag"],
        "formats": ["<u4", "3<f4", "u1", "u1"],
        "itemsize": 19 if is_ros1 else 20,
    }
    rows = np.zeros(len(points), kinds)
    rows["t"], rows["xyz"] = np.asarray(offsets, np.int64) % 2**32, points
    rows["tag"] = 0 if tags is None else tags
    stamp = struct.pack("<II", *divmod(start, 10**9))
    name = frame.encode() + b"\0" * (not is_ros1)
    head = (bytes(4) if is_ros1 else b"\0\1\0\0") + stamp + struct.pack("<I", len(name)) + name
    head += bytes(0 if is_ros1 else (4 - len(head)) % 8)
    body = rows.tobytes() if is_ros1 else rows.tobytes()[:-1]
    return head + struct.pack("<QI4xI", start, len(rows), len(rows)) + body


def imu(stamp, force, rates, make=plain, frame="sensor", attitude=None):
    force, rates = (make("geometry_msgs/msg/Vector3", x=x, y=y, z=z) for x, y, z in (force, rates))
    fields = {"header": header(make, stamp, frame), "angular_velocity": rates, "linear_acceleration": force}
    return make("sensor_msgs/msg/Imu", **fields, **({} if attitude is None else {"orientation": _turn(make, attitude)}))


def transforms(make, stamp, links):
    """Each link is the parent's name, the child's, and the child's position and Rotation in the parent."""

    def link(parent, child, position, attitude):
        shift = make("geometry_msgs/msg/Vector3", **dict(zip("xyz", position, strict=True)))
        pose = make("geometry_msgs/msg/Transform", translation=shift, rotation=_turn(make, attitude))
        fields = {"header": header(make, stamp, parent), "child_frame_id": child, "transform": pose}
        return make("geometry_msgs/msg/TransformStamped", **fields)

    return make("tf2_msgs/msg/TFMessage", transforms=[link(*each) for each in links])


def _turn(make, attitude):
    return make("geometry_msgs/msg/Quaternion", **dict(zip("xyzw", attitude.as_quat(), strict=True)))
