"""`subpixel train`: a model from a class raster and a scene, with its report beside it."""

import json
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from ...config.errors import UserError, install_command
from ...daemon.products.canvas import png
from ...processors.cover import HALO, METHODS
from ...processors.cover.clustering import Clustering, cluster
from ...processors.cover.model import Units
from ...processors.cover.overlay import footprint
from ...processors.cover.training import Score, Training, Untrainable, gather, train
from ...processors.grid import cell_metres
from ...readers.rasters.images import read_class_map
from ...store.cover_model import save_model
from ...store.files import replace_if_different
from ..tables import table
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
    """Writes the model and the files of its report, and returns their paths."""
    contents = {
        "report.txt": "\n".join([*report_lines(training), ""]).encode(),
        "report.json": json.dumps(_report_json(training), indent=2).encode(),
        "clusters.png": png(clusters_figure(training)),
        "disagreement.png": png(disagreement_figure(training)),
    }
    save_model(training.model, out)
    files = {out.with_name(f"{out.name}.{suffix}"): each for suffix, each in contents.items()}
    for path, content in files.items():
        replace_if_different(path, content, out.parent)
    return [out, *files]


def report_lines(training: Training) -> list[str]:
    model, shift = training.model, training.cells.registration
    moved = f"{shift.rows:+.2f} rows and {shift.cols:+.2f} columns, corrected; "
    sizes = np.bincount(training.labels)
    numbers = range(1, len(sizes) + 1)
    compositions = [
        (number, f"{size:,}", *(f"{share:.0%}" for share in shares))
        for number, size, shares in zip(numbers, sizes, model.compositions, strict=True)
    ]
    scores = [
        (
            method,
            f"{training.fitted[method].agreement:.1%}",
            f"{score.agreement:.1%}",
            *(f"{rmse:.3f}" for rmse in (score.rmse, *score.class_rmse)),
        )
        for method, score in training.held_out.items()
    ]
    confusion = training.held_out["regression"].confusion
    return [
        f"Cells: {sizes.sum():,} of {model.cell_metres:.0f} m, clear and covered whole",
        f"Units: {model.units.description}",
        f"Shift: {moved if shift.rows or shift.cols else ''}{shift.note}",
        "",
        "Composition of the clusters",
        *table(("Cluster", "Cells", *model.names), compositions),
        "",
        "Agreement with the class map's clusters, and share RMSE on held-out cells",
        *table(("Method", "Training area", "Held out", "RMSE", *model.names), scores),
        "",
        "Confusion matrix of regression on held-out cells; columns are the estimates",
        *table(
            ("Cluster", *numbers), [(n, *row) for n, row in zip(numbers, confusion, strict=True)]
        ),
    ]


def _figures(score: Score) -> dict[str, float]:
    return {"agreement": score.agreement, "rmse": score.rmse}


def _report_json(training: Training) -> dict[str, Any]:
    model = training.model
    return {
        "classes": model.classes,
        "names": model.names,
        "cells": len(training.labels),
        "cell_metres": model.cell_metres,
        "units": model.units.description,
        "shift": vars(training.cells.registration),
        "cluster_cells": np.bincount(training.labels).tolist(),
        "compositions": model.compositions.tolist(),
        "methods": {
            method: {
                "training_agreement": training.fitted[method].agreement,
                "held_out_agreement": training.held_out[method].agreement,
                "held_out_rmse": training.held_out[method].rmse,
                "held_out_class_rmse": training.held_out[method].class_rmse.tolist(),
                "held_out_confusion": training.held_out[method].confusion.tolist(),
                "odd_strips": _figures(training.held_out[method].among(training.odd)),
                "even_strips": _figures(training.held_out[method].among(~training.odd)),
            }
            for method in METHODS
        },
    }
