"""One observation of every field: the means of its clear pixels, and how much of it was clear.

The inputs are an observation's layers at some pixels, and the share of a field that each of those
pixels is. A field may be added up from several blocks, chunks or tiles.
"""

import numpy as np

from ...layers import INDEX_SCALE, NODATA, REFLECTANCES, LayerValues, Pixels, empty, is_observed
from .tables import Column

# The rows of an observation. `delay` is the days from a composite's first to its pixels' own.
MEASURES = (*REFLECTANCES, "ndvi", "delay", "clear")
POINT_LAYERS = ("ndvi", "nir", "swir", "mir")
CLEAR = MEASURES.index("clear")
_CLEAR_STEP = 1000  # A coarser scene must show a tenth more of a field, to replace a finer one.


class Means:
    def __init__(self, fields: int) -> None:
        self._sums, self._shares = np.zeros((2, CLEAR, fields))
        self._is_observed = np.zeros(fields, np.bool_)

    def add(self, field: Column, share: Column, layers: LayerValues, ndvi: Pixels) -> None:
        """Adds some pixels. `ndvi` is NODATA where they are not usable."""
        if (observed := is_observed(layers)) is None:
            return
        self._is_observed[field[observed]] = True
        clear, count = np.flatnonzero(ndvi != NODATA), len(self._is_observed)
        field, share = field[clear], share[clear].astype(np.float64)
        for row, name in enumerate(MEASURES[:CLEAR]):
            if (values := ndvi if name == "ndvi" else layers.get(name)) is not None:
                own = share * ((values := values[clear]) != NODATA)
                self._sums[row] += np.bincount(field, own * values, count)
                self._shares[row] += np.bincount(field, own, count)

    def measures(self) -> Pixels:
        """Returns (measure, field). All is NODATA for a field that the observation missed."""
        found, has_mean = empty((len(MEASURES), len(self._is_observed))), self._shares > 0
        found[:CLEAR][has_mean] = np.rint(self._sums[has_mean] / self._shares[has_mean])
        clear = np.rint(INDEX_SCALE * self._shares[MEASURES.index("ndvi")].clip(0, 1))
        found[CLEAR] = np.where(self._is_observed, clear, NODATA)
        return found


def shows_more(measures: Pixels, than: Pixels) -> Column:
    """Returns the fields of which a second scene of one pass shows clearly more than the first."""
    return measures[CLEAR] > np.where(than[CLEAR] > 0, than[CLEAR] + _CLEAR_STEP, than[CLEAR])
