"""Estimates how much of each cell's crop was cut, also where fields are smaller than a pixel.

A VIIRS pixel holds several real fields, so each cut is a small step. The detector is tuned to raise
no false alert, and takes such steps for browning. So a second, sensitive copy of it follows one
cell in four, and its *faint* steps count for the area alone. They are left out where the detector
sees whole cells cut, as it does on large fields, since there they are mostly browning.

The method is this project's own. Its inputs are the detector's observations and its calls.
"""

from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter

from ..grid import Floats
from ..layers import NODATA, Booleans, Pixels
from . import detector
from .detector.constants import ADJUSTMENTS, FITTED

_SIDE = 2  # A VIIRS pixel is so many cells across.
# The pixel holds four times the fields, so it has four times the cuts, and nearly all are partial.
_FITTED = FITTED._replace(cuts_per_day=_SIDE**2 * FITTED.cuts_per_day, partial_cuts=0.9)
_ADJUSTMENTS = ADJUSTMENTS._replace(shared_ndvi_noise=1, shared_brightness_noise=1)
_THRESHOLD_SHARE = 0.4  # of the stream's threshold
# Faint steps count in full where up to the first share of the area that is called, in a square of
# so many cells, is sure and whole cells. From the second share on they count for nothing.
_WHOLE_SHARES, _SQUARE_CELLS, _SURE = (0.6, 0.8), 15, 90


class Faint(NamedTuple):
    day: Pixels
    share: Pixels  # per cent of the coarse pixel


def _by_pixel(image: NDArray[Any]) -> NDArray[Any]:
    """Returns the sum over each coarse pixel."""
    image = np.pad(image, [(0, -size % _SIDE) for size in image.shape])
    rows = reduce(np.add, (image[row::_SIDE] for row in range(_SIDE)))
    return reduce(np.add, (rows[:, col::_SIDE] for col in range(_SIDE)))


def _by_cell(image: NDArray[Any], shape: tuple[int, ...]) -> NDArray[Any]:
    return image.repeat(_SIDE, axis=0).repeat(_SIDE, axis=1)[: shape[0], : shape[1]]


class Filters:
    """The detector and, if there are coarse scenes, its sensitive copy, with one state."""

    def __init__(self, followed: Booleans, rule: detector.Rule, coarse_from: int | None) -> None:
        """`coarse_from` is the day of the first coarse observation, if there is one."""
        self._followed, self._rule, self._coarse_from = followed, rule, coarse_from
        self._faint_rule = rule._replace(threshold=_THRESHOLD_SHARE * rule.threshold)
        self._places = np.zeros(0, np.intp)  # Of each coarse pixel, the first cell is followed.
        if coarse_from is not None:
            rows, cols = np.nonzero(followed)
            pixels = rows // _SIDE * followed.shape[1] + cols // _SIDE
            self._places = np.unique(pixels, return_index=True)[1]
        cells = int(np.count_nonzero(followed))
        self.state = detector.fresh_state(cells + self._places.size)
        self._own, self._faint = self.state[:cells], self.state[cells:]

    def advance(self, observation: detector.Observation) -> None:
        detector.advance(self._own, observation, self._rule)
        if self._coarse_from is None:
            return
        # A finer pixel shows only a part of the coarse one, so the two would seem to step.
        if observation.day < self._coarse_from or observation.optics.cells_across > 1:
            part = observation.part(self._places)
            detector.advance(self._faint, part, self._faint_rule, _FITTED, _ADJUSTMENTS)

    def calls(self) -> detector.Calls:
        return detector.calls(self._own, self._rule, self._followed, NODATA)

    def faint(self) -> Faint | None:
        if self._coarse_from is None:
            return None
        followed = self._followed
        calls = detector.calls(self._faint, self._faint_rule, _by_pixel(followed) > 0, 0, _FITTED)
        return Faint._make(
            np.where(followed, _by_cell(image, followed.shape), np.int16(NODATA))
            for image in (calls.day, calls.share)
        )


def _of_crop(per_cent: Pixels, cover: Floats) -> NDArray[np.float32]:
    measured = per_cent / 100
    return (measured / np.maximum(cover, measured)).astype(np.float32)


def crop_cut(
    calls: detector.Calls, faint: Faint | None, cover: Floats
) -> tuple[Pixels, NDArray[np.float32]]:
    """Returns the day on which each cell's crop was cut, and the share of that crop."""
    share, cells = np.zeros(cover.shape, np.float32), np.flatnonzero(calls.share > 0)
    share.ravel()[cells] = _of_crop(calls.share.take(cells), cover.take(cells))
    if faint is None:
        return calls.day, share
    cells = np.flatnonzero(faint.share > 0)
    whole = ((calls.share >= 100) & (calls.confidence >= _SURE)).astype(np.float32)
    whole, called = (uniform_filter(each, _SQUARE_CELLS).take(cells) for each in (whole, share))
    weight = np.interp(whole / called.clip(1e-6), _WHOLE_SHARES, (1, 0)).astype(np.float32)
    mean_cover = _by_pixel(cover) / _by_pixel(np.ones(cover.shape, np.uint8))
    faint_share = _of_crop(faint.share.take(cells), _by_cell(mean_cover, cover.shape).take(cells))
    share.ravel()[cells] += weight * (faint_share - share.take(cells)).clip(0)
    return np.where(calls.day > 0, calls.day, faint.day), share
