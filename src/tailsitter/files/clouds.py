"""Point clouds in PCD files."""

import io
import struct
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from tailsitter.arrays import Floats
from tailsitter.errors import InputError
from tailsitter.files.schema import MAX_COORDINATE
from tailsitter.files.text import read_bytes

MAX_PCD_BYTES = 200_000_000
MAX_POINTS = 5_000_000
MAX_HEADER_BYTES = 65_536
_MAX_VALUES_PER_POINT = 4096
_AXES = ("x", "y", "z")


def read_pcd(path: Path) -> Floats:
    """The points (n, 3) of an ASCII, binary or compressed PCD file."""
    header, body = _split(read_bytes(path, MAX_PCD_BYTES), path)
    metadata = _parse_header(header, path)
    read = _read_ascii if metadata.data.value == "ascii" else _read_binary
    points = read(metadata, body, path)
    if metadata.height > 1:  # in an organised cloud, NaN is the format's mark of a ray without a return
        points = points[~np.isnan(points).any(axis=1)]
    check_points(points, path)
    return points


def write_pcd(path: Path, points: Floats, precision: type = np.float32) -> None:
    """Write points (n, 3) as a binary PCD file, by default in the single precision that PCL's point types have."""
    from pypcd4 import Encoding, PointCloud

    PointCloud.from_points(points.astype(precision), ("x", "y", "z"), (precision,) * 3).save(path, Encoding.BINARY)


def check_count(count: int, limit: int, things: str, path: Path) -> None:
    if count > limit:
        raise InputError(path, None, f"it has {count:,} {things}, over the limit of {limit:,}", "Thin it or crop it")


def check_points(points: Floats, path: Path) -> None:
    if not len(points):
        raise InputError(path, None, "it holds no points", "Check that it is the right file")
    if unusable := np.count_nonzero(~np.isfinite(points).all(axis=1)):
        problem = f"{unusable:,} of its {len(points):,} points are NaN or infinite"
        raise InputError(path, None, problem, "Remove those points")
    if (farthest := np.abs(points).max()) > MAX_COORDINATE:
        problem = f"a coordinate of {farthest:.3g} is beyond {MAX_COORDINATE:g}"
        raise InputError(path, None, problem, "Give metres, and remove stray points")


def damaged(path: Path, problem: str) -> InputError:
    return InputError(path, None, problem, "The file is cut short or damaged; copy or export it again")


def _split(content: bytes, path: Path) -> tuple[list[str], bytes]:
    """The header's lines, and what follows them."""
    stream = io.BytesIO(content[:MAX_HEADER_BYTES])
    header = []
    for line in stream:
        header.append(line.decode("utf-8-sig", errors="replace").strip())
        if header[-1].startswith("DATA"):
            return header, content[stream.tell() :]
    problem = "there is no PCD header ending in a DATA line" if content else "the file is empty"
    raise InputError(path, None, problem, "Check that it is a PCD file")


def _parse_header(header: list[str], path: Path) -> Any:
    from pypcd4 import MetaData

    try:
        metadata = MetaData.parse_header(header)
    except (ValueError, LookupError):
        raise damaged(path, "its header is not that of PCD version 0.7") from None
    check_count(metadata.points, MAX_POINTS, "points", path)
    if not metadata.points:
        check_points(np.empty((0, 3)), path)
    if not metadata.width * metadata.height:  # Livox's tools leave these unset
        metadata.width, metadata.height = metadata.points, 1
    if metadata.points != metadata.width * metadata.height:
        raise damaged(path, f"POINTS is {metadata.points}, but WIDTH × HEIGHT is {metadata.width * metadata.height}")
    lengths = {len(values) for values in (metadata.fields, metadata.size, metadata.type, metadata.count)}
    if len(lengths) > 1 or sum(metadata.count) > _MAX_VALUES_PER_POINT:
        raise damaged(path, "FIELDS, SIZE, TYPE and COUNT do not describe a point")
    if not set(_AXES) <= {name for name, count in zip(metadata.fields, metadata.count, strict=True) if count == 1}:
        raise InputError(path, "FIELDS", "x, y or z is missing", "Export the cloud with its coordinates")
    return metadata


def _read_ascii(metadata: Any, body: bytes, path: Path) -> Floats:
    # pypcd4 would refuse tabs and trailing spaces.
    columns = [sum(metadata.count[: metadata.fields.index(axis)]) for axis in _AXES]
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about blank lines
            points = np.loadtxt(io.BytesIO(body), usecols=columns, ndmin=2, max_rows=metadata.points + 1)
    except ValueError:
        raise damaged(path, "a line of its data does not hold a point") from None
    if len(points) != metadata.points:
        found = "more" if len(points) > metadata.points else f"{len(points):,}"
        raise damaged(path, f"its header promises {metadata.points:,} points, but it holds {found}")
    return points


def _read_binary(metadata: Any, body: bytes, path: Path) -> Floats:
    from pypcd4 import PointCloud

    try:
        promised = metadata.points * metadata.build_dtype().itemsize
        check_count(promised, 2 * MAX_PCD_BYTES, "bytes of points", path)
        if metadata.data.value == "binary":
            # PCL pads its files with zeros.
            complete = len(body) >= promised and not body[promised:].strip(b"\0\r\n")
        else:
            packed, unpacked = struct.unpack_from("<II", body)
            complete = unpacked == promised and 8 + packed <= len(body)
        if not complete:
            raise damaged(path, f"its data is not the {metadata.points:,} points that its header promises")
        stream: Any = io.BytesIO(metadata.compose_header().encode() + body)
        records = PointCloud.from_fileobj(stream).pc_data
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, RuntimeError, struct.error):
        raise damaged(path, "its data cannot be decoded") from None
    with np.errstate(invalid="ignore"):  # signalling NaNs are reported with the others
        return np.column_stack([records[axis].astype(np.float64) for axis in _AXES])
