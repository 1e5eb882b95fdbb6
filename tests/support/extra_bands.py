"""Files with every band, as a station gets them before an upgrade and again after it."""

import numpy as np

from support.files import later_observations, mod09ga, on, raster, spread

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
