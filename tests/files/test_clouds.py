import contextlib
import struct

import numpy as np
import pytest
import trimesh
from hypothesis import given, settings
from hypothesis import strategies as st
from pypcd4 import Encoding, PointCloud

from tailsitter.errors import InputError
from tailsitter.files.clouds import MAX_PCD_BYTES, read_pcd, write_pcd
from tailsitter.files.meshes import MAX_MESH_BYTES, read_mesh

POINTS = np.random.default_rng(0).integers(-20, 20, (200, 3)) / 4
BALL = trimesh.creation.icosphere(1)
PCD_KINDS = ["ascii.pcd", "binary.pcd", "binary_compressed.pcd"]
CLOUD_KINDS = [*PCD_KINDS, "ascii_cloud.ply", "binary_cloud.ply"]
MESH_KINDS = ["ascii.ply", "binary.ply", "ascii.stl", "binary.stl", "ball.obj"]


def save(folder, kind, points=POINTS):
    path = folder / kind
    encoding = path.stem.removesuffix("_cloud")
    if kind in PCD_KINDS:
        fields = np.column_stack([np.ones(len(points)), points])
        PointCloud.from_points(fields, ("intensity", *"xyz"), [np.float32] * 4).save(path, Encoding(encoding))
    elif path.suffix == ".ply":
        (trimesh.PointCloud(points) if kind in CLOUD_KINDS else BALL).export(path, encoding=encoding)
    else:
        BALL.export(path, file_type="stl_ascii" if kind == "ascii.stl" else None)
    return path


def read(path):
    return read_pcd(path) if path.suffix == ".pcd" else read_mesh(path).vertices


def edit(path, old, new):
    assert old in path.read_bytes()
    path.write_bytes(path.read_bytes().replace(old, new))
    return path


@pytest.mark.parametrize("kind", CLOUD_KINDS)
def test_every_kind_of_cloud_gives_its_points(tmp_path, kind):
    np.testing.assert_array_equal(read(save(tmp_path, kind)), POINTS)


@pytest.mark.parametrize("kind", MESH_KINDS)
def test_every_kind_of_mesh_gives_its_triangles(tmp_path, kind):
    mesh = read_mesh(save(tmp_path, kind))
    np.testing.assert_allclose(mesh.vertices[mesh.faces], BALL.triangles, atol=1e-6)


def test_a_written_cloud_reads_back(tmp_path):
    write_pcd(tmp_path / "map.pcd", POINTS)
    np.testing.assert_array_equal(read_pcd(tmp_path / "map.pcd"), POINTS)


def test_text_clouds_read_as_editors_save_them(tmp_path):
    path = edit(edit(save(tmp_path, "ascii.pcd"), b"\n", b" \r\n"), b"0 ", b"0\t")
    path.write_bytes(b"\xef\xbb\xbf" + path.read_bytes() + b"\r\n")
    np.testing.assert_array_equal(read_pcd(path), POINTS)
    np.testing.assert_array_equal(read(edit(save(tmp_path, "ascii_cloud.ply"), b"\n", b"\r\n")), POINTS)


def test_an_obj_may_have_quads_materials_and_a_code_page(tmp_path):
    path = tmp_path / "floor.obj"
    path.write_bytes(b"# caf\xe9\nmtllib absent.mtl\nv 0 0 0\nv 1 0 0\nv 1 1 0\nv 0 1 0\nusemtl a\nf 1 2 3 4\n")
    assert read_mesh(path).faces.shape == (2, 3)


@pytest.mark.parametrize("kind", CLOUD_KINDS + MESH_KINDS[:-1])
@pytest.mark.parametrize("kept", [0.0, 0.01, 0.5, 0.95])
def test_a_file_cut_short_is_refused(tmp_path, kind, kept):
    path = save(tmp_path, kind)
    path.write_bytes(path.read_bytes()[: int(kept * path.stat().st_size)])
    with pytest.raises(InputError):
        read(path)


@pytest.mark.parametrize("kind", CLOUD_KINDS)
@pytest.mark.parametrize("count", [b"100", b"300", b"4000000", b"99999999999"])
def test_a_header_with_the_wrong_count_is_refused(tmp_path, kind, count):
    with pytest.raises(InputError, match=r"promises|limit|damaged"):
        read(edit(save(tmp_path, kind), b" 200\n", b" " + count + b"\n"))


def test_a_compressed_size_that_lies_is_refused(tmp_path):
    path = edit(save(tmp_path, "binary_compressed.pcd"), struct.pack("<I", 200 * 16), b"\xff" * 4)
    with pytest.raises(InputError, match="promises"):
        read_pcd(path)


@pytest.mark.parametrize("kind", CLOUD_KINDS)
@pytest.mark.parametrize(("value", "words"), [(np.nan, "1 of its 200"), (np.inf, "1 of its 200"), (1e9, "metres")])
def test_unusable_coordinates_are_refused(tmp_path, kind, value, words):
    with pytest.raises(InputError, match=words):
        read(save(tmp_path, kind, np.vstack([POINTS[1:], [0, value, 0]])))


def test_an_organised_cloud_may_mark_misses_with_nan(tmp_path):
    path = save(tmp_path, "binary.pcd", np.vstack([POINTS[1:], [np.nan] * 3]))
    np.testing.assert_array_equal(read_pcd(edit(path, b"WIDTH 200\nHEIGHT 1", b"WIDTH 20\nHEIGHT 10")), POINTS[1:])


def test_a_cloud_without_coordinates_is_refused(tmp_path):
    with pytest.raises(InputError, match="x, y or z"):
        read_pcd(edit(save(tmp_path, "binary.pcd"), b"x y z", b"a b c"))


@pytest.mark.parametrize(("name", "limit"), [("big.pcd", MAX_PCD_BYTES), ("big.stl", MAX_MESH_BYTES)])
def test_an_oversize_file_is_refused_with_the_limit(tmp_path, name, limit):
    with (tmp_path / name).open("wb") as file:
        file.truncate(limit + 1)
    with pytest.raises(InputError, match=f"limit of {limit // 10**6} MB"):
        read(tmp_path / name)


@pytest.mark.parametrize("kind", CLOUD_KINDS + MESH_KINDS)
@settings(max_examples=40)
@given(place=st.integers(0, 400), noise=st.binary(min_size=1, max_size=4) | st.sampled_from([b"9", b" ", b"\n", b"-"]))
def test_damage_gives_finite_points_or_an_input_error(tmp_path_factory, kind, place, noise):
    path = save(tmp_path_factory.getbasetemp(), kind)
    content = path.read_bytes()
    path.write_bytes(content[:place] + noise + content[place + len(noise) :])
    with contextlib.suppress(InputError):
        assert np.isfinite(read(path)).all()


@pytest.mark.parametrize("size", [b"WIDTH 0\nHEIGHT 0", b"WIDTH 0\nHEIGHT 1"])
def test_a_cloud_without_a_width_is_read_by_its_count_of_points(tmp_path, size):
    write_pcd(path := tmp_path / "cloud.pcd", POINTS)
    np.testing.assert_allclose(read_pcd(edit(path, b"WIDTH 200\nHEIGHT 1", size)), POINTS, rtol=1e-6)
