"""What a cell becomes, given its pixels: each layer as its meaning demands."""

from collections.abc import Collection

import numpy as np

from ..grid import Floats
from ..layers import (
    CLEAR_MEANS,
    FLAG_LAYERS,
    NODATA,
    UNUSABLE,
    Booleans,
    Flag,
    LayerValues,
    Pixels,
    empty,
    ndvi_sources,
)
from .shares import Shares

_ROUNDING = 1e-6  # must not decide a share that is exactly at a limit
_HALF = 0.5 - _ROUNDING  # which is enough, so that one of two tiles gives a cell on their seam
# The share of unusable pixels above which a cell is flagged: if they can be left out of its
# bands, and if those come in another file.
_MOST_LEFT_OUT, _MOST_LEFT_IN = 0.3, 0.01


def averaged(fine: LayerValues, shares: Shares) -> dict[str, Pixels]:
    """A value for each cell, in each layer and in the clear means of those that give the NDVI."""
    layers = {name: pixels.take(shares.pixels) for name, pixels in fine.items()}
    leading = ndvi_sources(layers)
    seen = _seen(layers, leading, len(shares.pixels))
    spoiled = _spoiled(layers, seen)
    clear, spoiled_share = seen & ~spoiled, shares.total(spoiled)
    has_ndvi = (shares.total(seen) >= _HALF) & bool(leading)
    most = np.where(has_ndvi, _MOST_LEFT_OUT, _MOST_LEFT_IN)
    is_flagged = spoiled_share > most * (spoiled_share + shares.total(clear)) + _ROUNDING
    # A flagged cell keeps what it looked like, cloud and all, as a coarse sensor's would.
    in_flagged = is_flagged[shares.cells]
    used = clear | (seen & in_flagged)
    cells = {}
    for name, values in layers.items():
        if name in FLAG_LAYERS:
            cells[name] = _flags(values, spoiled & in_flagged, used, shares)
            continue
        has_value = values != NODATA
        summary = (_commonest if name == "doy" else _mean)(values, used & has_value, shares)
        cells[name] = _only(shares.total(seen & has_value) >= _HALF, summary)
    is_mended = (spoiled_share > 0) & ~is_flagged
    return cells | {CLEAR_MEANS[name]: _only(is_mended, cells[name]) for name in leading}


def _seen(layers: LayerValues, leading: Collection[str], entries: int) -> Booleans:
    """The extra bands have no say, so that adding one changes no NDVI."""
    seen = np.ones(entries, np.bool_)
    for name in leading:
        seen &= layers[name] != NODATA
    if "red" in leading:
        seen &= (layers["red"] != 0) | (layers["nir"] != 0)
    return seen


def _spoiled(layers: LayerValues, seen: Booleans) -> Booleans:
    """A fill that is flagged as such is no cloud; a cloud that was blanked still is."""
    faults = np.zeros(seen.shape, np.int16)
    for name in layers.keys() & FLAG_LAYERS:
        faults |= layers[name] & UNUSABLE
    return (faults != 0) & (seen | (faults != Flag.BAD_BAND))


def _only(where: Booleans, values: Pixels | Floats) -> Pixels:
    return np.where(where, values, NODATA).astype(np.int16)


def _mean(values: Pixels, used: Booleans, shares: Shares) -> Pixels:
    share = shares.total(used)
    with np.errstate(invalid="ignore"):
        return _only(share > 0, np.rint(shares.total(values * used) / share))


def _commonest(days: Pixels, used: Booleans, shares: Shares) -> Pixels:
    """A mean might be a day on which nothing was seen, and across New Year one in July."""
    found, largest = empty((shares.count,)), np.zeros(shares.count)
    for day in np.flatnonzero(np.bincount(days[used])):
        share = shares.total(used & (days == day)).round(6)  # so that a tie goes to the lowest
        found[share > largest] = day
        largest = np.maximum(largest, share)
    return found


def _flags(words: Pixels, condemning: Booleans, used: Booleans, shares: Shares) -> Pixels:
    """Every fault of a flagged cell, and any other flag that most of the mean's pixels have."""
    raised, present = np.zeros(shares.count, np.int16), np.bitwise_or.reduce(words)
    for flag in (int(flag) for flag in Flag if present & flag):
        has_it = (words & flag) != 0
        if flag & UNUSABLE:
            raised[shares.total(condemning & has_it) > 0] |= flag
        else:
            raised[2 * shares.total(used & has_it) > shares.total(used)] |= flag
    is_on_scene = shares.total(np.ones(1)) >= _HALF
    return _only(is_on_scene & (shares.total(words != NODATA) > 0), raised)
