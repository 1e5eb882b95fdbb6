"""Runs the harvest detector on the unmixed observations of a block's fields, as on pixels."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...kernel import kernel
from ...layers import INDEX_SCALE, NODATA, Pixels
from .. import detector
from ..detector.constants import FITTED
from ..detector.state import STATE
from ..detector.steps import own_calls
from . import constants as c
from .footprints import Footprints
from .unmixing import unmix
from .verdicts import Column

_UNMIXED = 2  # NDVI and brightness
_AS_SEEN = ("blue", "swir", "mir", "view_zenith", "sky")  # too coarse to unmix


class FieldCalls(NamedTuple):
    """What each field's unmixed series says. Days are of the season's year, and 0 is none.

    The names of the columns are stored in the evidence files.
    """

    day: Column
    earliest: Column
    latest: Column
    odds: Column
    share: Column  # how far it went towards straw or ash
    last_seen: Column
    is_unscreened: Column  # as its newest observation was
    is_followed: Column  # if not, its season's scenes were pruned before it was known
    resolution: Column  # how many pure pixels it is worth
    purity: Column  # that, for each pixel of its area, in its recent observations


class Tracker:
    def __init__(self, footprints: Footprints, rule: detector.Rule) -> None:
        self._prints, self._rule = footprints, rule
        fields, cells = len(footprints.fields), len(footprints.cells)
        sizes = np.cumsum(
            [fields * STATE.itemsize // 4, fields, 1, fields * _UNMIXED, cells * _UNMIXED]
        )
        self.state = np.zeros(sizes[-1], np.float32)  # one array, for the checkpoints
        states, self._seen, self._coarseness, levels, others = np.split(self.state, sizes[:-1])
        self._states = states.view(STATE)
        self._levels, self._others = levels.reshape(_UNMIXED, -1), others.reshape(_UNMIXED, -1)

    def advance(self, observation: detector.Observation) -> None:
        """Updates the fields with an observation of the footprints' cells."""
        detector.advance(self._states, observation := self.unmixed(observation), self._rule)
        # The detector's own record of this day stops with a finished cut. Here 0 must mean never.
        self._seen[observation.ndvi != NODATA] = observation.day - NODATA
        is_coarse = detector.needs_sharpening(observation.optics.cells_across)
        self._coarseness += (is_coarse - self._coarseness) / c.RECENT_OBSERVATIONS

    def unmixed(self, observation: detector.Observation) -> detector.Observation:
        footprints, layers, is_usable = self._prints, observation.layers, observation.ndvi != NODATA
        ndvi, visible = self._unmix(0, observation.ndvi, is_usable)
        ndvi = ndvi.clip(-1, 1)
        # A composite's pixels were seen on different days, so each observation holds few of them.
        least = c.LEAST_VISIBLE_IN_COMPOSITE if observation.from_composite else c.LEAST_VISIBLE
        is_seen = visible >= least
        best = _best_cells(footprints.starts, footprints.places, footprints.light, is_usable)
        own = {name: layers[name][best] for name in _AS_SEEN if name in layers}
        if "red" in layers and "nir" in layers:
            has_both = is_usable & (layers["red"] != NODATA) & (layers["nir"] != NODATA)
            both = layers["red"].astype(np.int32) + layers["nir"]
            brightness, visible = self._unmix(1, both, has_both)
            for name, sign in (("red", -1), ("nir", 1)):
                own[name] = _stored(brightness.clip(0, 1) * (1 + sign * ndvi) / 2, visible > 0)
        return replace(observation, ndvi=_stored(ndvi, is_seen), layers=own)

    def _unmix(self, row: int, stored: Column, where: Column) -> tuple[Column, Column]:
        values = np.where(where, stored.astype(np.float32) / INDEX_SCALE, np.float32(np.nan))
        return unmix(self._prints, values, self._levels[row], self._others[row])

    def calls(self, *, is_followed: bool = True) -> FieldCalls:
        own = own_calls(self._states, self._rule, FITTED)
        last_seen = (self._seen + NODATA).astype(np.int16)
        # Under a footprint twice as wide, about this much of its signal stays in its own pixels.
        purity = self._prints.purity ** (1 + self._coarseness)
        return FieldCalls(
            *(own.day, own.earliest, own.latest, own.odds, own.share, last_seen, own.unscreened),
            *(np.full(len(own.day), is_followed), self._prints.resolution, purity),
        )


def _stored(values: Column, where: Column) -> Pixels:
    return np.where(where, np.rint(values * INDEX_SCALE), NODATA).astype(np.int16)


@kernel
def _best_cells(starts: Column, places: Column, light: Column, is_usable: Column) -> Column:
    """Returns for each field the usable cell in which it has its largest share."""
    best = np.zeros(starts.size - 1, np.intp)
    for field in range(best.size):
        most = 0.0
        for i in range(starts[field], starts[field + 1]):
            if light[i] > most and is_usable[places[i]]:
                most, best[field] = light[i], places[i]
    return best
