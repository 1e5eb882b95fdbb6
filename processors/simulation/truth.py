"""What really happened on the ground, summed up to pixels."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np
from numpy.typing import NDArray

from .landscape import NEVER, Landscape
from .lattice import CELLS_PER_PIXEL, Floats, blocks

MASK_CANE_SHARE = 0.5  # a pixel with more cane than this is in the crop mask
PURE_FIELD_SHARE = 0.95


@dataclass(frozen=True, eq=False)
class Truth:
    """Arrays of (rows, cols). Shares are of the whole pixel's area."""

    cane_share: Floats
    cut_share: Floats  # cut at any time in the season
    cut_day: Floats  # area-weighted mean of the first day seen cut; NaN if nothing is cut
    half_cut_day: NDArray[np.int32]  # by which half of its cane is cut, or NEVER
    pure: NDArray[np.bool_]  # at least 95% in one cane field
    _cell_cut_days: NDArray[np.int32] = field(repr=False)  # (rows, cols, cells of the pixel)

    @classmethod
    def of(cls, landscape: Landscape) -> Self:
        cut_days = blocks(landscape.cut_day, CELLS_PER_PIXEL)
        is_cut = cut_days != NEVER
        cut_cells = np.where(is_cut.any(axis=-1), is_cut.sum(axis=-1), np.nan)
        _, field_share = largest_field(landscape)
        is_cane = blocks(landscape.field_id > 0, CELLS_PER_PIXEL)
        middle = np.maximum(is_cane.sum(axis=-1, keepdims=True) - 1, 0) // 2
        return cls(
            cane_share=is_cane.mean(axis=-1),
            cut_share=is_cut.mean(axis=-1),
            cut_day=cut_days.sum(axis=-1, where=is_cut) / cut_cells,
            half_cut_day=np.take_along_axis(np.sort(cut_days), middle, axis=-1)[..., 0],
            pure=field_share >= PURE_FIELD_SHARE,
            _cell_cut_days=cut_days,
        )

    def cut_share_by(self, day: int) -> Floats:
        """The share of each pixel cut up to and including `day`."""
        return (self._cell_cut_days <= min(day, NEVER - 1)).mean(axis=-1)


def largest_field(landscape: Landscape) -> tuple[NDArray[np.int32], Floats]:
    """The cane field that covers most of each pixel (0 if none), and the share that it covers."""
    ids = blocks(landscape.field_id, CELLS_PER_PIXEL)
    shares = (ids[..., :, None] == ids[..., None, :]).mean(axis=-1) * (ids > 0)
    winner = shares.argmax(axis=-1, keepdims=True)
    return np.take_along_axis(ids, winner, axis=-1)[..., 0], shares.max(axis=-1)
