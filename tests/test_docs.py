"""The public interface is what the docs say it is."""

import re
from typing import get_args

import typer.main
from pydantic import BaseModel

from canewatch.cli import app
from canewatch.config.station import Station
from support.project import PAGES

MANUAL = [text for page, text in PAGES.items() if page.name != "CHANGELOG.md"]
WORDS = set(re.findall(r"(?:--[\w-]+|\w+)", " ".join(MANUAL)))


def keys(kind):
    if isinstance(kind, type) and issubclass(kind, BaseModel):
        for name, field in kind.model_fields.items():
            yield from (name, *keys(field.annotation))
    for argument in get_args(kind):
        yield from keys(argument)


def commands_and_options(command):
    yield from (name for each in command.params for name in each.opts if name.startswith("--"))
    for name, inner in getattr(command, "commands", {}).items():
        yield from (name, *commands_and_options(inner))


def test_every_key_command_and_option_is_named():
    public = {*keys(Station), *commands_and_options(typer.main.get_command(app))}
    assert {"reader_seconds", "max_hours_apart", "thaw", "--max-shift"} <= public
    assert public - WORDS == set()


def anchors(text):
    headings = re.findall(r"^#+ (.*)", text, re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def test_every_link_leads_somewhere():
    for page, text in PAGES.items():
        for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
            target = (page.parent / file).resolve() if file else page
            assert target.exists(), f"{page.name}: {file}"
            assert not anchor or anchor in anchors(PAGES[target]), f"{page.name}: {file}#{anchor}"
