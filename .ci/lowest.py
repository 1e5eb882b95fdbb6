"""Prints constraints that hold each of the project's requirements at its lower bound."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text("utf-8"))["project"]
for group in (project["dependencies"], *project["optional-dependencies"].values()):
    for requirement in group:
        if bounded := re.match(r"([\w-]+)>=([\d.]+)", requirement):
            print("==".join(bounded.groups()))
