"""The base of every settings model, and its errors in the user's terms."""

import difflib
import os
import re
import reprlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, TypeVar, get_args

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, ValidationInfo

from tailsitter.errors import InputError

MAX_COORDINATE = 1e7  # m; UTM northings fit

# By the start of pydantic's name for the fault. The fields are from its context.
_REMEDIES = {
    "greater_than_equal": "Give {ge:g} or more",
    "greater_than": "Give more than {gt:g}",
    "less_than_equal": "Give {le:g} or less",
    "less_than": "Give less than {lt:g}",
    "finite_number": "Write a finite number",
    "float_": "Write one plain number, such as 2.5",
    "int_": "Write a whole number",
    "bool_": "Write true or false",
    "string_type": "Write text, in quotes",
    "path_type": "Write the path of a file",
    "tuple_type": "Write a list, in square brackets",
    "list_type": "Write a list, in square brackets",
    "too_short": "Give a list of {min_length} or more",
    "too_long": "Give no more than {max_length} values",
    "literal_error": "Write {expected}",
    "enum": "Write {expected}",
}


def _refuse_flag(value: Any) -> Any:
    if isinstance(value, bool):
        raise SettingError(None, f"{str(value).lower()} is not a number", "Write a number")
    return value


def _beside_source(path: Path, info: ValidationInfo) -> Path:
    folder = (info.context or {}).get("folder", Path())
    for spelling in (str(path), str(path).replace("\\", "/")):
        candidate = Path.home() / spelling[2:] if spelling.startswith("~/") else folder / spelling
        if os.path.isfile(candidate):  # noqa: PTH113 (Path.is_file raises on a name that is too long)
            return candidate.resolve()
    missing = printable(str(folder / path), 300)
    raise SettingError(None, f"there is no file {missing}", "Give a path relative to this file, or an absolute one")


Number = Annotated[float, BeforeValidator(_refuse_flag)]
Count = Annotated[int, BeforeValidator(_refuse_flag)]
Positive = Annotated[Number, Field(gt=0)]
Coordinate = Annotated[Number, Field(ge=-MAX_COORDINATE, le=MAX_COORDINATE)]
Point = tuple[Coordinate, Coordinate, Coordinate]
NeighbourFile = Annotated[Path, AfterValidator(_beside_source)]
"""A path that exists, relative to the file that names it."""


class Section(BaseModel):
    """Immutable settings without unknown keys, NaN or infinity. A field's docstring is its description."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True)


class SettingError(ValueError):
    """Raised by a validator. One that checks several keys names the one at fault."""

    def __init__(self, key: str | None, problem: str, remedy: str) -> None:
        super().__init__(f"{key}: {problem}. {remedy}" if key else f"{problem}. {remedy}")
        self.key, self.problem, self.remedy = key, problem, remedy


Model = TypeVar("Model", bound=BaseModel)
_Location = tuple[int | str, ...]
_Explanation = tuple[str, str, str]  # key, problem, remedy


def validate(model: type[Model], content: Any, source: Path) -> Model:
    """`content` as a `model`, or an InputError about its first fault."""
    if not isinstance(content, dict):
        found = "the file is empty" if content is None else "the file does not hold keys with values"
        required = ", ".join(name for name, field in model.model_fields.items() if field.is_required())
        remedy = f"It needs the keys {required}" if required else f"Give any of {', '.join(model.model_fields)}"
        raise InputError(source, None, found, remedy)
    try:
        return model.model_validate(content, context={"folder": source.parent})
    except ValidationError as error:
        faults = error.errors(include_url=False)
    # A misspelt key also shows up as a missing one; the misspelling is the cause.
    fault = min(faults, key=lambda fault: fault["type"] != "extra_forbidden")
    if isinstance(cause := fault.get("ctx", {}).get("error"), InputError):
        raise cause  # about a file that this one names
    raise InputError(source, *_explain(model, fault, faults))


def printable(text: str, most: int = 60) -> str:
    """A user's text, short and without control characters, for a message."""
    shown = text if text.isprintable() else ascii(text[: most + 1])[1:-1]
    return shown if len(shown) <= most else shown[: most - 3] + "..."


def _explain(model: type[BaseModel], fault: Mapping[str, Any], faults: Sequence[Mapping[str, Any]]) -> _Explanation:
    location, kind, context = fault["loc"], fault["type"], fault.get("ctx", {})
    key, shown = _dotted(location), _shown(fault["input"])
    cause = context.get("error")
    if isinstance(cause, SettingError):
        return _dotted((*location, cause.key)) if cause.key else key, cause.problem, cause.remedy
    if isinstance(cause, Exception):
        return key, str(cause), "Correct the value"
    if kind in ("extra_forbidden", "invalid_key"):
        name = str(location[-1])
        return _dotted((*location[:-1], name)), "unknown key", _instead_of(name, _section_at(model, location[:-1]))
    if kind == "model_type":
        known = ", ".join(_section_at(model, location).model_fields)
        return key, f"{shown} is not allowed", f"Give keys with values: {known}"
    meaning = _meaning(model, location)
    if kind == "missing" and isinstance(location[-1], str):
        return key, "missing", f"Add it{meaning}"
    if kind == "missing":
        lacking = sum(other["type"] == kind and other["loc"][:-1] == location[:-1] for other in faults)
        return _dotted(location[:-1]), f"{shown} is too short", f"Give {location[-1] + lacking} values{meaning}"
    remedy = next((text.format(**context) for start, text in _REMEDIES.items() if kind.startswith(start)), fault["msg"])
    return key, f"{shown} is not allowed", remedy + meaning


def _instead_of(name: str, section: type[BaseModel]) -> str:
    for parent, field in section.model_fields.items():
        if (inner := section_in(field.annotation)) and name in inner.model_fields:
            return f"Indent it under {parent}, or remove it"
    if close := difflib.get_close_matches(name.lower()[:100], section.model_fields, n=1):
        return f"Rename it to {close[0]}, or remove it"
    return f"Remove it; known keys: {', '.join(section.model_fields)}"


def _meaning(model: type[BaseModel], location: _Location) -> str:
    """A reminder of what the innermost key means, with its unit."""
    reminder = ""
    for depth, part in enumerate(location):
        field = _section_at(model, location[:depth]).model_fields.get(str(part))
        if field and field.description:
            sentence = re.split(r"\.(?:\s|$)", field.description)[0]
            reminder = f" ({part}: {' '.join(sentence.split())})"
    return reminder


def _dotted(location: _Location) -> str:
    parts = (f"[{part}]" if isinstance(part, int) else f".{printable(part)}" for part in location)
    return "".join(parts).removeprefix(".")


def _shown(value: Any) -> str:
    return "an empty value" if value is None else printable(reprlib.repr(value))


def _section_at(model: type[BaseModel], location: _Location) -> type[BaseModel]:
    for part in location:
        if field := model.model_fields.get(str(part)):
            model = section_in(field.annotation) or model
    return model


def section_in(annotation: Any) -> type[BaseModel] | None:
    """The model inside an annotation such as `Wind | None` or `tuple[Box, ...]`."""
    if arguments := get_args(annotation):
        return next(filter(None, map(section_in, arguments)), None)
    return annotation if isinstance(annotation, type) and issubclass(annotation, BaseModel) else None
