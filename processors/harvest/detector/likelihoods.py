"""How well each cause explains a sighting: the same ground, a spoilt look, or a new cut.

Each gives a density over NDVI and, where the look has red and NIR, over brightness too.

What one observation shows of a pixel, and how far to believe it.

In red and NIR, straw and haze look alike. The other bands part them: haze raises blue and hardly
touches the short-wave bands, while straw raises those most.
"""

import math
from typing import Any, NamedTuple

from ...kernel import inlined
from ...layers import ANGLE_SCALE, INDEX_SCALE, NODATA, Pixels
from . import constants as c
from .constants import TAIL_DEGREES, Fitted
from .state import Rule


class Layers(NamedTuple):
    """NODATA where the scene lacks one."""

    ndvi: Pixels
    red: Pixels
    nir: Pixels
    blue: Pixels
    swir: Pixels
    mir: Pixels
    view_zenith: Pixels
    sky: Pixels


class PixelObservation(NamedTuple):
    ndvi: float
    ndvi_noise: float
    brightness: float  # NaN without red and NIR
    brightness_noise: float
    contamination_odds: float
    is_unscreened: bool  # neither a cloud mask nor a maximum has kept thick cloud out


@inlined
def is_obvious_cloud(ndvi: int, red: int) -> bool:
    """Whiter or brighter than any field, though no flag has caught it."""
    return ndvi <= c.LOWEST_LAND_NDVI * INDEX_SCALE or red > c.BRIGHTEST_LAND_RED * INDEX_SCALE


@inlined
def _excess(band: int, by: int, line: tuple[float, float, float]) -> float:
    slope, offset, gain = line
    is_known = band != NODATA and by != NODATA
    return gain * ((band - slope * by) / INDEX_SCALE - offset) if is_known else math.inf


@inlined
def haze_index(red: int, blue: int, swir: int, mir: int) -> float:
    """By the best pair of bands that there is; infinite with none.

    Blue must exceed both of its lines, since red may come from a finer pixel than it does.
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
    """Notes the pixel's clearest haze, and takes it off: uncorrected scenes always show some."""
    if math.isfinite(haze):
        ceiling = pixel.clear_haze + c.CLEAR_HAZE_RISE if pixel.peak else haze
        pixel.clear_haze = min(haze, ceiling)
    return haze - max(pixel.clear_haze - c.CLEAR_HAZE, 0.0)


@inlined
def _contamination_odds(pixel: Any, cloud_mask: int, from_composite: bool, fitted: Fitted) -> float:
    """Before the look's own bands are asked."""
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
    """A look without a view zenith counts as one from straight above."""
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


_PEAK = math.gamma((TAIL_DEGREES + 1) / 2) / math.gamma(TAIL_DEGREES / 2)
_PEAK /= math.sqrt(TAIL_DEGREES * math.pi)


@inlined
def _student_t(error: float, variance: float) -> float:
    """Student's t. The power is half of TAIL_DEGREES + 1, spelt out since a name's is a loop."""
    nearness = variance / (variance + error * error * (1 / TAIL_DEGREES))
    return _PEAK * nearness**3 / math.sqrt(variance)


@inlined
def smooth_step(x: float) -> float:
    """A smooth step from 0 to 1, a quarter open at 0, that closes as the fourth power."""
    return (0.5 + 0.5 * x / math.sqrt(1 + x * x)) ** 2


@inlined
def _brightness_density(
    observed: PixelObservation, expected: float, shift: float, variance: float
) -> float:
    change = 2 * (observed.brightness - expected) / (observed.brightness + expected)
    return (
        1.0
        if math.isnan(change)
        else _student_t(change - shift, variance + observed.brightness_noise**2)
    )


@inlined
def full_fall(ndvi: float, rule: Rule, fitted: Fitted) -> float:
    """What cutting the whole pixel would take from this NDVI."""
    return max(ndvi - rule.bare, fitted.least_full_fall)


@inlined
def if_clear(hypothesis: Any, observed: PixelObservation) -> float:
    by_ndvi = _student_t(
        hypothesis.ndvi - observed.ndvi, hypothesis.ndvi_variance + observed.ndvi_noise**2
    )
    return by_ndvi * _brightness_density(
        observed, hypothesis.brightness, 0.0, hypothesis.brightness_variance
    )


@inlined
def if_contaminated(hypothesis: Any, observed: PixelObservation, fitted: Fitted) -> float:
    """Cloud and haze only lower NDVI, and brighten the pixel as they do."""
    fall = hypothesis.ndvi - observed.ndvi
    if fall <= 0:
        return 0.0
    if observed.is_unscreened:  # thick cloud draws NDVI towards 0, whatever lies beneath
        by_ndvi, std = (
            _student_t(observed.ndvi, fitted.cloud_ndvi_std**2),
            fitted.cloud_brightness_std,
        )
    else:
        by_ndvi, std = _student_t(fall, fitted.haze_fall_std**2), fitted.haze_brightness_std
    by_ndvi *= 2 * smooth_step(fall / observed.ndvi_noise - 1)
    brightening = fitted.haze_brightening * fall
    variance = hypothesis.brightness_variance + std**2
    return by_ndvi * _brightness_density(observed, hypothesis.brightness, brightening, variance)


@inlined
def if_cut(hypothesis: Any, observed: PixelObservation, rule: Rule, fitted: Fitted) -> float:
    """All or part of the pixel has turned to bright straw or dark ash. Browning does neither."""
    fall, full = hypothesis.ndvi - observed.ndvi, full_fall(hypothesis.ndvi, rule, fitted)
    whole = _student_t(observed.ndvi - rule.bare, fitted.bare_std**2 + observed.ndvi_noise**2)
    by_ndvi = fitted.partial_cuts / full + (1 - fitted.partial_cuts) * whole
    by_ndvi *= smooth_step((fall - fitted.least_fall) / fitted.least_fall_std)

    share, before = min(max(fall / full, 0.0), 1.0), hypothesis.brightness
    variance = hypothesis.brightness_variance + (fitted.residue_std * share) ** 2
    straw = _brightness_density(
        observed, before + share * (fitted.straw_brightness - before), 0, variance
    )
    ash = _brightness_density(
        observed, before + share * (fitted.ash_brightness - before), 0, variance
    )
    return by_ndvi * (straw + fitted.burnt_cuts * (ash - straw))
