"""Intercalibration of two satellites from matchups: ground that both saw clear on the same day.

This module reads the pairs of NDVI from stored scenes. `processors/intercalibration.py` fits the
line.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...config.errors import UserError
from ...processors.composites import maximum
from ...processors.grid import Floats
from ...processors.intercalibration import Line, fit_line, means_of_squares
from ...processors.layers import Pixels
from ...processors.scenes import StoredScene, observations
from .observations import observe, optics_of
from .site import Site

_MIN_PAIRS = 100
_MAX_PAIRS = 2_000_000
_MIN_SPREAD = 0.03
_MIN_R = 0.7
_FOOTPRINTS_ACROSS = 2  # of the coarser sensor, in a square that is compared


class Matchup(NamedTuple):
    """A matchup holds two satellites' scenes of one day, or their composites of one period."""

    own: list[StoredScene]
    others: list[StoredScene]

    @property
    def blocks(self) -> list[int]:
        own, others = ({block for scene in side for block in scene.blocks} for side in self)
        return sorted(own & others)


def find_matchups(scenes: Iterable[StoredScene], platform: str, against: str) -> list[Matchup]:
    """Returns the matchups that have a block in common, the oldest first."""
    by_days = defaultdict[tuple[int, int], Matchup](lambda: Matchup([], []))
    for scene in scenes:
        if (name := scene.identity.platform) in (platform, against):
            matchup = by_days[scene.identity.day, scene.identity.composite_days]
            (matchup.own if name == platform else matchup.others).append(scene)
    return [each for _, each in sorted(by_days.items()) if each.blocks]


def compare(
    site: Site, matchups: list[Matchup], platform: str, against: str, most_blocks: int | None = None
) -> Line:
    """Fits the line from `platform`'s raw NDVI to `against`'s calibrated NDVI.

    With `most_blocks`, only about that many blocks are read in all, and they differ from one
    matchup to the next.
    """
    others = {name: line for name, line in site.stream.intercalibration.items() if name != platform}
    site = replace(site, stream=site.stream.model_copy(update={"intercalibration": others}))
    other, reference = np.concatenate(
        [np.zeros((2, 0)), *_pairs(site, matchups, most_blocks)], axis=1
    )
    pair = f"{platform} and {against}"
    if other.size < _MIN_PAIRS:
        raise UserError(f"{pair} share {other.size} clear pixels on a day; {_MIN_PAIRS} are needed")
    if other.std() < _MIN_SPREAD:
        raise UserError(f"the pixels that {pair} share are too alike in NDVI to give a gain")
    line = fit_line(other, reference)
    if line.r < _MIN_R:
        raise UserError(f"{pair} disagree (r = {line.r:.2f}); check cloud flags and georeferencing")
    return line


def _pairs(site: Site, matchups: list[Matchup], most_blocks: int | None) -> Iterator[Floats]:
    for number, matchup in enumerate(matchups):
        blocks, side = matchup.blocks, _square_side(site, matchup)
        if most_blocks:
            wanted = min(math.ceil(most_blocks / len(matchups)), len(blocks))
            blocks = np.roll(blocks, -number * wanted)[:wanted].tolist()
        for block in blocks:
            highest = (_highest(site, scenes, block) for scenes in matchup)
            values = np.array([means_of_squares(ndvi, side).ravel() for ndvi in highest])
            step = 1 + len(matchups) * len(blocks) * values.shape[1] // _MAX_PAIRS
            values = values[:, number % step :: step]
            yield values[:, ~np.isnan(values).any(axis=0)]


def _highest(site: Site, scenes: list[StoredScene], block: int) -> Pixels:
    shape = site.stream.blocks.window(block).shape
    return maximum((observation.ndvi for observation in observe(site, scenes, block)), shape)


def _square_side(site: Site, matchup: Matchup) -> int:
    """Returns the side, in cells, of the squares over which both satellites are averaged.

    A finer observation has more contrast, which would otherwise be mistaken for gain.
    """
    scenes = [*matchup.own, *matchup.others]
    across = {optics_of(site.stream, parts).cells_across for parts in observations(scenes)}
    return round(_FOOTPRINTS_ACROSS * max(across)) if len(across) > 1 else 1
