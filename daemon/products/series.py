"""Each field's series: every observation, with the means of its bands and its clear share.

`fine_series` has Sentinel-2 and Landsat from their own pixels, and alerts wait for it.
`daily_series` has all other scenes, from the cells of the grid. Both are kept for good.
"""

import hashlib
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from ...config.stream import Stream
from ...processors.composites import pixel_days
from ...processors.fine_pixels import FINE_METRES, FineLayer, chunk_place
from ...processors.grid import Grid, cell_metres
from ...processors.harvest.fields.constants import VOTE_POWER
from ...processors.harvest.fields.series import CLEAR, POINT_LAYERS, Means, shows_more
from ...processors.layers import NODATA, REFLECTANCES, Pixels, empty
from ...processors.periods import iso
from ...processors.resample import lookup
from ...processors.scenes import StoredScene, observations
from ...processors.screening import usable_ndvi
from ...store.chunks import Damaged
from ...store.cube import Output
from ...store.series import Pass, Series, Source, series_path
from .observations import observe, pooled, screen_for, screening_settings
from .product import OVERPASSES, PROVIDED, Job, Product, period_holding
from .site import Site

if TYPE_CHECKING:  # its libraries are slow to load, and only a stream with fields needs them
    from ...land.fields import Fields

_REVISION = 1  # raised when the values change, so that stored ones are made again
Measured = tuple[Pixels, Pixels]  # the measures of the fields, and the layers at their points


def has_fields(stream: Stream) -> bool:
    return stream.fields is not None


def _of_cells(site: Site, fields: "Fields", scenes: list[StoredScene]) -> Measured:
    """Weighs a field's cells as its vote does, so that those it shares with others count little."""
    means, whole = Means(len(fields)), np.zeros(len(fields))
    weights = {
        block: each.share.astype(np.float64) ** VOTE_POWER for block, each in fields.shares.items()
    }
    for block, shares in fields.shares.items():
        whole += np.bincount(shares.field, weights[block], len(fields))
    for block, (field, cells, _) in fields.shares.items():
        for seen in observe(site, scenes, block, REFLECTANCES, cells):
            days, layers = seen.identity.days, seen.layers
            delay = pixel_days(layers.get("doy"), days, cells.shape) - days.start
            layers = layers | {"delay": delay.astype(np.int16)}
            means.add(field, weights[block] / np.maximum(whole[field], 1e-300), layers, seen.ndvi)
    return means.measures(), empty((len(POINT_LAYERS), 0))


def _leading(scene: StoredScene) -> FineLayer | None:
    return scene.fine.get("ndvi") or scene.fine.get("red")


def _mosaics(scenes: list[StoredScene]) -> Iterator[tuple[list[StoredScene], list[Grid]]]:
    """Yields the scenes whose pixels line up, and their chunks. The finest come first."""
    found = []
    for parts in observations(scenes):
        others = [
            scene for scene in parts if not _leading(scene)
        ]  # such as flags in their own file
        by_lattice = defaultdict[Hashable, list[tuple[StoredScene, FineLayer]]](list)
        for scene in parts:
            if layer := _leading(scene):
                by_lattice[layer.lattice].append((scene, layer))
        for pieces in by_lattice.values():
            grids = (
                layer.tiling.grid_of(n) for scene, layer in pieces for n in _chunks(scene, layer)
            )
            if chunks := list({chunk_place(grid): grid for grid in grids}.values()):
                found.append(([scene for scene, _ in pieces] + others, chunks))
    yield from sorted(found, key=lambda mosaic: round(cell_metres(mosaic[1][0])))


def _chunks(scene: StoredScene, leading: FineLayer) -> list[int]:
    """Returns the leading layer's chunks, and those that it lacks because they are all cloud."""
    tiling, found = leading.tiling, set(leading.chunks)
    if sky := scene.fine.get("sky"):
        under = (lookup(tiling.grid, sky.tiling.grid_of(chunk)) for chunk in sky.chunks)
        found.update(*(tiling.under(each.window) for each in under if each))
    return sorted(found)


def _of_fine_pixels(site: Site, fields: "Fields", scenes: list[StoredScene]) -> Measured:
    """Gives each field the scene of a pass that shows it best, so that the pass counts once."""
    from ...land.field_pixels import pixels_on, points_of

    screen, field_of = screen_for(site.stream, scenes[0].identity.platform), points_of(fields).field
    best = Means(len(fields)).measures(), empty((len(POINT_LAYERS), len(field_of)))
    for parts, chunks in _mosaics(scenes):
        means, points = Means(len(fields)), empty(best[1].shape)
        for chunk in chunks:
            if not (on := pixels_on(fields, chunk)):
                continue
            (field, cells, share), count = on.shares, len(on.shares.cell)
            layers = site.scenes.read_fine(parts, chunk, np.append(cells, on.pixels_of_points))
            ndvi = usable_ndvi(layers, screen)
            means.add(field, share, {n: each[:count] for n, each in layers.items()}, ndvi[:count])
            if cell_metres(chunk) <= FINE_METRES:
                for row, name in zip(points, POINT_LAYERS, strict=True):
                    values = (layers | {"ndvi": ndvi}).get(name, empty(ndvi.shape))
                    row[on.points] = np.where(ndvi == NODATA, NODATA, values)[count:]
        is_better = shows_more(measures := means.measures(), best[0])
        best = (
            np.where(is_better, measures, best[0]),
            np.where(is_better[field_of], points, best[1]),
        )
    return best


def _settings(site: Site) -> object:
    maps = site.land.fields
    return maps and (_REVISION, maps.digest, maps.attributes_digest, screening_settings(site))


def _path(source: Source, job: Job) -> str:
    return series_path(source, job.stream.calendar.first_day(job.period))


def _passes(source: Source, job: Job) -> list[list[StoredScene]]:
    """Groups the scenes that begin in the period by pass, whatever their tiles."""
    found = defaultdict[tuple[object, ...], list[StoredScene]](list)
    for scene in sorted(pooled(job.stream, job.scenes), key=lambda each: each.fingerprint):
        identity, is_fine = scene.identity, source == Source.FINE
        if bool(scene.ground) == is_fine and identity.day in job.stream.calendar.days(job.period):
            apart = () if is_fine else (identity.minute, identity.family, identity.composite_days)
            found[identity.day, identity.platform, *apart].append(scene)
    return list(found.values())


def _series(
    source: Source, measure: Callable[[Site, "Fields", list[StoredScene]], Measured], job: Job
) -> Iterator[Output]:
    """Measures only the passes that the stored file lacks."""
    site, path, first_day = job.site, _path(source, job), job.stream.calendar.first_day(job.period)
    fields = site.land.fields_of(job.stream.seasons.nearest(first_day))
    if not fields or not (wanted := _passes(source, job)):
        return
    stored, passes = None, list[Pass]()
    with suppress(Damaged):
        stored = None if job.is_audit else Series.load(site.folder / path)
    known = {each.fingerprint: each for each in stored.passes} if stored else {}
    for scenes in wanted:
        inputs = repr(
            (
                _REVISION,
                fields.digest,
                screening_settings(site),
                [scene.fingerprint for scene in scenes],
            )
        )
        fingerprint, identity = hashlib.sha256(inputs.encode()).hexdigest()[:16], scenes[0].identity
        passes.append(
            known.get(fingerprint)
            or Pass(identity.day, identity.platform, fingerprint, *measure(site, fields, scenes))
        )
    if any((each.measures[CLEAR] != NODATA).any() for each in passes):
        series = Series(fields.groups, fields.ids, fields.names, fields.digest, passes)
        yield Output(path, series.packed())


def _product(
    source: Source, measure: Callable[[Site, "Fields", list[StoredScene]], Measured]
) -> Product:
    inputs = (OVERPASSES,) if source == Source.FINE else (OVERPASSES, PROVIDED)
    return Product(
        f"{source}_series",
        inputs=dict.fromkeys(inputs, period_holding),
        compute=partial(_series, source, measure),
        paths=lambda job: [_path(source, job)],
        label=lambda stream, period: iso(stream.calendar.first_day(period)),
        settings=_settings,
        scene_days=lambda stream, period, extent: stream.calendar.days(period),
        by_block=False,
        scheduled=source == Source.DAILY,
        is_wanted=has_fields,
        freezes=True,
    )


FINE_SERIES, DAILY_SERIES = (
    _product(Source.FINE, _of_fine_pixels),
    _product(Source.DAILY, _of_cells),
)
