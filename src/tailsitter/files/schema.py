"""The base of every settings model, and its errors in the user's terms."""

import difflib
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, TypeVar, get_args

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, ValidationInfo

from tailsitter.errors import InputError

MAX_COORDINATE = 1e7  # m; UTM northings fit


def _refuse_flag(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"{str(value).lower()} is not a number|Write a number")
    return value


def _beside_source(path: Path, info: ValidationInfo) -> Path:
    resolved = (info.context or {}).get("folder", Path()) / path
    if not resolved.is_file():
        raise ValueError(f"there is no file {resolved}|Give a path relative to this file, or an absolute one")
    return resolved.resolve()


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
    """Raised by a validator that checks several keys, to name the one at fault."""

    def __init__(self, key: str, problem: str, remedy: str) -> None:
        super().__init__(f"{key}: {problem}. {remedy}")
        self.key, self.problem, self.remedy = key, problem, remedy


Model = TypeVar("Model", bound=BaseModel)


def validate(model: type[Model], content: Any, source: Path) -> Model:
    """`content` as a `model`, or an InputError about its first fault."""
    if not isinstance(content, dict):
        found = "the file is empty" if content is None else "the file does not hold keys with values"
        required = ", ".join(name for name, field in model.model_fields.items() if field.is_required())
        raise InputError(source, None, found, f"It needs the keys {required}")
    try:
        return model.model_validate(content, context={"folder": source.parent})
    except ValidationError as error:
        # A misspelt key also shows up as a missing one; the misspelling is the cause.
        fault = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
        raise InputError(source, *_explain(model, fault)) from None


def _explain(model: type[BaseModel], fault: Mapping[str, Any]) -> tuple[str, str, str]:
    location, kind = fault["loc"], fault["type"]
    key = _dotted(location)
    cause = fault.get("ctx", {}).get("error")
    if isinstance(cause, SettingError):
        return _dotted((*location, cause.key)), cause.problem, cause.remedy
    if cause is not None:
        problem, _, remedy = str(cause).partition("|")
        return key, problem, remedy or "Correct the value"
    if kind == "extra_forbidden":
        known = list(_section_at(model, location[:-1]).model_fields)
        close = difflib.get_close_matches(str(location[-1]).lower(), known, n=1)
        hint = f"Rename it to {close[0]}, or remove it" if close else f"Remove it; known keys: {', '.join(known)}"
        return key, "unknown key", hint
    if kind == "missing":
        if isinstance(location[-1], int):
            return _dotted(location[:-1]), f"{_shown(fault['input'])} is too short", "Add the missing values"
        description = _section_at(model, location[:-1]).model_fields[location[-1]].description or ""
        return key, "missing", f"Add it. {description}".rstrip(". ")
    if kind == "model_type":
        known = list(_section_at(model, location).model_fields)
        return key, f"{_shown(fault['input'])} is not allowed", f"Give keys with values: {', '.join(known)}"
    wanted = fault["msg"].replace("Input should", "It should").replace("Tuple should", "It should")
    wanted = wanted.replace("a valid tuple", "a list").replace(" after validation", "").partition(", unable")[0]
    return key, f"{_shown(fault['input'])} is not allowed", wanted


def _dotted(location: tuple[int | str, ...]) -> str:
    return "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in location).lstrip(".")


def _shown(value: Any) -> str:
    text = "an empty value" if value is None else repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def _section_at(model: type[BaseModel], location: tuple[int | str, ...]) -> type[BaseModel]:
    for part in location:
        if isinstance(part, str):
            model = section_in(model.model_fields[part].annotation) or model
    return model


def section_in(annotation: Any) -> type[BaseModel] | None:
    """The model inside an annotation such as `Wind | None` or `tuple[Box, ...]`."""
    if arguments := get_args(annotation):
        return next(filter(None, map(section_in, arguments)), None)
    return annotation if isinstance(annotation, type) and issubclass(annotation, BaseModel) else None
