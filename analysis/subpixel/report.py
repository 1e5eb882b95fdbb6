"""What `train` found, as text and as JSON."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ...config.text import shown
from ...processors.cover import METHODS
from ...processors.cover.model import Units
from ...processors.cover.training import Score, Training


def table(header: Sequence[object], rows: Iterable[Sequence[object]]) -> list[str]:
    """The first column is text, and the others are numbers."""
    cells = [[shown(cell) for cell in row] for row in (header, *rows)]
    first, *others = (max(map(len, column)) for column in zip(*cells, strict=True))
    return ["  ".join([row[0].ljust(first), *map(str.rjust, row[1:], others)]) for row in cells]


def describe_units(units: Units) -> str:
    if not units.is_reflectance:
        return "counts"
    return "reflectance times 10,000" if units.scale == 1 else "reflectance from 0 to 1"


def lines(training: Training) -> list[str]:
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
        f"Units: {describe_units(model.units)}",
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


def as_json(training: Training) -> dict[str, Any]:
    model = training.model
    return {
        "classes": model.classes,
        "names": model.names,
        "cells": len(training.labels),
        "cell_metres": model.cell_metres,
        "units": describe_units(model.units),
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
