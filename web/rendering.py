"""Renders templates as pages that may run no script, and load nothing from elsewhere."""

import base64
import hashlib
from pathlib import Path
from typing import Any, NamedTuple

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from ..store.exports.styles import STATE_COLOURS
from .maps import HEIGHT, WIDTH

POLICY = "default-src 'none'; base-uri 'none'; form-action 'self'; frame-ancestors 'none'"
_TEMPLATES = Environment(
    loader=FileSystemLoader(Path(__file__).with_name("templates")),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.globals |= {"state_colours": STATE_COLOURS, "map_size": (WIDTH, HEIGHT)}
_RULES = (
    _TEMPLATES.get_template("style.html").render().removeprefix("<style>").removesuffix("</style>")
)
_STYLE_HASH = base64.b64encode(hashlib.sha256(_RULES.encode()).digest()).decode()
_PAGE_POLICY = f"{POLICY}; img-src 'self' data:; style-src 'sha256-{_STYLE_HASH}'"


class Page(NamedTuple):
    """A response in HTML, in a form that Flask takes from a view."""

    body: bytes
    headers: dict[str, str]


def html_page(template: str, /, **values: Any) -> Page:
    """Renders a page in the `language` that is given, or else in that of its `view`."""
    values.setdefault("language", getattr(values.get("view"), "language", None))
    html = _TEMPLATES.get_template(template).render(values).encode(errors="backslashreplace")
    return Page(html, {"Content-Security-Policy": _PAGE_POLICY})
