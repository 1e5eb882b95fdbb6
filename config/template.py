"""The commented station file that `init` writes."""

import json
import os
from pathlib import Path
from string import Template

from ..processors.grid import Grid
from .platforms import PLATFORMS, Sensor


def toml_string(text: str) -> str:
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")


def toml_path(path: Path, folder: Path) -> str:
    """Relative if it lies near the station's folder, so that the two can be moved together."""
    relative = os.path.relpath(path.resolve(), folder.resolve())
    return toml_string(str(path.resolve()) if relative.startswith("../..") else relative)


def toml_grid(grid: Grid) -> str:
    bounds = [round(edge, 9) for edge in grid.bounds]
    return f"{{ crs = {toml_string(grid.crs)}, bounds = {bounds}, resolution = {grid.dx!r} }}"


def station_file(folder: Path, sensor: Sensor, grid: Grid | Path, mask: Path | None) -> str:
    platforms = ["metopb", "metopc"] if sensor == "avhrr" else list(PLATFORMS[sensor])
    return Template(Path(__file__).with_suffix(".toml").read_text("utf-8")).substitute(
        name="cane",
        sensor=sensor,
        grid=f"grid = {toml_grid(grid) if isinstance(grid, Grid) else toml_path(grid, folder)}",
        mask=f"mask = {toml_path(mask, folder)}"
        if mask
        else '# mask = "cane.tif"           # a raster (non-zero is crop) or polygons',
        platforms=f"platforms = {json.dumps(platforms)}   # the first is primary",
    )
