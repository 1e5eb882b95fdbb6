"""Holds the detector's calls on a block against the pixels that alerts have claimed."""

from typing import NamedTuple

import numpy as np

from ...processors.cuts import Column, CutPixels, beside_same_cut
from ...store.alert_claims import Claims
from ...store.variables import CONFIDENCE, DAY, EARLIEST, LATEST, SHARE
from ..site import Site

# Composites give too few looks to be very sure, so there time must stand in for them.
_LASTING_CONFIDENCE, _LASTING_DAYS = 85, 16


class Survey(NamedTuple):
    fresh: CutPixels
    # For each claimed pixel that is no longer called:
    lost_alerts: Column
    lost_hectares: Column


def survey(
    site: Site, season: int, block: int, packed: bytes | None, hectares: Column, today: int
) -> Survey:
    """`hectares` are those of the whole grid's cells."""
    window, wanted = site.stream.blocks.window(block), site.stream.alerts
    claims, hectares = Claims.unpack(packed, window.shape), hectares[window.slices]
    day, earliest, latest, confidence, share = (
        site.cube.filled(variable, season, block)
        for variable in (DAY, EARLIEST, LATEST, CONFIDENCE, SHARE)
    )
    is_free = claims.alert == 0
    # A pixel that has left the mask has no value, which overturns nothing.
    lost = np.divmod(np.flatnonzero((day == 0) & ~is_free), window.width)
    # One that is cut only in part is likely to be a neighbour's edge, and waits for its own field.
    has_lasted = (confidence >= _LASTING_CONFIDENCE) & (latest <= today - _LASTING_DAYS)
    is_sure = (confidence >= wanted.min_confidence) | has_lasted
    is_cut = is_sure & (share >= wanted.min_share) & (day > 0)
    rows, cols = here = np.divmod(np.flatnonzero(is_cut & is_free), window.width)
    zones, continues = site.land.zone_numbers(block), np.zeros(len(rows), np.bool_)
    if packed:
        continues = beside_same_cut(rows, cols, claims.alert, day, zones)
    fresh = CutPixels(
        *(rows + window.row, cols + window.col),
        *(layer[here] for layer in (zones, day, earliest, latest, confidence, share)),
        hectares=hectares[here] * share[here] / 100,
        continues=continues,
    )
    return Survey(fresh, claims.alert[lost], hectares[lost] * claims.share[lost] / 100)


def zone_hectares(site: Site, season: int, hectares: Column) -> Column:
    """The crop of each zone, by its number; what lies outside them all is boundless."""
    land, totals = site.land, np.zeros(len(site.land.zones) + 1)
    for block in land.crop_blocks(season) if land.zones else ():
        crop, cells = land.crop(season, block), hectares[site.stream.blocks.window(block).slices]
        totals += np.bincount(land.zone_numbers(block)[crop], cells[crop], len(totals))
    totals[0] = np.inf
    return totals
