"""Declaring a node's parameters with rclpy. All are read-only: they are read once, at the start."""

from typing import Any

from rcl_interfaces.msg import ParameterDescriptor
from rclpy.exceptions import InvalidParameterTypeException
from rclpy.node import Node

from tailsitter.config import Config, load_config
from tailsitter.errors import InputError
from tailsitter.ros import parameters
from tailsitter.ros.link_settings import with_url
from tailsitter.ros.parameters import RosParameter
from tailsitter.ros.settings import flattened, is_setting, overridden


def declare(node: Node, parameter: RosParameter) -> Any:
    """Returns its value."""
    if node.has_parameter(parameter.name):
        return node.get_parameter(parameter.name).value
    descriptor = ParameterDescriptor(description=parameter.description, read_only=True)
    try:
        return node.declare_parameter(parameter.name, parameter.default, descriptor).value
    except InvalidParameterTypeException:
        remedy = f"Give a value like {parameter.default!r}"
        raise InputError(node.get_name(), parameter.name, "has the wrong type", remedy) from None


def declare_settings(node: Node, url: str) -> Config:
    """The airframe file with the node's overrides and `url`. Each key is declared with the value in force."""
    # rclpy has no public way to see an override before declaring it, and a misspelt one would go unnoticed.
    given = {name: each.value for name, each in node._parameter_overrides.items() if is_setting(name)}
    config = overridden(load_config(declare(node, parameters.AIRFRAME)), given, f"{node.get_name()}'s parameters")
    config = with_url(config, url)
    declarations: list[Any] = [
        (each.key, each.plain, ParameterDescriptor(description=each.meaning, read_only=True, dynamic_typing=True))
        for each in flattened(config)
    ]
    node.declare_parameters("", declarations, ignore_override=True)
    return config
