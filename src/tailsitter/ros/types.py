"""rclpy's message classes by name."""

import importlib
from functools import cache
from typing import Any


@cache
def message_class(type_name: str) -> Any:
    module, _, name = type_name.rpartition("/")
    return getattr(importlib.import_module(module.replace("/", ".")), name)
