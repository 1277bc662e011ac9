"""Values that no standard message describes, as a DiagnosticArray: one key for each field, its value in JSON.

A float's shortest decimal form gives the same float back, so nothing is lost, and `ros2 topic echo` can show it.
"""

import base64
import dataclasses
import json
import types
import typing
from collections.abc import Mapping
from enum import Enum
from functools import cache
from typing import Any

import numpy as np

from tailsitter.geometry.voxels import Voxels
from tailsitter.rosdata.wire.basics import Make, Message, WireError, header
from tailsitter.rosdata.wire.grids import pack, unpack

RECORD = "diagnostic_msgs/msg/DiagnosticArray"


def encode_record(make: Make, value: Any, time: float, name: str) -> Message:
    """`value` is a dataclass, and `name` what its kind is called on the topic."""
    pairs = [
        make("diagnostic_msgs/msg/KeyValue", key=key, value=json.dumps(plain, separators=(",", ":")))
        for key, plain in _plain(value).items()
    ]
    status = make("diagnostic_msgs/msg/DiagnosticStatus", name=name, values=pairs)
    return make(RECORD, header=header(make, time), status=[status])


def decode_record(message: Message, kinds: Mapping[str, type]) -> Any:
    """The value, which must be of one of these dataclasses. A field that it lacks takes its default."""
    try:
        (status,) = message.status
        return _typed(kinds[status.name], {pair.key: json.loads(pair.value) for pair in status.values})
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise WireError(f"not a record of {' or '.join(kinds)} ({error!r})") from None


def _plain(value: Any) -> Any:
    if isinstance(value, Voxels):
        layout, data = pack(value)
        return layout | {"lz4": base64.b64encode(data).decode()}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Enum):
        return value.name
    if dataclasses.is_dataclass(value):
        return {field.name: _plain(getattr(value, field.name)) for field in dataclasses.fields(value)}
    if isinstance(value, Mapping):
        return [[_plain(key), _plain(item)] for key, item in value.items()]
    return [_plain(item) for item in value] if isinstance(value, list | tuple | frozenset) else value


def _typed(kind: Any, plain: Any) -> Any:
    origin, parts = typing.get_origin(kind), typing.get_args(kind)
    if origin in (types.UnionType, typing.Union):  # only `X | None`
        return None if plain is None else _typed(parts[0], plain)
    if origin in (dict, Mapping):
        return {_typed(parts[0], key): _typed(parts[1], item) for key, item in plain}
    if origin in (list, tuple, frozenset):
        return origin(_typed(parts[0], item) for item in plain)
    if kind is Voxels:
        return unpack(plain, base64.b64decode(plain["lz4"]))
    if dataclasses.is_dataclass(kind):
        return _instance(kind, plain)
    if kind in (bool, int, float, str):
        return kind(plain)
    return kind[plain] if isinstance(kind, type) and issubclass(kind, Enum) else np.array(plain, float)


def _instance(kind: Any, plain: dict[str, Any]) -> Any:
    return kind(**{name: _typed(_fields(kind)[name], item) for name, item in plain.items()})


@cache
def _fields(kind: Any) -> dict[str, Any]:
    return typing.get_type_hints(kind)
