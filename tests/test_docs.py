import importlib
import re
from pathlib import Path

import pytest
import settings_page

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def anchors(page):
    """GitHub's: the heading in lower case, without punctuation, and with hyphens for spaces."""
    prose = re.sub(r"^```.*?^```", "", page.read_text(encoding="utf-8"), flags=re.M | re.S)
    return {re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in re.findall(r"^#+ (.*)", prose, re.M)}


def listed_interface():
    rows = re.findall(r"^\| `(tailsitter[\w.]*)` \|(.*?)\|", (ROOT / "docs/api.md").read_text(encoding="utf-8"), re.M)
    return {(module, name) for module, names in rows for name in re.findall(r"`(\w+)`", names)}


def test_the_settings_page_is_up_to_date():
    assert settings_page.PAGE.read_text(encoding="utf-8") == settings_page.text()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_anchors_lead_to_headings(page):
    links = re.findall(r"\]\((?!https?:)([^)#]*)#([^)]*)\)", page.read_text(encoding="utf-8"))
    broken = [(file, anchor) for file, anchor in links if anchor not in anchors(page.parent / (file or page.name))]
    assert broken == []


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []


def test_the_listed_python_interface_exists():
    assert len(listed_interface()) > 10
    for module, name in listed_interface():
        assert hasattr(importlib.import_module(module), name), f"{module}.{name}"


def test_the_examples_import_only_the_listed_interface():
    manual = "\n".join(page.read_text(encoding="utf-8") for page in PAGES)
    imports = re.findall(r"^from (tailsitter[\w.]*) import (.*)", manual, re.M)
    assert len(imports) > 10
    assert {(module, name) for module, names in imports for name in names.split(", ")} - listed_interface() == set()
