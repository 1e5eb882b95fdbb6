"""`subpixel train`: a model from a class raster and a scene, with its report beside it."""

import json
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from ...config.errors import UserError, install_command
from ...daemon.products.canvas import png
from ...processors.cover import HALO
from ...processors.cover.clustering import Clustering, cluster
from ...processors.cover.model import Units
from ...processors.cover.overlay import footprint
from ...processors.cover.training import Training, Untrainable, gather, train
from ...processors.grid import cell_metres
from ...readers.rasters.images import read_class_map
from ...store.cover_model import save_model
from ...store.files import replace_if_different
from . import report
from .coarse_scene import open_scene
from .figures import clusters_figure, disagreement_figure


def learn(
    classes: Path,
    paths: Sequence[Path],
    clustering: Clustering,
    reach: int,
    counts: bool,
    seed: int,
) -> Training:
    if not find_spec("sklearn"):
        raise UserError(f"training needs the `subpixel` extra: {install_command('subpixel')}")
    with open_scene(paths) as scene:
        fine = read_class_map(classes, scene.grid, reach + HALO)
        if cell_metres(fine.grid) > cell_metres(scene.grid) / 1.5:
            raise UserError(f"{classes}: its pixels must be finer than the cells of {scene.name}")
        window = footprint(fine.grid, scene.grid, reach + HALO)
        if not window or not len(sample := scene.sample(window)):
            raise UserError(f"{scene.name}: has no clear cell that overlaps {classes}")
        units = Units(1, True) if scene.from_granules else Units.of(sample, counts=counts)
        bands = units.encode(scene.read(window))
    if not np.ptp(sample, axis=0).any():
        raise UserError(f"{scene.name}: is the same everywhere under {classes}")
    try:
        cells = gather(fine, scene.grid.crop(window), bands, reach)
        return train(fine, cells, cluster(cells.shares, clustering, seed), units, seed)
    except Untrainable as reason:
        raise UserError(f"{classes}: {reason}") from None


def save_training(training: Training, out: Path) -> list[Path]:
    """The model, and then its report's files, which are named after it."""
    contents = {
        "report.txt": "\n".join([*report.lines(training), ""]).encode(),
        "report.json": json.dumps(report.as_json(training), indent=2).encode(),
        "clusters.png": png(clusters_figure(training)),
        "disagreement.png": png(disagreement_figure(training)),
    }
    save_model(training.model, out)
    files = {out.with_name(f"{out.name}.{suffix}"): each for suffix, each in contents.items()}
    for path, content in files.items():
        replace_if_different(path, content, out.parent)
    return [out, *files]
