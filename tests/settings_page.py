"""Writes docs/settings.md from the models, so that each default has one home: python tests/settings_page.py"""

import json
from pathlib import Path
from typing import get_args

from pydantic_core import to_jsonable_python

from tailsitter.config import Config
from tailsitter.files.schema import section_in
from tailsitter.mission import Mission

PAGE = Path(__file__).parent.parent / "docs" / "settings.md"
INTRODUCTION = """# Settings

Every key of the two kinds of YAML file. [files.md](files.md) has the formats. An unknown key or a value out of range
is refused before flight. Each run saves the settings in force as `effective_settings.yaml`, which is itself an
airframe file. `python tests/settings_page.py` writes this page.
"""


def rows(model, prefix=""):
    for name, field in model.model_fields.items():
        if section := section_in(field.annotation):
            is_list = Ellipsis in get_args(field.annotation)
            if is_list:
                yield f"| `{prefix}{name}` | none | {field.description} |"
            yield from rows(section, f"{prefix}{name}{'[]' if is_list else ''}.")
            continue
        default = "required" if field.is_required() else "none"
        if not field.is_required() and field.default is not None:
            default = f"`{json.dumps(to_jsonable_python(field.default))}`"
        yield f"| `{prefix}{name}` | {default} | {' '.join(field.description.split())} |"


def text():
    tables = (
        "\n".join([f"## {title}", "", "| Key | Default | Meaning |", "|---|---|---|", *rows(model), ""])
        for title, model in (("Mission", Mission), ("Airframe", Config))
    )
    return "\n".join([INTRODUCTION, *tables])


if __name__ == "__main__":
    PAGE.write_text(text(), encoding="utf-8")
