"""The rules of docs/design.md that import-linter cannot hold."""

import re

from support.project import FOLDERS, PAGES, PYPROJECT, ROOT, SOURCES, strings_in

SQL = re.compile(r"\b(SELECT .* FROM|INSERT .*INTO|UPDATE \w+ SET|DELETE FROM|CREATE \w+|PRAGMA)\b")


def test_every_package_is_in_the_wheel():
    found = {".".join(("canewatch", *path.parent.relative_to(ROOT).parts)) for path in SOURCES}
    assert found == set(PYPROJECT["tool"]["setuptools"]["packages"])


def test_all_sql_is_in_the_ledger():
    folders = {path.parent for path in SOURCES if any(map(SQL.search, strings_in(path)))}
    assert folders == {ROOT / "store" / "ledger", ROOT / "store" / "migrations"}


def test_the_design_page_shows_the_layers_that_are_held():
    packages, rooms, _ = PYPROJECT["tool"]["importlinter"]["contracts"]
    held = [name.removeprefix("canewatch.") for name in packages["layers"]]
    assert set(held) == {folder.name for folder in FOLDERS}
    below_daemon = held.index("daemon") + 1
    held[below_daemon:below_daemon] = [f"daemon/{room}" for room in rooms["layers"][1:]]
    assert re.findall(r"^\| `([\w/]+)/` \|", PAGES[ROOT / "docs/design.md"], re.MULTILINE) == held
