"""Reading YAML and JSON files into settings models."""

import json
import re
from pathlib import Path
from typing import Any

import yaml

from tailsitter.errors import InputError
from tailsitter.files.schema import Model, printable, validate
from tailsitter.files.text import read_text

MAX_NESTING = 32
MAX_VALUES = 200_000

_Base: Any = getattr(yaml, "CSafeLoader", yaml.SafeLoader)

# The parser's own words seldom name the slip, but the line it stopped at does.
_SLIPS = (
    (r"^ *\t", "a tab indents this line", "Indent with spaces"),
    (r"^\s*```", "this line is a Markdown code fence", "Remove it"),
    (r"^\s*\w+:\S", "no space follows the colon", "Write key: value"),
    (r"^\s*\w+ *=", "a key is followed by an equals sign", "Write key: value"),
    (r'"[^"\\]*\\', "a backslash stands between double quotes", "Use forward slashes or single quotes"),
    (r"^---", "a second document begins here", "Keep one in a file"),
)


class _RefusalError(Exception):
    """Valid YAML or JSON that is not safe to act on. Its arguments are the key, the problem and the remedy."""


class _Loader(_Base):
    """Safe YAML that refuses repeated keys and forgotten values, and leaves numbers to the models.

    YAML 1.1 reads `010` as 8 and `1:30` as 90, and takes `1e4` for text.
    """

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, value in node.value:
            if not isinstance(key, yaml.ScalarNode):
                raise _RefusalError(_line(key.start_mark), "a list or a section stands for a key", "Write key: value")
            place = f"{_line(key.start_mark)}, {printable(key.value)}"
            if key.value in seen:
                raise _RefusalError(place, "given twice", "Keep one")
            if value.value == "" and value.tag.endswith(":null"):
                raise _RefusalError(
                    place, "no value is given", "Write one after a colon and a space, or remove the key"
                )
            seen.add(key.value)
        return super().construct_mapping(node, deep)

    def construct_number(self, node: yaml.ScalarNode) -> int | float | str:
        for number_type in (int, float):
            try:
                return number_type(node.value)
            except ValueError:
                continue
        return node.value


for _tag in ("int", "float", "timestamp", "value"):
    _Loader.add_constructor(f"tag:yaml.org,2002:{_tag}", _Loader.construct_number)


def load_yaml(model: type[Model], path: Path) -> Model:
    text = read_text(path)
    try:
        _check_structure(text)
        content = yaml.load(text, _Loader)
    except _RefusalError as refusal:
        raise InputError(path, *refusal.args) from None
    except yaml.MarkedYAMLError as error:
        raise InputError(path, *_explain(error, text)) from None
    except yaml.reader.ReaderError as error:
        line = text.partition(chr(error.character))[0].count("\n") + 1
        problem = f"it holds the invisible character U+{error.character:04X}"
        raise InputError(path, f"line {line}", problem, "Type the line again") from None
    except (yaml.YAMLError, ValueError, RecursionError):
        raise InputError(path, None, "this is not valid YAML", "Check that it is the right file") from None
    return validate(model, content, path)


def load_value(text: str, source: str, key: str) -> Any:
    """One value, written as it would be after `key:` in a file."""
    try:
        _check_structure(text)
        return yaml.load(text, _Loader)
    except (_RefusalError, yaml.YAMLError, ValueError):
        remedy = "Write it as in a YAML file, such as 2.5 or [1, 2]"
        raise InputError(source, key, f"{printable(text)} is not a value", remedy) from None


def load_json(model: type[Model], path: Path) -> Model:
    text = read_text(path)
    try:
        _check_size(text.count(",") + 1)
        content = json.loads(text, object_pairs_hook=_without_repeats) if text.strip() else None
    except _RefusalError as refusal:
        raise InputError(path, *refusal.args) from None
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        remedy = "Check the commas, double quotes and brackets there"
        raise InputError(path, place, f"not valid JSON ({error.msg})", remedy) from None
    except (RecursionError, ValueError):
        problem = "too deeply nested, or a number is too long"
        raise InputError(path, None, problem, "Check that it is the right file") from None
    return validate(model, content, path)


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    content = {}
    for key, value in pairs:
        if key in content:
            raise _RefusalError(printable(key), "given twice", "Keep one")
        content[key] = value
    return content


def _check_structure(text: str) -> None:
    """Refuse tags, nesting that would overflow the parser's stack, and aliases that multiply without bound."""
    values = 0
    opened: list[tuple[str | None, int]] = []
    anchor_sizes: dict[str | None, int] = {}
    for event in yaml.parse(text, _Loader):
        if tag := getattr(event, "tag", None):
            problem = f"the tag {printable(tag.replace('tag:yaml.org,2002:', '!!'))} is not allowed"
            raise _RefusalError(_line(event.start_mark), problem, "Remove it; write plain numbers, text and lists")
        if isinstance(event, yaml.CollectionEndEvent):
            anchor, values_before = opened.pop()
            anchor_sizes[anchor] = values - values_before
            continue
        if isinstance(event, yaml.CollectionStartEvent):
            opened.append((event.anchor, values))
        values += anchor_sizes.get(event.anchor, 1) if isinstance(event, yaml.AliasEvent) else 1
        _check_size(values, len(opened))


def _check_size(values: int, depth: int = 0) -> None:
    if values > MAX_VALUES:
        raise _RefusalError(None, f"it holds more than {MAX_VALUES:,} values", "Check the file, or make it smaller")
    if depth > MAX_NESTING:
        raise _RefusalError(
            None, f"it is nested more than {MAX_NESTING} levels deep", "Check that it is the right file"
        )


def _explain(error: yaml.MarkedYAMLError, text: str) -> tuple[str | None, str, str]:
    lines = text.removesuffix("\n").split("\n")
    rows = [min(mark.line, len(lines) - 1) for mark in (error.problem_mark, error.context_mark) if mark]
    # A key without its colon is noticed only on the next line; the context then points back at it.
    for row in rows if "simple key" in (error.context or "") else rows[:1]:
        for pattern, problem, remedy in _SLIPS:
            if re.search(pattern, lines[row][:200]):
                return f"line {row + 1}", problem, remedy
    remedy = "Check the indentation, colons, brackets and quotes there and on the line before"
    return f"line {rows[0] + 1}" if rows else None, f"not valid YAML ({error.problem})", remedy


def _line(mark: Any) -> str:
    return f"line {mark.line + 1}"
