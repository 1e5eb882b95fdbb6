"""Daytime cloud tests on top-of-atmosphere reflectances and brightness temperatures."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..grid import Floats
from ..layers import Flag, Pixels

# Cloud reflects red and NIR alike. A cut field, at an NDVI of 0.15, has a ratio of 1.35.
_GREY_RATIO = 1.25


@dataclass(frozen=True)
class CloudLimits:
    reflectance: float  # a brighter red is cloud
    cold: float  # kelvin at 11 µm; anything colder is cloud
    warm: float  # anything warmer is ground, whatever the two weaker tests say
    split: float  # 11 µm minus 12 µm; more is thin cirrus


def sky_flags(
    red: Floats, nir: Floats, kelvin: Sequence[Floats] | None, limits: CloudLimits
) -> Pixels:
    """`kelvin` is at 11 µm and, to find cirrus, at 12 µm. Without it only bright cloud is found."""
    found = [(red > limits.reflectance, Flag.CLOUD)]
    if kelvin:
        at_11 = kelvin[0]
        cool = at_11 < limits.warm
        grey = (red > limits.reflectance / 2) & (nir < _GREY_RATIO * red)
        found += [
            (at_11 < limits.cold, Flag.CLOUD),
            (cool & grey, Flag.MIXED_CLOUD),
            (np.isnan(at_11), Flag.BAD_BAND),  # what cannot be screened must not pass for clear
        ]
        if len(kelvin) > 1:
            found.append((cool & (at_11 - kelvin[1] > limits.split), Flag.CLOUD | Flag.CIRRUS))
    flags = np.zeros(red.shape, np.int16)
    for where, flag in found:
        flags[where] |= int(flag)
    return flags
