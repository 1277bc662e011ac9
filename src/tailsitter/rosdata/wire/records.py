"""Values that no standard message describes, as a DiagnosticArray: one key for each field, its value in JSON.

A float's shortest decimal form gives the same float back, so nothing is lost, and `ros2 topic echo` can show it.
"""

import base64
import dataclasses
import json
import types
import typing
from collections.abc import Callable, Mapping
from enum import Enum
from functools import cache, partial
from typing import Any

import numpy as np
from pydantic_core import from_json, to_json

from tailsitter.geometry.voxels import Voxels
from tailsitter.rosdata.wire.basics import Make, Message, WireError, header
from tailsitter.rosdata.wire.grids import pack, unpack

RECORD = "diagnostic_msgs/msg/DiagnosticArray"


def encode_record(make: Make, value: Any, time: float, name: str) -> Message:
    """`value` is a dataclass, and `name` what its kind is called on the topic."""
    pairs = [make("diagnostic_msgs/msg/KeyValue", key=key, value=_dumps(plain)) for key, plain in _plain(value).items()]
    status = make("diagnostic_msgs/msg/DiagnosticStatus", name=name, values=pairs)
    return make(RECORD, header=header(make, time), status=[status])


def decode_record(message: Message, kinds: Mapping[str, type]) -> Any:
    """The value, which must be of one of these dataclasses. A field that it lacks takes its default."""
    try:
        (status,) = message.status
        return _reader(kinds[status.name])({pair.key: _loads(pair.value) for pair in status.values})
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise WireError(f"not a record of {' or '.join(kinds)} ({error!r})") from None


def _dumps(plain: Any) -> str:
    """Pydantic is several times faster with numbers, but refuses the stray bytes that a text may hold."""
    return json.dumps(plain) if isinstance(plain, str) else to_json(plain).decode()


def _loads(text: str) -> Any:
    return json.loads(text) if text.startswith('"') else from_json(text)


def _plain(value: Any) -> Any:
    kind: Any = type(value)
    return _writer(kind)(value)


@cache
def _writer(kind: Any) -> Callable[[Any], Any]:
    if kind is Voxels:
        return _plain_voxels
    if issubclass(kind, np.ndarray | np.generic):
        return lambda value: value.tolist()
    if issubclass(kind, Enum):
        return lambda value: value.name
    if dataclasses.is_dataclass(kind):
        names = [field.name for field in dataclasses.fields(kind)]
        return lambda value: {name: _plain(getattr(value, name)) for name in names}
    if issubclass(kind, Mapping):
        return lambda value: [[_plain(key), _plain(item)] for key, item in value.items()]
    if issubclass(kind, list | tuple | frozenset):
        return lambda value: [_plain(item) for item in value]
    return lambda value: value


def _plain_voxels(voxels: Voxels) -> dict[str, Any]:
    layout, data = pack(voxels)
    return layout | {"lz4": base64.b64encode(data).decode()}


@cache
def _reader(kind: Any) -> Callable[[Any], Any]:
    origin, parts = typing.get_origin(kind), typing.get_args(kind)
    if origin in (types.UnionType, typing.Union):  # only `X | None`
        read = _reader(parts[0])
        return lambda plain: None if plain is None else read(plain)
    if origin in (dict, Mapping):
        read_key, read = map(_reader, parts)
        return lambda plain: {read_key(key): read(item) for key, item in plain}
    if origin in (list, tuple, frozenset):
        read = _reader(parts[0])
        return lambda plain: origin(map(read, plain))
    if kind is Voxels:
        return lambda plain: unpack(plain, base64.b64decode(plain["lz4"]))
    if dataclasses.is_dataclass(kind):
        return partial(_instance, kind, {name: _reader(hint) for name, hint in typing.get_type_hints(kind).items()})
    if kind in (bool, int, float, str):
        return kind
    return (
        kind.__members__.__getitem__
        if isinstance(kind, type) and issubclass(kind, Enum)
        else partial(np.array, dtype=float)
    )


def _instance(kind: Any, readers: Mapping[str, Callable[[Any], Any]], plain: dict[str, Any]) -> Any:
    return kind(**{name: readers[name](item) for name, item in plain.items()})
