"""The nested grids of the simulation, and the random textures laid on them."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating]
Shape = tuple[int, int]

PIXEL_M = 231.656358  # the "250 m" pixel of the sinusoidal grid
PIXELS_PER_KM_CELL = 4
CELLS_PER_PIXEL = 4  # along each side; the ground is finer than the pixels, so that they mix
CELL_M = PIXEL_M / CELLS_PER_PIXEL
CELL_HA = CELL_M**2 / 10_000
FINE_CELLS_PER_PIXEL = 12  # for fields of real sizes, and for Sentinel-2: 19 m

RED, NIR, BLUE, SWIR, MIR = range(5)  # the order of every spectrum in this package


def blocks(image: NDArray, side: int) -> NDArray:
    """Regroups an image as (block row, block column, the side x side values of that block)."""
    rows, cols = image.shape[0] // side, image.shape[1] // side
    return image.reshape(rows, side, cols, side).swapaxes(1, 2).reshape(rows, cols, side * side)


def block_mean(image: NDArray, side: int) -> Floats:
    # Adding strided views is several times faster than reducing over a short axis.
    views = [image[row::side, col::side] for row in range(side) for col in range(side)]
    return np.mean(views, axis=0)


def correlate(white_noise: Floats, length: float) -> Floats:
    """Turns white noise into a periodic texture of the same variance, with features of `length`.

    The spectrum's power-law tail gives ragged outlines, as clouds and soils have.
    """
    rows, cols = white_noise.shape
    frequency_squared = np.fft.fftfreq(rows)[:, None] ** 2 + np.fft.fftfreq(cols) ** 2
    gain = 1 / (1 + (2 * np.pi * length) ** 2 * frequency_squared)
    gain /= np.sqrt(np.mean(gain**2))
    spectrum = np.fft.rfft2(white_noise)
    return np.fft.irfft2(spectrum * gain[:, : spectrum.shape[1]], s=(rows, cols))


def texture(rng: np.random.Generator, shape: Shape, length: float) -> Floats:
    """Returns a standard normal random image whose features are about `length` elements across."""
    return correlate(rng.standard_normal(shape), length)
