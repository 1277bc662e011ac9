"""Bags in every container, written by `rosbags` and by `mcap`."""

import shutil

import mcap.writer
import yaml
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

CUSTOM = "livox_ros_driver2/msg/CustomMsg"
STORES = {False: get_typestore(Stores.ROS2_HUMBLE), True: get_typestore(Stores.ROS1_NOETIC)}
_POINT = "uint32 offset_time,float32 x,float32 y,float32 z,uint8 reflectivity,uint8 tag,uint8 line"
_SCAN = "std_msgs/Header header,uint64 timebase,uint32 point_num,uint8 lidar_id,uint8[3] rsvd,CustomPoint[] points"
for _store in STORES.values():
    _store.register(get_types_from_msg(_POINT.replace(",", "\n"), "livox_ros_driver2/msg/CustomPoint"))
    _store.register(get_types_from_msg(_SCAN.replace(",", "\n"), CUSTOM))
STORES[True].register(get_types_from_msg("geometry_msgs/TransformStamped[] transforms", "tf2_msgs/msg/TFMessage"))

CONTAINERS = [
    *(f"{storage}{way}" for storage in ("mcap", "sqlite3") for way in ("", "-bare", "-split", "-file", "-message")),
    "mcap-storage",
    "mcap-lz4",
    "mcap-unchunked",
    "ros1",
    "ros1-bz2",
    "ros1-lz4",
]


def write_bag(path, container, rows):
    """`rows` are (topic, type, time in ns, bytes). Returns what to give the reader."""
    storage, _, way = container.partition("-")
    if way == "split":
        return _split(path, storage, rows)
    if container in ("mcap-lz4", "mcap-unchunked"):
        return _by_mcap(path.with_suffix(".mcap"), rows, way == "lz4")
    if storage == "ros1":
        writer = rosbag1.Writer(path := path.with_suffix(".bag"))
        if way:
            writer.set_compression(writer.CompressionFormat[way.upper()])
    else:
        writer = rosbag2.Writer(path, version=9, storage_plugin=rosbag2.StoragePlugin[storage.upper()])
        if way not in ("", "bare"):
            writer.set_compression(rosbag2.CompressionMode[way.upper()], rosbag2.CompressionFormat.ZSTD)
    with writer:
        kinds = dict.fromkeys(row[:2] for row in rows)
        connections = {kind: writer.add_connection(*kind, typestore=STORES[storage == "ros1"]) for kind in kinds}
        for topic, type_name, time, data in rows:
            writer.write(connections[topic, type_name], time, data)
    return data_file(path) if way == "bare" else path


def data_file(path):
    return path if path.is_file() else max(file for file in path.iterdir() if file.name != "metadata.yaml")


def _split(path, storage, rows):
    """Into eleven files, so that the order of their names' digits matters."""
    path.mkdir()
    names, size = [], -(-len(rows) // 11)
    for number in range(11):
        part = write_bag(path / "part", f"{storage}-bare", rows[number * size : (number + 1) * size])
        names.append(part.rename(path / f"flight_{number}{part.suffix}").name)
        shutil.rmtree(path / "part")
    (path / "metadata.yaml").write_text(yaml.dump({"rosbag2_bagfile_information": {"relative_file_paths": names}}))
    return path


def _by_mcap(path, rows, is_chunked):
    with path.open("wb") as file:
        writer = mcap.writer.Writer(file, compression=mcap.writer.CompressionType.LZ4, use_chunking=is_chunked)
        writer.start(profile="ros2")
        channels = {
            (topic, name): writer.register_channel(topic, "cdr", writer.register_schema(name, "ros2msg", b""))
            for topic, name in dict.fromkeys(row[:2] for row in rows)
        }
        for topic, type_name, time, data in rows:
            writer.add_message(channels[topic, type_name], time, bytes(data), time)
        writer.finish()
    return path
