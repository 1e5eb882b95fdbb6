"""A made-up landscape of three covers, as a fine class map and as MODIS cells."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import gaussian_filter

from canewatch.processors.cover.overlay import ClassMap
from canewatch.processors.grid import Grid, Window

CELLS, DETAIL = 32, 8
COARSE = Grid.modis_tile(13, 11).crop(Window(400, 2000, CELLS, CELLS))
FINE = replace(
    COARSE,
    dx=COARSE.dx / DETAIL,
    dy=COARSE.dy / DETAIL,
    height=CELLS * DETAIL,
    width=CELLS * DETAIL,
)
SPECTRA = np.array([[300, 3200, 200, 600], [1500, 2200, 800, 2500], [250, 200, 300, 60]])

_rng = np.random.default_rng(0)
COVER = gaussian_filter(_rng.normal(size=(3, *FINE.shape)), (0, 8, 8)).argmax(0).astype(np.uint8)
CLASS_MAP = ClassMap(FINE, COVER, (1, 2, 3), ("forest", "soil", "water"))
SHARES = np.eye(3)[:, COVER].reshape(3, CELLS, DETAIL, CELLS, DETAIL).mean(axis=(2, 4))
BANDS = (np.tensordot(SPECTRA.T, SHARES, 1) + _rng.normal(0, 10, (4, CELLS, CELLS))).astype(
    np.int16
)
