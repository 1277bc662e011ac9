"""Open3D's window."""

import os
import sys
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from tailsitter.errors import InputError
from tailsitter.extras import require_open3d
from tailsitter.tools.report.scene import BACKGROUND
from tailsitter.tools.view.picture import Layer, rgb

_PURPOSE = "view"
_FRAME_PERIOD = 0.01  # s
_SURROUNDINGS = 10.0  # m
_TOGGLE_KEYS = {"ground": "G", "overhead": "U", "meshes": "M"}
_ELSEWHERE = "Copy the results to a computer with a screen, or open their report.html"


def show(layers: list[Layer], title: str, tell: Callable[[str], None]) -> None:
    """Until the window is closed. `tell` is given the keys, once it is open."""
    if sys.platform == "linux" and not (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
        raise InputError(_PURPOSE, None, "there is no display", _ELSEWHERE)
    open3d = require_open3d(_PURPOSE)
    window = open3d.visualization.VisualizerWithKeyCallback()
    if not window.create_window(title, width=1280, height=800):
        raise InputError(_PURPOSE, None, "no OpenGL window opens on this display", _ELSEWHERE)
    try:
        drawn = [(layer, _geometry(open3d, layer)) for layer in layers]
        shown = {layer.name: True for layer in layers}

        def toggle(name: str, _: Any = None) -> bool:
            shown[name] = not shown[name]
            for geometry in (geometry for layer, geometry in drawn if layer.name == name):
                (window.add_geometry if shown[name] else window.remove_geometry)(geometry, reset_bounding_box=False)
            return True

        for _, geometry in drawn:
            window.add_geometry(geometry)
        for name in {layer.name for layer in layers if not layer.is_shown}:
            toggle(name)
        keys = {name: key for name, key in _TOGGLE_KEYS.items() if name in shown}
        for name, key in keys.items():
            window.register_key_callback(ord(key), partial(toggle, name))
        _set_up(window, layers)
        toggles = "".join(f"{key} {name}, " for name, key in keys.items())
        tell(f"Drag to turn, Ctrl-drag to move, scroll to zoom. Keys: {toggles}+ and - point size, Q quit.")
        while window.poll_events():  # unlike `run`, this lets Ctrl-C through
            time.sleep(_FRAME_PERIOD)
    finally:
        window.destroy_window()


def _geometry(open3d: Any, layer: Layer) -> Any:
    vertices, colours = map(open3d.utility.Vector3dVector, (layer.shape.vertices, layer.colours))
    if not len(layer.shape.faces):
        cloud = open3d.geometry.PointCloud(vertices)
        cloud.colors = colours
        return cloud
    mesh = open3d.geometry.TriangleMesh(vertices, open3d.utility.Vector3iVector(layer.shape.faces.astype(np.int32)))
    mesh.vertex_colors = colours
    return mesh.compute_vertex_normals() if layer.name == "meshes" else mesh  # without normals, colours stay unshaded


def _set_up(window: Any, layers: list[Layer]) -> None:
    """The camera frames the paths, since stray returns make a map many times larger."""
    style, camera = window.get_render_option(), window.get_view_control()
    style.background_color, style.point_size, style.mesh_show_back_face = rgb(BACKGROUND), 1.5, True
    camera.set_front([-0.35, -1.0, 1.2])
    camera.set_up([0.0, 0.0, 1.0])
    whole = np.vstack([layer.shape.vertices for layer in layers])
    framed = np.vstack([layer.shape.vertices for layer in layers if layer.name == "paths"] or [whole])
    share = (np.ptp(framed, axis=0).max() + _SURROUNDINGS) / (np.ptp(whole, axis=0).max() + 1e-3)
    camera.set_lookat((framed.min(axis=0) + framed.max(axis=0)) / 2)
    camera.set_zoom(0.6 * min(share, 1.0))  # Open3D's zoom is relative to the whole
