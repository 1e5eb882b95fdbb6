"""A calibrated pass from one of satpy's AVHRR file handlers.

Handlers are used without a `satpy.Scene`, and so without anything that downloads.
"""

from typing import Any

import dask
import numpy as np
from satpy.dataset.dataid import DataID, default_id_keys_config

from ...processors.grid import Floats
from ...processors.swath.passes import Pass, sun_distance_squared
from ..scene import Rejected
from .level1b import FULL_RESOLUTION, Level1b, Lines

# The bits that KLM's quality word, which AAPP and EPS keep, sets on a line that is of no use:
# do not use, not calibrated, not located.
UNUSABLE_LINE = 1 << 31 | 1 << 28 | 1 << 27


def calibrated(handler: Any, lines: Lines, view_zenith: str, *, thermal: bool) -> Level1b:
    def load(name: str, **keys: str) -> Floats:
        dataset = handler.get_dataset(DataID(default_id_keys_config, name=name, **keys), {})
        if dataset is None:
            raise Rejected(f"its header says that channel {name} was switched off")
        return np.asarray(dataset, np.float32)

    per_cent = sun_distance_squared(lines.overhead.timetuple().tm_yday) / 100
    with dask.config.set(scheduler="synchronous"):  # pyright: ignore[reportPrivateImportUsage]
        red, nir = (load(name, calibration="reflectance") * per_cent for name in "12")
        kelvin = None
        if thermal:
            at_11, at_12 = (load(name, calibration="brightness_temperature") for name in "45")
            kelvin = at_11, at_12
        geometry = map(load, ("longitude", "latitude", view_zenith, "solar_zenith_angle"))
        lon, lat, view, sun = geometry
    swath = Pass(FULL_RESOLUTION, lon, lat, view, sun, red, nir, kelvin)
    return Level1b(swath, lines.overhead, lines.notes)
