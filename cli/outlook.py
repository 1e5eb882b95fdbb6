"""What `init` says of a station that has only its fields: where they lie, and what is to come."""

import shlex
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import shapely

from ..config.stream import Stream
from ..daemon.monitoring.status.streams import today
from ..daemon.monitoring.status.words import size
from ..daemon.products.harvest.looks import watched_days
from ..processors.periods import iso
from ..readers.land.masks import Land
from ..readers.land.vectors.features import listed
from .fetch.products import USUAL_GRANULE_BYTES, products_of, tiles_of

_STRAY_DEGREES = 5
# Measured on a simulated tile, for a cell; and the least that a few small files take on a disk.
_CELL_BYTES_A_SCENE, _CELL_BYTES_A_PERIOD, _LEAST_BYTES = 3.4, 12, 40_000


def outlook(stream: Stream, land: Land, target: Path) -> Iterator[str]:
    begun = (s for s in stream.seasons.near(today()) if watched_days(stream, s).start <= today())
    season = max(begun, default=stream.seasons.near(today())[0] - 1)
    days, watched = stream.seasons.days(season), watched_days(stream, season)
    tiles, products = tiles_of(stream, land), products_of(stream, composites=False)
    granules, cells = len(watched) * len(products), stream.grid.height * stream.grid.width
    stored = granules * (cells * _CELL_BYTES_A_SCENE + _LEAST_BYTES)
    stored += len(stream.calendar.periods_over(watched)) * cells * _CELL_BYTES_A_PERIOD

    yield f"They lie in {'tiles' if len(tiles) > 1 else 'tile'} {', '.join(tiles)}."
    yield from _strays(land)
    yield (
        f"The season is São Paulo's, {iso(days[0])} to {iso(days[-1])}; "
        "for another, set first_day and last_day."
    )
    granules *= len(tiles)
    download = f"up to {granules:,} granules, roughly {size(granules * USUAL_GRANULE_BYTES)}"
    yield (
        f"With {', '.join(stream.platforms)}, a season downloads {download}, "
        f"and stores about {size(stored)}."
    )
    yield "Fewer platforms download less. Without room for it all, start `canewatch run` first:"
    yield "fetch then removes each granule once it is read."
    station = f"-c {shlex.quote(str(target))}"
    yield "With an Earthdata login in ~/.netrc, or EARTHDATA_USERNAME and EARTHDATA_PASSWORD, run:"
    yield f"  canewatch fetch --since {iso(watched[0])} {station}"
    yield f"  canewatch run --once {station}"


def _strays(land: Land) -> Iterator[str]:
    if fields := land.fields:
        places = shapely.get_coordinates(shapely.centroid(fields.outlines))
        apart = (places - np.sort(places, axis=0)[len(places) // 2] + 180) % 360 - 180
        if far := np.flatnonzero(np.hypot(*apart.T) > _STRAY_DEGREES).tolist():
            yield (
                f"warning: {listed(list(map(fields.label, far)))}: over 500 km from the others, "
                "which makes the grid huge; if that is a mistake, mend the file and begin again"
            )
