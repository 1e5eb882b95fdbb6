"""Writes the commented station file of `init`."""

import json
import os
from dataclasses import dataclass, field
from pathlib import Path
from string import Template

from ..processors.grid import Grid
from .platforms import PLATFORMS, REVISIT_DAYS, Sensor

_USUAL_PLATFORMS = {
    "modis": (*PLATFORMS["modis"], "noaa20", "noaa21"),  # VIIRS carries on when MODIS ends.
    "viirs": ("noaa20", "noaa21"),
    "avhrr": ("metopb", "metopc"),
    "sentinel2": ("sentinel2", "landsat"),
    "landsat": ("landsat", "sentinel2"),
}


@dataclass(frozen=True)
class Choices:
    sensor: Sensor
    grid: Grid
    mask: Path | None = None
    grid_file: Path | None = None
    platforms: list[str] = field(default_factory=list)  # The stream must include these.
    period: str | None = None
    source: list[str] = field(default_factory=list)  # These are the lines of a sources entry.
    fields: Path | None = None


def toml_string(text: str) -> str:
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")


def toml_path(path: Path, folder: Path) -> str:
    """Quotes a path, relative if it lies near the station, so that both can be moved together."""
    relative = os.path.relpath(path.resolve(), folder.resolve())
    return toml_string(str(path.resolve()) if relative.startswith("../..") else relative)


def toml_grid(grid: Grid) -> str:
    bounds = [round(edge, 9) for edge in grid.bounds]
    return f"{{ crs = {toml_string(grid.crs)}, bounds = {bounds}, resolution = {grid.dx!r} }}"


def station_file(folder: Path, choices: Choices) -> str:
    fine = REVISIT_DAYS if choices.fields and choices.sensor != "avhrr" else ()
    platforms = list(dict.fromkeys([*choices.platforms, *_USUAL_PLATFORMS[choices.sensor], *fine]))
    grid, mask, period = choices.grid_file, choices.mask, choices.period
    text = Template(Path(__file__).with_suffix(".toml").read_text("utf-8")).substitute(
        name="cane",
        sensor=choices.sensor,
        grid=f"grid = {toml_path(grid, folder) if grid else toml_grid(choices.grid)}",
        mask=f"mask = {toml_path(mask, folder)}"
        if mask
        else '# mask = "cane.tif"           # polygons, or a raster in which non-zero is crop',
        fields=f"fields = {{ path = {toml_path(fields, folder)} }}"
        if (fields := choices.fields)
        else '# fields = { path = "talhoes.kmz", id = "talhao", name = "nome", group = "fazenda" }',
        period=(f'period = "{period}"' if period else '# period = "16day"').ljust(29),
        platforms=f"platforms = {json.dumps(platforms)}   # keep those that have ended",
    )
    return (
        "\n".join([text, "[[streams.cane.sources]]", *choices.source, ""])
        if choices.source
        else text
    )
