"""Templates become pages that hold no script, and load nothing from elsewhere."""

import base64
import hashlib
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from ..store.exports.palettes import STATE_COLOURS
from .server import POLICY, Response

_TEMPLATES = Environment(
    loader=FileSystemLoader(Path(__file__).with_name("templates")),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.globals["state_colours"] = STATE_COLOURS
_RULES = (
    _TEMPLATES.get_template("style.html").render().removeprefix("<style>").removesuffix("</style>")
)
_STYLE_HASH = base64.b64encode(hashlib.sha256(_RULES.encode()).digest()).decode()
_POLICY = f"{POLICY}; img-src 'self' data:; style-src 'sha256-{_STYLE_HASH}'"


def html_page(template: str, /, **values: Any) -> Response:
    html = _TEMPLATES.get_template(template).render(values).encode(errors="backslashreplace")
    return Response(html, "text/html; charset=utf-8", policy=_POLICY)
