"""Counting each piece of ground once, where the outlines of fields overlap."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from ...config.words import natural_order
from ...processors.grid import LONLAT
from ..scene import Remark
from .polygons import hectares_of
from .vectors.features import listed

_HAIRLINE_DEGREES = 5e-6  # half a metre: neighbours share an edge only that exactly
_NEARLY_ALL = 0.9


def without_overlaps(
    outlines: NDArray[Any], labels: Sequence[str]
) -> tuple[NDArray[Any], list[Remark]]:
    """Gives the outlines, in degrees, with shared ground left to the smaller one.

    One that is left out is empty. That is a copy, one that others cover, or a farm's perimeter.
    """
    inner = shapely.buffer(outlines, -_HAIRLINE_DEGREES, join_style="mitre")
    ones, others = shapely.STRtree(outlines).query(inner, "intersects")
    hectares, rivals = hectares_of(outlines, LONLAT), defaultdict[int, list[int]](list)

    def rank(index: int) -> tuple[float, int, str, int]:
        """Of two copies the shorter name stays, since the other's often says that it is one."""
        return round(hectares[index], 2), len(labels[index]), natural_order(labels[index]), index

    for one, other in zip(
        ones[ones != others].tolist(), others[ones != others].tolist(), strict=True
    ):
        if rank(other) < rank(one):
            rivals[one].append(other)
    outlines, trimmed, left_out = outlines.copy(), list[int](), list[int]()
    for index in sorted(rivals, key=rank):
        smaller = outlines[sorted(rivals[index], key=rank)]
        if (smaller := smaller[~shapely.is_empty(smaller)]).size:
            outlines[index] = _remainder(outlines[index], smaller)
            (left_out if outlines[index].is_empty else trimmed).append(index)

    remarks = []
    for which, what in (
        (left_out, "left out, being a copy or covered by other fields"),
        (trimmed, "trimmed, so that ground which they share counts for the smaller field"),
    ):
        if which:
            lost = hectares[which].sum() - hectares_of(outlines[which], LONLAT).sum()
            names = listed([labels[index] for index in reversed(which)])
            remarks.append(Remark(f"{len(which):,} {what} ({lost:,.0f} ha): {names}"))
    return outlines, remarks


def _remainder(outline: Any, smaller: NDArray[Any]) -> Any:
    rest = shapely.difference(outline, shapely.union_all(smaller))
    covered = 1 - rest.area / outline.area
    within = shapely.area(shapely.intersection(smaller, outline)) / shapely.area(smaller)
    # What a perimeter has beside its fields is roads and woods.
    is_perimeter = np.count_nonzero(within >= _NEARLY_ALL) > 1 and covered > 0.5
    return shapely.Polygon() if is_perimeter or covered >= _NEARLY_ALL else rest
