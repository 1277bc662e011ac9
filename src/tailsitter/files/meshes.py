"""Triangle meshes in PLY, OBJ and STL files."""

import io
import re
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from tailsitter.arrays import Floats, Ints
from tailsitter.errors import InputError
from tailsitter.files.clouds import MAX_HEADER_BYTES, MAX_POINTS, check_count, check_points, damaged, read_pcd
from tailsitter.files.text import read_bytes

MESH_SUFFIXES = (".ply", ".obj", ".stl")
SHAPE_SUFFIXES = (".pcd", *MESH_SUFFIXES)
MAX_MESH_BYTES = 100_000_000
MAX_TRIANGLES = 2_000_000

_PLY_ELEMENT = re.compile(rb"^element\s+(\w+)\s+(\d{1,30})\s*$", re.MULTILINE)


@dataclass(frozen=True)
class Mesh:
    vertices: Floats  # (n, 3) m
    faces: Ints  # (m, 3) indices of vertices, anticlockwise seen from outside


def read_shape(path: Path) -> Mesh:
    """A mesh or a point cloud, by the file's suffix. A cloud has no faces."""
    if path.suffix.lower() not in SHAPE_SUFFIXES:
        raise InputError(path, None, "it is of no known format", "Give a PCD, PLY, OBJ or STL file")
    return Mesh(read_pcd(path), np.empty((0, 3), np.int64)) if path.suffix.lower() == ".pcd" else read_mesh(path)


def read_mesh(path: Path) -> Mesh:
    """The file's triangles. A point cloud comes back as a mesh without faces."""
    content, kind = read_bytes(path, MAX_MESH_BYTES), path.suffix.lower()[1:]
    if not content:
        raise InputError(path, None, "the file is empty", "Check that it is the right file")
    promised = _ply_counts(content, path) if kind == "ply" else {}
    if kind == "obj":  # names and comments come in any code page
        content = content.decode("utf-8-sig", errors="replace").encode()
    try:
        mesh = _decode(content, kind)
    except Exception as error:  # trimesh reports a malformed file with whatever its parser trips over
        raise damaged(path, f"it cannot be read as {kind.upper()}") from error
    if len(mesh.vertices) < promised.get(b"vertex", 0) or len(mesh.faces) < promised.get(b"face", 0):
        raise damaged(path, "it holds fewer vertices or faces than its header promises")
    check_count(len(mesh.faces), MAX_TRIANGLES, "triangles", path)
    check_count(0 if len(mesh.faces) else len(mesh.vertices), MAX_POINTS, "points", path)
    check_points(mesh.vertices, path)
    if mesh.faces.size and not 0 <= mesh.faces.min() <= mesh.faces.max() < len(mesh.vertices):
        raise damaged(path, "a face names a vertex that does not exist")
    return mesh


def join(meshes: list[Mesh]) -> Mesh:
    firsts = np.cumsum([0, *(len(mesh.vertices) for mesh in meshes)])
    faces = [mesh.faces + first for mesh, first in zip(meshes, firsts, strict=False)]
    vertices = np.vstack([np.empty((0, 3)), *(mesh.vertices for mesh in meshes)])
    return Mesh(vertices, np.vstack([np.empty((0, 3), np.int64), *faces]))


def _ply_counts(content: bytes, path: Path) -> dict[bytes, int]:
    """How many of each element the header promises, checked before anything is allocated for them."""
    header, end, _ = content[:MAX_HEADER_BYTES].partition(b"end_header")
    if not end:
        raise InputError(path, None, "there is no PLY header ending in end_header", "Check that it is a PLY file")
    counts = {name: int(count) for name, count in _PLY_ELEMENT.findall(header)}
    check_count(counts.get(b"vertex", 0), MAX_POINTS, "points", path)
    check_count(counts.get(b"face", 0), MAX_TRIANGLES, "faces", path)
    lines = content.count(b"\n", len(header) + len(end), len(content.rstrip()))
    if (lines != sum(counts.values())) if b"format ascii" in header else (len(content) < sum(counts.values())):
        raise damaged(path, "its length is not what its header promises")
    return counts


def _decode(content: bytes, kind: str) -> Mesh:
    import trimesh

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        scene = trimesh.load_scene(io.BytesIO(content), kind, process=False, skip_materials=True, fix_texture=False)
    parts = [(part.vertices, getattr(part, "faces", ())) for part in scene.geometry.values()]
    return join([Mesh(np.array(v, np.float64), np.array(f, np.int64).reshape(-1, 3)) for v, f in parts])
