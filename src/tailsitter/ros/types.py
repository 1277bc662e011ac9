"""rclpy's message classes by name, and its message factory."""

import array
import importlib
from functools import cache
from typing import Any

import numpy as np

from tailsitter.rosdata.wire.basics import Message


@cache
def message_class(type_name: str) -> Any:
    module, _, name = type_name.rpartition("/")
    return getattr(importlib.import_module(module.replace("/", ".")), name)


def make(type_name: str, /, **fields: Any) -> Message:
    for name, value in fields.items():
        if type(value) is np.ndarray:  # anything but an `array` would be copied item by item
            fields[name] = sequence = array.array(value.dtype.char)
            sequence.frombytes(np.ascontiguousarray(value).view(np.uint8).data)
    return message_class(type_name)(**fields)
