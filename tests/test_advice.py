"""Whatever a message or a page tells people to type can be typed."""

import re
import shlex
import subprocess
import sys

import pytest
import typer.main
from packaging.requirements import Requirement

from canewatch.cli import app
from canewatch.config.errors import install_command
from support.project import FOLDERS, PAGES, PYPROJECT, ROOT, SOURCES, strings_in
from support.station import canewatch

CANEWATCH = typer.main.get_command(app)
EXTRAS = PYPROJECT["project"]["optional-dependencies"]
_TYPED = re.compile(
    r"(?:`|run: |bin/|env )canewatch ([^`#\n]+)"
    rf"|`((?:{'|'.join(CANEWATCH.commands)}) [^`\n]+)`",
    re.MULTILINE,
)


def texts():
    yield from PAGES.items()
    yield from ((path, text) for path in SOURCES for text in strings_in(path))
    for folder in (*FOLDERS, ROOT / "systemd"):
        for ending in ("toml", "html", "service"):
            yield from ((path, path.read_text("utf-8")) for path in folder.rglob(f"*.{ending}"))


def typed_in(text):
    blocks = re.findall(r"^```sh\n(.*?)^```", text, re.MULTILINE | re.DOTALL)
    lines = re.findall(r"^canewatch ([^#\n]+)", "".join(blocks), re.MULTILINE)
    return [*lines, *(whole or short for whole, short in _TYPED.findall(text))]


def unknown_in(line):
    words, command = re.findall(r"[^\s\[\]]+", line), CANEWATCH
    while words and not words[0].startswith("-") and hasattr(command, "commands"):
        if not (command := command.commands.get(name := words.pop(0))):
            return [name]
    options = {"--help", *(name for each in command.params for name in each.opts)}
    return [word for word in words if re.match(r"--?[a-z]", word) and word not in options]


@pytest.mark.parametrize(
    ("text", "unknown"),
    [
        ("is not a raster; `canewatch init --from FILE` writes the grid", "--from"),
        ("see `status --all`", "--all"),
        ("and run: canewatch start -c {}", "start"),
        ("```sh\ncanewatch subpixel fit\n```", "fit"),
    ],
)
def test_advice_that_would_fail_is_seen(text, unknown):
    assert [word for line in typed_in(text) for word in unknown_in(line)] == [unknown]


def test_every_command_and_option_in_a_message_or_a_page_exists():
    typed = {(path.name, line) for path, text in texts() for line in typed_in(text)}
    assert {"grids.py", "first_station.py", "canewatch.service", "README.md"} <= dict(typed).keys()
    assert {each for each in typed if unknown_in(each[1])} == set()


def test_nothing_sends_people_to_an_index_for_canewatch():
    by_name = re.compile(r"pip install\b[^\n#]*[ '\"]canewatch\b(?!/| @)")
    assert by_name.search("pip install 'canewatch[notify]'")
    assert {path.name for path, text in texts() if by_name.search(text)} == set()


@pytest.mark.parametrize("extra", sorted(EXTRAS.keys() - {"all", "dev"}))
def test_the_command_for_an_extra_suits_the_running_environment(extra):
    words = shlex.split(install_command(extra))
    assert words[:4] == [sys.executable, "-m", "pip", "install"]
    assert set(map(Requirement, words[4:])) == set(map(Requirement, EXTRAS[extra]))
    tried = subprocess.run(f"{install_command(extra)} --dry-run --no-index", shell=True)
    assert tried.returncode == 0


def test_the_command_that_init_prints_survives_a_shell(tmp_path):
    folder = tmp_path / "São João's mill"
    line = canewatch("init", folder).out.partition("and run: ")[2]
    assert shlex.split(line) == ["canewatch", "run", "-c", str(folder / "station.toml")]
