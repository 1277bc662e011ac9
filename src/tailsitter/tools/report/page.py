"""The parts of a self-contained page. Each escapes every string it is given, unless that is already `Html`."""

import base64
import html
import json
from collections.abc import Iterable, Sequence
from importlib.resources import files
from typing import Any, Literal, NamedTuple, TypeAlias
from urllib.parse import quote

import numpy as np

Figure: TypeAlias = dict[str, Any]
"""Plotly's `data` and `layout`. Plain dictionaries spare the import and validation time of its classes."""

Tone: TypeAlias = Literal["plain", "good", "warn", "bad"]

NO_VALUE = "–"

# The browser itself then refuses any request. WebGL plots generate code, hence the eval.
_CONTENT_POLICY = (
    "default-src 'none'; script-src 'unsafe-inline' 'unsafe-eval'; style-src 'unsafe-inline'; img-src data: blob:"
)


class Html(str):
    """Markup, as opposed to text."""


class Tile(NamedTuple):
    label: str
    value: str
    unit: str = ""
    note: str = ""
    tone: Tone = "plain"


def element(tag: str, *children: str, css: str = "") -> Html:
    content = "".join(child if isinstance(child, Html) else html.escape(child) for child in children)
    attribute = f' class="{html.escape(css)}"' if css else ""
    return Html(f"<{tag}{attribute}>{content}</{tag}>")


def link(file_name: str) -> Html:
    """To a file beside the page."""
    return Html(f'<a href="{quote(file_name, safe="")}" download>{html.escape(file_name)}</a>')


def page(title: str, *parts: str) -> str:
    """A whole document, which needs no other file and no network."""
    from plotly.offline import get_plotlyjs  # slow to import, and only a page needs it

    assets = files("tailsitter.tools.report")
    return f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="{_CONTENT_POLICY}">
<link rel="icon" href="data:,">
{element("title", title)}
<style>{(assets / "page.css").read_text("utf-8")}</style>
</head>
<body>
{element("main", *parts)}
<script>{get_plotlyjs()}</script>
<script>{(assets / "page.js").read_text("utf-8")}</script>
</body>
</html>
"""


def header(kind: str, title: str, verdict: str, tone: Tone, detail: str) -> Html:
    status = element("p", element("strong", verdict, css=f"badge {tone}"), element("span", detail), css="status")
    return element("header", element("p", kind, css="kind"), element("h1", title), status)


def section(heading: str, caption: str, *parts: str) -> Html:
    return element("section", element("h2", heading), element("p", caption, css="caption"), *parts)


def tiles(items: Iterable[Tile]) -> Html:
    def tile(item: Tile) -> Html:
        unit = element("small", f" {item.unit}" if item.value != NO_VALUE else "")
        value = element("dd", item.value, unit, css=f"value {item.tone}")
        return element("div", element("dt", item.label), value, element("dd", item.note, css="note"))

    return element("dl", *map(tile, items), css="tiles")


def table(headings: Sequence[str], rows: Iterable[Sequence[str]], text_column: int = 0) -> Html:
    """Numbers line up on the right; `text_column` is on the left, and wraps."""

    def row(tag: str, cells: Sequence[str]) -> Html:
        aligned = (element(tag, cell, css="text" if i == text_column else "") for i, cell in enumerate(cells))
        return element("tr", *aligned)

    body = element("tbody", *(row("td", cells) for cells in rows))
    return element("div", element("table", element("thead", row("th", headings)), body), css="table")


def figure(content: Figure, caption: str = "", css: str = "") -> Html:
    """An interactive plot. Those with the class `timeline` zoom together; see page.css for the others."""
    # With no "<" left in it, no text in the figure can end the script element.
    data = json.dumps(content, default=_typed_array, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
    script = Html(f'<script type="application/json">{data}</script>')
    return element("figure", element("figcaption", caption), element("div", css="plot"), script, css=css)


def plot_text(text: str) -> str:
    """Text for use inside a figure, where Plotly would follow tags such as <a> and <b>."""
    return html.escape(text, quote=False)


def number(value: float | None, decimals: int) -> str:
    return NO_VALUE if value is None else f"{value:,.{decimals}f}"


def _typed_array(values: np.ndarray) -> dict[str, str]:
    """Plotly's binary form of an array, in single precision: subtract any large offset first."""
    dtype = "u1" if values.dtype == np.uint8 else "f4"
    return {"dtype": dtype, "bdata": base64.b64encode(values.astype(f"<{dtype}").tobytes()).decode()}
