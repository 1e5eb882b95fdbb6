"""Runs the harvest detector on the unmixed observations of a block's fields, as on pixels."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...kernel import kernel
from ...layers import INDEX_SCALE, NODATA, Pixels
from .. import detector
from ..detector.constants import FINISHED_SHARE, FITTED
from ..detector.state import STATE
from ..detector.steps import own_calls
from . import constants as c
from .footprints import Footprints
from .greenness import bins_of, residues_of
from .tables import Column
from .unmixing import unmix

_UNMIXED = 2  # NDVI and brightness
_EARLIER = c.DAILY_STEPS - 1
_AS_SEEN = ("blue", "swir", "mir", "view_zenith", "sky")  # too coarse to unmix


class FieldCalls(NamedTuple):
    """What each field's unmixed series says. The names are stored in the evidence files.

    The first five are (field, step), until `falls.py` has chosen a step for each spell.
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
    greenness: Column  # (field, bin)
    residue: Column  # (field, bin)


STEP_COLUMNS = FieldCalls._fields[:5]


class Tracker:
    """Follows the fields through some days. Observations count theirs from the day `eve`."""

    def __init__(
        self, footprints: Footprints, rule: detector.Rule, watched: range, eve: int
    ) -> None:
        self._prints, self._bins, self._eve = footprints, bins_of(watched), eve
        # The detector's days are small numbers, and must be positive.
        self._origin, last = watched.start - 1, len(watched)
        self._rule = rule._replace(first_day=1, last_day=last, earliest_date=1, latest_date=last)
        fields, cells = len(footprints.fields), len(footprints.cells)
        sizes = [STATE.itemsize // 4, 1, _UNMIXED, _EARLIER * len(STEP_COLUMNS), len(self._bins)]
        ends = np.cumsum([1, cells * _UNMIXED, *(fields * size for size in sizes)])
        self.state = np.zeros(ends[-1], np.float32)  # one array, for the checkpoints
        parts = np.split(self.state, ends[:-1])
        self._coarseness, others, states, self._seen, levels, earlier, by_bin = parts
        self._states = states.view(STATE)
        self._levels, self._others = levels.reshape(_UNMIXED, -1), others.reshape(_UNMIXED, -1)
        self._earlier = earlier.reshape(len(STEP_COLUMNS), fields, _EARLIER)
        self._greenness, self._residue = by_bin.view(np.int16).reshape(2, len(self._bins), fields)

    def advance(self, observation: detector.Observation) -> None:
        """Updates the fields with an observation of the footprints' cells."""
        shift, between = self._eve - self._origin, observation.between
        between = between and (between[0] + shift, between[1] + shift)
        observation = replace(
            self.unmixed(observation), day=observation.day + shift, between=between
        )
        detector.advance(self._states, observation, self._rule)
        self._put_away_old_steps(observation.day)
        self._seen[observation.ndvi != NODATA] = observation.day
        self._note_cover(observation)
        is_coarse = detector.needs_sharpening(observation.optics.cells_across)
        self._coarseness += (is_coarse - self._coarseness) / c.RECENT_OBSERVATIONS

    def _put_away_old_steps(self, today: int) -> None:
        """The detector sums a season's steps into one call, and a field may fall more than once."""
        states = self._states
        is_finished = (states["step"] >= FINISHED_SHARE) & (states["odds"] > 1)
        age = (today - states["latest"]) * (states["day"] > 0)
        has_regrown = (states["share"] >= c.MOST_OF_A_STEP) & (age > c.REGROWN_DAYS)
        has_regrown &= states["standing"]["ndvi"] > self._rule.green + c.CROP_MARGIN
        old = np.flatnonzero(is_finished | has_regrown | (age > c.SPELL_GAP_DAYS))
        weakest = self._earlier[STEP_COLUMNS.index("odds"), old].argmin(axis=1)
        self._earlier[:, old, weakest] = [states[name][old] for name in STEP_COLUMNS]
        for name in (*STEP_COLUMNS, "step", "full_fall"):
            states[name][old] = 0
        states[is_finished] = 0  # The detector no longer follows these, so they begin anew.

    def _note_cover(self, observation: detector.Observation) -> None:
        place, ndvi = (
            (observation.day + self._origin) // c.BIN_DAYS - self._bins.start,
            observation.ndvi,
        )
        if not 0 <= place < len(self._bins):
            return
        np.maximum(self._greenness[place], ndvi, out=self._greenness[place])
        if {"nir", "swir", "mir"} <= (layers := observation.layers).keys():
            is_low = (ndvi > 0) & (ndvi < self._rule.green * INDEX_SCALE)
            found = is_low * residues_of(layers["nir"], layers["swir"], layers["mir"])
            np.maximum(self._residue[place], found, out=self._residue[place])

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
        newest = np.array([getattr(own, name) for name in STEP_COLUMNS], np.float32)
        *days, odds, share = np.concatenate([self._earlier, newest[..., None]], axis=2)
        day, earliest, latest, last_seen = (
            (each > 0) * (each.astype(np.int32) + self._origin) for each in (*days, self._seen)
        )
        # Under a footprint twice as wide, about this much of its signal stays in its own pixels.
        purity = self._prints.purity ** (1 + self._coarseness)
        return FieldCalls(
            *(day, earliest, latest, odds, share, last_seen, own.unscreened),
            is_followed=np.full(len(odds), is_followed),
            resolution=self._prints.resolution,
            purity=purity,
            greenness=np.where(self._greenness > 0, self._greenness, np.int16(NODATA)).T,
            residue=self._residue.T.astype(np.int8),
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
