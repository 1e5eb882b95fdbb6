"""The scanner itself: footprints, noise, an imperfect cloud mask, and the encodings of MOD09."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, sparse

from .lattice import (
    BLUE,
    CELL_M,
    CELLS_PER_PIXEL,
    MIR,
    NIR,
    PIXEL_M,
    PIXELS_PER_KM_CELL,
    RED,
    SWIR,
    Floats,
    block_mean,
)
from .orbit import Geometry
from .weather import Sky

REFLECTANCE_SCALE, REFLECTANCE_FILL, REFLECTANCE_RANGE = 10_000, -28672, (-100, 16_000)
ANGLE_SCALE, ANGLE_FILL = 100, -32767
STATE_CLOUDY, STATE_MIXED, STATE_SHADOW, STATE_LAND = 1, 2, 1 << 2, 1 << 3
STATE_BESIDE_CLOUD, STATE_FILL = 1 << 13, 65535

GEOLOCATION_ERROR_M = 50.0  # standard deviation on each axis
SPREAD_ALONG_TRACK = 0.34  # the standard deviation of a box and the optics, in footprints

# By band: red, NIR, blue, 1.6 µm, 2.1 µm.
CLOUD_REFLECTANCE = (0.56, 0.60, 0.55, 0.42, 0.30)
SKYLIGHT_SHARE = (0.42, 0.34, 0.55, 0.25, 0.22)  # of the brightness that remains in full shadow
AEROSOL_EFFECT = (1.0, 0.4, 1.7, 0.15, 0.1)
NOISE_REFLECTANCE = (0.002, 0.004, 0.003, 0.004, 0.003)

# The cloud mask judges a 1 km cell by its mean opacity, so small clouds and edges get through.
MIXED_OPACITY, CLOUDY_OPACITY, SHADOW_OPACITY = 0.05, 0.20, 0.35
OPACITY_MISJUDGEMENT = 0.4  # standard deviation of the logarithm
FALSE_CLOUD_SHARE = 0.01


@dataclass(frozen=True, eq=False)
class Overpass:
    """The layers of a MOD09GQ and its MOD09GA, raw as stored; or VIIRS's, in the same way."""

    red: NDArray[np.int16]  # 250 or 500 m, reflectance x 10,000; -28672 outside the swath
    nir: NDArray[np.int16]
    blue: NDArray[np.int16]  # 500 m or 1 km
    swir: NDArray[np.int16]
    mir: NDArray[np.int16]
    state: NDArray[np.uint16]  # 1 km, bits of state_1km; 65535 outside the swath
    view_zenith: NDArray[np.int16]  # 1 km, degrees x 100; -32767 outside the swath
    solar_zenith: NDArray[np.int16]


def measure(
    rng: np.random.Generator, ground: Floats, sky: Sky, view: Geometry, gains: tuple[float, ...]
) -> Overpass:
    """Observes `ground`, an array of (band, cell row, cell column)."""
    shift_m = rng.normal(0, GEOLOCATION_ERROR_M, size=2)
    first_sample = rng.random(2)
    sizes = list(zip(view.scanner.band_pixels, view.scanner.band_footprints_m, strict=True))
    footprints = {
        (pixels, metres): [
            _footprints(cells, pixels, metres * growth, spread, shift, phase)
            for cells, growth, spread, shift, phase in zip(
                ground.shape[1:],
                view.footprint_growth,
                (SPREAD_ALONG_TRACK, view.scanner.spread_along_scan),
                shift_m,
                first_sample,
                strict=True,
            )
        ]
        for pixels, metres in set(sizes)
    }
    brightness, in_swath = view.brightness, view.in_swath

    def layer(band: int) -> NDArray[np.int16]:
        (along_track, along_scan), pixels = footprints[sizes[band]], sizes[band][0]
        surface = (along_scan @ (along_track @ ground[band]).T).T * brightness[band]
        measured = through_sky(surface, sky, band, pixels) * gains[band]
        measured += rng.normal(0, NOISE_REFLECTANCE[band], measured.shape)
        stored = np.clip(measured * REFLECTANCE_SCALE, *REFLECTANCE_RANGE)
        side = PIXELS_PER_KM_CELL // pixels
        covered = in_swath.repeat(side, axis=0).repeat(side, axis=1)
        return np.where(covered, stored.round(), REFLECTANCE_FILL).astype(np.int16)

    def angle(radians: float | Floats) -> NDArray[np.int16]:
        stored = np.round(np.degrees(radians) * ANGLE_SCALE)
        return np.where(in_swath, stored, ANGLE_FILL).astype(np.int16)

    return Overpass(
        red=layer(RED),
        nir=layer(NIR),
        blue=layer(BLUE),
        swir=layer(SWIR),
        mir=layer(MIR),
        state=np.where(in_swath, _state(rng, sky), STATE_FILL).astype(np.uint16),
        view_zenith=angle(view.view_zenith),
        solar_zenith=angle(view.solar_zenith),
    )


def _footprints(
    cells: int, pixels: int, footprint_m: float, spread: float, shift_m: float, phase: float
) -> sparse.csr_array:
    """Returns the weight of each ground cell in each grid element of `pixels` pixels, on one axis.

    The scanner does not sample on the grid. An element takes the nearest sample, so off nadir
    several elements repeat one that is centred on none of them.
    """
    count = cells // (CELLS_PER_PIXEL * pixels)
    element_m = (np.arange(count) + 0.5) * PIXEL_M * pixels
    sample_m = (np.round(element_m / footprint_m - phase) + phase) * footprint_m + shift_m

    centre, sigma = sample_m[:, None] / CELL_M - 0.5, spread * footprint_m / CELL_M
    reach = np.ceil(3 * sigma)
    taps = np.round(centre) + np.arange(-reach, reach + 1)
    weights = np.exp(-0.5 * ((taps - centre) / sigma) ** 2).astype(np.float32)
    weights /= weights.sum(axis=1, keepdims=True)
    columns = np.clip(taps, 0, cells - 1).astype(np.int32)  # the edge stands in for what is beyond
    row_starts = np.arange(count + 1) * taps.shape[1]
    return sparse.csr_array((weights.ravel(), columns.ravel(), row_starts), shape=(count, cells))


def through_sky(surface: Floats, sky: Sky, band: int, side: int) -> Floats:
    opacity = 1 - (1 - sky.cloud) * (1 - sky.veil)
    transmitted = (1 - opacity) * (1 - sky.shadow * (1 - SKYLIGHT_SHARE[band]))
    added = opacity * CLOUD_REFLECTANCE[band] + sky.aerosol_error * AEROSOL_EFFECT[band]
    return surface * block_mean(transmitted, side) + block_mean(added, side)


def _state(rng: np.random.Generator, sky: Sky) -> NDArray[np.integer]:
    opacity = block_mean(sky.cloud, PIXELS_PER_KM_CELL)
    judged = opacity * rng.lognormal(0, OPACITY_MISJUDGEMENT, opacity.shape)
    false_alarm = rng.random(opacity.shape) < FALSE_CLOUD_SHARE
    cloud = np.select(
        [judged > CLOUDY_OPACITY, (judged > MIXED_OPACITY) | false_alarm],
        [STATE_CLOUDY, STATE_MIXED],
    )
    clear = cloud == 0
    shadow = clear & (block_mean(sky.expected_shadow, PIXELS_PER_KM_CELL) > SHADOW_OPACITY)
    beside = clear & ndimage.maximum_filter(cloud == STATE_CLOUDY, size=3)
    return STATE_LAND | cloud | shadow * STATE_SHADOW | beside * STATE_BESIDE_CLOUD
