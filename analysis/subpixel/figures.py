"""The colours and names of land-cover classes, and the figures of `train` and `apply`."""

import math
import re
import textwrap
from collections.abc import Sequence
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ...daemon.products.canvas import draw_map, new_figure
from ...processors.cover import METHODS, Method, Model
from ...processors.cover.training import Training
from ...processors.grid import Floats, Grid
from ...store.exports.geotiff import Colours

# A class whose name, in English or Portuguese, says what it is gets the colour that readers expect.
_CUSTOMARY = {
    r"water|river|lake|[aá]gua|rio\b": "#2b6cb8",
    r"forest|wood|floresta|mata\b": "#1b6b35",
    r"bare|soil|clear|solo": "#ecc65a",
    r"past|grass|crop|agri|can[ae]": "#a6d854",
    r"fallen|dry|burn|queimad": "#b5482a",
    r"urban|built": "#d6336c",
}
_OTHERS = (
    *("#1b9e77", "#e6ab02", "#7570b3", "#d95f02", "#56b4e9", "#e7298a"),
    *("#8c564b", "#b2df8a", "#333333", "#fb9a99", "#17415f", "#cab2d6"),
)
_NAMED_SHARE = 0.1
_BLANK = (0.957, 0.957, 0.957)
_AGREES, _DISAGREES = (0.75, 0.84, 0.9), (0.8, 0.2, 0.1)
_MOST_PANELS = 12


def class_colours(names: Sequence[str]) -> Floats:
    """Returns (class, RGB), from 0 to 1."""
    unused, others, codes = dict(_CUSTOMARY), cycle(_OTHERS), []
    for name in names:
        fitting = next((words for words in unused if re.search(rf"\b({words})", name.lower())), "")
        codes.append(unused.pop(fitting) if fitting else next(others))
    return np.array([list(bytes.fromhex(code[1:])) for code in codes]) / 255


def cluster_colours(model: Model) -> Floats:
    """Returns the classes' colours, mixed in each cluster's proportions."""
    return np.clip(model.compositions @ class_colours(model.names), 0, 1)


def cluster_names(model: Model) -> list[str]:
    """Returns names such as "70% forest, 25% water"."""
    return [
        ", ".join(
            f"{shares[index]:.0%} {model.names[index]}"
            for index in np.argsort(-shares)[:3]
            if shares[index] >= min(_NAMED_SHARE, shares.max())
        )
        for shares in model.compositions
    ]


def colour_table(values: Sequence[int], colours: Floats) -> Colours:
    """Returns a raster's colour table, in which 0 is transparent."""
    entries = zip(values, np.rint(255 * colours).astype(int).tolist(), strict=True)
    return {0: (0, 0, 0, 0)} | {value: (r, g, b, 255) for value, (r, g, b) in entries}


def shares_figure(model: Model, method: Method, grid: Grid, shares: Floats) -> Figure:
    """Draws the classes' colours mixed by share, beside a map for each of the largest classes."""
    largest = np.sort(np.argsort(-np.nansum(shares, axis=(1, 2)))[:_MOST_PANELS])
    across = math.ceil(math.sqrt(len(largest)))
    figure = new_figure(13, 7, f"Land-cover shares, by {method}")
    left, right = np.ravel(np.array(figure.subfigures(1, 2)))
    colours = class_colours(model.names)
    _draw(left.subplots(), _painted(np.moveaxis(shares, 0, -1) @ colours), grid)
    left.axes[0].set_title("Colours mixed by share")
    _legend(left, [*model.names, "cloud or fill"], [*colours, _BLANK], "outside lower center", 5)
    panels = right.subplots(math.ceil(len(largest) / across), across, squeeze=False).ravel()
    for axes, index in zip(panels, largest, strict=False):
        _draw(axes, shares[index], grid, cmap="viridis", vmin=0, vmax=1)
        axes.set_xlabel("")
        axes.set_title(_short(model.names[index]), parse_math=False)
    for axes in panels[len(largest) :]:
        axes.set_axis_off()
    right.colorbar(panels[0].images[0], ax=panels, label="Share of the cell", shrink=0.6)
    return figure


def clusters_figure(training: Training) -> Figure:
    """Draws each cluster's composition, and each method's confusion matrix."""
    model = training.model
    numbers = np.arange(1, len(model.compositions) + 1)
    figure = new_figure(11, 10.5, "Clusters, and their confusion on held-out cells")
    bars, *matrices = figure.subplots(2, 2).ravel()
    colours, ends = class_colours(model.names), model.compositions.cumsum(axis=1)
    for shares, end, colour in zip(model.compositions.T, ends.T, colours, strict=True):
        bars.barh(numbers, shares, left=end - shares, color=colour)
    bars.set(title="Composition", xlabel="Share of the cell", ylabel="Cluster", yticks=numbers)
    bars.set(xlim=(0, 1), ylim=(numbers[-1] + 0.5, 0.5))
    _legend(figure, model.names, list(colours), "outside lower center", 6)
    for axes, method in zip(matrices, METHODS, strict=True):
        score = training.held_out[method]
        of_row = score.confusion / score.confusion.sum(axis=1, keepdims=True)
        axes.imshow(of_row, cmap="Blues", norm=PowerNorm(0.7, 0, 1), aspect="auto")
        for row, col in np.argwhere(score.confusion):
            ink = "white" if of_row[row, col] > 0.5 else "black"
            count = score.confusion[row, col]
            axes.text(col, row, count, ha="center", va="center", color=ink, fontsize=7)
        axes.set_xticks(numbers - 1, numbers)
        axes.set_yticks(numbers - 1, numbers)
        axes.set_title(f"{method.capitalize()}: {score.agreement:.0%} agree")
        axes.set(xlabel="Estimated cluster", ylabel="Cluster in the class map")
    return figure


def disagreement_figure(training: Training) -> Figure:
    """Draws the class map's clusters, and for each method its own and where they differ."""
    model, cells = training.model, training.cells
    figure = new_figure(14, 7.6, "Clusters estimated on held-out cells, against the class map")
    above, below = figure.subplots(2, 1 + len(METHODS))
    colours = cluster_colours(model)

    def draw(axes: Any, title: str, of_cells: Floats) -> None:
        image = np.full((*cells.where.shape, 3), _BLANK)
        image[cells.where] = of_cells
        _draw(axes, image, cells.grid)
        axes.set_title(title)

    draw(above[0], "Class map", colours[training.labels])
    for top, bottom, method in zip(above[1:], below[1:], METHODS, strict=True):
        score = training.held_out[method]
        agrees = (score.clusters == training.labels)[:, None]
        draw(top, method.capitalize(), colours[score.clusters])
        draw(
            bottom,
            f"{score.agreement:.0%} agree, RMSE {score.rmse:.3f}",
            np.where(agrees, _AGREES, _DISAGREES),
        )
        for axes in (top, bottom):
            axes.set_xlabel("")
    below[0].set_axis_off()
    names = [f"{number}: {name}" for number, name in enumerate(cluster_names(model), start=1)]
    _legend(below[0], names, list(colours), "upper left", 1)
    verdicts = ["same cluster", "another cluster", "cloud, fill or not covered whole"]
    _legend(figure, verdicts, [_AGREES, _DISAGREES, _BLANK], "outside lower center", 3)
    return figure


def _draw(axes: Any, image: Floats, grid: Grid, **options: Any) -> None:
    draw_map(axes, image, grid, origin="upper" if grid.dy < 0 else "lower", **options)


def _painted(mixed: Floats) -> Floats:
    return np.where(np.isnan(mixed), _BLANK, np.clip(mixed, 0, 1))


def _short(name: str) -> str:
    return textwrap.fill(name, 48, max_lines=2, placeholder="…")


def _legend(on: Any, names: Sequence[str], colours: Sequence[Any], place: str, across: int) -> None:
    patches = [Patch(facecolor=colour, edgecolor="#888888", linewidth=0.5) for colour in colours]
    legend = on.legend(
        patches, [""] * len(names), loc=place, ncols=across, frameon=False, fontsize=9
    )
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set(text=_short(name), parse_math=False)  # a name may hold $, or start with _
