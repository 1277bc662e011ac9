"""Writing SDF."""

import warnings
from collections.abc import Mapping
from typing import Any
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.transform import Rotation

from tailsitter.arrays import Floats

Tree = Mapping[str, Any]
"""An element's content: `@name` is an attribute, a list repeats the child, and a tuple or array is a row of numbers."""


def document(version: str, content: Tree) -> str:
    root = Element("sdf", version=version)
    _fill(root, content)
    indent(root)
    return f'<?xml version="1.0"?>\n{tostring(root, encoding="unicode")}\n'


def pose(position: ArrayLike, attitude: Floats | None = None) -> Floats:
    """Position, roll, pitch and yaw."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # at a pitch of 90° any of the equivalent angles will do
        angles = np.zeros(3) if attitude is None else Rotation.from_matrix(attitude).as_euler("xyz")
    return np.concatenate([np.asarray(position, float), angles])


def visual(name: str, place: Floats, geometry: Tree, colour: tuple[float, float, float]) -> Tree:
    material = {"ambient": (*colour, 1), "diffuse": (*colour, 1)}
    return {"@name": name, "pose": place, "geometry": geometry, "material": material}


def _fill(element: Element, content: Tree) -> None:
    for key, value in content.items():
        if key.startswith("@"):
            element.set(key[1:], value)
            continue
        for each in value if isinstance(value, list) else [value]:
            child = SubElement(element, key)
            if isinstance(each, Mapping):
                _fill(child, each)
            else:
                child.text = _text(each)


def _text(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return value if isinstance(value, str) else " ".join(f"{number + 0.0:.12g}" for number in np.ravel(value))
