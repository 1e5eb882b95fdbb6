"""How well each cause explains a sighting: the same ground, a spoilt look, or a new cut.

Each gives a density over NDVI and, where the look has red and NIR, over brightness too.
"""

import math
from typing import Any

from ...kernel import inlined
from .constants import TAIL_DEGREES, Fitted
from .sighting import Sighting
from .state import Rule

_PEAK = math.gamma((TAIL_DEGREES + 1) / 2) / math.gamma(TAIL_DEGREES / 2)
_PEAK /= math.sqrt(TAIL_DEGREES * math.pi)


@inlined
def _bell(error: float, variance: float) -> float:
    """Student's t. The power is half of TAIL_DEGREES + 1, spelt out since a name's is a loop."""
    nearness = variance / (variance + error * error * (1 / TAIL_DEGREES))
    return _PEAK * nearness**3 / math.sqrt(variance)


@inlined
def gate(x: float) -> float:
    """A smooth step from 0 to 1, a quarter open at 0, that closes as the fourth power."""
    return (0.5 + 0.5 * x / math.sqrt(1 + x * x)) ** 2


@inlined
def _brightness_bell(seen: Sighting, expected: float, shift: float, variance: float) -> float:
    change = 2 * (seen.brightness - expected) / (seen.brightness + expected)
    return 1.0 if math.isnan(change) else _bell(change - shift, variance + seen.brightness_noise**2)


@inlined
def full_fall(ndvi: float, rule: Rule, fitted: Fitted) -> float:
    """What cutting the whole pixel would take from this NDVI."""
    return max(ndvi - rule.bare, fitted.least_full_fall)


@inlined
def as_same_ground(story: Any, seen: Sighting) -> float:
    by_ndvi = _bell(story.ndvi - seen.ndvi, story.ndvi_variance + seen.ndvi_noise**2)
    return by_ndvi * _brightness_bell(seen, story.brightness, 0.0, story.brightness_variance)


@inlined
def as_spoilt(story: Any, seen: Sighting, fitted: Fitted) -> float:
    """Cloud and haze only lower NDVI, and brighten the pixel as they do."""
    fall = story.ndvi - seen.ndvi
    if fall <= 0:
        return 0.0
    if seen.is_unscreened:  # thick cloud draws NDVI towards 0, whatever lies beneath
        by_ndvi, spread = (
            _bell(seen.ndvi, fitted.cloud_ndvi_spread**2),
            fitted.cloud_brightness_spread,
        )
    else:
        by_ndvi, spread = _bell(fall, fitted.spoilt_fall_spread**2), fitted.spoilt_brightness_spread
    by_ndvi *= 2 * gate(fall / seen.ndvi_noise - 1)
    brightening = fitted.spoilt_brightening * fall
    variance = story.brightness_variance + spread**2
    return by_ndvi * _brightness_bell(seen, story.brightness, brightening, variance)


@inlined
def as_new_cut(story: Any, seen: Sighting, rule: Rule, fitted: Fitted) -> float:
    """All or part of the pixel has turned to bright straw or dark ash. Browning does neither."""
    fall, full = story.ndvi - seen.ndvi, full_fall(story.ndvi, rule, fitted)
    whole = _bell(seen.ndvi - rule.bare, fitted.bare_spread**2 + seen.ndvi_noise**2)
    by_ndvi = fitted.partial_cuts / full + (1 - fitted.partial_cuts) * whole
    by_ndvi *= gate((fall - fitted.least_fall) / fitted.least_fall_spread)

    share, before = min(max(fall / full, 0.0), 1.0), story.brightness
    variance = story.brightness_variance + (fitted.residue_spread * share) ** 2
    straw = _brightness_bell(seen, before + share * (fitted.straw_brightness - before), 0, variance)
    ash = _brightness_bell(seen, before + share * (fitted.ash_brightness - before), 0, variance)
    return by_ndvi * (straw + fitted.burnt_cuts * (ash - straw))
