"""Colours, shared by the GeoTIFFs' colour tables and the pictures so that both read alike."""

import numpy as np

from .geotiff import Colours

PERIOD_NODATA = 255
STANDING = (190, 222, 180, 255)
OUTSIDE = (0, 0, 0, 0)


def harvest_colours(first: int, last: int, nodata: int) -> Colours:
    """Pale green for standing crop, and a ramp from the first value of a season to its last."""
    from matplotlib import colormaps

    ramp = colormaps["plasma"](np.linspace(0, 0.95, last - first + 1), bytes=True).tolist()
    return {0: STANDING, nodata: OUTSIDE} | {
        first + step: (red, green, blue, 255) for step, (red, green, blue, _) in enumerate(ramp)
    }
