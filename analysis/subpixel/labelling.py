"""`subpixel label`: a fine image classified by maximum likelihood from training polygons."""

import unicodedata
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ...config.errors import UserError
from ...config.station import USUAL_LIMITS
from ...land.polygons import Rasterizer, on_grid
from ...land.vectors import Features, read_features
from ...processors.cover.model import MOST_CLASSES
from ...processors.cover.signatures import Labels, Signatures
from ...processors.grid import Blocks, Floats
from ...readers.processes.guard import read_guarded
from ...readers.rasters.images import CLASS_TAG, Image, open_image
from ...store.exports.geotiff import Style, write_cog
from ..tables import table
from .figures import class_colours, colour_table

_BLOCK = 1024
_NO_CLASS = 0


def _read_polygons(path: Path) -> Features:
    features = read_features(path)
    return replace(features, shapes=features.polygons)  # repairing them belongs under the guard


def label(paths: Sequence[Path], training: Path, field: str, out: Path) -> list[str]:
    """Writes the class raster, and returns the lines of its summary."""
    features = read_guarded(USUAL_LIMITS, training, _read_polygons, training)
    names, values = _legend(features, field)
    classes = np.array(list(names), np.uint8)
    with open_image(paths) as image:
        blocks = Blocks(image.grid, _BLOCK)
        burner = Rasterizer(on_grid(features.polygons, features.crs, image.grid), values)
        points, truth = _samples(image, blocks, burner)
        _check_samples(training, names, truth, len(image.bands))
        signatures, pixels = Signatures.of(points, truth), np.zeros(256, int)

        def classified(block: int) -> NDArray[np.uint8]:
            bands = image.read(blocks.window(block))
            present = np.isfinite(bands[0])
            found = np.full(present.shape, _NO_CLASS, np.uint8)
            found[present] = classes[signatures.likeliest(bands[:, present].T)]
            np.add(pixels, np.bincount(found[present], minlength=len(pixels)), out=pixels)
            return found

        colours = colour_table(list(names), class_colours(list(names.values())))
        tags = {CLASS_TAG.format(value): name for value, name in names.items()}
        write_cog(out, blocks, Style(["class"], "uint8", _NO_CLASS, colours, tags), classified)
    right = classes[signatures.likeliest(points)] == truth
    rows = [
        (
            name,
            value,
            f"{own.sum():,}",
            f"{right[own].mean():.1%}",
            f"{pixels[value] / pixels.sum():.1%}",
        )
        for value, name in names.items()
        for own in [truth == value]
    ]
    doubts = [f"{training}: {text}; {action}" for text, action in features.account() if action]
    headers = "Class", "Value", "Training pixels", "Of them right", "Of the image"
    return [*doubts, *table(headers, rows)]


def _legend(features: Features, field: str) -> tuple[dict[int, str], list[int]]:
    """Returns the names by ascending class value, and each polygon's value.

    Classes that are numbers from 1 to 255 keep them. Others are numbered alphabetically.
    """
    column = next(
        (c for c in (field, field.upper(), field.title()) if c in features.columns), field
    )
    texts = [unicodedata.normalize("NFC", text) for text in features.texts(column, "--field")]
    if "" in texts:
        raise UserError(f'{features.path}: feature {texts.index("") + 1} has no "{field}"')
    spellings = {text.casefold(): text for text in reversed(texts)}
    if not 2 <= len(spellings) <= MOST_CLASSES:
        raise UserError(
            f'{features.path}: "{field}" must name 2 to {MOST_CLASSES} classes, '
            f"not {len(spellings)}; choose another field with --field"
        )
    numbers = {str(value): value for value in range(1, 256)}
    if not spellings.keys() <= numbers.keys():
        numbers = {key: value for value, key in enumerate(sorted(spellings), start=1)}
    names = dict(sorted((numbers[key], name) for key, name in spellings.items()))
    return names, [numbers[text.casefold()] for text in texts]


def _samples(image: Image, blocks: Blocks, burner: Rasterizer) -> tuple[Floats, Labels]:
    points, truth = [np.empty((0, len(image.bands)))], [np.empty(0, np.int32)]
    for block in blocks.all:
        if (burnt := burner.burn(blocks.grid_of(block))).any():
            bands = image.read(blocks.window(block))
            inside = (burnt != _NO_CLASS) & np.isfinite(bands[0])
            points.append(bands[:, inside].T.astype(np.float64))
            truth.append(burnt[inside])
    return np.concatenate(points), np.concatenate(truth)


def _check_samples(path: Path, names: dict[int, str], truth: Labels, bands: int) -> None:
    if not len(truth):
        raise UserError(f"{path}: no polygon overlaps the image's pixels; check its place and CRS")
    for value, name in names.items():
        if (count := np.count_nonzero(truth == value)) <= bands:
            raise UserError(
                f'{path}: class "{name}" has too few training pixels: {count}, where {bands} bands '
                f"need at least {bands + 1}; draw more of it on the image, or remove it"
            )
