"""Pruning old daily pixels, freezing what was made of them, and thawing it again."""

import time
from collections.abc import Iterable

from ...config.stream import Stream
from ...processors.composites import MAX_WINDOW_SPAN_DAYS
from ...processors.periods import iso, overlap
from ...processors.scenes import StoredScene
from ...store.checkpoints import drop_season_caches
from ...store.ledger import CLOCK_STEP, Ledger
from ...store.ledger.products import Cell
from ...store.ledger.scenes import Condition
from ...store.scenes import scene_path
from ..process.log import log
from ..products.composites.ndvi import MAXIMUM
from ..products.harvest.looks import watched_days
from ..products.product import Frozen
from ..products.site import Site
from .graph import reached_by_cell, reached_by_scene, with_downstream
from .table import PRODUCTS

_QUIET_SECONDS = 7 * 86_400  # so that a slow backfill is not pruned half way


def _bearing_days(stream: Stream, season: int) -> range:
    days = watched_days(stream, season)
    return range(days.start, days.stop + MAX_WINDOW_SPAN_DAYS)


def season_days(stream: Stream, season: int) -> range:
    """Whole periods: all that bear on a season, and any up to the next one."""
    calendar, days = stream.calendar, watched_days(stream, season)
    periods = calendar.periods_over(range(days.start, max(days.stop, days.start + 366)))
    return range(calendar.first_day(periods.start), calendar.first_day(periods.stop))


def _may_prune(ledger: Ledger, site: Site, days: range, newest: int) -> bool:
    stream = site.stream
    seasons = (_bearing_days(stream, season) for season in stream.seasons.near(days.start))
    spans = [span for span in seasons if overlap(span, days)]
    thawing = (season_days(stream, season) for season in thawing_seasons(ledger, site.name))
    if any(newest < span.stop for span in spans) or any(overlap(t, days) for t in thawing):
        return False
    around = range(days.start - MAX_WINDOW_SPAN_DAYS, days.stop)
    last_arrival = max(ledger.scenes.last_received(site.name, span) for span in (around, *spans))
    return time.time() - max(last_arrival, ledger.fact(CLOCK_STEP) or 0) >= _QUIET_SECONDS


def postpone_pruning(ledger: Ledger) -> None:
    """After a step of the clock, a week by its hands may not have been one."""
    ledger.set_fact(CLOCK_STEP, time.time())


def _made_from(site: Site, scenes: Iterable[StoredScene]) -> set[Cell]:
    """The cells that would change if these scenes were gone, of the products that can freeze."""
    cells = {cell for scene in scenes for cell in reached_by_scene(site.name, site.stream, scene)}
    cells = with_downstream(site.stream, cells)
    return {cell for cell in cells if PRODUCTS[cell.product].frozen != Frozen.NEVER}


def prune(ledger: Ledger, site: Site) -> None:
    """Providers' composites are small, and stay for good."""
    name, stream = site.name, site.stream
    extent = ledger.scenes.extent(name)
    # What is to be frozen must be complete, and is if nothing of the stream is stale.
    if not extent or ledger.products.stale_count(name):
        return
    drop_season_caches(site.folder, lambda season: extent.stop > watched_days(stream, season).stop)
    kept_days = max(stream.keep_days, stream.latest_days or stream.calendar.usual_days)
    old = ledger.scenes.kept_overpasses(name, before=extent.stop - kept_days)
    by_period: dict[int, list[StoredScene]] = {}
    for scene in old:
        by_period.setdefault(stream.calendar.period_of(scene.identity.day), []).append(scene)
    for period, scenes in by_period.items():
        days = stream.calendar.days(period)
        if days.stop <= extent.stop - kept_days and _may_prune(ledger, site, days, extent[-1]):
            _prune_period(ledger, site, scenes)
            log.info("pruned", stream=name, period=iso(days.start), scenes=len(scenes))
    note_late_scenes(ledger, site)


def _prune_period(ledger: Ledger, site: Site, scenes: list[StoredScene]) -> None:
    with ledger.transaction():
        for cell in _made_from(site, scenes):
            if cell.product == MAXIMUM.name or ledger.products.outputs(cell):
                ledger.products.freeze(site.name, cell.product, cell.period)
        for scene in scenes:
            ledger.scenes.set_condition(site.name, scene.identity.key, Condition.PRUNED)
            ledger.scenes.add_litter(f"{site.name}/{scene_path(scene)}")
            ledger.products.mark(reached_by_scene(site.name, site.stream, scene))


def note_late_scenes(ledger: Ledger, site: Site) -> None:
    """Count, for the status, the daily scenes that came for periods already frozen."""
    if frozen := set(ledger.products.frozen(site.name, MAXIMUM.name)):
        calendar = site.stream.calendar
        scenes = ledger.scenes.kept_overpasses(site.name, calendar.first_day(max(frozen) + 1))
        # An extra band in a file of its own changes no composite, so it has not come too late.
        days = [scene.identity.day for scene in scenes if scene.essential_layers]
        late = sum(calendar.period_of(day) in frozen for day in days)
    else:
        late = 0
    if (late or None) != ledger.fact(f"late:{site.name}"):
        ledger.set_fact(f"late:{site.name}", late or None)


def frozen_note(ledger: Ledger, site: Site) -> str | None:
    if not (periods := ledger.products.frozen(site.name, MAXIMUM.name)):
        return None
    days = site.stream.calendar.days
    return (
        f"what was made of the daily scenes of {iso(days(periods[0])[0])} to "
        f"{iso(days(periods[-1])[-1])} is frozen, and stays as it is"
    )


def thawing_seasons(ledger: Ledger, stream: str) -> list[int]:
    return ledger.fact(f"thawing:{stream}") or []


def _in_season(ledger: Ledger, site: Site, season: int, condition: Condition) -> list[StoredScene]:
    days, found = season_days(site.stream, season), ledger.scenes.in_condition(site.name, condition)
    return [each.scene for each in found if each.scene.identity.day in days]


def thaw(ledger: Ledger, site: Site, season: int, *, now: bool) -> list[str]:
    """Ask for a season's scenes again, and give the files that they came in.

    Its results stay frozen until all are back, so that nothing is lost if they cannot be had.
    With `now`, the missing ones are given up instead.
    """
    name, needed = site.name, set()
    with ledger.transaction():
        wanted = [_in_season(ledger, site, season, c) for c in (Condition.PRUNED, Condition.WANTED)]
        for scene in wanted[0] + wanted[1]:
            key = scene.identity.key
            ledger.files.read_again(ledger.scenes.claimants(name, key))
            if now or ledger.scenes.is_barred(name, scene):
                ledger.scenes.remove(name, key)
            elif standing := ledger.scenes.standing(name, key):
                ledger.scenes.set_condition(name, key, Condition.WANTED)
                needed.add(standing.file)
        ledger.set_fact(f"thawing:{name}", sorted({season, *thawing_seasons(ledger, name)}))
        finish_thaws(ledger, site)
    return sorted(needed)


def finish_thaws(ledger: Ledger, site: Site) -> None:
    seasons = thawing_seasons(ledger, site.name)
    waiting = [s for s in seasons if _in_season(ledger, site, s, Condition.WANTED)]
    if waiting == seasons:
        return
    with ledger.transaction():
        gone = (
            each.scene
            for condition in (Condition.PRUNED, Condition.WANTED)
            for each in ledger.scenes.in_condition(site.name, condition)
        )
        still = {(cell.product, cell.period) for cell in _made_from(site, gone)}
        for product in PRODUCTS.values():
            for period in ledger.products.frozen(site.name, product.name):
                if (product.name, period) not in still:
                    ledger.products.unfreeze(site.name, product.name, period)
                    for block in product.blocks(site.stream):
                        cell = Cell(site.name, product.name, period, block)
                        # Its readers too, which did without it if it was damaged.
                        ledger.products.mark({cell, *reached_by_cell(site.stream, cell)})
        ledger.set_fact(f"thawing:{site.name}", waiting)
        note_late_scenes(ledger, site)
