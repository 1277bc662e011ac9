import numpy as np
import pytest
from rosbags.typesys import Stores, get_typestore
from scipy.spatial import HalfspaceIntersection

from tailsitter.geometry.rotations import hover_attitude
from tailsitter.rosdata.wire.basics import bag_factory
from tailsitter.rosdata.wire.displays import Transform, edges_of, encode_transform

BOX = np.column_stack([np.vstack([np.eye(3), -np.eye(3)]), np.full(6, 2.0)])


def test_a_box_has_twelve_edges():
    assert np.linalg.norm(np.diff(edges_of(BOX), axis=1), axis=2).ravel() == pytest.approx([4.0] * 12)


def test_edges_end_at_the_corners_of_a_cell(rng):
    normals = rng.normal(size=(12, 3))
    cell = np.vstack(
        [BOX, np.column_stack([normals / np.linalg.norm(normals, axis=1)[:, None], rng.uniform(1, 4, 12)])]
    )
    corners = HalfspaceIntersection(cell * (1, 1, 1, -1), np.zeros(3)).intersections
    meets = np.linalg.norm(edges_of(cell).reshape(-1, 1, 3) - corners, axis=2) < 1e-6
    assert (meets.sum(axis=1) == 1).all() and (meets.sum(axis=0) == 3).all()


def test_a_transform_is_a_valid_tf_message():
    store, kind = get_typestore(Stores.ROS2_JAZZY), "tf2_msgs/msg/TFMessage"
    transform = Transform("odom", "base_link", np.array([1.0, 2.0, 3.0]), hover_attitude(0.0))
    sent = store.serialize_cdr(encode_transform(bag_factory(store), transform, 4.5), kind)
    (stamped,) = store.deserialize_cdr(sent, kind).transforms
    assert (stamped.header.frame_id, stamped.child_frame_id, stamped.transform.translation.z) == (
        "odom",
        "base_link",
        3,
    )
    assert stamped.transform.rotation.y * stamped.transform.rotation.w == pytest.approx(-0.5)  # nose up
