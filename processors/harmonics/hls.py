"""The HLS picture: hue is the annual phase, lightness its amplitude, and saturation the mean.

It follows Antunes, Esquerdo, Lamparelli and Rodrigues. The inputs are the terms of a HANTS fit.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from ..grid import Floats

# The ranges stop short of black, white and grey, in which the hue could not be read.
LIGHTNESS, SATURATION = (0.14, 0.80), (0.30, 0.98)


@dataclass(frozen=True)
class Equaliser:
    """Histogram equalisation: takes a value to its rank, from 0 to 1. Equal values share one."""

    values: Floats
    ranks: Floats

    @classmethod
    def of(cls, sample: Floats) -> Self:
        values, counts = np.unique(sample[np.isfinite(sample)].round(3), return_counts=True)
        if not values.size:
            return cls(np.zeros(1), np.full(1, 0.5))
        return cls(values, (np.cumsum(counts) - counts / 2) / counts.sum())

    def __call__(self, values: Floats) -> Floats:
        return np.interp(values, self.values, self.ranks)

    def quantile(self, rank: float) -> float:
        return float(np.interp(rank, self.ranks, self.values))


def rgb(hue_degrees: Floats, lightness: Floats, saturation: Floats) -> Floats:
    """Returns the colours as (channel, ...), from 0 to 1."""
    reach = saturation * np.minimum(lightness, 1 - lightness)
    sectors = [(start + hue_degrees / 30) % 12 for start in (0, 8, 4)]
    return np.array([lightness - reach * np.clip(np.minimum(k - 3, 9 - k), -1, 1) for k in sectors])


@dataclass(frozen=True)
class Scale:
    """Lightness and saturation are equalised. Hue never is, or the month wheel would lie."""

    mean: Equaliser
    amplitude: Equaliser

    def picture(self, mean: Floats, amplitude: Floats, hue_degrees: Floats) -> NDArray[np.uint8]:
        """Returns the picture as (channel, y, x), with 0 in all three where there is no fit."""
        lightness = np.interp(self.amplitude(amplitude), (0, 1), LIGHTNESS)
        saturation = np.interp(self.mean(mean), (0, 1), SATURATION)
        channels = np.maximum(np.rint(255 * rgb(hue_degrees, lightness, saturation)), 1)
        return np.nan_to_num(channels).astype(np.uint8)


def phase_change(now: Floats, before: Floats) -> Floats:
    """Returns the change the short way round, from -180 to 180 degrees. Positive is later."""
    return (now - before + 180) % 360 - 180
