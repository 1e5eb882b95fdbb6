"""Comparing two satellites where both saw a pixel clear on the same day."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from ..config.errors import UserError
from ..daemon.products.observed import observe, overpasses
from ..processors.composites import maximum
from ..processors.intercalibration import Line, fit_line
from ..processors.layers import INDEX_SCALE, NODATA
from ..processors.scenes import StoredScene
from .archive import Archive

_MIN_PAIRS = 100
_MAX_PAIRS = 2_000_000
_MIN_SPREAD = 0.03
_MIN_R = 0.7


def intercalibrate(archive: Archive, platform: str, against: str) -> tuple[Line, int]:
    """The line from `platform`'s raw NDVI to `against`'s calibrated one, and the days it used."""
    stream = archive.site.stream
    others = {name: line for name, line in stream.intercalibration.items() if name != platform}
    site = replace(archive.site, stream=stream.model_copy(update={"intercalibration": others}))
    by_day = defaultdict[int, dict[str, list[StoredScene]]](lambda: defaultdict(list))
    for scene in overpasses(archive.kept):
        by_day[scene.identity.day][scene.identity.platform].append(scene)
    shared = [scenes for scenes in by_day.values() if platform in scenes and against in scenes]
    step = 1 + len(shared) * stream.grid.height * stream.grid.width // _MAX_PAIRS
    found = [np.zeros((2, 0))]
    for number, scenes in enumerate(shared):
        for block in stream.blocks.all:
            cells = np.arange(number % step, np.prod(stream.blocks.window(block).shape), step)
            values = np.array(
                [
                    maximum(
                        (seen.ndvi for seen in observe(site, own, block, (), cells)), cells.shape
                    )
                    for own in (scenes[platform], scenes[against])
                ]
            )
            found.append(values[:, (values != NODATA).all(axis=0)] / INDEX_SCALE)
    other, reference = np.concatenate(found, axis=1)
    pair = f"{platform} and {against}"
    if other.size < _MIN_PAIRS:
        raise UserError(f"{pair} share {other.size} clear pixels on a day; {_MIN_PAIRS} are needed")
    if other.std() < _MIN_SPREAD:
        raise UserError(f"the pixels that {pair} share are too alike in NDVI to give a gain")
    line = fit_line(other, reference)
    if line.r < _MIN_R:
        raise UserError(f"{pair} disagree (r = {line.r:.2f}); check cloud flags and georeferencing")
    return line, len(shared)
