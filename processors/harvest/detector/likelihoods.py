"""The detector's measurement model: the likelihood of an observation under a hypothesis.

There are three cases. The observation is clear and shows the same ground, or it is contaminated by
cloud or haze, or the pixel is newly cut. Each gives a density over NDVI and, where there are red
and NIR, over brightness. Errors follow Student's t, so that one outlier cannot decide.

The inputs are one pixel's bands, view zenith and cloud mask. They set the measurement noise and the
prior odds of contamination. In red and NIR, straw and haze look alike, but haze raises blue and
hardly touches the short-wave bands, while straw raises those most.
"""

import math
from typing import Any, NamedTuple

from ...kernel import inlined
from ...layers import ANGLE_SCALE, INDEX_SCALE, NODATA, Pixels
from . import constants as c
from .constants import TAIL_DEGREES, Fitted
from .state import Rule

_PEAK = math.gamma((TAIL_DEGREES + 1) / 2) / math.gamma(TAIL_DEGREES / 2)
_PEAK /= math.sqrt(TAIL_DEGREES * math.pi)


class Layers(NamedTuple):
    """The layers that the detector reads. One that the scene lacks is all NODATA."""

    ndvi: Pixels
    red: Pixels
    nir: Pixels
    blue: Pixels
    swir: Pixels
    mir: Pixels
    view_zenith: Pixels
    sky: Pixels  # the cloud mask


class PixelObservation(NamedTuple):
    """One observation of one pixel, with its noise and its prior odds of contamination."""

    ndvi: float
    ndvi_noise: float
    brightness: float  # NaN without red and NIR
    brightness_noise: float
    contamination_odds: float
    is_unscreened: bool  # neither a cloud mask nor a maximum has kept thick cloud out


@inlined
def is_obvious_cloud(ndvi: int, red: int) -> bool:
    """Returns whether the pixel is whiter or brighter than any field, whatever its flags say."""
    return ndvi <= c.LOWEST_LAND_NDVI * INDEX_SCALE or red > c.BRIGHTEST_LAND_RED * INDEX_SCALE


@inlined
def _excess(band: int, by: int, line: tuple[float, float, float]) -> float:
    slope, offset, gain = line
    is_known = band != NODATA and by != NODATA
    return gain * ((band - slope * by) / INDEX_SCALE - offset) if is_known else math.inf


@inlined
def haze_index(red: int, blue: int, swir: int, mir: int) -> float:
    """Returns a haze index from the best pair of bands that there is, or infinity without a pair.

    Blue must exceed both of its lines, since red may come from a finer pixel than blue does.
    """
    if blue == NODATA:
        by_swir = swir != NODATA
        return _excess(red, swir, c.RED_BY_SWIR) if by_swir else _excess(red, mir, c.RED_BY_MIR)
    by_red = _excess(blue, red, c.BLUE_BY_RED)
    if swir != NODATA:
        return min(by_red, _excess(blue, swir, c.BLUE_BY_SWIR))
    return min(by_red, _excess(blue, mir, c.BLUE_BY_MIR))


@inlined
def excess_haze(pixel: Any, haze: float) -> float:
    """Returns the haze above the pixel's clearest, since uncorrected scenes always show some.

    It also updates that clearest value.
    """
    if math.isfinite(haze):
        ceiling = pixel.clear_haze + c.CLEAR_HAZE_RISE if pixel.peak else haze
        pixel.clear_haze = min(haze, ceiling)
    return haze - max(pixel.clear_haze - c.CLEAR_HAZE, 0.0)


@inlined
def _contamination_odds(pixel: Any, cloud_mask: int, from_composite: bool, fitted: Fitted) -> float:
    """Returns the prior odds of contamination, before the haze index is considered."""
    if cloud_mask != NODATA:  # any flag that screening has let through is a warning
        return fitted.contaminated_masked * (fitted.contaminated_if_warned if cloud_mask else 1.0)
    if from_composite:
        return fitted.contaminated_composite
    spell = pixel.cloudiness**fitted.cloudiness_power
    return fitted.contaminated_unmasked + fitted.contaminated_in_cloudy_spell * spell


@inlined
def pixel_observation(
    pixel: Any, ndvi: int, red: int, nir: int, view_zenith: int, cloud_mask: int, haze: float,
    from_composite: bool, fitted: Fitted,
) -> PixelObservation:  # fmt: skip
    """Returns a pixel's values and their noise. A missing view zenith counts as nadir."""
    tilt = min(max(view_zenith, 0) / (c.WIDE_VIEW_DEGREES * ANGLE_SCALE), c.WIDEST_TILT)
    blur, value = tilt**c.FOOTPRINT_POWER, ndvi / INDEX_SCALE
    noise = fitted.ndvi_noise_composite if from_composite else fitted.ndvi_noise
    odds = _contamination_odds(pixel, cloud_mask, from_composite, fitted)
    if math.isfinite(haze):
        noise += fitted.ndvi_noise_hazy * max(haze - c.CLEAR_HAZE, 0.0)
        nats = (haze - fitted.neutral_haze) / fitted.haze_per_nat
        odds *= math.exp(min(max(nats, -fitted.most_clear_nats), fitted.most_hazy_nats))
    return PixelObservation(
        value + fitted.blur_oblique * blur * (value - fitted.surrounding_ndvi),
        noise + fitted.ndvi_noise_oblique * blur,
        (red + nir) / INDEX_SCALE if min(red, nir) >= 0 and red + nir > 0 else math.nan,
        fitted.brightness_noise + fitted.brightness_noise_oblique * tilt,
        odds,
        cloud_mask == NODATA and not from_composite,
    )


@inlined
def _student_t(error: float, variance: float) -> float:
    """Returns the density of Student's t. The power is half of TAIL_DEGREES + 1."""
    nearness = variance / (variance + error * error * (1 / TAIL_DEGREES))
    return _PEAK * nearness**3 / math.sqrt(variance)


@inlined
def smooth_step(x: float) -> float:
    """Rises from 0 to 1. It is a quarter at 0, and its lower tail falls as the fourth power."""
    return (0.5 + 0.5 * x / math.sqrt(1 + x * x)) ** 2


@inlined
def _by_brightness(
    observed: PixelObservation, expected: float, shift: float, variance: float
) -> float:
    change = 2 * (observed.brightness - expected) / (observed.brightness + expected)
    total_variance = variance + observed.brightness_noise**2
    return 1.0 if math.isnan(change) else _student_t(change - shift, total_variance)


@inlined
def full_fall(ndvi: float, rule: Rule, fitted: Fitted) -> float:
    """Returns the NDVI that the pixel would lose if all of it were cut."""
    return max(ndvi - rule.bare, fitted.least_full_fall)


@inlined
def if_clear(hypothesis: Any, observed: PixelObservation) -> float:
    """Returns the likelihood that a clear observation of the same ground gives these values."""
    innovation, variance = observed.ndvi - hypothesis.ndvi, hypothesis.brightness_variance
    by_ndvi = _student_t(innovation, hypothesis.ndvi_variance + observed.ndvi_noise**2)
    return by_ndvi * _by_brightness(observed, hypothesis.brightness, 0.0, variance)


@inlined
def if_contaminated(hypothesis: Any, observed: PixelObservation, fitted: Fitted) -> float:
    """Returns the likelihood under cloud or haze, which lower NDVI and brighten the pixel."""
    fall = hypothesis.ndvi - observed.ndvi
    if fall <= 0:
        return 0.0
    if observed.is_unscreened:  # thick cloud draws NDVI towards 0, whatever lies beneath
        by_ndvi = _student_t(observed.ndvi, fitted.cloud_ndvi_std**2)
        std = fitted.cloud_brightness_std
    else:
        by_ndvi, std = _student_t(fall, fitted.haze_fall_std**2), fitted.haze_brightness_std
    by_ndvi *= 2 * smooth_step(fall / observed.ndvi_noise - 1)
    brightening = fitted.haze_brightening * fall
    variance = hypothesis.brightness_variance + std**2
    return by_ndvi * _by_brightness(observed, hypothesis.brightness, brightening, variance)


@inlined
def if_cut(hypothesis: Any, observed: PixelObservation, rule: Rule, fitted: Fitted) -> float:
    """Returns the likelihood if all or part of the pixel has turned to bright straw or dark ash."""
    fall, full = hypothesis.ndvi - observed.ndvi, full_fall(hypothesis.ndvi, rule, fitted)
    whole = _student_t(observed.ndvi - rule.bare, fitted.bare_std**2 + observed.ndvi_noise**2)
    by_ndvi = fitted.partial_cuts / full + (1 - fitted.partial_cuts) * whole
    by_ndvi *= smooth_step((fall - fitted.least_fall) / fitted.least_fall_std)

    share, before = min(max(fall / full, 0.0), 1.0), hypothesis.brightness
    variance = hypothesis.brightness_variance + (fitted.residue_std * share) ** 2
    to_straw, to_ash = fitted.straw_brightness - before, fitted.ash_brightness - before
    straw = _by_brightness(observed, before + share * to_straw, 0, variance)
    ash = _by_brightness(observed, before + share * to_ash, 0, variance)
    return by_ndvi * (straw + fitted.burnt_cuts * (ash - straw))
