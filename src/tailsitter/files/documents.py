"""Reading YAML and JSON files into settings models."""

import json
from pathlib import Path
from typing import Any

import yaml

from tailsitter.errors import InputError
from tailsitter.files.schema import Model, validate
from tailsitter.files.text import read_text

MAX_NESTING = 32
MAX_VALUES = 1_000_000

_Base: Any = getattr(yaml, "CSafeLoader", yaml.SafeLoader)


class _Loader(_Base):
    """Safe YAML that refuses repeated keys and leaves numbers to the models.

    YAML 1.1 reads `010` as 8 and `1:30` as 90, and takes `1e4` for text.
    """

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode):
                if key.value in seen:
                    raise yaml.MarkedYAMLError(problem=f"{key.value} is given twice", problem_mark=key.start_mark)
                seen.add(key.value)
        return super().construct_mapping(node, deep)

    def construct_number(self, node: yaml.ScalarNode) -> int | float | str:
        for number_type in (int, float):
            try:
                return number_type(node.value)
            except ValueError:
                continue
        return node.value


for _tag in ("int", "float", "timestamp"):
    _Loader.add_constructor(f"tag:yaml.org,2002:{_tag}", _Loader.construct_number)


def load_yaml(model: type[Model], path: Path) -> Model:
    text = read_text(path)
    try:
        _check_size(text, path)
        content = yaml.load(text, _Loader)
    except yaml.MarkedYAMLError as error:
        line = f"line {error.problem_mark.line + 1}" if error.problem_mark else None
        remedy = "Mend the YAML there; indent with spaces, not tabs"
        raise InputError(path, line, error.problem or "not valid YAML", remedy) from None
    except (yaml.YAMLError, KeyError, ValueError) as error:  # the last two come from explicit tags such as !!bool
        raise InputError(path, None, f"not valid YAML ({str(error).splitlines()[0]})", "Mend the file") from None
    return validate(model, content, path)


def load_json(model: type[Model], path: Path) -> Model:
    text = read_text(path)
    try:
        content = json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(path, f"line {error.lineno}", f"not valid JSON ({error.msg})", "Mend it there") from None
    except (RecursionError, ValueError):
        raise InputError(path, None, "too deeply nested, or a number is too long", "Check the file") from None
    return validate(model, content, path)


def _check_size(text: str, path: Path) -> None:
    """Refuse nesting that would overflow the parser's stack, and aliases that multiply without bound."""
    values = 0
    opened: list[tuple[str | None, int]] = []
    anchor_sizes: dict[str | None, int] = {}
    for event in yaml.parse(text, _Loader):
        if isinstance(event, yaml.CollectionStartEvent):
            opened.append((event.anchor, values))
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, values_before = opened.pop()
            anchor_sizes[anchor] = values - values_before
        values += anchor_sizes.get(event.anchor, 1) if isinstance(event, yaml.AliasEvent) else 1
        if len(opened) > MAX_NESTING or values > MAX_VALUES:
            problem = f"more than {MAX_NESTING} levels or {MAX_VALUES:,} values"
            raise InputError(path, None, problem, "Check that it is the right file")
