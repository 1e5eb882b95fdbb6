"""Gives each 500 m pixel of a daily granule the flags and angles of its own observation.

A 1 km cell holds several observations, and `<name>_1` has only the first. The others lie in the
flat array `<name>_c`, cell after cell in row order. `iobs_res_1` gives each pixel's number among
them, which is 0 for the first.
"""

from collections.abc import Callable, Mapping
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ...processors.grid import Window
from ...processors.layers import NODATA, Flag, Pixels
from ..encoding import FlagDecoder, LayerSpec
from ..scene import Rejected
from .hdfeos import Dataset

NUMBERS, _COUNTS = "iobs_res_1", "num_observations_1km"
_NO_NUMBER = 255
_PIXELS_ACROSS_A_CELL = 2
_MOST_OBSERVATIONS = 127  # A cell's count is a signed byte.
_STRIP_ROWS = 64  # A strip this small stays in the CPU's cache.


def _flat_title(title: str) -> str:
    return title.removesuffix("_1") + "_c"


class OwnObservations:
    def __init__(self, datasets: Mapping[str, Dataset]) -> None:
        self._datasets = datasets
        self._places: dict[Window, NDArray[np.int32]] = {}

    def cover(self, title: str) -> bool:
        """Returns whether this is a 1 km dataset whose later observations are in the file."""
        found = self._datasets
        return {NUMBERS, _COUNTS, _flat_title(title)} <= found.keys() and (
            found[title].shape != found[NUMBERS].shape
        )

    def reader(self, title: str, spec: LayerSpec) -> Callable[[Window], Pixels]:
        """Returns a function that reads the dataset on the grid of `iobs_res_1`."""
        cells = self._datasets[title].shape
        pixels = tuple(size * _PIXELS_ACROSS_A_CELL for size in cells)
        if (self._datasets[_COUNTS].shape, self._datasets[NUMBERS].shape) != (cells, pixels):
            raise Rejected(f"{NUMBERS} or {_COUNTS} does not fit {title}; fetch it again")
        return lambda window: self._read(title, spec, window)

    def _read(self, title: str, spec: LayerSpec, window: Window) -> Pixels:
        # A pixel whose observation is not in the file cannot be screened, so it is not used.
        lost = Flag.BAD_BAND if isinstance(spec.decode, FlagDecoder) else NODATA
        cells = self._rows_under(window)
        first = spec.decode(self._datasets[title].read(cells)).ravel()
        later = self._later(title, spec, cells)
        if window not in self._places:
            self._places = {window: self._locate(window)}
        return np.concatenate((first, later, np.array([lost], np.int16)))[self._places[window]]

    def _rows_under(self, window: Window) -> Window:
        """Returns whole rows of cells, since their later observations are contiguous."""
        top, last = (row // _PIXELS_ACROSS_A_CELL for row in (window.row, window.ranges[0][1] - 1))
        return Window(top, 0, last - top + 1, self._later_counts.shape[1])

    def _later(self, title: str, spec: LayerSpec, cells: Window) -> Pixels:
        flat, counts = self._datasets[_flat_title(title)], self._later_counts
        expected = int(counts.sum())
        # HDF4 has no empty array, so one element stands in for none.
        if flat.shape != (expected,) and (expected or flat.shape != (1,)):
            raise Rejected(
                f"{_flat_title(title)} has the shape {flat.shape}, but {_COUNTS} counts "
                f"{expected:,} later observations: it is damaged, or was cropped; "
                "fetch the whole granule"
            )
        theirs = Window(int(counts[: cells.row].sum()), 0, int(counts[cells.slices].sum()), 1)
        if not theirs.height:
            return np.empty(0, np.int16)
        return spec.decode(flat.read(theirs).reshape(1, -1)).ravel()

    @cached_property
    def _later_counts(self) -> NDArray[np.uint8]:
        counts = self._datasets[_COUNTS].whole()
        several = (counts > 1) & (counts <= _MOST_OBSERVATIONS)
        return np.where(several, counts - 1, 0).astype(np.uint8)

    def _locate(self, window: Window) -> NDArray[np.int32]:
        """Returns each pixel's index among its rows' first observations and then their later ones.

        The index is -1 if the pixel's observation is not in the file.
        """
        cells = self._rows_under(window)
        counts = self._later_counts[cells.slices].ravel()
        before_second = np.cumsum(counts, dtype=np.int32) - counts + (counts.size - 1)
        numbers, places = self._datasets[NUMBERS].read(window), np.empty(window.shape, np.int32)
        rows, cols = (np.arange(*span) // _PIXELS_ACROSS_A_CELL for span in window.ranges)
        for row in range(0, window.height, _STRIP_ROWS):
            strip = slice(row, row + _STRIP_ROWS)
            cell = (rows[strip, None] - cells.row) * cells.width + cols
            number = numbers[strip].astype(np.uint8)
            later = np.where(number <= counts[cell], before_second[cell] + number, -1)
            places[strip] = np.where((number == 0) | (number == _NO_NUMBER), cell, later)
        return places
