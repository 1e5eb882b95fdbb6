"""Image registration: the shift of an image from a reference, by masked cross-correlation.

The inputs are pairs of chips, with NaN under cloud. Both are high-pass filtered, and correlated
over the cells that both have. A parabola through the peak gives the fraction of a cell.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter
from scipy.signal import correlate

from ..grid import Floats

_FEWEST_CELLS = 400
_WEAKEST_MATCH = 0.4
_BACKGROUND_CELLS = 9


@dataclass(frozen=True)
class Shift:
    """The image shows the ground this many cells further down and to the right than it is."""

    rows: float
    cols: float
    correlation: float

    @property
    def length(self) -> float:
        return math.hypot(self.rows, self.cols)


class Unmeasurable(Exception):
    """No shift can be trusted, and the message says why."""


class Mismatch(Unmeasurable):
    """There is clear land enough, so the pass may lie further off than was searched."""


def measure_shift(chips: Iterable[tuple[Floats, Floats]], reach: int) -> Shift:
    """Returns one shift for all (image, reference) pairs.

    Each reference extends `reach` cells beyond its image on every side.
    """
    sums = np.zeros((4, 2 * reach + 1, 2 * reach + 1))
    for image, reference in chips:
        (a, has_a), (b, has_b) = _detail(image), _detail(reference)
        pairs = (has_b, has_a), (b, a), (has_b, a * a), (b * b, has_a)
        sums += [correlate(*pair, mode="valid", method="fft")[::-1, ::-1] for pair in pairs]
    cells, product, image_power, reference_power = sums
    if cells.max() < _FEWEST_CELLS:
        raise Unmeasurable("too little clear land lies on the reference")
    # A small overlap can match by chance, and a featureless one is all rounding error.
    is_reliable = (cells >= cells.max() / 3) & (np.minimum(image_power, reference_power) > 1e-6)
    match = np.zeros_like(cells)
    match[is_reliable] = product[is_reliable] / np.sqrt(
        (image_power * reference_power)[is_reliable]
    )
    row, col = divmod(int(match.argmax()), len(match))
    if match[row, col] < _WEAKEST_MATCH or {row, col} & {0, 2 * reach}:
        raise Mismatch(f"nothing within {reach} pixels matches the reference")
    return Shift(
        row - reach + _vertex(*match[row - 1 : row + 2, col]),
        col - reach + _vertex(*match[row, col - 1 : col + 2]),
        float(match[row, col]),
    )


def _detail(image: Floats) -> tuple[Floats, Floats]:
    """Returns the departures from the local mean, which outlast the seasons, and where they are."""
    present = np.isfinite(image).astype(np.float64)
    values = np.where(present, image, 0).astype(np.float64)
    total, weight = (uniform_filter(each, _BACKGROUND_CELLS) for each in (values, present))
    return present * (values - total / np.maximum(weight, 1e-6)), present


def _vertex(before: float, peak: float, after: float) -> float:
    """Returns where the parabola through three neighbours has its top."""
    curvature = before - 2 * peak + after
    return float((before - after) / (2 * curvature)) if curvature else 0.0
