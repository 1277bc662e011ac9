"""Sets of voxels, compressed: as an image, each has one 64-bit pixel for each vertical column."""

import json
from itertools import accumulate, pairwise
from typing import Any

import lz4.block
import numpy as np

from tailsitter.geometry.voxels import Voxels
from tailsitter.mapping.local_map import LocalMap
from tailsitter.rosdata.wire.basics import Make, Message, WireError, header, time_of

FORMAT = "voxels+lz4 "  # then the layout, as JSON


def pack(voxels: Voxels) -> tuple[dict[str, Any], bytes]:
    """The layout and the data."""
    data = lz4.block.compress(np.ascontiguousarray(voxels.columns, "<i8").view(np.uint8).reshape(-1), store_size=False)
    return {"shape": voxels.columns.shape, "corner": [*map(float, voxels.corner)], "size": float(voxels.size)}, data


def unpack(layout: dict[str, Any], data: bytes | memoryview) -> Voxels:
    (rows, columns), (x, y, z) = layout["shape"], map(float, layout["corner"])
    try:
        words = lz4.block.decompress(data, uncompressed_size=8 * rows * columns, return_bytearray=True)
    except (lz4.block.LZ4BlockError, OverflowError) as error:
        raise WireError(f"damaged voxels ({error})") from None
    return Voxels(np.frombuffer(words, "<i8").reshape(rows, columns), (x, y, z), float(layout["size"]))


def encode_map(make: Make, local_map: LocalMap) -> Message:
    layouts, parts = zip(*map(pack, (local_map.occupied, local_map.free, local_map.blocked)), strict=True)
    layout = layouts[0] | {"clearance": local_map.clearance, "bytes": [len(part) for part in parts]}
    layout |= {"visibility": local_map.visibility, "doubt": local_map.doubt}
    if local_map.close_up:
        layout["close_up"], last = pack(local_map.close_up)
        parts += (last,)
    return make(
        "sensor_msgs/msg/CompressedImage",
        header=header(make, local_map.time),
        format=FORMAT + json.dumps(layout),
        data=np.frombuffer(b"".join(parts), np.uint8),
    )


def decode_map(message: Message) -> LocalMap:
    try:
        layout, data = json.loads(message.format.removeprefix(FORMAT)), memoryview(message.data)
        ends = list(accumulate(layout["bytes"], initial=0))
        occupied, free, blocked = (unpack(layout, data[start:end]) for start, end in pairwise(ends))
        close_up = unpack(layout["close_up"], data[ends[-1] :]) if "close_up" in layout else None
        visibility, doubt = (float(layout.get(key, getattr(LocalMap, key))) for key in ("visibility", "doubt"))
        clearance = float(layout["clearance"])
        return LocalMap(time_of(message), occupied, free, blocked, clearance, visibility, close_up, doubt)
    except (ValueError, KeyError, TypeError) as error:
        raise WireError(f"not a local map ({error})") from None
