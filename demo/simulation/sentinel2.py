"""A simulated Sentinel-2: the ground cell by cell, under cloud that its mask partly misses."""

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from .lattice import NIR, RED, Floats, texture
from .sensor import NOISE_REFLECTANCE, REFLECTANCE_SCALE, through_sky
from .weather import Sky

REVISIT_DAYS, OFFSET = 5, 1000
BANDS = ("B04", "B08", "B02", "B11", "B12")  # in the order of every spectrum
GAINS = (0.97, 1.01, 1.04, 1.0, 1.02)  # against Terra; plausible values only
GEOLOCATION_ERROR_CELLS = 0.3

# The mask judges opacity with an error, so the edges of clouds and all thin veils get through.
FLAGGED_OPACITY, FLAGGED_SHADOW = 0.15, 0.35
MISJUDGEMENT, MISJUDGED_PIXELS = 0.5, 6  # the deviation of its logarithm, and how far that holds
SHADOW, VEGETATION, BARE, CLOUD = 3, 4, 5, 9  # classes of SCL

Pass = dict[str, NDArray[np.uint16]]


def measure_pass(rng: np.random.Generator, ground: Floats, sky: Sky) -> Pass:
    """Returns the numbers of the bands and of SCL. `ground` is (band, cell row, cell column)."""
    times = ground.shape[1] // sky.cloud.shape[0]

    def on_cells(image: Floats) -> Floats:
        zoomed = ndimage.zoom(
            image.astype(np.float32), times, order=1, mode="nearest", grid_mode=True
        )
        return np.asarray(zoomed)

    misjudged = np.exp(MISJUDGEMENT * texture(rng, sky.cloud.shape, MISJUDGED_PIXELS))
    is_cloud = on_cells(sky.cloud * misjudged) > FLAGGED_OPACITY
    sky = Sky(*map(on_cells, vars(sky).values()))
    shift, numbers = rng.normal(0, GEOLOCATION_ERROR_CELLS, 2), []
    for band, gain in enumerate(GAINS):
        surface = np.asarray(ndimage.shift(ground[band], shift, order=1, mode="nearest"))
        noise = rng.standard_normal(surface.shape, np.float32) * NOISE_REFLECTANCE[band]
        measured = through_sky(surface, sky, band, 1) * gain + noise
        numbers.append(np.rint(measured * REFLECTANCE_SCALE + OFFSET).clip(1).astype(np.uint16))
    is_green = numbers[NIR] > 1.5 * numbers[RED]
    kinds = is_cloud, sky.expected_shadow > FLAGGED_SHADOW, is_green
    classes = np.select(kinds, [CLOUD, SHADOW, VEGETATION], BARE).astype(np.uint16)
    return dict(zip(BANDS, numbers, strict=True)) | {"SCL": classes}
