"""Files with every band, as a station gets them before an upgrade and again after it."""

import numpy as np

from canewatch.processors.grid import Grid, Window
from support.files import later_observations, mod09ga, mod09gq, on, raster, spread

PRUNED_DAYS = on(100), on(115)
WITHDRAWN_DAY = on(198, 2021)
KEPT_DAYS = on(199, 2021), on(200, 2021)
WITH_SWIR = "blue = 1, red = 2, nir = 3, swir = 4, mir = 5"
WITHOUT_SWIR = "blue = 1, red = 2, nir = 3, mir = 5"


def source(bands=None):
    table = f", bands = {{ {bands} }}" if bands else ""
    return f'sources = [{{ pattern = "s2_{{time:%Y%m%d}}.tif"{table} }}]'


def own_raster(folder, day, values=(400, 1000, 4000, 2000, 900), **options):
    bands = spread(np.reshape(values, (-1, 1, 1)), (len(values), 8, 8))
    return raster(folder / f"s2_{day:%Y%m%d}.tif", bands, **options)


def full_granule(folder, day, **options):
    more = later_observations() | {"sur_refl_b06_1": spread(1800, (4, 4))}
    return mod09ga(folder, day, 0.7, more=more, **options)


def deliver(folder, days):
    folder.mkdir(exist_ok=True)
    return [write(folder, day) for day in days for write in (full_granule, own_raster)]


def deliver_blue_layer(folder):
    name = f"MOD09GA.061_sur_refl_b03_1_doy{PRUNED_DAYS[0]:%Y%j}_aid0001.tif"
    raster(folder / name, spread(300, (8, 8)))


# A grid that begins inside a 1 km cell, in several blocks, and the granules' wider one.
GRANULE_GRID = Grid.modis_tile(13, 11).crop(Window(400, 2000, 24, 24))
OFFSET_GRID = GRANULE_GRID.crop(Window(1, 3, 20, 18))
OFFSET_STREAM = "block_size = 12\nexport_composites = false\n"


def noisy_granules(folder, day, *, seed=0):
    """The northern half is cut on day 150 of each year."""
    random = np.random.default_rng([day.toordinal(), seed])

    def ndvi(side):
        is_cut = (np.arange(side) < side // 2)[:, None] & (day >= on(150, day.year))
        return np.where(is_cut, 0.25, 0.8) + random.normal(0, 0.01, (side, side))

    more = {"sur_refl_b06_1": random.integers(1700, 1900, (12, 12), np.int16)}
    angles = {"view": random.uniform(5, 15, (6, 6)), "sun": random.uniform(25, 35, (6, 6))}
    return [
        mod09gq(folder, day, ndvi(24), grid=GRANULE_GRID),
        mod09ga(folder, day, ndvi(12), more=more, grid=GRANULE_GRID, **angles),
    ]
